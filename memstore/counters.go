package memstore

import (
	"sync/atomic"

	"github.com/hybridsql/hybridsql/memstore/internal/cpu"
)

type tableCounter int

const (
	liveRows tableCounter = iota
	staleBytes
	insertAttempts
	updateAttempts
	deleteAttempts
	writeConflicts
	uniqueViolations
	validationFailures
	tableCounters
)

type indexCounter int

const (
	scansStarted indexCounter = iota
	rowsReturned
	rowsPassed // touched but not returned
	rowsExpired
	rowsRemoved
	indexCounters
)

// counters holds a table's counters and then each index's, once for each processor.
type counters [][]atomic.Int64

func newCounters(indexes int) counters {
	c := make(counters, cpu.Stripes())
	for i := range c {
		c[i] = make([]atomic.Int64, indexOffset(indexes)+len(cpu.Pad{})/8)
	}
	return c
}

func indexOffset(index int) int { return int(tableCounters) + index*int(indexCounters) }

func (c counters) ofTable(which tableCounter) int64 { return c.sum(int(which)) }

func (c counters) ofIndex(index int, which indexCounter) int64 {
	return c.sum(indexOffset(index) + int(which))
}

func (c counters) sum(at int) (total int64) {
	for _, stripe := range c {
		total += stripe[at].Load()
	}
	return total
}

// tally is what one worker has yet to add to one table's counters. Reading a row
// therefore writes no shared memory.
type tally struct {
	table   *Table
	totals  [tableCounters]int64
	indexes [][indexCounters]int64
	// unread counts the inserts since the transaction last read the table.
	unread int
	_      cpu.Pad
}

// tallies has a tally for each table that the current work has touched. Those
// beyond its length are zeroed and kept for reuse.
type tallies []*tally

func (ts *tallies) of(t *Table) *tally {
	for _, known := range *ts {
		if known.table == t {
			return known
		}
	}
	return ts.start(t)
}

func (ts *tallies) start(t *Table) *tally {
	n := len(*ts)
	if n < cap(*ts) && (*ts)[:n+1][n] != nil {
		*ts = (*ts)[:n+1]
	} else {
		*ts = append(*ts, new(tally))
	}
	fresh := (*ts)[n]
	if cap(fresh.indexes) < len(t.indexes) {
		const spacing = 2 // keeps other workers' tallies off the same cache line
		fresh.indexes = make([][indexCounters]int64, len(t.indexes)+spacing)
	}
	fresh.table, fresh.indexes, fresh.unread = t, fresh.indexes[:len(t.indexes)], 0
	return fresh
}

func (ts *tallies) flush() {
	for _, t := range *ts {
		shared := t.table.counters[cpu.Stripe()]
		moveCounts(shared, t.totals[:])
		for i := range t.indexes {
			moveCounts(shared[indexOffset(i):], t.indexes[i][:])
		}
	}
	*ts = (*ts)[:0]
}

func moveCounts(to []atomic.Int64, from []int64) {
	for i, n := range from {
		if n != 0 {
			to[i].Add(n)
			from[i] = 0
		}
	}
}
