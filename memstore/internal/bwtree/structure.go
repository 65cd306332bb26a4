package bwtree

import "bytes"

// leastEntries is the fewest that a split leaves in a page, however long the keys.
const leastEntries = 2

func (t *Tree) overfull(d *delta) bool { return d.size > t.pageSize && d.count >= 2*leastEntries }

func (t *Tree) underfull(d *delta) bool { return d.size < t.pageSize/10 || d.count < leastEntries }

// stateLocked returns a page's state, or nil if the page is gone. It is never a
// marker, since the holder of the structure lock completes all that it starts.
func (t *Tree) stateLocked(id pageID) *delta {
	if head := t.mapping.slot(id).Load(); head != nil && head.page.id == id {
		return head
	}
	return nil
}

func (t *Tree) rebalanceLocked(id pageID) {
	t.splitLocked(id)
	for t.mergeLocked(id) {
	}
}

// complete does whatever remains of the work that marker stands for. Any number
// of goroutines may do so at once: they build the same pages, and one wins.
func (t *Tree) complete(slot *slot, marker *delta) {
	switch marker.op {
	case opSplit:
		t.completeSplit(slot, marker)
	case opMerge:
		t.completeMerge(slot, marker)
	}
}

func (t *Tree) plantRoot(level int, e entries) {
	root := newPage(t.mapping.allocate(), level, bounds{}, e)
	t.mapping.slot(root.id).Store(&root.bare)
	t.counters.bytes.Add(root.footprint())
	t.root.Store(uint64(root.id))
}

// splitLocked splits a page for as long as it, or a part of it, is overfull. The
// page is divided first, and the parent told of the new sibling afterwards.
func (t *Tree) splitLocked(id pageID) {
	for head := t.stateLocked(id); head != nil && t.overfull(head); head = t.stateLocked(id) {
		slot, sibling := t.mapping.slot(id), t.mapping.allocate()
		marker := head.mark(opSplit, uint64(sibling))
		t.mapping.slot(sibling).Store(marker) // for completeSplit to swap exactly once
		if !slot.CompareAndSwap(head, marker) {
			t.mapping.release(sibling)
			t.counters.splitRetries.Add(1)
			continue
		}
		t.completeSplit(slot, marker)
		t.counters.splits.Add(1)
		t.adoptLocked(id, t.stateLocked(sibling).page)
		t.splitLocked(sibling)
	}
}

func (t *Tree) completeSplit(slot *slot, marker *delta) {
	p, sibling, all := marker.page, pageID(marker.value[0]), marker.next.contents()
	// Ascending keys never return to the left part of the last page, so that is left full,
	// in the arrays that it has.
	cut := all.count() - leastEntries
	left := all.slice(0, cut)
	if len(p.high) > 0 || marker.next.size > t.pageSize+t.pageSize/8 {
		cut = all.count() / 2
		left = concat(all.slice(0, cut))
	}
	separator := bytes.Clone(all.key(cut))
	right := newPage(sibling, p.level, bounds{separator, p.high, p.right}, concat(all.slice(cut, all.count())))
	if t.mapping.slot(sibling).CompareAndSwap(marker, &right.bare) {
		t.counters.bytes.Add(right.footprint())
	}
	t.replace(slot, marker, newPage(p.id, p.level, bounds{p.low, separator, sibling}, left))
}

// adoptLocked enters child, just split from left, in the level above.
func (t *Tree) adoptLocked(left pageID, child *page) {
	entry := single(child.low, &[1]uint64{uint64(child.id)})
	if left == pageID(t.root.Load()) {
		// The unused first key repeats the second, so that they can share a stride.
		t.plantRoot(child.level+1, concat(single(child.low, &[1]uint64{uint64(left)}), entry))
		return
	}
	slot, head := t.find(child.low, child.level+1, false)
	parent := head.page
	at := parent.child(child.low, false) + 1
	children := concat(parent.slice(0, at), entry, parent.slice(at, parent.count()))
	t.replace(slot, head, newPage(parent.id, parent.level, parent.bounds, children))
	t.splitLocked(parent.id)
}

// mergeLocked joins an underfull page with a neighbour, and reports whether it
// changed the tree. It is a split in reverse: the parent forgets the right page
// first, so that the only way to it is through the left one and its marker.
func (t *Tree) mergeLocked(id pageID) bool {
	head := t.stateLocked(id)
	if head == nil || !t.underfull(head) {
		return false
	}
	if id == pageID(t.root.Load()) {
		return t.shortenLocked(head)
	}
	parentSlot, parentHead := t.find(head.page.low, head.page.level+1, false)
	parent := parentHead.page
	if parent.count() == 1 {
		return t.mergeLocked(parent.id)
	}
	at := max(parent.child(head.page.low, false), 1)
	left, right := pageID(parent.values[at-1]), pageID(parent.values[at])
	if head.count >= leastEntries && t.stateLocked(left).size+t.stateLocked(right).size > t.pageSize*3/4 {
		return false // it would soon split again
	}
	children := concat(parent.slice(0, at), parent.slice(at+1, parent.count()))
	t.replace(parentSlot, parentHead, newPage(parent.id, parent.level, parent.bounds, children))

	slot := t.mapping.slot(left)
	t.completeMerge(slot, t.freeze(left, opMerge))
	t.mapping.release(right)
	t.counters.merges.Add(1)
	t.splitLocked(left)
	for t.mergeLocked(parent.id) {
	}
	return true
}

// freeze puts a marker in front of a page, unless it has one, and returns it. The
// result is nil if the page is gone.
func (t *Tree) freeze(id pageID, kind op) *delta {
	slot := t.mapping.slot(id)
	for {
		head := slot.Load()
		if head == nil || head.page.id != id {
			return nil
		}
		if head.op == kind {
			return head
		}
		if marker := head.mark(kind, 0); slot.CompareAndSwap(head, marker) {
			return marker
		}
		t.counters.mergeRetries.Add(1)
	}
}

func (t *Tree) completeMerge(slot *slot, marker *delta) {
	p := marker.page
	removed := t.freeze(p.right, opRemoved)
	if removed == nil {
		return
	}
	all := concat(marker.next.contents(), removed.next.contents())
	if t.replace(slot, marker, newPage(p.id, p.level, bounds{p.low, removed.page.high, removed.page.right}, all)) {
		t.retire(removed, 0)
	}
}

// shortenLocked replaces a root that has one child by that child.
func (t *Tree) shortenLocked(root *delta) bool {
	if root.page.level == 0 || root.count > 1 {
		return false
	}
	t.root.Store(root.page.values[0])
	t.mapping.release(root.page.id)
	t.retire(root, 0)
	return true
}

// Tidy consolidates the leaves that have had no write since the last Tidy, which
// frees their deltas, and makes the splits and merges that writers left undone.
func (t *Tree) Tidy() {
	if t.counters.chains.Load() == 0 {
		return
	}
	for slot, head := range t.level(0) {
		if head.block == nil || head.block.settled.Swap(uint32(head.depth)) != uint32(head.depth) {
			continue
		}
		t.consolidate(slot, head)
		if t.overfull(head) || t.underfull(head) {
			t.structure.Lock()
			t.rebalanceLocked(head.page.id)
			t.structure.Unlock()
		}
	}
}
