package hashindex

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hybridsql/hybridsql/memstore/internal/slab"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

var format = version.NewFormat(1, 1)

// fixture frees nothing until the test ends, so it needs no epochs.
type fixture struct {
	*Index
	t *testing.T
}

func newFixture(t *testing.T, buckets int) fixture {
	pool := new(slab.Pool)
	config := Config{pool, pool.NewHeap(), pool.NewHeap(), format.LinkField(0), format.HashField(0)}
	ix, err := New(config, buckets)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		ix.Release()
		if left := config.Buckets.Usage().Objects; left != 0 {
			t.Errorf("%d bucket arrays leaked", left)
		}
		config.Buckets.Release()
		config.Rows.Release()
	})
	return fixture{ix, t}
}

func (f fixture) add(hash uint32) version.Handle {
	v, err := format.New(f.config.Rows, nil, 1, 0)
	if err != nil {
		f.t.Fatal(err)
	}
	f.Link(v, hash)
	return v
}

func (f fixture) remove(v version.Handle) {
	v.End().Store(1)
	if !f.Unlink(&version.Pruner{Horizon: 1}, v) && !f.Unlink(&version.Pruner{Horizon: 1, Thorough: true}, v) {
		f.t.Error("a thorough walk gave up")
	}
}

func (f fixture) group(hash uint32) (found []version.Handle) {
	for v := f.First(hash); v != 0; v = f.Next(v) {
		found = append(found, v)
	}
	return found
}

func (f fixture) occurrences() map[version.Handle]int {
	seen := map[version.Handle]int{}
	var it Iterator
	it.Start(f.Index)
	for v := it.Next(); v != 0; v = it.Next() {
		seen[v]++
	}
	return seen
}

func (f fixture) chains() Chains {
	chains, err := f.Survey()
	if err != nil {
		f.t.Fatal(err)
	}
	return chains
}

func spread(n int) uint32 { return uint32(rand.NewPCG(uint64(n), 3).Uint64()) }

func TestBucketCountIsRoundedUp(t *testing.T) {
	for declared, want := range map[int]int64{-1: 1, 1: 1, 3: 4, 1024: 1024, 50_000: 65_536} {
		if got := newFixture(t, declared).chains(); got != (Chains{Buckets: want, EmptyBuckets: want}) {
			t.Errorf("%d buckets became %+v", declared, got)
		}
	}
}

func TestAgainstModel(t *testing.T) {
	for seed := range 8 {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			rng, f := rand.New(rand.NewPCG(uint64(seed), 4)), newFixture(t, 1<<(seed%4*2))
			model, total := map[uint32][]version.Handle{}, 0
			for step := range 10_000 {
				// Small hashes equal the numbers of buckets, which is the edge case of the order.
				hash := uint32(rng.IntN([]int{6, 3000}[min(seed, 1)]))
				if rng.IntN(2) == 0 {
					hash = spread(int(hash))
				}
				if group := model[hash]; len(group) > 0 && rng.IntN(3) == 0 {
					i := rng.IntN(len(group))
					f.remove(group[i])
					model[hash], total = slices.Delete(group, i, i+1), total-1
				} else {
					model[hash], total = slices.Insert(group, 0, f.add(hash)), total+1
				}
				if got := f.group(hash); !slices.Equal(got, model[hash]) {
					t.Fatalf("step %d, hash %#x: got %v, want %v", step, hash, got, model[hash])
				}
				if step%1000 == 0 && len(f.occurrences()) != total {
					t.Fatalf("step %d: a scan found %d of %d", step, len(f.occurrences()), total)
				}
			}
			if got := f.chains(); got.Versions != int64(total) {
				t.Errorf("got %+v, want %d versions", got, total)
			}
		})
	}
}

func TestGrowth(t *testing.T) {
	const n = 1 << 15
	cases := []struct {
		name        string
		declared    int
		hash        func(i int) uint32
		least, most int64
	}{
		{"distinct keys", 1, spread, n / 2, 2 * n},
		{"enough buckets", n, spread, n, n},
		{"one key", 8, func(int) uint32 { return 5 }, 8, 8},
		{"two keys in one bucket", 8, func(i int) uint32 { return uint32(i%2) << 9 }, 1 << 10, 1 << 10},
	}
	for _, c := range cases {
		f := newFixture(t, c.declared)
		for i := range n {
			f.add(c.hash(i))
		}
		if got := f.chains(); got.Buckets < c.least || got.Buckets > c.most || got.Versions != n {
			t.Errorf("%s: got %+v, want %d to %d buckets", c.name, got, c.least, c.most)
		}
	}
}

func TestConcurrentGrowthAndRemoval(t *testing.T) {
	const writers, each = 4, 8000
	f := newFixture(t, 1)
	var lasting []version.Handle
	for n := range 50 {
		lasting = append(lasting, f.add(spread(n)))
	}
	var writing, reading sync.WaitGroup
	var done atomic.Bool
	for range writers {
		writing.Go(func() {
			for n := range each {
				kept, passing := f.add(spread(n)), f.add(spread(n/8))
				f.remove(passing)
				if !slices.Contains(f.group(spread(n)), kept) || slices.Contains(f.group(spread(n/8)), passing) {
					t.Errorf("key %d: an insert or a removal was lost", n)
					return
				}
			}
		})
	}
	reading.Go(func() {
		for !done.Load() {
			seen := f.occurrences()
			for n, v := range lasting {
				if seen[v] != 1 || !slices.Contains(f.group(spread(n)), v) {
					t.Errorf("lasting key %d was scanned %d times, or not found", n, seen[v])
					return
				}
			}
		}
	})
	writing.Wait()
	done.Store(true)
	reading.Wait()
	if got := f.chains(); got.Versions != int64(writers*each+len(lasting)) || got.Buckets < each/2 {
		t.Errorf("got %+v", got)
	}
}
