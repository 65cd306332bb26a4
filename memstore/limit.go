package memstore

import (
	"cmp"
	"math"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/memstore/internal/slab"
)

// Memory is counted when a heap takes a span or gives one back, so a row costs
// nothing to count, and room that deletes have left in a span can be used at the
// limit too. Bw-tree pages are on Go's heap and are never refused, since a delete
// may need one. They are counted whenever their table takes a span.

// Pool bounds the memory of some databases.
type Pool struct {
	Name      string
	Limit     int64
	Databases []catalog.ID
}

// limits is immutable.
type limits struct {
	total int64
	pools []Pool
}

// account is the memory of one database.
type account struct {
	store   *Store
	used    atomic.Int64
	credit  atomic.Int64 // bytes that are about to be freed
	isFull  atomic.Bool  // the last charge was refused
	share   atomic.Pointer[share]
	buckets *slab.Heap // of every hash index
	tables  int        // guarded by Store.mu
}

// share is a Pool with the accounts that draw on it.
type share struct {
	Pool
	accounts []*account
}

func (s *share) used() (total int64) {
	for _, a := range s.accounts {
		total += a.used.Load()
	}
	return total
}

// SetLimits bounds the memory of all tables, and of those in each pool. Tables that
// are over a limit already stay as they are.
func (s *Store) SetLimits(total int64, pools []Pool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.limits.Store(&limits{cmp.Or(total, math.MaxInt64), pools})
	s.shareOutLocked()
}

func (s *Store) shareOutLocked() {
	shares := map[catalog.ID]*share{}
	for _, pool := range s.limits.Load().pools {
		sh := &share{Pool: pool}
		for _, database := range pool.Databases {
			if a := s.accounts[database]; a != nil {
				sh.accounts, shares[database] = append(sh.accounts, a), sh
			}
		}
	}
	for database, a := range s.accounts {
		a.share.Store(shares[database])
	}
}

// Used returns the memory that counts against the limits for a database's tables.
func (s *Store) Used(database catalog.ID) int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if a := s.accounts[database]; a != nil {
		return a.used.Load()
	}
	return 0
}

func (s *Store) joinAccount(database catalog.ID) *account {
	s.mu.Lock()
	defer s.mu.Unlock()
	a := s.accounts[database]
	if a == nil {
		a = &account{store: s}
		a.buckets, s.accounts[database] = s.pool.NewBudgetedHeap(a), a
		s.shareOutLocked()
	}
	a.tables++
	return a
}

func (s *Store) leaveAccount(database catalog.ID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	a := s.accounts[database]
	if a.tables--; a.tables == 0 {
		a.buckets.Release()
		delete(s.accounts, database)
		s.shareOutLocked()
	}
}

func (a *account) add(bytes int64) {
	a.used.Add(bytes)
	a.store.used.Add(bytes)
}

// Charge implements [slab.Budget].
func (a *account) Charge(bytes int64) error {
	a.add(bytes)
	var err error
	credit := a.credit.Load()
	if sh := a.share.Load(); sh != nil && sh.used()-credit > sh.Limit {
		err = sqlerr.PoolOutOfMemory.New("resource pool '%s' has reached its limit of %d KiB", sh.Name, sh.Limit>>10)
	} else if limit := a.store.limits.Load().total; a.store.used.Load()-credit > limit {
		err = sqlerr.OutOfMemory.New("memory tables have reached the server's --memory-limit of %d KiB", limit>>10)
	}
	a.isFull.Store(err != nil)
	if err != nil {
		a.add(-bytes)
	}
	if err != nil || a.isPressed() {
		a.store.collector.press()
	}
	return err
}

// Refund implements [slab.Budget].
func (a *account) Refund(bytes int64) { a.add(-bytes) }

// isPressed reports whether under an eighth of a limit is left.
func (a *account) isPressed() bool {
	near := func(used, limit int64) bool { return used > limit-limit/8 }
	sh := a.share.Load()
	return sh != nil && near(sh.used(), sh.Limit) || near(a.store.used.Load(), a.store.limits.Load().total)
}

func (s *Store) isPressed() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, a := range s.accounts {
		if a.isPressed() {
			return true
		}
	}
	return false
}

// tableBudget is the account as a table's own heaps see it.
type tableBudget struct{ *Table }

func (b tableBudget) Charge(bytes int64) error {
	b.countPages()
	return b.account.Charge(bytes)
}

func (b tableBudget) Refund(bytes int64) { b.account.Refund(bytes) }

// countPages brings the account up to date with the table's Bw-trees.
func (t *Table) countPages() {
	var bytes int64
	for i := range t.indexes {
		if ordered := t.indexes[i].ordered; ordered != nil {
			bytes += ordered.Tree.Bytes()
		}
	}
	t.account.add(bytes - t.pageBytes.Swap(bytes))
}

// ReplaceTable is CreateTable for storage that is to take the place of old. The
// empty table may use old's memory in advance, so TRUNCATE works at the limit.
func (s *Store) ReplaceTable(old *Table, def *catalog.Table) (*Table, error) {
	stats := old.Stats()
	credit := stats.RowBytesAllocated + stats.IndexBytesAllocated
	old.account.credit.Add(credit)
	defer old.account.credit.Add(-credit)
	return s.CreateTable(def)
}
