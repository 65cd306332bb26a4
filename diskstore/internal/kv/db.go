// Package kv is Badger as the disk container needs it: an ordered store of
// values of any length, versioned by our commit timestamps. It is the only
// package that knows Badger, and it keeps clear of Badger's traps.
//
// Nothing is synced until [DB.Sync], and writes are not atomic; the log makes
// up for both. A value never goes to Badger's value log, where a pointer left
// dangling by a crash reads as an empty value. A long one is split instead:
//
//	key             -> value                      (user meta 0)
//	key             -> length (uvarint)           (user meta 1)
//	FF key number 4 -> the number-th piece, at the same version
//
// Keys must end in a zero byte, and must not start with FF or '!'. Values must
// not be empty.
package kv

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"

	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

const (
	// Latest is the timestamp at which a read sees every version.
	Latest = clock.Timestamp(math.MaxUint64)
	// MaxKey is the longest key, a little under Badger's limit.
	MaxKey = 64000

	pieceSize   = 256 << 10
	piecePrefix = 0xFF
	splitValue  = 1
)

// DB is an open store. It is safe for concurrent use.
type DB struct {
	badger *badger.DB
	dir    string
	image  *image // or nil
	latest Reader
	cache  *cache
	// begun is the newest timestamp of any write that has begun.
	begun atomic.Uint64
	// writing keeps writes away from Badger's Sync, which holds a read lock: a
	// writer queued for that lock would block every reader until the sync ended.
	writing sync.Mutex
}

// Open opens or creates the store in dir. If dir is empty the store is held in
// memory.
func Open(dir string, cacheSize int64, logger *slog.Logger) (*DB, error) {
	o := badger.DefaultOptions(dir)
	o.Logger = badgerLogger{logger}
	o.DetectConflicts, o.SyncWrites, o.MetricsEnabled = false, false, false
	o.NumCompactors = 2
	o.ValueLogFileSize = 1 << 20
	// Uncompressed tables are read in place from the page cache. Badger takes a
	// block that fails its checksum for the end of the table, so each table is
	// verified when it is opened, where a failure is reported.
	o.Compression, o.BlockCacheSize = options.None, 0
	o.ChecksumVerificationMode = options.OnTableRead
	if dir == "" {
		o.InMemory, o.MemTableSize = true, 8<<20
	} else if err := prepareDirectory(dir); err != nil {
		return nil, err
	}
	rows, err := newCache(cacheSize)
	if err != nil {
		return nil, err
	}
	b, err := badger.OpenManaged(o)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("opening the disk tables in %s: %w", dir, err), rows.close())
	}
	db := &DB{badger: b, dir: dir, cache: rows}
	db.latest = Reader{db, b.NewTransactionAt(uint64(Latest), false)}
	db.begun.Store(b.MaxVersion())
	return db, nil
}

// prepareDirectory removes the files that a crash caught between being created
// and being sized. They hold nothing, and Badger refuses to open them.
func prepareDirectory(dir string) error {
	if err := vfs.OS.MkdirAll(dir); err != nil {
		return err
	}
	return eachFile(dir, func(path string) error {
		info, err := os.Stat(path)
		if err != nil || info.Size() > 0 {
			return err
		}
		return vfs.OS.Remove(path)
	}, ".mem", ".vlog")
}

func eachFile(dir string, do func(path string) error, extensions ...string) error {
	names, err := vfs.OS.List(dir)
	for _, name := range names {
		if err == nil && slices.Contains(extensions, filepath.Ext(name)) {
			err = do(filepath.Join(dir, name))
		}
	}
	return err
}

// Sync makes every finished write durable. Badger's own Sync covers only the
// active memtable, not those that are waiting to become tables.
func (db *DB) Sync() error {
	if db.image != nil {
		return db.saveImage()
	}
	if db.dir == "" {
		return nil
	}
	err := eachFile(db.dir, func(path string) error {
		file, err := vfs.OS.Open(path)
		if errors.Is(err, fs.ErrNotExist) {
			return nil // it has become a table, which Badger syncs
		} else if err != nil {
			return err
		}
		return errors.Join(vfs.SyncGently(file), file.Close())
	}, ".mem")
	if err != nil {
		return err
	}
	db.writing.Lock()
	defer db.writing.Unlock()
	return errors.Join(db.badger.Sync(), vfs.OS.SyncDir(db.dir))
}

// DiscardBefore lets compaction drop the versions that no read at ts or later
// can see. ts must never decrease.
func (db *DB) DiscardBefore(ts clock.Timestamp) { db.badger.SetDiscardTs(uint64(ts)) }

// Newest returns the timestamp of the newest version.
func (db *DB) Newest() clock.Timestamp {
	db.writing.Lock()
	defer db.writing.Unlock()
	return clock.Timestamp(db.badger.MaxVersion())
}

// Verify checks the checksums of the store's tables.
func (db *DB) Verify() error { return db.badger.VerifyChecksum() }

// Close closes the store.
func (db *DB) Close() error { return errors.Join(db.badger.Close(), db.cache.close()) }

// badgerLogger passes on Badger's warnings and errors.
type badgerLogger struct{ logger *slog.Logger }

func (l badgerLogger) Errorf(format string, args ...any) {
	l.logger.Error(strings.TrimSpace(fmt.Sprintf(format, args...)), "source", "badger")
}

func (l badgerLogger) Warningf(format string, args ...any) {
	l.logger.Warn(strings.TrimSpace(fmt.Sprintf(format, args...)), "source", "badger")
}

func (badgerLogger) Infof(string, ...any)  {}
func (badgerLogger) Debugf(string, ...any) {}
