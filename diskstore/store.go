// Package diskstore is the container for disk tables: rows and secondary indexes
// in Badger, kept apart by locks or read as of a timestamp.
//
// Writes do not go straight to Badger. Each index has a buffer in memory that
// holds the versions of running transactions, and of committed ones until a
// background writer has passed them on in bulk. A commit therefore costs one
// atomic store, and every read looks in the buffer first. The invariants:
//
//  1. Only the holder of a key's exclusive lock adds a version to it, so a key's
//     versions are in timestamp order, and those in the buffer are the newer.
//  2. Badger receives only what is durable in the log.
//  3. A version leaves the buffer only after Badger has it.
//  4. A transaction announces that it is committing before it takes its
//     timestamp. A read at R that meets one of its versions, and cannot rule out
//     a timestamp up to R, waits for the outcome. No other versioned read waits.
//  5. Badger's files hold every commit up to the synced timestamp, and discard no
//     version visible at it. Recovery replays the later commits over that state.
//
// The keys, with numbers big-endian:
//
//	't' storage 4, index 2 = 0, primary key, 00        -> row
//	't' storage 4, index 2, key, 00                    -> primary key   (unique)
//	't' storage 4, index 2, key, primary key, 00       -> primary key   (otherwise)
//	's' 00                                             -> format version 1, synced timestamp 8
package diskstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/diskstore/internal/kv"
	"github.com/hybridsql/hybridsql/diskstore/internal/lock"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

const formatVersion = 1

var syncedKey = []byte{'s', 0}

// Options configures a [Store].
type Options struct {
	// Dir is a directory of the operating system, since Badger maps its files
	// itself. If it is empty, the store is held in memory.
	Dir string
	// FS, if set, is a simulated file system. The store is then held in memory, and
	// synced to one file there, which Dir names.
	FS vfs.FS
	// CacheSize is the bytes kept of rows and index entries that were looked up. It is raised to 1 MiB.
	CacheSize int64
	Clock     *clock.Clock
	Logger    *slog.Logger
	// FlushLog makes every commit published so far durable. It fails for good once any
	// flush has.
	FlushLog func() error
}

// Store holds the disk tables. It is safe for concurrent use.
//
// After [Open], the caller recreates the tables, replays the log through
// [Txn.Redo] and calls [Store.Start].
type Store struct {
	options Options
	db      *kv.DB
	locks   *lock.Manager

	synced    atomic.Uint64 // a timestamp, as in invariant 5
	published atomic.Uint64 // the newest timestamp published
	backlog   atomic.Int64  // bytes published and not yet in Badger
	failure   atomic.Pointer[error]

	mu        sync.Mutex
	tables    map[catalog.ID]*Table
	txns      map[*Txn]struct{}
	unwritten []*commit // published, in that order

	writing sync.Mutex // held while commits move to Badger
	// versionNanos, under writing, is what handing one version to Badger costs.
	versionNanos int64
	syncing      sync.Mutex
	discarded    clock.Timestamp // guarded by syncing

	started                  bool
	someWork, muchWork, drop signal
	stop                     chan struct{}
	workers                  sync.WaitGroup
}

// Open opens or creates a store.
func Open(options Options) (*Store, error) {
	db, err := openDB(options)
	if err != nil {
		return nil, err
	}
	s := &Store{
		options: options, db: db, locks: lock.NewManager(),
		tables: map[catalog.ID]*Table{}, txns: map[*Txn]struct{}{},
		someWork: newSignal(), muchWork: newSignal(), drop: newSignal(), stop: make(chan struct{}),
	}
	state, _, err := db.At(kv.Latest).Get(nil, syncedKey)
	if state != nil && (len(state) != 9 || state[0] != formatVersion) {
		err = fmt.Errorf("the disk tables in %s have format version %d, and this release reads version %d", options.Dir, state[0], formatVersion)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	if state != nil {
		s.synced.Store(binary.BigEndian.Uint64(state[1:]))
	}
	s.workers.Go(s.writeLoop)
	return s, nil
}

func openDB(options Options) (*kv.DB, error) {
	if options.FS != nil {
		return kv.OpenImage(options.FS, options.Dir, options.CacheSize, options.Logger)
	}
	return kv.Open(options.Dir, options.CacheSize, options.Logger)
}

// Synced returns the timestamp up to which the store's files hold every commit.
func (s *Store) Synced() clock.Timestamp { return clock.Timestamp(s.synced.Load()) }

// Start ends recovery, which has advanced the clock to the last commit in the log.
func (s *Store) Start() error {
	now := s.options.Clock.Now()
	if newest := s.db.Newest(); newest > now {
		return fmt.Errorf("the log has lost commits: it ends at timestamp %d, but the disk tables in %s have reached %d", now, s.options.Dir, newest)
	}
	s.published.Store(uint64(now))
	s.started = true
	s.drop.raise()
	s.workers.Go(s.maintainLoop)
	return nil
}

// Close syncs and closes the store. Its transactions must have ended.
func (s *Store) Close() (err error) {
	close(s.stop)
	s.workers.Wait()
	if s.started {
		err = s.Sync()
	}
	return errors.Join(err, s.db.Close())
}

// Published returns the earliest timestamp at which a read sees every commit
// published so far. A read there seldom meets a commit that it must wait for.
func (s *Store) Published() clock.Timestamp { return clock.Timestamp(s.published.Load()) }

func (s *Store) advanceLocked(ts clock.Timestamp) {
	s.published.Store(uint64(max(ts, s.Published())))
}

// err returns the reason why the store takes no more writes, if it does not.
func (s *Store) err() error {
	if err := s.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// failOn stops all writes if err is not nil. Nothing is lost: what Badger lacks
// stays readable in the buffers, and is in the log.
func (s *Store) failOn(err error) error {
	if err != nil && s.failure.CompareAndSwap(nil, &err) {
		s.options.Logger.Error("disk tables cannot be written until the server restarts", "error", err)
	}
	return err
}
