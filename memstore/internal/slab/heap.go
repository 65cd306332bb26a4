package slab

import (
	"sync"

	"github.com/hybridsql/hybridsql/memstore/internal/cpu"
)

// Heap is a set of objects that are counted together and can be released
// together. It is safe for concurrent use.
type Heap struct {
	pool    *Pool
	stripes []stripe
}

// stripe is one processor's share of a Heap.
type stripe struct {
	mu    sync.Mutex
	usage Usage
	full  spanList
	open  [classes]spanList // spans with room
	_     cpu.Pad
}

// Usage is how much memory a Heap holds.
type Usage struct {
	Objects   int64
	Used      int64 // bytes in objects, rounded up to their size classes
	Allocated int64 // bytes in spans
}

// NewHeap returns an empty heap that draws on p.
func (p *Pool) NewHeap() *Heap {
	return &Heap{pool: p, stripes: make([]stripe, cpu.Stripes())}
}

// Alloc returns an object of n > 0 bytes, whose contents are arbitrary.
func (h *Heap) Alloc(n int) (Address, error) {
	class, size := classOf(n)
	st := &h.stripes[cpu.Stripe()]
	st.mu.Lock()
	var s *span
	if class != unclassified {
		s = st.open[class].first
	}
	if s == nil {
		var err error
		if s, err = h.refill(st, class, size); err != nil {
			st.mu.Unlock()
			return 0, err
		}
	}
	object := s.pop()
	if s.full() {
		if class != unclassified {
			st.open[class].remove(s)
		}
		st.full.add(s)
	}
	st.usage.Objects++
	st.usage.Used += int64(size)
	st.mu.Unlock()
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
	s, err := h.pool.take(slabs)
	if err != nil {
		return nil, err
	}
	s.format(class, size)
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

// Free frees objects, which may belong to any of p's heaps.
func (p *Pool) Free(objects ...Address) {
	var held *stripe
	for _, object := range objects {
		s := spanOf(object)
		// The span can be stolen until its owner is locked.
		for owner := s.owner.Load(); owner != held; owner = s.owner.Load() {
			if held != nil {
				held.mu.Unlock()
			}
			held = owner
			held.mu.Lock()
		}
		if held.free(s, object) {
			held.disown(s)
			p.giveBack(s)
		}
	}
	if held != nil {
		held.mu.Unlock()
	}
}

// free reports whether s has become surplus. A class keeps its last open span, so
// that one object coming and going does not take a span with it each time.
func (st *stripe) free(s *span, object Address) (surplus bool) {
	st.usage.Objects--
	st.usage.Used -= int64(s.size)
	if s.full() {
		st.full.remove(s)
		if s.class == unclassified {
			return true
		}
		st.open[s.class].add(s)
	}
	s.push(object)
	return s.live == 0 && (s.prev != nil || s.next != nil)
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

// Trim returns the empty spans that Free kept to the pool.
func (h *Heap) Trim() {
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
				h.pool.giveBack(s)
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
				h.pool.giveBack(s)
			}
		}
		*st = stripe{}
	}
}
