package crosscontainer

import (
	"math"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/redo"
)

// SequenceKind picks one of a table's sequences.
type SequenceKind uint8

// The sequences that every table has. Logs store these numbers.
const (
	Identity SequenceKind = 0
	RowID    SequenceKind = 1

	sequenceKinds = 2
)

// Sequence counts 1, 2, 3 and so on, outside transactions. A transaction that
// writes the table logs the count, so no committed number is issued again after
// a restart. It is safe for concurrent use.
type Sequence struct {
	last   atomic.Int64
	logged atomic.Int64 // a count that the log is known to hold
}

// Next returns a new number. Having reached the largest, it stays there.
func (s *Sequence) Next() int64 {
	for {
		last := s.last.Load()
		if last == math.MaxInt64 {
			return last
		}
		if s.last.CompareAndSwap(last, last+1) {
			return last + 1
		}
	}
}

// Observe makes sure that later numbers are greater than n.
func (s *Sequence) Observe(n int64) { raise(&s.last, n) }

// Current returns the greatest number issued or observed, or 0.
func (s *Sequence) Current() int64 { return s.last.Load() }

func (s *Sequence) set(n int64) {
	s.last.Store(n)
	s.logged.Store(n)
}

func raise(value *atomic.Int64, n int64) {
	for old := value.Load(); old < n && !value.CompareAndSwap(old, n); {
		old = value.Load()
	}
}

// Sequence returns one of a table's sequences. Open the table first, so that
// DDL cannot reset the sequence meanwhile.
func (t *Txn) Sequence(def *catalog.Table, kind SequenceKind) *Sequence {
	if u := t.userOf(def.ID); u != nil {
		return &u.table.sequences[kind]
	}
	return new(Sequence) // the table is gone, as Open will say
}

// sequenceMark is a count on its way into the log.
type sequenceMark struct {
	sequence *Sequence
	count    int64
}

// recordSequences adds the counts of the tables written, where the log lacks them.
func (t *Txn) recordSequences() {
	t.marks = t.marks[:0]
	for _, u := range t.entered {
		if !u.writes || !u.table.storage.Load().def.Durable() {
			continue
		}
		for kind := range u.table.sequences {
			s := &u.table.sequences[kind]
			if count := s.Current(); count > s.logged.Load() {
				t.record.add(redo.RaiseSequence, u.id, uint64(count), []byte{byte(kind)})
				t.marks = append(t.marks, sequenceMark{s, count})
			}
		}
	}
}
