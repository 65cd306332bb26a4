package memstore

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/invariants"
	"github.com/hybridsql/hybridsql/memstore/internal/bwtree"
)

// A statement that inserts many rows would visit a secondary index at random, once for
// each. It enters their keys when it ends instead, in order. Nobody can tell: the statement
// does not see its own rows, nobody else does before Prepare, and an index that allows
// duplicates refuses no key.

// postponeFrom returns how many writes make a statement a large one.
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
}

// batchFor returns where a large statement's keys for an index wait, or nil if they cannot.
func (t *Txn) batchFor(ix *index) *bwtree.Batch {
	if ix.unique || ix.ordered == nil {
		return nil
	}
	at := slices.IndexFunc(t.postponed, func(p *postponed) bool { return p.index == ix })
	if at < 0 {
		at, t.postponed = len(t.postponed), append(t.postponed, &postponed{index: ix})
	}
	p := t.postponed[at]
	if p.keys.KeyBytes() > maxPostponed {
		p.enter(&t.scratch)
	}
	return &p.keys
}

func (p *postponed) enter(s *scratch) {
	p.index.ordered.EnterAll(&p.keys, s.hint(p.index))
	p.keys = bwtree.Batch{}
}

func (t *Txn) enterPostponed() {
	for _, p := range t.postponed {
		p.enter(&t.scratch)
	}
	t.postponed = nil
}
