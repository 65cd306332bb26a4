package slab

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/hybridsql/hybridsql/internal/invariants"
	"github.com/hybridsql/hybridsql/memstore/internal/cpu"
)

func mustAlloc(t testing.TB, h *Heap, n int) Address {
	object, err := h.Alloc(n)
	if err != nil {
		t.Fatal(err)
	}
	return object
}

func TestSizeClasses(t *testing.T) {
	lastClass, lastSize := -1, 0
	for n := 1; n <= coarseLimit; n++ {
		class, size := classOf(n)
		if size < n || size%8 != 0 || size-n >= max(8, n/8+1) {
			t.Fatalf("%d bytes are given %d", n, size)
		}
		if size != lastSize {
			lastClass, lastSize = lastClass+1, size
		}
		if class != lastClass {
			t.Fatalf("%d bytes are in class %d, want %d", n, class, lastClass)
		}
	}
	if lastClass != classes-1 {
		t.Fatalf("the last class is %d of %d", lastClass, classes)
	}
}

// Each object is filled with its own byte, so any overlap shows when it is freed.
func TestObjectsKeepTheirContents(t *testing.T) {
	type object struct {
		at   Address
		size int
		fill byte
	}
	var pool Pool
	heap := pool.NewHeap()
	handed := make(chan object, 300) // so that objects are freed by other goroutines
	free := func(o object) {
		if bytes.Count(o.at.Bytes(o.size), []byte{o.fill}) != o.size {
			t.Errorf("an object of %d bytes was overwritten", o.size)
		}
		pool.Free(o.at)
	}
	var wg sync.WaitGroup
	for seed := range uint64(4) {
		wg.Go(func() {
			rng := rand.New(rand.NewPCG(seed, 0))
			for i := range 3000 {
				o := object{size: 1 + rng.IntN(1<<(3+rng.IntN(12))), fill: byte(i)}
				if i%500 == 0 {
					o.size = coarseLimit + rng.IntN(3<<20)
				}
				o.at = mustAlloc(t, heap, o.size)
				copy(o.at.Bytes(o.size), bytes.Repeat([]byte{o.fill}, o.size))
				if handed <- o; len(handed) > 200 {
					free(<-handed)
				}
				if i%100 == 0 {
					heap.Trim()
					pool.Trim()
				}
			}
		})
	}
	wg.Wait()
	if got := heap.Usage(); got.Objects != int64(len(handed)) || got.Allocated != pool.Lent() {
		t.Errorf("usage is %+v with %d objects and %d bytes lent", got, len(handed), pool.Lent())
	}
	for len(handed) > 0 {
		free(<-handed)
	}
	heap.Trim()
	pool.Trim()
	pool.Trim()
	if heap.Usage() != (Usage{}) || pool.Lent() != 0 || len(pool.chunks) != 0 {
		t.Errorf("left over: %+v, %d bytes lent, %d chunks", heap.Usage(), pool.Lent(), len(pool.chunks))
	}
}

func TestTrimSparesWhatIsInUse(t *testing.T) {
	var pool Pool
	kept, released := pool.NewHeap(), pool.NewHeap()
	defer kept.Release()
	mustAlloc(t, released, 3*slabSize)
	survivor := mustAlloc(t, kept, 5).Bytes(5)
	mustAlloc(t, released, 5*slabSize)
	copy(survivor, "hello")
	released.Release()
	for trims, want := range []int64{8 * slabSize, 8 * slabSize, 0} {
		if pool.Cached() != want {
			t.Errorf("after %d trims %d bytes are cached, want %d", trims, pool.Cached(), want)
		}
		pool.Trim()
	}
	if string(survivor) != "hello" {
		t.Errorf("the surviving object holds %q", survivor)
	}
}

// spanBudget pays for so many bytes.
type spanBudget struct{ left int64 }

func (b *spanBudget) Charge(bytes int64) error {
	if bytes > b.left {
		return errors.New("over budget")
	}
	b.left -= bytes
	return nil
}

func (b *spanBudget) Refund(bytes int64) { b.left += bytes }

func TestNothingIsRefusedWhileThereIsRoom(t *testing.T) {
	const size = 1024
	var pool Pool
	heap := pool.NewBudgetedHeap(&spanBudget{int64(cpu.Stripes()+1) * slabSize})
	defer heap.Release()
	pool.Free(mustAlloc(t, heap, 8)) // leaves an empty span of another size
	objects := 0
	for ; objects < cpu.Stripes(); objects++ {
		if _, err := heap.allocFrom(&heap.stripes[objects], size); err != nil {
			t.Fatal(err)
		}
	}
	for _, err := heap.Alloc(size); err == nil; _, err = heap.Alloc(size) {
		objects++
	}
	if want := (cpu.Stripes() + 1) * slabSize / size; objects != want {
		t.Errorf("%d objects fit, want %d", objects, want)
	}
}

func TestAllocZeroedClearsReusedMemory(t *testing.T) {
	var pool Pool
	heap := pool.NewHeap()
	defer heap.Release()
	for _, size := range []int{64, 3 * slabSize, chunkSize} {
		for range 3 {
			object, err := heap.AllocZeroed(size)
			if err != nil || bytes.Count(object.Bytes(size), []byte{0}) != size {
				t.Fatalf("an object of %d bytes is not zero (error %v)", size, err)
			}
			object.Bytes(size)[size-1] = 1
			pool.Free(object)
		}
	}
}

func TestMisuseIsCaught(t *testing.T) {
	if !invariants.Enabled {
		t.Skip("needs -race or -tags invariants")
	}
	misuses := map[string]func(*Pool, Address){
		"double free":      func(p *Pool, object Address) { p.Free(object) },
		"write after free": func(_ *Pool, object Address) { object.Bytes(32)[20] = 1; checkAlloc(object) },
	}
	for name, misuse := range misuses {
		t.Run(name, func(t *testing.T) {
			var pool Pool
			heap := pool.NewHeap()
			defer heap.Release()
			object := mustAlloc(t, heap, 32)
			pool.Free(object)
			if object.Bytes(32)[31] != poison {
				t.Error("a freed object is not poisoned")
			}
			defer func() {
				if recover() == nil {
					t.Error("no panic")
				}
			}()
			misuse(&pool, object)
		})
	}
}
