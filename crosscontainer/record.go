package crosscontainer

import (
	"sync"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/redo"
)

// maxIdleRecord bounds what a connection keeps after a large transaction.
const maxIdleRecord = 256 << 10

// record is a log record being built.
type record struct {
	bytes redo.Record
	key   []byte // a buffer
	// omit holds storage that the same record drops.
	omit map[catalog.ID]bool
}

// largeRecords lends the buffers that are too large for a connection to keep, since
// touching fresh memory costs more than filling it.
var largeRecords = sync.Pool{New: func() any { return new(redo.Record) }}

func (r *record) grow(by int) {
	want := 2 * (len(r.bytes) + by)
	if want > maxIdleRecord {
		if spare := *largeRecords.Get().(*redo.Record); cap(spare) >= want {
			r.bytes = append(spare[:0], r.bytes...)
			return
		}
	}
	r.bytes = append(make(redo.Record, 0, want), r.bytes...)
}

func (r *record) reset() {
	if cap(r.bytes) > maxIdleRecord {
		large := r.bytes
		largeRecords.Put(&large)
		r.bytes = nil
	}
	if r.bytes == nil {
		r.bytes = make([]byte, redo.HeaderSize, 512)
	}
	r.bytes = r.bytes[:redo.HeaderSize]
}

func (r *record) isEmpty() bool { return len(r.bytes) == redo.HeaderSize }

func (r *record) add(kind redo.Kind, id catalog.ID, number uint64, data []byte) {
	if r.omit == nil || kind < redo.MemoryInsert || !r.omit[id] {
		const entryOverhead = 32
		if size := len(data) + entryOverhead; size > cap(r.bytes)-len(r.bytes) {
			r.grow(size)
		}
		r.bytes = r.bytes.Add(redo.Entry{Kind: kind, ID: id, Number: number, Data: data})
	}
}
