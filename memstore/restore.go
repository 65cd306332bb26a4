package memstore

import (
	"sync"

	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/memstore/internal/cpu"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// restorer is one processor's worker for changes made outside transactions.
type restorer struct {
	mu sync.Mutex
	worker
	_ cpu.Pad
}

func newRestorers(s *Store) []restorer {
	restorers := make([]restorer, cpu.Stripes())
	for i := range restorers {
		restorers[i].worker = s.newWorker(noSnapshot)
	}
	return restorers
}

func (s *Store) beginRestore() *restorer {
	// A goroutine may change processors during a long batch, so another may be free.
	first := cpu.Stripe()
	r := &s.restorers[first]
	for i := 1; !r.mu.TryLock(); i++ {
		if r = &s.restorers[(first+i)%len(s.restorers)]; i == len(s.restorers) {
			r.mu.Lock()
			break
		}
	}
	r.pin()
	return r
}

func (r *restorer) finish() {
	r.leave(0)
	r.mu.Unlock()
}

// Restore adds a row that was committed at ts, and moves the clock up to ts.
//
// Restore and [Table.RestoreDelete] are for tables that no transaction is using.
// Any number of goroutines may call them, provided that the calls for one primary
// key come in order. Only that key is checked for duplicates, since rows loaded in
// parallel may overlap in the others for a while.
func (t *Table) Restore(row []byte, ts clock.Timestamp) error {
	t.store.clock.AdvanceTo(ts)
	return t.RestoreAll(1, func(int) ([]byte, clock.Timestamp) { return row, ts })
}

// RestoreAll is Restore for n rows, whose timestamps the clock has reached already.
func (t *Table) RestoreAll(n int, get func(i int) (row []byte, ts clock.Timestamp)) error {
	r := t.store.beginRestore()
	defer r.finish()
	in := r.tallies.of(t)
	for i := range n {
		row, ts := get(i)
		if err := r.restore(in, row, ts); err != nil {
			return err
		}
	}
	return nil
}

func (r *restorer) restore(in *tally, row []byte, ts clock.Timestamp) error {
	t := in.table
	v, err := t.format.New(t.rows, row, version.Stamp(ts), 0)
	if err != nil {
		return t.outOfMemory(err)
	}
	for i := range t.indexes {
		ix := &t.indexes[i]
		if err = ix.add(v, 0, &r.scratch, nil); err == nil && i == 0 && ix.current(ix.older(v)) != 0 {
			err = t.Def().DuplicateKeyError(0, row)
		}
		if err != nil {
			r.discard(in, v)
			return err
		}
	}
	in.totals[liveRows]++
	return nil
}

// RestoreDelete removes the row with the given key, which must exist.
func (t *Table) RestoreDelete(primaryKey []byte) error {
	r := t.store.beginRestore()
	defer r.finish()
	primary := &t.indexes[0]
	v := primary.current(primary.first(primaryKey, &r.scratch))
	if v == 0 {
		return sqlerr.Corruption.New("table '%s' has no row with the key %x to delete", t.Def().Name, primaryKey)
	}
	in := r.tallies.of(t)
	r.discard(in, v)
	in.totals[liveRows]--
	return nil
}

// current returns the first version of a key, from v on, that is not stale.
func (ix *index) current(v version.Handle) version.Handle {
	for v != 0 && v.Stale(version.Never-1) {
		v = ix.older(v)
	}
	return v
}
