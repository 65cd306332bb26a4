package bwtree

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
	"sort"
	"sync/atomic"
	"unsafe"
)

// bounds are the keys a page covers, [low, high). An empty bound is open.
type bounds struct {
	low, high []byte
	right     pageID
}

// page is an immutable node. In an inner page each value is a child's id, and its
// key is that child's low bound; the first key is never compared.
type page struct {
	bare delta // the state of this page with no deltas

	id       pageID
	level    int    // 0 for a leaf
	shared   int    // length of the prefix common to all keys within bounds
	highWord uint64 // settles most comparisons with high without reading it
	// The first and last keys' words, and the positions per unit of word between them.
	least, greatest uint64
	slope           float64
	entries
	bounds
}

func newPage(id pageID, level int, b bounds, e entries) *page {
	p := &page{id: id, level: level, highWord: math.MaxUint64, entries: e, bounds: b}
	p.bare = delta{page: p, count: uint32(e.count()), size: uint32(len(e.keyBytes()) + e.count()*valueSize)}
	if len(b.high) > 0 {
		p.highWord = word(b.high)
	}
	for p.shared < min(len(b.low), len(b.high)) && b.low[p.shared] == b.high[p.shared] {
		p.shared++
	}
	if first, last := p.first(), e.count()-1; first <= last {
		p.least, p.greatest = p.wordAt(first), p.wordAt(last)
		p.slope = float64(last-first) / float64(max(p.greatest-p.least, 1))
	}
	return p
}

func (p *page) footprint() int64 {
	return int64(unsafe.Sizeof(*p)+unsafe.Sizeof(slot{})) +
		int64(cap(p.keys)+cap(p.values)*valueSize+cap(p.offsets)*4+cap(p.high))
}

const wordSize = 8

// word returns the first bytes of key, padded with zeroes, as a number. Keys whose
// words differ are in the order of their words.
func word(key []byte) uint64 {
	switch n := len(key); {
	case n >= wordSize:
		return binary.BigEndian.Uint64(key)
	case n >= 4:
		return uint64(binary.BigEndian.Uint32(key))<<32 | uint64(binary.BigEndian.Uint32(key[n-4:]))<<(64-8*n&63)
	case n > 0:
		return uint64(key[0])<<56 | uint64(key[n/2])<<(56-8*(n/2)) | uint64(key[n-1])<<(64-8*n)
	}
	return 0
}

// wordMask keeps the first n bytes of a word.
func wordMask(n int) uint64 { return ^(math.MaxUint64 >> (8 * uint(n))) }

// endsBefore reports whether a search, as described at [Tree.find], must move right.
func (p *page) endsBefore(key []byte, below bool) bool {
	switch {
	case len(p.high) == 0:
		return false
	case len(key) == 0:
		return below
	case word(key) < p.highWord:
		return false
	}
	order := bytes.Compare(key, p.high)
	return order > 0 || order == 0 && !below
}

// child returns the position of the child that a search continues in.
func (p *page) child(key []byte, below bool) int {
	if below && len(key) == 0 {
		return p.count() - 1
	}
	pos, found := p.search(key)
	if found && !below {
		return pos
	}
	return pos - 1
}

// search returns the position of the first key not less than key, which must be
// in [low, high].
func (p *page) search(key []byte) (pos int, found bool) {
	pos, end := p.first(), p.count()
	if pos >= end {
		return pos, false
	}
	want := word(key[p.shared:])
	if want > p.greatest {
		return end, false
	}
	if p.stride == 0 {
		for n := end - pos; n > 0; n /= 2 {
			pos += advance(n, p.wordAt(pos+n/2), want)
		}
		return p.breakTie(key, pos)
	}
	pos, found = p.searchStride(want)
	if len(key) == p.stride && p.stride-p.shared <= wordSize {
		return pos, found
	}
	return p.breakTie(key, pos)
}

// first is the position of the first key that counts.
func (p *page) first() int { return min(p.level, 1) }

// wordAt returns the word that follows the shared prefix in the i-th key.
func (p *page) wordAt(i int) uint64 {
	from, to := p.offset(i)+p.shared, p.offset(i+1)
	return binary.BigEndian.Uint64(p.keys[from:]) & wordMask(to-from)
}

// advance is how far a bisection of n words moves on seeing the middle one. It uses
// arithmetic where a branch would be mispredicted.
func advance(n int, middle, want uint64) int {
	_, less := bits.Sub64(middle, want, 0)
	return (n - n/2) & -int(less)
}

// searchStride finds the first word not less than want, which there must be.
// Bisecting a whole page would wait for one cache miss after another, so it starts
// where want would be if the keys were evenly spread, and fetches the value there at
// the same time.
func (p *page) searchStride(want uint64) (pos int, found bool) {
	keys, stride, mask := p.keys[p.shared:], p.stride, wordMask(p.stride-p.shared)
	at := func(i int) uint64 { return binary.BigEndian.Uint64(keys[i*stride:]) & mask }

	pos, end := p.first(), p.count()
	guess := min(pos+int(float64(max(want, p.least)-p.least)*p.slope+0.5), end-1)
	atomic.LoadUint64(&p.values[guess])
	if at(guess) == want && (guess == pos || at(guess-1) != want) {
		return guess, true
	}
	const reach = 8
	if below := guess - reach; below >= pos && at(below) >= want {
		end = below
	} else if above := guess + reach - 1; above < end && at(above) < want {
		pos = above + 1
	} else {
		pos, end = max(pos, below+1), min(end, above)
	}
	for n := end - pos; n > 0; n /= 2 {
		pos += advance(n, at(pos+n/2), want)
	}
	return pos, at(pos) == want
}

// breakTie finishes a search among the keys from pos, whose words may equal key's.
func (p *page) breakTie(key []byte, pos int) (int, bool) {
	if pos == p.count() {
		return pos, false
	}
	if order := bytes.Compare(p.key(pos), key); order >= 0 {
		return pos, order == 0
	}
	skipped, found := sort.Find(p.count()-pos, func(i int) int { return bytes.Compare(key, p.key(pos+i)) })
	return pos + skipped, found
}
