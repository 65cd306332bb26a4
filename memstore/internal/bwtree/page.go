package bwtree

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
	"sort"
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
	pos, end := min(p.level, 1), p.count()
	if pos >= end {
		return pos, false
	}
	want := word(key[p.shared:])
	keys := p.keys[p.shared:]
	// Bisect by words, with arithmetic where a branch would be mispredicted.
	if stride := p.stride; stride > 0 {
		mask := wordMask(stride - p.shared)
		for n := end - pos; n > 0; n /= 2 {
			probe := binary.BigEndian.Uint64(keys[(pos+n/2)*stride:]) & mask
			_, less := bits.Sub64(probe, want, 0)
			pos += (n - n/2) & -int(less)
		}
		if len(key) == stride && stride-p.shared <= wordSize {
			return pos, pos < end && binary.BigEndian.Uint64(keys[pos*stride:])&mask == want
		}
	} else {
		for n := end - pos; n > 0; n /= 2 {
			from, to := p.offsets[pos+n/2], p.offsets[pos+n/2+1]
			probe := binary.BigEndian.Uint64(keys[from:]) & wordMask(int(to-from)-p.shared)
			_, less := bits.Sub64(probe, want, 0)
			pos += (n - n/2) & -int(less)
		}
	}
	return p.breakTie(key, pos)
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
