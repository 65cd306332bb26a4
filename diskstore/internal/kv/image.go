package kv

import (
	"encoding/binary"
	"errors"
	"log/slog"

	"github.com/dgraph-io/badger/v4"

	"github.com/hybridsql/hybridsql/internal/blockfile"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

// image stands in for Badger's files on a file system that Badger cannot map. It is
// one block with every version:
//
//	| timestamp | user meta | key length | key | value length, or 0 if deleted | value |
type image struct {
	fs   vfs.FS
	path string
}

// OpenImage opens a store that is held in memory, and that each [DB.Sync] writes
// whole to one file. So a crash takes it back to exactly what was synced.
func OpenImage(files vfs.FS, path string, cacheSize int64, logger *slog.Logger) (*DB, error) {
	db, err := Open("", cacheSize, logger)
	if err != nil {
		return nil, err
	}
	db.image = &image{files, path}
	if err := db.loadImage(); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func (db *DB) loadImage() error {
	return blockfile.ReadFile(db.image.fs, db.image.path, func(body []byte) error {
		return db.Write(func(w *Writer) {
			for f := (blockfile.Fields{Rest: body}); f.More(); {
				ts, meta, key, value := f.Uvarint(), f.Uvarint(), f.Bytes(f.Uvarint()), f.Bytes(f.Uvarint())
				if len(value) == 0 {
					value = nil
				}
				w.put(key, value, byte(meta), clock.Timestamp(ts))
			}
		})
	})
}

func (db *DB) saveImage() error {
	db.writing.Lock()
	defer db.writing.Unlock()
	it := db.latest.txn.NewIterator(badger.IteratorOptions{AllVersions: true})
	defer it.Close()
	var body, value []byte
	for it.Rewind(); it.Valid(); it.Next() {
		item := it.Item()
		var err error
		if value, err = item.ValueCopy(value[:0]); err != nil {
			return err
		}
		body = binary.AppendUvarint(binary.AppendUvarint(body, item.Version()), uint64(item.UserMeta()))
		body = append(binary.AppendUvarint(body, uint64(len(item.Key()))), item.Key()...)
		body = append(binary.AppendUvarint(body, uint64(len(value))), value...)
	}
	if body == nil {
		return nil
	}
	return blockfile.WriteFile(db.image.fs, db.image.path, body)
}
