package crosscontainer

import (
	"slices"
	"time"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/redo"
	"github.com/hybridsql/hybridsql/internal/txlog"
)

const (
	// spillSize is the length at which memory changes go to the log ahead of the rest.
	spillSize = 192 << 10
	// maxIdleRecord bounds what a connection keeps after a large transaction.
	maxIdleRecord = 256 << 10
)

// record is a log record being built.
type record struct {
	bytes redo.Record
	key   []byte // a buffer
	// omit holds storage that the same record drops.
	omit map[catalog.ID]bool
	// partial is not 0 once earlier entries have gone to the log and left bytes.
	partial txlog.Partial
}

func (r *record) reset() {
	if r.bytes == nil || cap(r.bytes) > maxIdleRecord {
		r.bytes = make([]byte, redo.HeaderSize, 512)
	}
	r.bytes, r.partial = r.bytes[:redo.HeaderSize], 0
}

// appendTo gives the log the entries that it does not have yet.
func (r *record) appendTo(log txlog.Appender, ts clock.Timestamp, last bool) (txlog.Position, error) {
	if r.partial != 0 {
		return log.AppendPart(&r.partial, r.bytes[redo.HeaderSize:], last)
	}
	if r.bytes.Stamp(ts, time.Now()); last {
		return log.Append(r.bytes)
	}
	return log.AppendPart(&r.partial, r.bytes, false)
}

// spill empties the record into the log, so that a large one needs no large buffer.
func (r *record) spill(log txlog.Appender, ts clock.Timestamp) error {
	_, err := r.appendTo(log, ts, false)
	r.bytes = r.bytes[:redo.HeaderSize]
	return err
}

func (r *record) isEmpty() bool { return len(r.bytes) == redo.HeaderSize && r.partial == 0 }

func (r *record) add(kind redo.Kind, id catalog.ID, number uint64, data []byte) {
	if r.omit == nil || kind < redo.MemoryInsert || !r.omit[id] {
		const entryOverhead = 32
		if size := len(data) + entryOverhead; size > cap(r.bytes)-len(r.bytes) {
			r.bytes = slices.Grow(r.bytes, len(r.bytes)+size)
		}
		r.bytes = r.bytes.Add(redo.Entry{Kind: kind, ID: id, Number: number, Data: data})
	}
}
