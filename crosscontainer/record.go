package crosscontainer

import (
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

func (r *record) reset() {
	if r.bytes == nil || cap(r.bytes) > maxIdleRecord {
		r.bytes = make([]byte, redo.HeaderSize, 512)
	}
	r.bytes = r.bytes[:redo.HeaderSize]
}

func (r *record) isEmpty() bool { return len(r.bytes) == redo.HeaderSize }

func (r *record) add(kind redo.Kind, id catalog.ID, number uint64, data []byte) {
	if r.omit == nil || kind < redo.MemoryInsert || !r.omit[id] {
		r.bytes = r.bytes.Add(redo.Entry{Kind: kind, ID: id, Number: number, Data: data})
	}
}
