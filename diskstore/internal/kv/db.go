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
	"encoding/binary"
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
	// writing keeps writes away from Badger's Sync, which holds a read lock: a
	// writer queued for that lock would block every reader until the sync ended.
	writing sync.Mutex
}

// Open opens or creates the store in dir. If dir is empty the store is held in
// memory.
func Open(dir string, logger *slog.Logger) (*DB, error) {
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
	b, err := badger.OpenManaged(o)
	if err != nil {
		return nil, fmt.Errorf("opening the disk tables in %s: %w", dir, err)
	}
	db := &DB{badger: b, dir: dir}
	db.latest = Reader{b.NewTransactionAt(uint64(Latest), false)}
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
func (db *DB) Close() error { return db.badger.Close() }

// Reader reads at one timestamp. It need not be closed.
type Reader struct{ txn *badger.Txn }

// At returns a reader of the versions up to and including ts.
func (db *DB) At(ts clock.Timestamp) Reader {
	if ts == Latest {
		return db.latest
	}
	return Reader{db.badger.NewTransactionAt(uint64(ts), false)}
}

// Get reads a key's value into buffer and returns it with its timestamp, or
// returns nil if the key has none.
func (r Reader) Get(buffer, key []byte) ([]byte, clock.Timestamp, error) {
	h := head{data: buffer}
	if err := r.getHead(&h, key); err != nil || h.length == 0 {
		return nil, 0, err
	}
	err := r.gatherPieces(&h, key)
	return h.data, h.ts, err
}

// head is what is stored under a value's own key.
type head struct {
	data   []byte // the value, unless it is in pieces that have not been gathered
	length int    // of the value; 0 if there is none
	ts     clock.Timestamp
}

func (h *head) read(item *badger.Item) error {
	h.data, h.length, h.ts = h.data[:0], 0, clock.Timestamp(item.Version())
	if item.IsDeletedOrExpired() {
		return nil
	}
	return item.Value(func(value []byte) error {
		if item.UserMeta() == splitValue {
			length, _ := binary.Uvarint(value)
			h.length = int(length)
		} else {
			h.data, h.length = append(h.data, value...), len(value)
		}
		return nil
	})
}

func (r Reader) getHead(h *head, key []byte) error {
	item, err := r.txn.Get(key)
	if err == nil {
		return h.read(item)
	}
	if h.length = 0; errors.Is(err, badger.ErrKeyNotFound) {
		return nil
	}
	return err
}

func (r Reader) gatherPieces(h *head, key []byte) error {
	if len(h.data) == h.length {
		return nil
	}
	h.data = slices.Grow(h.data[:0], h.length)
	var piece head
	for number := range pieceCount(h.length) {
		if err := r.getHead(&piece, pieceKey(key, number)); err != nil {
			return err
		}
		if piece.length == 0 || piece.ts != h.ts {
			return fmt.Errorf("piece %d of the value of key %x is missing", number, key)
		}
		h.data = append(h.data, piece.data...)
	}
	return nil
}

// pieceCount returns 0 for a value that is stored whole.
func pieceCount(length int) int {
	if length <= pieceSize {
		return 0
	}
	return (length + pieceSize - 1) / pieceSize
}

func pieceKey(key []byte, number int) []byte {
	return binary.BigEndian.AppendUint32(append([]byte{piecePrefix}, key...), uint32(number))
}

// Writer gathers writes, and sends them to Badger in portions small enough for it.
type Writer struct {
	batch *badger.WriteBatch
	err   error
}

// Write stores what fill writes. The versions of any one key must be written in
// the order of their timestamps.
func (db *DB) Write(fill func(*Writer)) error {
	db.writing.Lock()
	defer db.writing.Unlock()
	w := &Writer{batch: db.badger.NewManagedWriteBatch()}
	if fill(w); w.err != nil {
		w.batch.Cancel()
		return w.err
	}
	return w.batch.Flush()
}

// Put gives a key a value, or with nil deletes it. replaced is the length of
// the value it had. The slices must stay unchanged until Write returns.
func (w *Writer) Put(key, value []byte, replaced int, ts clock.Timestamp) {
	pieces := pieceCount(len(value))
	for number := range max(pieces, pieceCount(replaced)) {
		var piece []byte
		if number < pieces {
			piece = value[number*pieceSize : min((number+1)*pieceSize, len(value))]
		}
		w.put(pieceKey(key, number), piece, 0, ts)
	}
	if pieces > 0 {
		w.put(key, binary.AppendUvarint(nil, uint64(len(value))), splitValue, ts)
	} else {
		w.put(key, value, 0, ts)
	}
}

func (w *Writer) put(key, value []byte, meta byte, ts clock.Timestamp) {
	switch {
	case w.err != nil:
	case value == nil:
		w.err = w.batch.DeleteAt(key, uint64(ts))
	default:
		w.err = w.batch.SetEntryAt(&badger.Entry{Key: key, Value: value, UserMeta: meta}, uint64(ts))
	}
}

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
