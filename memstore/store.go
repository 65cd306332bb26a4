// Package memstore is the memory container: tables of row versions that
// transactions read and write without locks.
//
// A version is valid from its begin stamp to its end stamp. Until the transaction
// that wrote a stamp has committed, the stamp is that transaction's id, and readers
// ask for its status. Nothing holds a table together but its indexes, each of which
// links every version.
//
// Invariants:
//
//  1. A transaction reads at the snapshot taken by [Txn.Begin], and sees exactly
//     the commits with timestamps up to it. If one of those is not yet durable, the
//     reader goes on as though it were, and depends on it.
//  2. Whoever first puts its id in a version's end stamp owns that version. Anyone
//     else who tries has a write conflict, at once.
//  3. Of two overlapping transactions that insert one unique key, only the one with
//     the earlier commit timestamp commits. So the committed versions of a key lie
//     in its chain in commit order, and a reader stops at the first old enough.
//  4. A transaction waits only for those with earlier commit timestamps, and not
//     while reading or writing unless it asks to. There are no deadlocks.
//  5. A version is unlinked only when no snapshot can see it, and freed only when
//     everyone who was running at that moment has finished. So whatever a
//     transaction has reached stays readable until it ends.
//
// The package writes no log and no file. Its caller drives the steps of a commit,
// which are listed at [Txn.Prepare].
package memstore

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/invariants"
	"github.com/hybridsql/hybridsql/memstore/internal/slab"
)

// Store is a set of memory tables. It is safe for concurrent use.
type Store struct {
	clock     *clock.Clock
	pool      slab.Pool
	registry  registry
	collector collector
	restorers []restorer

	indexesMade atomic.Uint32

	limits         atomic.Pointer[limits]
	used, refusals atomic.Int64

	mu       sync.Mutex
	tables   map[*Table]struct{}
	accounts map[catalog.ID]*account // by database
	closed   bool
}

// New returns an empty store that takes its timestamps from c, and starts its
// collector.
func New(c *clock.Clock) *Store {
	s := &Store{clock: c, tables: map[*Table]struct{}{}, accounts: map[catalog.ID]*account{}}
	s.SetLimits(0, nil)
	s.registry.epoch.Store(1)
	s.restorers = newRestorers(s)
	s.collector.start(s)
	return s
}

// Close stops the collector and frees every table. No transaction may begin
// afterwards. If one is still open the memory is left in place for it.
func (s *Store) Close() {
	s.mu.Lock()
	again := s.closed
	s.closed = true
	s.mu.Unlock()
	if again {
		return
	}
	s.collector.stop()
	if open, _ := s.registry.transactions(); open > 0 {
		return
	}
	if invariants.Enabled {
		s.mustNotLeak()
	}
	for _, t := range s.allTables() {
		s.DropTable(t)
	}
	s.releaseFreeMemory()
}

// Collect frees, before it returns, all that open transactions allow, and gives
// the memory back to the operating system. The collector does the same by itself
// within seconds.
func (s *Store) Collect() {
	s.collector.drain()
	s.releaseFreeMemory()
}

func (s *Store) releaseFreeMemory() {
	// One pass releases only what was already idle at the pass before.
	s.tidy()
	s.tidy()
}

// tidy gives up memory that has gone unused since it was last called.
func (s *Store) tidy() {
	for _, t := range s.allTables() {
		t.tidy()
	}
	s.pool.Trim()
}

// trimHeaps has the tables give back their empty spans, for any other to use.
func (s *Store) trimHeaps() {
	for _, t := range s.allTables() {
		t.visit(t.trimHeaps)
	}
}

func (s *Store) allTables() []*Table {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Keys(s.tables))
}
