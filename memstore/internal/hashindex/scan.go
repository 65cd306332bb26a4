package hashindex

import (
	"fmt"
	"math/bits"

	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// Iterator visits every version that is in an index throughout the scan, once.
type Iterator struct {
	ix *Index
	// buckets is a power of two, fixed for the scan. Higher buckets are reached
	// through the chains of these.
	buckets uint32
	next    uint32
	link    version.Link
}

// Start begins a scan of ix.
func (it *Iterator) Start(ix *Index) {
	*it = Iterator{ix: ix, buckets: 1 << (bits.Len32(ix.count.Load()) - 1)}
}

// Next returns the next version, or 0 at the end.
func (it *Iterator) Next() version.Handle {
	for {
		if v := it.link.Version(); v != 0 {
			it.link = v.Link(it.ix.config.Link).Load()
			return v
		}
		n := uint32(it.link.Marker())
		if n < it.buckets {
			if it.next == it.buckets {
				return 0
			}
			n = it.next
			it.next++
		}
		it.link = it.ix.bucket(n).Load()
	}
}

// Chains describes how versions are spread over the buckets.
type Chains struct {
	Buckets, EmptyBuckets int64
	Versions, Longest     int64
}

// Survey completes any doubling and measures every chain. It returns an error if
// one is out of order or holds a version that belongs in another.
func (ix *Index) Survey() (Chains, error) {
	ix.growing.Lock()
	defer ix.growing.Unlock()
	for doubling(ix.count.Load()) {
		ix.growLocked()
	}
	count := ix.count.Load()
	chains := Chains{Buckets: int64(count)}
	for n := range count {
		length, last := int64(0), n
		for v := ix.bucket(n).Load().Version(); v != 0; v = v.Link(ix.config.Link).Load().Version() {
			hash := ix.HashOf(v)
			if hash&(count-1) != n || precedes(hash, last) {
				return chains, fmt.Errorf("hash %#x is out of place in bucket %d of %d", hash, n, count)
			}
			length, last = length+1, hash
		}
		if length == 0 {
			chains.EmptyBuckets++
		}
		chains.Versions += length
		chains.Longest = max(chains.Longest, length)
	}
	return chains, nil
}
