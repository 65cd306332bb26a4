package bwtree

import (
	"bytes"
	"iter"
)

// Iterator scans a range of keys a leaf at a time. It sees each leaf as it was at
// one moment, and so returns once every key that is present throughout the scan.
// The zero Iterator is finished; one may be started any number of times.
type Iterator struct {
	tree       *Tree // nil once finished
	low, high  []byte
	descending bool
	buffer     []uint64
}

// Start begins a scan of [low, high), where an empty bound is open. The bounds
// must not change until the scan ends.
func (it *Iterator) Start(t *Tree, low, high []byte, descending bool) {
	it.tree, it.low, it.high, it.descending = t, low, high, descending
	if len(high) > 0 && bytes.Compare(low, high) >= 0 {
		it.tree = nil
	}
}

// NextLeaf returns the values in range from the next leaf that has any, or none at
// the end. They are in ascending order of key whatever the direction of the scan,
// are valid until the next call, and must not be modified.
func (it *Iterator) NextLeaf() []uint64 {
	for it.tree != nil {
		start := it.low
		if it.descending {
			start = it.high
		}
		_, head := it.tree.find(start, 0, it.descending)
		p := head.page
		w := p.window(it.low, it.high)
		switch {
		case it.descending && len(w.low) == 0 && !bytes.Equal(p.low, it.low):
			it.high = p.low
		case !it.descending && len(w.high) == 0 && !bytes.Equal(p.high, it.high):
			it.low = p.high
		default:
			it.tree = nil
		}
		values := p.values[w.from:w.to]
		if head.op != opNone {
			values = it.buffer[:0]
			head.runs(&w, func(run entries) { values = append(values, run.values...) })
			it.buffer = values
		}
		if len(values) > 0 {
			return values
		}
	}
	return nil
}

// window returns the part of p within [low, high), which must overlap its bounds.
func (p *page) window(low, high []byte) window {
	w := window{to: p.count()}
	if bytes.Compare(low, p.low) > 0 {
		w.low = low
		w.from, _ = p.search(low)
	}
	if len(high) > 0 && (len(p.high) == 0 || bytes.Compare(high, p.high) < 0) {
		w.high = high
		w.to, _ = p.search(high)
	}
	return w
}

// level visits the pages of one level from left to right.
func (t *Tree) level(level int) iter.Seq2[*slot, *delta] {
	return func(yield func(*slot, *delta) bool) {
		for key := []byte(nil); ; {
			slot, head := t.find(key, level, false)
			if key = head.page.high; !yield(slot, head) || len(key) == 0 {
				return
			}
		}
	}
}

// All visits every key and value. The keys must not be modified.
func (t *Tree) All(yield func(key []byte, value uint64) bool) {
	var done []byte // a merge may bring visited keys into the next leaf
	for _, head := range t.level(0) {
		all := head.contents()
		for i, value := range all.values {
			if bytes.Compare(all.key(i), done) >= 0 && !yield(all.key(i), value) {
				return
			}
		}
		done = head.page.high
	}
}
