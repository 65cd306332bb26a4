package bwtree

import (
	"bytes"
	"cmp"
	"slices"
	"sync/atomic"
	"unsafe"
)

// maxChain is the number of deltas at which a page is consolidated.
const maxChain = 16

type op uint8

const (
	opNone op = iota // a page with no deltas
	opInsert
	opDelete

	// The markers, which freeze the state behind them.
	opSplit   // the upper part goes to the page whose id is the value
	opMerge   // the right sibling is to be absorbed
	opRemoved // the left sibling is absorbing this page
)

// delta is the state of a page: the latest change to it, with totals for the whole
// chain so that most operations need not walk it. It fills one cache line.
type delta struct {
	page  *page
	next  *delta
	block *block
	// touched is a filter that holds the signature of each delta in the chain.
	touched uint64
	value   [1]uint64

	keyFrom, keyTo uint32 // within block.keys
	pos            uint32 // where the key is, or would be, in page
	count, size    uint32 // of the entries, with all deltas applied
	depth          uint8
	op             op
	inPage         bool // the key is in page
}

// block is the storage for one chain of deltas, allocated with the first.
type block struct {
	// claimed counts deltas in its low half and bytes of keys in its high half.
	claimed atomic.Uint64
	// settled is the chain's depth when Tidy last saw it.
	settled atomic.Uint32
	keys    []byte
	deltas  [maxChain]delta
}

func (b *block) footprint() int64 { return int64(unsafe.Sizeof(*b)) + int64(len(b.keys)) }

// change is an insert or delete, located in a page.
type change struct {
	op     op
	key    []byte
	value  uint64
	pos    int
	inPage bool
}

// signature is a one-bit hash of a key that is, or would be, at pos in a page.
func signature(key []byte, pos int) uint64 { return 1 << ((2*uint(pos) + uint(key[len(key)-1])) % 64) }

func (d *delta) key() []byte { return d.block.keys[d.keyFrom:d.keyTo] }

// extend returns the state that follows d by c, or nil if the chain is full.
func (d *delta) extend(c change) *delta {
	b, keySize := d.block, uint32(len(c.key))
	if b == nil {
		const mostKeyBytes = 4096
		typical := max(keySize, d.size/max(d.count, 1)-min(d.size, valueSize))
		b = &block{keys: slices.Grow([]byte(nil), int(max(keySize, min(maxChain*typical, mostKeyBytes))))}
		b.keys = b.keys[:cap(b.keys)]
	}
	claimed := b.claimed.Add(uint64(keySize)<<32 | 1)
	deltas, keyTo := uint32(claimed), uint32(claimed>>32)
	if deltas > maxChain || int(keyTo) > len(b.keys) {
		return nil
	}
	copy(b.keys[keyTo-keySize:], c.key)
	next := &b.deltas[deltas-1]
	next.page, next.next, next.block = d.page, d, b
	next.touched, next.value[0] = d.touched|signature(c.key, c.pos), c.value
	next.keyFrom, next.keyTo, next.pos = keyTo-keySize, keyTo, uint32(c.pos)
	next.depth, next.op, next.inPage = d.depth+1, c.op, c.inPage
	if c.op == opInsert {
		next.count, next.size = d.count+1, d.size+keySize+valueSize
	} else {
		next.count, next.size = d.count-1, d.size-keySize-valueSize
	}
	return next
}

// mark returns a marker to put in front of d.
func (d *delta) mark(marker op, value uint64) *delta {
	return &delta{page: d.page, next: d, block: d.block, depth: d.depth, op: marker, value: [1]uint64{value}}
}

// lookup returns the value of key, given the result of searching d's page for it.
func (d *delta) lookup(key []byte, pos int, inPage bool) (value uint64, ok bool) {
	for bit := signature(key, pos); d.touched&bit != 0; d = d.next {
		if d.pos == uint32(pos) && d.inPage == inPage && (inPage || bytes.Equal(d.key(), key)) {
			return d.value[0], d.op == opInsert
		}
	}
	if inPage {
		return d.page.values[pos], true
	}
	return 0, false
}

// window is a range of keys within a page's bounds, with their positions in it.
type window struct {
	low, high []byte // empty if the range goes on to the page's own bound
	from, to  int
}

func (w *window) holds(d *delta) bool {
	pos := int(d.pos)
	return (pos > w.from || pos == w.from && bytes.Compare(d.key(), w.low) >= 0) &&
		(pos < w.to || pos == w.to && (len(w.high) == 0 || bytes.Compare(d.key(), w.high) < 0))
}

// latest appends the newest delta for each key in w, greatest key first.
func (d *delta) latest(sorted []*delta, w *window) []*delta {
	for ; d.op != opNone; d = d.next {
		if !w.holds(d) {
			continue
		}
		at, order := len(sorted), 1
		for ; at > 0; at-- {
			if order = cmp.Compare(sorted[at-1].pos, d.pos); order == 0 {
				order = bytes.Compare(sorted[at-1].key(), d.key())
			}
			if order >= 0 {
				break
			}
		}
		if order != 0 {
			sorted = append(sorted, nil)
			copy(sorted[at+1:], sorted[at:])
			sorted[at] = d
		}
	}
	return sorted
}

// runs visits, in key order, the pieces that make up w once the deltas are applied.
func (d *delta) runs(w *window, visit func(entries)) {
	var buffer [maxChain]*delta
	from := w.from
	for _, change := range slices.Backward(d.latest(buffer[:0], w)) {
		if pos := int(change.pos); pos > from {
			visit(d.page.slice(from, pos))
			from = pos
		}
		if change.inPage {
			from++
		}
		if change.op == opInsert {
			visit(single(change.key(), &change.value))
		}
	}
	if from < w.to {
		visit(d.page.slice(from, w.to))
	}
}

// contents returns the page's entries with the deltas applied.
func (d *delta) contents() entries {
	if d.op == opNone {
		return d.page.entries
	}
	runs := make([]entries, 0, 2*maxChain+1)
	d.runs(&window{to: d.page.count()}, func(run entries) { runs = append(runs, run) })
	return concat(runs...)
}
