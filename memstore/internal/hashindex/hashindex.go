// Package hashindex is a lock-free hash index over row versions that grows while
// in use.
//
// Each bucket heads a chain threaded through the versions themselves. Chains are
// kept in split order (Shalev and Shavit): by hash, least significant bit first.
// Doubling then moves no version. Bucket b+n is spliced into the chain of bucket
// b, at the point where the versions that now belong to it begin:
//
//	4 buckets:  [1] -> ..001 -> ..001 -> ..101 -> end
//	8 buckets:  [1] -> ..001 -> ..001 -> [5] -> ..101 -> end
//
// A link to a bucket is a marker holding its number, so a search sees where its
// bucket ends without following it. Marker 0 ends a chain.
//
// Versions with equal hashes are adjacent, newest first. The index never sees
// keys: the caller compares them. Callers must keep every version that they could
// have reached from being freed.
package hashindex

import (
	"math/bits"
	"sync"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/memstore/internal/cpu"
	"github.com/hybridsql/hybridsql/memstore/internal/slab"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

const (
	maxBucketBits = 30
	maxBuckets    = 1 << maxBucketBits
	bucketSize    = 8
)

// Config says where an index finds its memory and its fields.
type Config struct {
	Pool    *slab.Pool
	Buckets *slab.Heap // may be shared between indexes
	Rows    *slab.Heap // the versions, whose number bounds growth
	Link    version.LinkField
	Hash    version.HashField
}

// Index is a hash index.
type Index struct {
	config Config
	// count is the number of buckets in use. In the middle of a doubling it is not
	// a power of two, and the buckets above it are served by their lower twins.
	count atomic.Uint32
	// origins[n] is where bucket 0 would be if the array holding the buckets with
	// n-bit numbers began with it.
	origins [maxBucketBits + 3]slab.Address

	_       cpu.Pad
	growing sync.Mutex // writers only ever try it
	arrays  []slab.Address
}

// New returns an empty index, rounding buckets up to a power of two.
func New(config Config, buckets int) (*Index, error) {
	width := bits.Len(uint(min(max(buckets, 1), maxBuckets) - 1))
	array, err := config.Buckets.AllocZeroed(bucketSize << width)
	if err != nil {
		return nil, err
	}
	ix := &Index{config: config, arrays: []slab.Address{array}}
	for n := range width + 1 {
		ix.origins[n] = array
	}
	ix.count.Store(1 << width)
	return ix, nil
}

// Release frees the buckets. Nothing else may be using the index.
func (ix *Index) Release() { ix.config.Pool.Free(ix.arrays...) }

// Bytes returns the size of the buckets.
func (ix *Index) Bytes() int64 { return bucketSize << bits.Len32(ix.count.Load()-1) }

// precedes reports whether a comes before b in split order.
func precedes(a, b uint32) bool {
	differing := a ^ b
	return b&differing&-differing != 0
}

func (ix *Index) bucket(n uint32) *version.Cell {
	return version.CellAt(ix.origins[bits.Len32(n)] + slab.Address(n)*bucketSize)
}

// home returns the bucket where a search for hash starts.
func (ix *Index) home(hash uint32) *version.Cell {
	count := ix.count.Load()
	mask := uint32(1)<<bits.Len32(count-1) - 1
	if hash&mask >= count {
		mask >>= 1
	}
	return ix.bucket(hash & mask)
}

// onward returns the bucket that marker leads to, if hash belongs at or after it.
// That happens only when the bucket was spliced in since the search began.
func (ix *Index) onward(marker version.Link, hash uint32) *version.Cell {
	if n := uint32(marker.Marker()); n != 0 && !precedes(hash, n) {
		return ix.bucket(n)
	}
	return nil
}

// First returns the newest version with the given hash, or 0.
func (ix *Index) First(hash uint32) version.Handle {
	for cell := ix.home(hash); cell != nil; {
		link := cell.Load()
		v := link.Version()
		if v == 0 {
			cell = ix.onward(link, hash)
			continue
		}
		found := ix.HashOf(v)
		if found == hash {
			return v
		}
		if precedes(hash, found) {
			break
		}
		cell = v.Link(ix.config.Link)
	}
	return 0
}

// Next returns the next older version with the same hash as v, or 0.
func (ix *Index) Next(v version.Handle) version.Handle {
	if next := v.Link(ix.config.Link).Load().Version(); next != 0 && ix.HashOf(next) == ix.HashOf(v) {
		return next
	}
	return 0
}

// HashOf returns the hash that v was linked with.
func (ix *Index) HashOf(v version.Handle) uint32 { return *v.Hash(ix.config.Hash) }

// Link adds v in front of all versions with the same hash.
func (ix *Index) Link(v version.Handle, hash uint32) {
	*v.Hash(ix.config.Hash) = hash
	if passed := ix.splice(hash, version.LinkTo(v), v.Link(ix.config.Link)); passed.long() {
		ix.maybeGrow(passed)
	}
}

// splice puts a version or a bucket in its place, and returns what it went past.
func (ix *Index) splice(hash uint32, link version.Link, own *version.Cell) walk {
	for {
		if prev, next, passed := ix.seek(hash); prev != nil && prev.Splice(next, link, own) {
			return passed
		}
	}
}

// seek finds the place of hash. It returns a nil prev if it must be tried again.
func (ix *Index) seek(hash uint32) (prev *version.Cell, next version.Link, passed walk) {
	prev = ix.home(hash)
	next = prev.Load()
	for last := hash; ; {
		v := next.Version()
		if v == 0 {
			bucket := ix.onward(next, hash)
			if bucket == nil {
				return prev, next, passed
			}
			prev, next = bucket, bucket.Load()
			continue
		}
		found := ix.HashOf(v)
		if !precedes(found, hash) {
			return prev, next, passed
		}
		cell := v.Link(ix.config.Link)
		if next = cell.Load(); next.Frozen() {
			var ok bool
			if next, ok = prev.Remove(v, ix.config.Link); !ok {
				return nil, 0, passed
			}
			continue
		}
		prev = cell
		passed.versions++
		if found != last {
			passed.hashes++
			last = found
		}
	}
}

// Unlink removes the stale version v, unless p abandons the search for it.
func (ix *Index) Unlink(p *version.Pruner, v version.Handle) (done bool) {
	hash := ix.HashOf(v)
	for head := ix.home(hash); head != nil; {
		outcome, end := p.Prune(head, ix.config.Link, v)
		if outcome != version.Absent {
			return outcome == version.Pruned
		}
		head = ix.onward(end, hash)
	}
	return true
}
