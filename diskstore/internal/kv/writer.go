package kv

import (
	"encoding/binary"

	"github.com/dgraph-io/badger/v4"

	"github.com/hybridsql/hybridsql/internal/clock"
)

// Writer gathers writes, and sends them to Badger in portions small enough for it.
type Writer struct {
	db    *DB
	batch *badger.WriteBatch
	puts  []put
	err   error
}

// put is what the cache must be told.
type put struct {
	key, value []byte
	ts         clock.Timestamp
}

// Write stores what fill writes. The versions of any one key must be written in
// the order of their timestamps.
func (db *DB) Write(fill func(*Writer)) error {
	db.writing.Lock()
	defer db.writing.Unlock()
	w := &Writer{db: db, batch: db.badger.NewManagedWriteBatch()}
	if fill(w); w.err != nil {
		w.batch.Cancel()
	} else {
		w.err = w.batch.Flush()
	}
	for _, p := range w.puts {
		if w.err != nil { // Badger may or may not have it
			p.value, p.ts = nil, Latest
		}
		db.cache.placeOf(p.key).written(p.value, p.ts)
	}
	return w.err
}

// Put gives a key a value, or with nil deletes it. replaced is the length of
// the value it had. The slices must stay unchanged until Write returns.
func (w *Writer) Put(key, value []byte, replaced int, ts clock.Timestamp) {
	w.puts = append(w.puts, put{key, value, ts})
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
	if uint64(ts) > w.db.begun.Load() {
		w.db.begun.Store(uint64(ts))
	}
	switch {
	case w.err != nil:
	case value == nil:
		w.err = w.batch.DeleteAt(key, uint64(ts))
	default:
		w.err = w.batch.SetEntryAt(&badger.Entry{Key: key, Value: value, UserMeta: meta}, uint64(ts))
	}
}
