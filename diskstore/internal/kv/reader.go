package kv

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/dgraph-io/badger/v4"

	"github.com/hybridsql/hybridsql/internal/clock"
)

// Reader reads at one timestamp. It need not be closed.
type Reader struct {
	db  *DB
	txn *badger.Txn
}

// At returns a reader of the versions up to and including ts.
func (db *DB) At(ts clock.Timestamp) Reader {
	if ts == Latest {
		return db.latest
	}
	return Reader{db, db.badger.NewTransactionAt(uint64(ts), false)}
}

// Get reads a key's value into buffer and returns it with its timestamp, or
// returns nil if the key has none.
func (r Reader) Get(buffer, key []byte) ([]byte, clock.Timestamp, error) {
	h, ts, cached := head{data: buffer}, r.txn.ReadTs(), r.db.cache.placeOf(key)
	found, writes := cached.get(&h, clock.Timestamp(ts))
	if found {
		return h.data, h.ts, nil
	}
	if err := r.getHead(&h, key); err != nil || h.length == 0 {
		return nil, 0, err
	}
	if err := r.gatherPieces(&h, key); err != nil {
		return nil, 0, err
	}
	if r.db.begun.Load() <= ts { // so what was read is the newest
		cached.fill(h.data, h.ts, writes)
	}
	return h.data, h.ts, nil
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
