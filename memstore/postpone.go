package memstore

import (
	"math"
	"slices"

	"github.com/hybridsql/hybridsql/internal/invariants"
	"github.com/hybridsql/hybridsql/memstore/internal/bwtree"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// A statement that writes many rows enters their keys in a range index together, in order,
// which spares it a search and a delta for each. So does a run of statements that insert
// into a table and do not read it. The keys are all there before a later statement reads
// the table, and before Prepare, and until then nobody may see the rows anyway.
//
// A unique key must be found free at once, so it waits only if it is above all others. If
// another transaction takes it meanwhile, the two meet when it is entered, as they would
// have if the row had been written that much later.

// postponeFrom returns how many writes make a statement a large one, or a run a long one.
func postponeFrom() int {
	if invariants.Enabled {
		return 1 // so that every test takes this path
	}
	return 256
}

// maxPostponed bounds the bytes of keys that wait for one index.
const maxPostponed = 256 << 20

// postponed is the keys that one index is yet to get.
type postponed struct {
	index *index
	keys  bwtree.Batch
	// since is the position in the write set of the earliest key that may be missing.
	since int
	// entered counts those that it has been given so far.
	entered int

	// While done is not nil, another goroutine is entering the batch before. It sends what
	// it panicked with, or nil.
	earlier bwtree.Batch
	done    chan any
}

// isFull spaces the batches out so that each has several keys for every leaf. Unique keys
// are in order already, and go to the last leaf.
func (p *postponed) isFull() bool {
	least := 256 * postponeFrom()
	if p.index.unique {
		return p.keys.Len() >= least/16
	}
	return p.keys.Len() >= max(least, p.entered/4) || p.keys.KeyBytes() > maxPostponed
}

// mayPostpone reports whether the keys of the write at a position may wait. If not, none of
// its table's are left waiting, since it must find any that it repeats.
func (t *Txn) mayPostpone(in *tally, isInsert bool, position int) bool {
	if isInsert {
		in.unread++
	} else {
		t.beforeReading(in)
	}
	if position >= t.statement+postponeFrom() || in.unread > postponeFrom() {
		return true
	}
	t.enterBefore(in.table, math.MaxInt)
	return false
}

// beforeReading makes what earlier statements wrote in a table findable.
func (t *Txn) beforeReading(in *tally) {
	if in.unread = 0; t.postponed != nil {
		t.enterBefore(in.table, t.statement)
	}
}

func (t *Txn) enterBefore(table *Table, position int) {
	for _, p := range t.postponed {
		if p.index.table == table && p.since < position {
			t.enterKeys(p)
		}
	}
}

// batchFor returns where the key of the write at a position should wait, or nil if it cannot.
func (t *Txn) batchFor(ix *index, key []byte, position int) *bwtree.Batch {
	at := slices.IndexFunc(t.postponed, func(p *postponed) bool { return p.index == ix })
	if at < 0 {
		at, t.postponed = len(t.postponed), append(t.postponed, &postponed{index: ix, since: math.MaxInt})
	}
	p := t.postponed[at]
	if ix.unique {
		if p.isFull() || !p.keys.EndsBelow(key) {
			t.enterKeys(p)
		}
		if !ix.ordered.Tree.EndsBelow(key, t.hint(ix)) {
			return nil
		}
	} else if p.isFull() {
		p.enterInBackground()
	}
	p.since = min(p.since, position)
	return &p.keys
}

// enterInBackground lets another processor sort and enter the keys while the statement
// goes on. The transaction's seat protects what it reaches.
func (p *postponed) enterInBackground() {
	p.await()
	p.entered += p.keys.Len()
	p.keys, p.earlier, p.done = p.earlier, p.keys, make(chan any, 1)
	go func() {
		defer func() { p.done <- recover() }()
		p.index.ordered.EnterAll(&p.earlier, new(bwtree.Hint), func(version.Handle) {})
	}()
}

func (p *postponed) await() {
	if p.done != nil {
		fault := <-p.done
		if p.done = nil; fault != nil {
			panic(fault)
		}
	}
}

func (t *Txn) enterKeys(p *postponed) {
	p.await()
	ix := p.index
	p.since = math.MaxInt
	ix.ordered.EnterAll(&p.keys, t.hint(ix), func(v version.Handle) {
		if ix.constrains(ix.row(v)) {
			t.findRival(ix, v) // none is visible, so this only warns
		}
	})
}

func (t *Txn) enterPostponed() {
	for _, p := range t.postponed {
		t.enterKeys(p)
	}
	t.postponed = nil
}

// discard is [worker.discard], which must not unlink a key while that is being entered.
// Undoing any write takes this way, so no goroutine outlives its transaction.
func (t *Txn) discard(in *tally, v version.Handle) {
	for _, p := range t.postponed {
		p.await()
	}
	t.worker.discard(in, v)
}
