package diskstore

import (
	"encoding/binary"
	"slices"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/value"
)

const (
	tableTag        = 't'
	tablePrefixSize = 5
	indexPrefixSize = 7
)

// Table is the storage of one disk table.
type Table struct {
	writeNanos atomic.Int64

	storage catalog.ID
	prefix  []byte // of its keys; also the name of its table lock
	indexes []*index

	rows, bytes atomic.Int64
	droppedAt   atomic.Uint64
}

// index is the primary key, whose values are rows, or a secondary index, whose
// values are primary keys.
type index struct {
	buffer
	table         *Table
	number        int
	prefix        []byte // of its keys; also the name of its range locks
	codec         *value.KeyCodec
	unique        bool
	nullsDistinct bool
}

// CreateTable returns the storage named by def.StorageID.
func (s *Store) CreateTable(def *catalog.Table) *Table {
	t := &Table{storage: def.StorageID, prefix: tablePrefix(def.StorageID)}
	for number, x := range def.Indexes {
		t.indexes = append(t.indexes, &index{
			table: t, number: number, prefix: binary.BigEndian.AppendUint16(slices.Clip(t.prefix), uint16(number)),
			codec: x.Key, unique: x.Unique, nullsDistinct: x.NullsDistinct, buffer: buffer{entries: newEntryTree()},
		})
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tables[t.storage] = t
	return t
}

// DropTable has a table's keys deleted in the background. ts is that of the
// durable commit that drops it, which has not been published yet, or 0 if the
// table's creation never committed.
func (s *Store) DropTable(t *Table, ts clock.Timestamp) {
	t.droppedAt.Store(uint64(ts))
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.tables, t.storage)
	s.advanceLocked(ts)
	s.drop.raise()
}

// Size returns the number of committed rows, and the bytes in them.
func (t *Table) Size() (rows, bytes int64) { return t.rows.Load(), t.bytes.Load() }

// SetSize tells a table its size at the checkpoint that recovery begins from.
func (t *Table) SetSize(rows, bytes int64) {
	t.rows.Store(rows)
	t.bytes.Store(bytes)
}

// resize accounts for a row of one length replacing another. 0 means no row.
func (t *Table) resize(replaced, length int) {
	if rows := min(length, 1) - min(replaced, 1); rows != 0 {
		t.rows.Add(int64(rows))
	}
	if length != replaced {
		t.bytes.Add(int64(length - replaced))
	}
}

func tablePrefix(storage catalog.ID) []byte {
	return binary.BigEndian.AppendUint32([]byte{tableTag}, uint32(storage))
}

func storageOf(key []byte) catalog.ID { return catalog.ID(binary.BigEndian.Uint32(key[1:])) }

// storedKey overwrites buffer with the stored form of a key or a bound. The
// final zero keeps their order.
func (x *index) storedKey(buffer, key []byte) []byte {
	return append(append(append(buffer[:0], x.prefix...), key...), 0)
}

// bareKey is the inverse of storedKey.
func bareKey(stored []byte) []byte { return stored[indexPrefixSize : len(stored)-1] }

// entryKey overwrites buffer with the stored key of a row's entry in x.
func (x *index) entryKey(buffer, row []byte) []byte {
	buffer = x.codec.AppendRowKey(append(buffer[:0], x.prefix...), row)
	if !x.isUniqueFor(row) {
		buffer = x.table.indexes[0].codec.AppendRowKey(buffer, row)
	}
	return append(buffer, 0)
}

func (x *index) isUniqueFor(row []byte) bool {
	return x.unique && (!x.nullsDistinct || !x.codec.HasNull(row))
}

// boundAfter overwrites buffer with the least bound above every stored key that
// starts with prefix. The two may be the same slice.
func boundAfter(buffer, prefix []byte) []byte {
	last := len(prefix) - 1
	for prefix[last] == 0xFF {
		last--
	}
	buffer = append(buffer[:0], prefix[:last+1]...)
	buffer[last]++
	return append(buffer, 0)
}

// WriteNanos returns the time spent in the background on handing the table's rows to Badger.
func (t *Table) WriteNanos() int64 { return t.writeNanos.Load() }
