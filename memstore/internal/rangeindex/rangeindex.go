// Package rangeindex is a lock-free ordered index over row versions.
//
// A Bw-tree maps each key to an anchor, a cell in slab memory that heads the chain
// of that key's versions, newest first. The last link leads back to the anchor:
//
//	leaf entry -> anchor -> version -> version -+
//	                ^---------------------------+
//
// So an update that keeps its key, and the removal of the version it replaced,
// neither search nor change the tree. Whoever empties a chain freezes its anchor
// and deletes the key; an insert that meets a frozen anchor helps, and starts anew.
//
// Callers must keep every version and anchor that they could have reached from
// being freed.
package rangeindex

import (
	"github.com/hybridsql/hybridsql/memstore/internal/bwtree"
	"github.com/hybridsql/hybridsql/memstore/internal/slab"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

const anchorSize = 8

// Index is a range index.
type Index struct {
	Tree    *bwtree.Tree
	Anchors *slab.Heap

	pool      *slab.Pool
	link      version.LinkField
	appendKey func(dst []byte, v version.Handle) []byte
}

// New returns an empty index that links versions through the given field, and
// gets their keys from appendKey.
func New(pool *slab.Pool, budget slab.Budget, link version.LinkField, appendKey func(dst []byte, v version.Handle) []byte) *Index {
	return &Index{Tree: bwtree.New(), Anchors: pool.NewBudgetedHeap(budget), pool: pool, link: link, appendKey: appendKey}
}

func backTo(anchor slab.Address) version.Link { return version.LinkToMarker(uint64(anchor)) }

// Newest returns the first version in the chain of a value of the tree, or 0.
func Newest(anchor uint64) version.Handle {
	return version.CellAt(slab.Address(anchor)).Load().Version()
}

// First returns the newest version with the given key, or 0.
func (ix *Index) First(key []byte, hint *bwtree.Hint) version.Handle {
	if anchor, ok := ix.Tree.Get(key, hint); ok {
		return Newest(anchor)
	}
	return 0
}

// Next returns the next older version with the same key as v, or 0.
func (ix *Index) Next(v version.Handle) version.Handle { return v.Link(ix.link).Load().Version() }

// Link adds v in front of the versions with the given key, which is its own. If later is
// not nil, the key waits there for [Index.EnterAll]. Until then v cannot be found, but it
// can be unlinked.
func (ix *Index) Link(v version.Handle, key []byte, hint *bwtree.Hint, later *bwtree.Batch) error {
	fresh, err := ix.Anchors.Alloc(anchorSize)
	if err != nil {
		return err
	}
	version.CellAt(fresh).Init(version.LinkTo(v))
	v.Link(ix.link).Init(backTo(fresh))
	if later != nil {
		later.Add(key, uint64(fresh))
	} else {
		ix.enter(key, fresh, hint)
	}
	return nil
}

// EnterAll finishes linking the versions of a batch that have not been unlinked since. It
// passes to joined each one that it puts in front of others.
func (ix *Index) EnterAll(batch *bwtree.Batch, hint *bwtree.Hint, joined func(version.Handle)) {
	batch.Withdraw(func(anchor uint64) bool { return Newest(anchor) == 0 })
	ix.Tree.InsertAll(batch, hint, func(key []byte, anchor uint64) {
		if v := Newest(anchor); !ix.enter(key, slab.Address(anchor), hint) {
			joined(v)
		}
	})
}

// enter puts a fresh anchor in the tree, or else its one version in the key's chain.
func (ix *Index) enter(key []byte, fresh slab.Address, hint *bwtree.Hint) (isNewKey bool) {
	for {
		anchor, inserted := ix.Tree.Insert(key, uint64(fresh), hint)
		if inserted {
			return true
		}
		v := Newest(uint64(fresh))
		if ix.push(slab.Address(anchor), v) {
			ix.pool.Free(fresh)
			return false
		}
		v.Link(ix.link).Init(backTo(fresh))
		ix.Tree.Delete(key, anchor, hint)
	}
}

// LinkBeside is a shortcut for Link, given a version that has the same key as v.
// If it returns false the caller must use Link.
func (ix *Index) LinkBeside(v, sibling version.Handle) bool {
	anchor := ix.anchorNear(sibling)
	return anchor != 0 && ix.push(anchor, v)
}

// push fails if the anchor is frozen.
func (ix *Index) push(anchor slab.Address, v version.Handle) bool {
	head := version.CellAt(anchor)
	for next := head.Load(); !next.Frozen(); next = head.Load() {
		if head.Splice(next, version.LinkTo(v), v.Link(ix.link)) {
			return true
		}
	}
	return false
}

// anchorNear returns the anchor of v if it is a few links away, and otherwise 0.
func (ix *Index) anchorNear(v version.Handle) slab.Address {
	const reach = 4
	for range reach {
		link := v.Link(ix.link).Load()
		if link.Frozen() {
			break // what it leads to may have been removed, and freed, long ago
		}
		if v = link.Version(); v == 0 {
			return slab.Address(link.Marker())
		}
	}
	return 0
}

// Unlink removes the stale version v, unless p abandons the search for it. If that
// empties the chain it returns the anchor, for the caller to free once nobody can
// be reading it. It builds keys in *scratch.
func (ix *Index) Unlink(p *version.Pruner, v version.Handle, scratch *[]byte, hint *bwtree.Hint) (done bool, emptied slab.Address) {
	*scratch = (*scratch)[:0]
	anchor := ix.anchorNear(v)
	if anchor == 0 {
		*scratch = ix.appendKey(*scratch, v)
		found, ok := ix.Tree.Get(*scratch, hint)
		if !ok {
			return true, 0
		}
		anchor = slab.Address(found)
	}
	head := version.CellAt(anchor)
	outcome, _ := p.Prune(head, ix.link, v)
	if head.Load() == backTo(anchor) && head.Freeze(backTo(anchor)) {
		if len(*scratch) == 0 {
			*scratch = ix.appendKey(*scratch, v)
		}
		ix.Tree.Delete(*scratch, uint64(anchor), hint)
		emptied = anchor
	}
	return outcome != version.Abandoned, emptied
}
