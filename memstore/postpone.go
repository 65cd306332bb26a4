package memstore

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/invariants"
	"github.com/hybridsql/hybridsql/memstore/internal/bwtree"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// A statement that writes many rows enters their keys in a range index together, in order,
// which spares it a search and a delta for each. They are all there by the next statement
// and by Prepare, and until then nobody may see the rows anyway.
//
// A unique key must be found free at once, so it waits only if it is above all others. If
// another transaction takes it meanwhile, the two meet when it is entered, as they would
// have if the row had been written that much later.

// postponeFrom returns how many writes make a statement a large one.
func postponeFrom() int {
	if invariants.Enabled {
		return 1 // so that every test takes this path
	}
	return 256
}

// The most bytes of keys that wait for one index. Unique ones are in order already.
const maxPostponed, maxPostponedUnique = 256 << 20, 16 << 10

// postponed is the keys that one index is yet to get.
type postponed struct {
	index *index
	keys  bwtree.Batch
}

// batchFor returns where a large statement's key should wait, or nil if it cannot.
func (t *Txn) batchFor(ix *index, key []byte) *bwtree.Batch {
	at := slices.IndexFunc(t.postponed, func(p *postponed) bool { return p.index == ix })
	if at < 0 {
		at, t.postponed = len(t.postponed), append(t.postponed, &postponed{index: ix})
	}
	p := t.postponed[at]
	if size := p.keys.KeyBytes(); size > maxPostponed || ix.unique && (size > maxPostponedUnique || !p.keys.EndsBelow(key)) {
		t.enterKeys(p)
	}
	if ix.unique && !ix.ordered.Tree.EndsBelow(key, t.hint(ix)) {
		return nil
	}
	return &p.keys
}

func (t *Txn) enterKeys(p *postponed) {
	ix := p.index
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
