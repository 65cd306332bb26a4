// Package bwtree is a lock-free ordered map from byte strings to 64-bit values:
// the Bw-tree of Levandoski, Lomet and Sengupta.
//
// Pages never change, and refer to one another by id. The mapping table turns an
// id into the page's current state, which one compare-and-swap replaces:
//
//	mapping table
//	  id -> delete 48 -> insert 50 -> | page: low, high, right id, keys, values |
//
// A write puts a delta record in front of a leaf, and a chain of 16 is
// consolidated into a new page. Inner pages are replaced whole.
//
// Invariants:
//
//  1. A page covers the keys in [low, high), and its right sibling starts at its
//     high. An id's low never changes, so a search that arrives by an outdated
//     parent only ever has to move right.
//  2. A split or merge begins by putting a marker in front of a page. Nothing goes
//     in front of a marker: whoever meets one completes the work and starts again.
//  3. One goroutine at a time starts splits and merges and edits inner pages.
//     Readers and writers never wait for it. A writer that finds the role taken
//     leaves its page too large or too small, for the next one to repair.
//
// Go's collector reclaims old pages. Their arrays hold no pointers, so it does not
// scan them.
package bwtree

import (
	"bytes"
	"sync"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/memstore/internal/cpu"
)

// MaxKeySize keeps a page's offsets within 32 bits.
const MaxKeySize = 1 << 20

// defaultPageSize balances the cost of consolidation against that of page headers.
const defaultPageSize = 4096

// Tree is a Bw-tree. Keys must not be empty. It keeps no slice that it is given.
type Tree struct {
	root     atomic.Uint64 // a pageID
	serial   uint64        // tells hints for this tree from those for others
	mapping  mappingTable
	pageSize uint32

	_         cpu.Pad
	structure sync.Mutex // see invariant 3
	counters  counters
	_         cpu.Pad
}

var lastSerial atomic.Uint64

// New returns an empty tree.
func New() *Tree { return newTree(defaultPageSize) }

func newTree(pageSize uint32) *Tree {
	t := &Tree{serial: lastSerial.Add(1), pageSize: pageSize}
	t.plantRoot(0, entries{})
	return t
}

// Get returns the value of key.
func (t *Tree) Get(key []byte, hint *Hint) (value uint64, ok bool) {
	_, head := t.findLeaf(key, hint)
	pos, inPage := head.page.search(key)
	return head.lookup(key, pos, inPage)
}

// EndsBelow reports true only if key is above every key in the tree. It may miss that it is.
func (t *Tree) EndsBelow(key []byte, hint *Hint) bool {
	_, head := t.findLeaf(key, hint)
	if p := head.page; len(p.high) > 0 || p.count() > 0 && bytes.Compare(p.key(p.count()-1), key) >= 0 {
		return false
	}
	for d := head; d.op != opNone; d = d.next {
		if bytes.Compare(d.key(), key) >= 0 {
			return false
		}
	}
	return true
}

// Insert adds key unless it is present, and returns the value that it now has.
func (t *Tree) Insert(key []byte, value uint64, hint *Hint) (current uint64, inserted bool) {
	for {
		slot, head := t.findLeaf(key, hint)
		pos, inPage := head.page.search(key)
		if current, ok := head.lookup(key, pos, inPage); ok {
			return current, false
		}
		if t.prepend(slot, head, change{opInsert, key, value, pos, inPage}) {
			return value, true
		}
	}
}

// Delete removes key if it has the given value, and reports whether it did.
func (t *Tree) Delete(key []byte, value uint64, hint *Hint) bool {
	for {
		slot, head := t.findLeaf(key, hint)
		pos, inPage := head.page.search(key)
		if current, ok := head.lookup(key, pos, inPage); !ok || current != value {
			return false
		}
		if t.prepend(slot, head, change{opDelete, key, value, pos, inPage}) {
			return true
		}
	}
}

// Hint remembers the leaf that one goroutine used last, which spares a run of
// nearby keys the descent from the root. It never affects a result: it may be zero,
// out of date, or left from another tree.
type Hint struct {
	tree uint64
	leaf pageID
}

func (t *Tree) findLeaf(key []byte, hint *Hint) (*slot, *delta) {
	if hint.tree == t.serial {
		slot := t.mapping.slot(hint.leaf)
		if head := slot.Load(); head != nil && head.page.id == hint.leaf && head.op < opSplit &&
			!head.page.endsBefore(key, false) && bytes.Compare(key, head.page.low) >= 0 {
			return slot, head
		}
	}
	slot, head := t.find(key, 0, false)
	*hint = Hint{t.serial, head.page.id}
	return slot, head
}

// find returns the page at the given level that covers key. With below set, it is
// the one that covers the keys just under key, and an empty key is infinity.
func (t *Tree) find(key []byte, level int, below bool) (*slot, *delta) {
	id := pageID(t.root.Load())
	for {
		slot := t.mapping.slot(id)
		head := slot.Load()
		switch {
		case head == nil || head.page.id != id: // merged away since we read the id
			id = pageID(t.root.Load())
		case head.op >= opSplit:
			t.complete(slot, head)
			id = pageID(t.root.Load())
		case head.page.endsBefore(key, below):
			id = head.page.right
		case head.page.level == level:
			return slot, head
		default:
			id = pageID(head.page.values[head.page.child(key, below)])
		}
	}
}

// prepend puts c in front of head. If it returns false the caller starts again.
func (t *Tree) prepend(slot *slot, head *delta, c change) bool {
	d := head.extend(c)
	if d == nil {
		t.consolidate(slot, head)
		return false
	}
	if !slot.CompareAndSwap(head, d) {
		t.counters.updateRetries.Add(1)
		return false
	}
	if head.block == nil {
		t.counters.bytes.Add(d.block.footprint())
		t.counters.chains.Add(1)
	}
	if id := d.page.id; t.overfull(d) || c.op == opDelete && t.underfull(d) && id != pageID(t.root.Load()) {
		t.maybeRebalance(id)
	}
	return true
}

func (t *Tree) maybeRebalance(id pageID) {
	if t.structure.TryLock() {
		t.rebalanceLocked(id)
		t.structure.Unlock()
	}
}

func (t *Tree) consolidate(slot *slot, head *delta) {
	p := head.page
	if t.replace(slot, head, newPage(p.id, p.level, p.bounds, head.contents())) {
		t.counters.consolidations.Add(1)
	} else {
		t.counters.consolidationRetries.Add(1)
	}
}

// replace swaps a page and its deltas for p, if head is still their state.
func (t *Tree) replace(slot *slot, head *delta, p *page) bool {
	if !slot.CompareAndSwap(head, &p.bare) {
		return false
	}
	t.retire(head, p.footprint())
	return true
}
