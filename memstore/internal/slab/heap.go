package slab

import (
	"sync"

	"github.com/hybridsql/hybridsql/internal/invariants"
	"github.com/hybridsql/hybridsql/memstore/internal/cpu"
)

// Heap is a set of objects that are counted together and can be released
// together. It is safe for concurrent use.
type Heap struct {
	pool    *Pool
	budget  Budget // or nil
	stripes []stripe
}

// stripe is one processor's share of a Heap.
type stripe struct {
	mu    sync.Mutex
	usage Usage
	full  spanList
	open  [classes]spanList // spans with room
	// cached holds what was last freed on this processor, from any stripe's spans.
	// Steady updating reuses it while it is warm, and touches no other stripe.
	cached [fineClasses]freeList
	_      cpu.Pad
}

// cacheLength exceeds what a collector frees at a stretch.
const cacheLength = 512

// Usage is how much memory a Heap holds.
type Usage struct {
	Objects   int64
	Used      int64 // bytes in objects, rounded up to their size classes
	Allocated int64 // bytes in spans
}

// NewHeap returns an empty heap that draws on p.
func (p *Pool) NewHeap() *Heap { return p.NewBudgetedHeap(nil) }

// Budget pays for a heap's spans. Its methods must not use the heap.
type Budget interface {
	// Charge may refuse, and the allocation then fails with its error.
	Charge(bytes int64) error
	Refund(bytes int64)
}

// NewBudgetedHeap is NewHeap for a heap that grows only as a budget allows.
func (p *Pool) NewBudgetedHeap(budget Budget) *Heap {
	return &Heap{pool: p, budget: budget, stripes: make([]stripe, cpu.Stripes())}
}

func (h *Heap) take(slabs int) (*span, error) {
	if h.budget == nil {
		return h.pool.take(slabs)
	}
	if err := h.budget.Charge(int64(slabs) * slabSize); err != nil {
		return nil, err
	}
	s, err := h.pool.take(slabs)
	if err != nil {
		h.budget.Refund(int64(slabs) * slabSize)
	}
	return s, err
}

func (h *Heap) giveBack(s *span) {
	if h.budget != nil {
		h.budget.Refund(s.bytes())
	}
	h.pool.giveBack(s)
}

// Alloc returns an object of n > 0 bytes, whose contents are arbitrary.
func (h *Heap) Alloc(n int) (Address, error) {
	object, err := h.allocFrom(&h.stripes[cpu.Stripe()], n)
	if err != nil {
		return h.scavenge(n)
	}
	return object, nil
}

// scavenge uses the room that other processors and other sizes hold, so that how much
// fits in a budget does not depend on where goroutines happened to run.
func (h *Heap) scavenge(n int) (object Address, err error) {
	h.Trim()
	for i := range h.stripes {
		if object, err = h.allocFrom(&h.stripes[i], n); err == nil {
			break
		}
	}
	return object, err
}

func (h *Heap) allocFrom(st *stripe, n int) (object Address, err error) {
	class, size := classOf(n)
	st.mu.Lock()
	if cacheable(class) && st.cached[class].length > 0 {
		object = st.cached[class].pop()
	} else if object, err = h.carve(st, class, size); err != nil {
		st.mu.Unlock()
		return 0, err
	}
	st.usage.Objects++
	st.usage.Used += int64(size)
	st.mu.Unlock()
	if invariants.Enabled {
		checkAlloc(object)
	}
	return object, nil
}

func cacheable(class int) bool { return uint(class) < fineClasses }

// carve takes an object from one of st's spans.
func (h *Heap) carve(st *stripe, class, size int) (object Address, err error) {
	var s *span
	if class != unclassified {
		s = st.open[class].first
	}
	if s == nil {
		if s, err = h.refill(st, class, size); err != nil {
			return 0, err
		}
	}
	if object = s.pop(); s.full() {
		if class != unclassified {
			st.open[class].remove(s)
		}
		st.full.add(s)
	}
	return object, nil
}

// AllocZeroed is Alloc for an object that must start as zeroes.
func (h *Heap) AllocZeroed(n int) (Address, error) {
	object, err := h.Alloc(n)
	// A mapping of its own is zero already, and costs nothing until it is touched.
	if err == nil && spanOf(object).alone == nil {
		clear(object.Bytes(n))
	}
	return object, err
}

// refill finds st a span with room.
func (h *Heap) refill(st *stripe, class, size int) (*span, error) {
	slabs := size / slabSize
	if class != unclassified {
		if s := h.steal(st, class); s != nil {
			return s, nil
		}
		const leastObjects = 4
		slabs = (leastObjects*size + slabSize - 1) / slabSize
	}
	s, err := h.take(slabs)
	if err != nil {
		return nil, err
	}
	s.format(h, class, size)
	st.adopt(s)
	return s, nil
}

// steal moves a span with room to st from a stripe that has more than one.
// Without it, space freed on one processor would be lost to the others.
func (h *Heap) steal(st *stripe, class int) *span {
	for i := range h.stripes {
		other := &h.stripes[i]
		if other == st || !other.mu.TryLock() {
			continue
		}
		var spare *span
		if first := other.open[class].first; first != nil && first.next != nil {
			spare = first.next
			other.disown(spare)
			st.adopt(spare)
		}
		other.mu.Unlock()
		if spare != nil {
			return spare
		}
	}
	return nil
}

func (st *stripe) adopt(s *span) {
	s.owner.Store(st)
	st.usage.Allocated += s.bytes()
	if s.class != unclassified {
		st.open[s.class].add(s)
	}
}

func (st *stripe) disown(s *span) {
	st.usage.Allocated -= s.bytes()
	if s.class != unclassified {
		st.open[s.class].remove(s)
	}
}

// latch holds at most one stripe's mutex, and keeps it from one object to the next.
type latch struct{ held *stripe }

func (l *latch) moveTo(st *stripe) {
	if st == l.held {
		return
	}
	if l.held != nil {
		l.held.mu.Unlock()
	}
	if l.held = st; st != nil {
		st.mu.Lock()
	}
}

// Free frees objects, which may belong to any of p's heaps.
func (p *Pool) Free(objects ...Address) {
	var l latch
	var surplus freeList
	local := cpu.Stripe()
	for _, object := range objects {
		if invariants.Enabled {
			checkFree(object)
		}
		s := spanOf(object)
		st := &s.heap.stripes[local]
		l.moveTo(st)
		st.usage.Objects--
		st.usage.Used -= int64(s.size)
		if cacheable(s.class) && st.cached[s.class].length < cacheLength {
			st.cached[s.class].push(object)
		} else {
			surplus.push(object)
		}
	}
	takeBackAll(&l, surplus)
	l.moveTo(nil)
}

func takeBackAll(l *latch, objects freeList) {
	for objects.length > 0 {
		object := objects.pop()
		spanOf(object).takeBack(l, object)
	}
}

// takeBack returns an object to s, and s to the pool if that empties it. A class
// keeps its last open span, so that one object coming and going does not take a
// span with it each time.
func (s *span) takeBack(l *latch, object Address) {
	// The span can be stolen until its owner is locked.
	for l.held != s.owner.Load() {
		l.moveTo(s.owner.Load())
	}
	st := l.held
	if s.full() {
		st.full.remove(s)
		if s.class != unclassified {
			st.open[s.class].add(s)
		}
	}
	s.freed.push(object)
	s.live--
	if s.class == unclassified || s.live == 0 && (s.prev != nil || s.next != nil) {
		st.disown(s)
		s.heap.giveBack(s)
	}
}

// Usage adds up the stripes. While the heap is in use the result is approximate.
func (h *Heap) Usage() Usage {
	var total Usage
	for i := range h.stripes {
		st := &h.stripes[i]
		st.mu.Lock()
		total.Objects += st.usage.Objects
		total.Used += st.usage.Used
		total.Allocated += st.usage.Allocated
		st.mu.Unlock()
	}
	return total
}

func (h *Heap) flushCaches() {
	var l latch
	for i := range h.stripes {
		st := &h.stripes[i]
		l.moveTo(st)
		cached := st.cached
		clear(st.cached[:])
		for _, list := range cached {
			takeBackAll(&l, list)
		}
	}
	l.moveTo(nil)
}

// Trim returns to the pool every span that holds no object in use.
func (h *Heap) Trim() {
	h.flushCaches()
	for i := range h.stripes {
		st := &h.stripes[i]
		st.mu.Lock()
		for class := range st.open {
			// A span is kept only as the sole one in its list, and lists grow at the front.
			s := st.open[class].first
			for s != nil && s.next != nil {
				s = s.next
			}
			if s != nil && s.live == 0 {
				st.disown(s)
				h.giveBack(s)
			}
		}
		st.mu.Unlock()
	}
}

// Release frees every object at once. Nothing else may be using the heap.
func (h *Heap) Release() {
	for i := range h.stripes {
		st := &h.stripes[i]
		for _, list := range append(st.open[:], st.full) {
			for s := list.first; s != nil; s = s.next {
				h.giveBack(s)
			}
		}
		*st = stripe{}
	}
}
