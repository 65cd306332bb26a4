package kv

import (
	"bytes"

	"github.com/dgraph-io/badger/v4"

	"github.com/hybridsql/hybridsql/internal/clock"
)

// maxSteps is how many versions of one key are stepped over before seeking past
// the rest, which costs about as much as that many steps.
const maxSteps = 8

// Iterator visits the keys that have a value, in one direction. It may miss
// writes that finish after it was made.
//
// It asks Badger for every version and picks among them itself. Left to choose,
// Badger steps through all the versions of a hot key, and through any number of
// deleted keys beyond the end of the range.
type Iterator struct {
	// Key is nil at the end. It is valid until the iterator moves.
	Key []byte

	reader     Reader
	versions   *badger.Iterator
	descending bool
	limit      []byte // the bound that lies ahead
	key        []byte // the buffer for Key
	head       head
}

// Iterate returns an iterator, not yet positioned, over keys with a prefix.
func (r Reader) Iterate(prefix []byte, descending bool) *Iterator {
	options := badger.IteratorOptions{Prefix: prefix, Reverse: descending, AllVersions: true}
	return &Iterator{reader: r, versions: r.txn.NewIterator(options), descending: descending}
}

// Seek confines the iterator to [low, high) and moves to the first key it meets
// there. Like keys, the bounds end in a zero byte.
func (it *Iterator) Seek(low, high []byte) error {
	if it.descending {
		it.limit = append(it.limit[:0], low...)
		it.seekBefore(high)
	} else {
		it.limit = append(it.limit[:0], high...)
		it.versions.Seek(low)
	}
	return it.Next()
}

// seekBefore relies on the final zero: without it, a key is its own predecessor.
func (it *Iterator) seekBefore(key []byte) { it.versions.Seek(key[:len(key)-1]) }

// Next moves to the next key.
func (it *Iterator) Next() (err error) {
	it.Key = nil
	for it.versions.Valid() {
		key := it.versions.Item().Key()
		if below := bytes.Compare(key, it.limit) < 0; below == it.descending {
			break
		}
		it.key = append(it.key[:0], key...)
		if it.descending {
			err = it.readOldestFirst()
		} else {
			err = it.readNewestFirst()
		}
		if err != nil {
			return err
		}
		if it.head.length > 0 {
			it.Key = it.key
			break
		}
	}
	return nil
}

// Length returns the length of the key's value.
func (it *Iterator) Length() int { return it.head.length }

// Timestamp returns that of the commit that gave the key its value.
func (it *Iterator) Timestamp() clock.Timestamp { return it.head.ts }

// Value returns the key's value, which is valid until the iterator moves. A long
// one may fail to be read while the [DB.Write] that stores it is in progress.
func (it *Iterator) Value() ([]byte, error) {
	err := it.reader.gatherPieces(&it.head, it.key)
	return it.head.data, err
}

func (it *Iterator) readNewestFirst() error {
	err := it.head.read(it.versions.Item())
	for steps := 0; it.stepWithinKey(); steps++ {
		if steps == maxSteps {
			it.versions.Seek(append(it.key, 0))
			break
		}
	}
	return err
}

func (it *Iterator) readOldestFirst() error {
	for range maxSteps {
		if err := it.head.read(it.versions.Item()); err != nil || !it.stepWithinKey() {
			return err
		}
	}
	it.seekBefore(it.key)
	return it.reader.getHead(&it.head, it.key)
}

func (it *Iterator) stepWithinKey() bool {
	it.versions.Next()
	return it.versions.Valid() && bytes.Equal(it.versions.Item().Key(), it.key)
}

// Close releases the files that the iterator holds.
func (it *Iterator) Close() { it.versions.Close() }
