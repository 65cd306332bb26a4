package rangeindex

import (
	"github.com/hybridsql/hybridsql/memstore/internal/bwtree"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// readAhead is how many chains are fetched at once, so that their cache misses
// overlap instead of each waiting for the caller to finish with the row before.
const readAhead = 16

// Iterator visits the chains of a range of keys in order.
type Iterator struct {
	leaves     bwtree.Iterator
	anchors    []uint64 // what remains of the current leaf
	descending bool
	ahead      [readAhead]version.Handle
	next, end  int
}

// Start begins a scan of [low, high), where an empty bound is open. The bounds
// must not change until the scan ends.
func (it *Iterator) Start(ix *Index, low, high []byte, descending bool) {
	it.leaves.Start(ix.Tree, low, high, descending)
	it.anchors, it.descending, it.next, it.end = nil, descending, 0, 0
}

// NextChain returns the newest version of the next key, or 0 at the end.
func (it *Iterator) NextChain() version.Handle {
	for it.next == it.end {
		if !it.fill() {
			return 0
		}
	}
	it.next++
	return it.ahead[it.next-1]
}

func (it *Iterator) fill() bool {
	if len(it.anchors) == 0 {
		it.anchors = it.leaves.NextLeaf()
	}
	anchors := it.anchors
	n := min(len(anchors), readAhead)
	at, step := 0, 1
	if it.descending {
		at, step, it.anchors = len(anchors)-1, -1, anchors[:len(anchors)-n]
	} else {
		it.anchors = anchors[n:]
	}
	end := 0
	for range n {
		if v := Newest(anchors[at]); v != 0 {
			v.Begin().Load()
			it.ahead[end] = v
			end++
		}
		at += step
	}
	it.next, it.end = 0, end
	return n > 0
}
