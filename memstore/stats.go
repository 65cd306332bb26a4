package memstore

import (
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/memstore/internal/bwtree"
	"github.com/hybridsql/hybridsql/memstore/internal/hashindex"
)

// TableStats is a table's size and the work done on it. A transaction's share is
// counted when it ends.
type TableStats struct {
	Rows     int64 // committed and current
	Versions int64 // also those uncommitted, or stale and not yet freed

	RowBytesAllocated, RowBytesUsed     int64
	IndexBytesAllocated, IndexBytesUsed int64
	StaleBytes                          int64 // the part of RowBytesUsed that awaits the collector

	InsertAttempts, UpdateAttempts, DeleteAttempts       int64
	WriteConflicts, UniqueViolations, ValidationFailures int64

	Indexes []IndexStats
}

// IndexStats is an index's size and the work done on it.
type IndexStats struct {
	BytesAllocated, BytesUsed int64

	ScansStarted       int64 // look-ups included
	RowsReturned       int64
	RowsTouched        int64
	RowsExpired        int64 // stale versions that scans met
	RowsExpiredRemoved int64 // stale versions unlinked, by anyone
}

// Rows returns about how many rows the table has, in a few nanoseconds.
func (t *Table) Rows() int64 { return max(t.counters.ofTable(liveRows), 0) }

// Stats reads counters only, so its cost does not depend on the table's size. A
// dropped table's are all zero.
func (t *Table) Stats() (stats TableStats) {
	t.visit(func() {
		usage, count := t.rows.Usage(), t.counters.ofTable
		stats = TableStats{
			Rows: t.Rows(), Versions: usage.Objects,
			RowBytesAllocated: usage.Allocated, RowBytesUsed: usage.Used, StaleBytes: max(count(staleBytes), 0),
			InsertAttempts: count(insertAttempts), UpdateAttempts: count(updateAttempts),
			DeleteAttempts: count(deleteAttempts), WriteConflicts: count(writeConflicts),
			UniqueViolations: count(uniqueViolations), ValidationFailures: count(validationFailures),
		}
		for i := range t.indexes {
			index := t.indexes[i].stats()
			stats.IndexBytesAllocated += index.BytesAllocated
			stats.IndexBytesUsed += index.BytesUsed
			stats.Indexes = append(stats.Indexes, index)
		}
	})
	return stats
}

func (ix *index) stats() IndexStats {
	count := func(which indexCounter) int64 { return ix.table.counters.ofIndex(ix.number, which) }
	stats := IndexStats{
		ScansStarted: count(scansStarted), RowsReturned: count(rowsReturned),
		RowsExpired: count(rowsExpired), RowsExpiredRemoved: count(rowsRemoved),
	}
	stats.RowsTouched = stats.RowsReturned + count(rowsPassed)
	if ix.hash != nil {
		stats.BytesAllocated, stats.BytesUsed = ix.hash.Bytes(), ix.hash.Bytes()
	} else {
		pages, anchors := ix.ordered.Tree.Bytes(), ix.ordered.Anchors.Usage()
		stats.BytesAllocated, stats.BytesUsed = pages+anchors.Allocated, pages+anchors.Used
	}
	return stats
}

// HashShape describes the chains of a hash index.
type HashShape = hashindex.Chains

// RangeShape describes the pages of a range index.
type RangeShape = bwtree.Stats

// IndexShape has the one field set that suits the index.
type IndexShape struct {
	Hash  *HashShape
	Range *RangeShape
}

// IndexShape walks a whole index to describe it, while transactions go on.
func (t *Table) IndexShape(index int) (shape IndexShape, err error) {
	txn := t.store.NewTxn()
	defer txn.Close()
	txn.Begin()
	t.visit(func() { shape, err = t.indexes[index].shape() })
	return shape, err
}

func (ix *index) shape() (shape IndexShape, err error) {
	if ix.hash != nil {
		shape.Hash = new(HashShape)
		*shape.Hash, err = ix.hash.Survey()
	} else {
		shape.Range = new(RangeShape)
		*shape.Range, err = ix.ordered.Tree.Survey()
	}
	if err != nil {
		return IndexShape{}, ix.damaged(err.Error())
	}
	return shape, nil
}

func (ix *index) damaged(how string) error {
	return sqlerr.Corruption.New("index '%s' of table '%s' is damaged: %s", ix.name(), ix.table.Def().Name, how)
}

// Stats describes a store's memory and its collector.
type Stats struct {
	SlabBytes   int64 // held by tables: rows, buckets and anchors, but not Bw-tree pages
	CachedBytes int64 // free, and soon to go back to the operating system
	UsedBytes   int64 // what counts against the limit: SlabBytes and Bw-tree pages

	UnderPressure bool
	Refusals      int64 // allocations that a limit refused

	OpenTransactions int
	OldestSnapshot   clock.Timestamp // of those; nothing that ended after it is collected

	RowsExamined int64 // stale versions taken from the queues
	RowsFreed    int64
	Assists      int64 // times that a transaction served a queue
	Rounds       int64 // times that the collector's own goroutine did
	Sweeps       int64 // passes over the versions that lay too deep for those
	RowsSwept    int64
	Queues       []QueueStats // one for each processor
}

// StaleBytes returns the bytes in the versions that await the collector.
func (s *Store) StaleBytes() (total int64) {
	for _, t := range s.allTables() {
		total += max(t.counters.ofTable(staleBytes), 0)
	}
	return total
}

// QueueStats counts work items of up to 16 versions.
type QueueStats struct{ Enqueues, Dequeues, Depth, MaxDepth int64 }

// Stats returns the store's counters.
func (s *Store) Stats() Stats {
	c := &s.collector
	stats := Stats{SlabBytes: s.pool.Lent(), CachedBytes: s.pool.Cached(), Rounds: c.rounds.Load(), Sweeps: c.sweeps.Load()}
	stats.UsedBytes, stats.UnderPressure, stats.Refusals = s.used.Load(), c.pressed.Load(), s.refusals.Load()
	stats.OpenTransactions, stats.OldestSnapshot = s.registry.transactions()
	for i := range c.queues {
		q := &c.queues[i]
		done := q.progress()
		stats.RowsFreed += done.freed
		if q == c.dusty() {
			stats.RowsSwept = done.examined
			break
		}
		stats.RowsExamined += done.examined
		stats.Assists += done.assists
		q.mu.Lock()
		depth := int64(q.stale.length)
		stats.Queues = append(stats.Queues, QueueStats{q.dequeued + depth, q.dequeued, depth, max(int64(q.deepest), depth)})
		q.mu.Unlock()
	}
	return stats
}
