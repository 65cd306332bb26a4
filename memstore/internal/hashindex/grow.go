package hashindex

import (
	"math/bits"
	"math/rand/v2"

	"github.com/hybridsql/hybridsql/memstore/internal/slab"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// No count of keys is kept, since every writer would contend for it. An insert
// that finds its chain long looks for the reason instead.
const (
	manyHashes   = 3
	manyVersions = 64
	// One long walk in sampleOdds measures the load, by looking at sampleSize buckets.
	sampleOdds = 32
	sampleSize = 512
	// step is how many buckets one insert adds, so that none pays for a whole doubling.
	step = 512
)

// walk is what an insert went past to reach its place.
type walk struct{ versions, hashes int }

func (w walk) long() bool { return w.hashes >= manyHashes || w.versions >= manyVersions }

func (ix *Index) maybeGrow(passed walk) {
	count := ix.count.Load()
	switch {
	case doubling(count):
	case count == maxBuckets:
		return
	case (count < sampleSize || rand.N(sampleOdds) == 0) && ix.crowded(count):
	// A key stuck behind another's many duplicates gets a bucket of its own, for as
	// long as buckets stay cheap beside the rows.
	case passed.versions >= manyVersions && int64(count) < ix.config.Rows.Usage().Objects:
	default:
		return
	}
	if ix.growing.TryLock() {
		defer ix.growing.Unlock()
		if ix.count.Load() == count {
			ix.growLocked()
		}
	}
}

func doubling(count uint32) bool { return count&(count-1) != 0 }

// crowded reports whether under a quarter of the buckets are empty, which means
// about 1.4 keys a bucket. Duplicates do not sway it.
func (ix *Index) crowded(count uint32) bool {
	size := min(sampleSize, count)
	stride, empty := count/size, uint32(0)
	for n := rand.N(stride); n < count; n += stride {
		if ix.bucket(n).Load().Version() == 0 {
			empty++
		}
	}
	return empty*4 < size
}

// growLocked adds the next few buckets. Without memory for them the index stays
// as it is, slower but correct.
func (ix *Index) growLocked() {
	count := ix.count.Load()
	if !doubling(count) {
		array, err := ix.config.Buckets.Alloc(int(count) * bucketSize)
		if err != nil {
			return
		}
		ix.arrays = append(ix.arrays, array)
		ix.origins[bits.Len32(count)] = array - slab.Address(count)*bucketSize
	}
	end := count + min(step, count)
	// Touching the chains first lets their cache misses overlap.
	for n := count; n < end; n++ {
		if v := ix.home(n).Load().Version(); v != 0 {
			v.Link(ix.config.Link).Load()
		}
	}
	for n := count; n < end; n++ {
		ix.splice(n, version.LinkToMarker(uint64(n)), ix.bucket(n))
	}
	ix.count.Store(end)
}
