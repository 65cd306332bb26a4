package memstore

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/memstore/internal/slab"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// Table is one set of rows with its indexes.
type Table struct {
	store    *Store
	def      atomic.Pointer[catalog.Table]
	durable  bool
	format   version.Format
	rows     *slab.Heap
	indexes  []index
	counters counters

	account   *account
	pageBytes atomic.Int64 // what account has been told of the Bw-trees

	// dropped tells the collector that what it holds of this table is gone.
	dropped atomic.Bool
	// lifetime keeps the memory in place for those who visit outside a transaction.
	lifetime sync.RWMutex
}

// CreateTable returns an empty table with the layout and indexes of def, which
// must be sealed.
func (s *Store) CreateTable(def *catalog.Table) (*Table, error) { return s.CreateTableFor(def, 0) }

// CreateTableFor is CreateTable with room in the hash indexes for so many rows.
func (s *Store) CreateTableFor(def *catalog.Table, rows int64) (*Table, error) {
	if len(def.Indexes) == 0 || !def.Indexes[0].Unique {
		return nil, sqlerr.Internal.New("memory table '%s' has no primary key", def.Name)
	}
	t := &Table{store: s, durable: def.Durable(), account: s.joinAccount(def.Database), counters: newCounters(len(def.Indexes))}
	t.rows = s.pool.NewBudgetedHeap(tableBudget{t})
	t.def.Store(def)
	if err := t.createIndexes(def, rows); err != nil {
		t.release()
		return nil, t.outOfMemory(err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tables[t] = struct{}{}
	return t, nil
}

// DropTable frees t. No open transaction may have touched it, and none may later.
func (s *Store) DropTable(t *Table) {
	s.mu.Lock()
	delete(s.tables, t)
	s.mu.Unlock()

	t.lifetime.Lock()
	defer t.lifetime.Unlock()
	if !t.dropped.Swap(true) {
		s.collector.awaitWorkers()
		t.release()
	}
}

func (t *Table) release() {
	for i := range t.indexes {
		t.indexes[i].release()
	}
	t.indexes = nil
	t.account.buckets.Trim()
	t.rows.Release()
	t.countPages()
	t.store.leaveAccount(t.Def().Database)
}

// Def returns the table's definition.
func (t *Table) Def() *catalog.Table { return t.def.Load() }

// Rename makes messages use the names in def, which must have the same StorageID.
func (t *Table) Rename(def *catalog.Table) { t.def.Store(def) }

// visit runs f, unless the table has been dropped, and keeps it until f returns.
func (t *Table) visit(f func()) {
	t.lifetime.RLock()
	defer t.lifetime.RUnlock()
	if !t.dropped.Load() {
		f()
	}
}

func (t *Table) tidy() {
	t.visit(func() {
		for i := range t.indexes {
			if ordered := t.indexes[i].ordered; ordered != nil {
				ordered.Tree.Tidy()
			}
		}
		t.account.buckets.Trim()
		t.trimHeaps()
	})
}

func (t *Table) packIndexes() {
	t.visit(func() {
		for i := range t.indexes {
			if ordered := t.indexes[i].ordered; ordered != nil {
				ordered.Tree.Tidy()
				ordered.Tree.Pack()
			}
		}
	})
}

func (t *Table) trimHeaps() {
	t.rows.Trim()
	for i := range t.indexes {
		if ordered := t.indexes[i].ordered; ordered != nil {
			ordered.Anchors.Trim()
		}
	}
	t.countPages()
}

func (t *Table) outOfMemory(cause error) error {
	t.store.refusals.Add(1)
	code := sqlerr.OutOfMemory
	if errors.Is(cause, sqlerr.PoolOutOfMemory) {
		code = sqlerr.PoolOutOfMemory
	}
	return code.New("there is no memory left for table '%s': %v; delete rows, end long transactions, move a table to disk or raise the limit",
		t.Def().Name, cause)
}

// describe names a row in a message.
func (t *Table) describe(v version.Handle) string {
	return "the row " + t.indexes[0].key.Describe(t.format.Row(v)) + " of table '" + t.Def().Name + "'"
}
