package slab

import (
	"math/bits"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/internal/invariants"
)

// Size classes go up in steps of 8 bytes to 512, then in eight steps for each
// doubling. An object above the last class has a span to itself.
const (
	fineLimit    = 512
	fineClasses  = fineLimit / 8
	coarseLimit  = fineLimit << 8
	classes      = fineClasses + 8*8
	unclassified = -1
)

// classOf returns the class for objects of n bytes, and the size it gives them.
func classOf(n int) (class, size int) {
	switch {
	case n <= fineLimit:
		return (n - 1) / 8, (n + 7) &^ 7
	case n <= coarseLimit:
		shift := bits.Len(uint(n-1)) - 4
		steps := (n-1)>>shift + 1 // 9 to 16
		return fineClasses + (shift-6)*8 + steps - 9, steps << shift
	}
	return unclassified, (n + slabSize - 1) &^ (slabSize - 1)
}

// Rounded returns the bytes that an object of n bytes takes.
func Rounded(n int) int {
	_, size := classOf(n)
	return size
}

// span is a run of slabs that holds objects of one size.
type span struct {
	heap  *Heap
	class int
	size  int
	base  Address
	slabs int
	chunk *chunk
	alone *region // in place of chunk, for a span that has a mapping to itself

	owner      atomic.Pointer[stripe] // whose mutex guards the rest
	prev, next *span
	freed      freeList
	unused     Address // the first object never handed out
	live       int     // includes those in caches
	capacity   int

	states []objectState // when invariants are enabled
}

// freeList is a stack threaded through freed objects.
type freeList struct {
	top    Address
	length int
}

func (l *freeList) push(object Address) {
	*(*Address)(object.Pointer()) = l.top
	l.top = object
	l.length++
}

func (l *freeList) pop() Address {
	object := l.top
	l.top = *(*Address)(object.Pointer())
	l.length--
	return object
}

func (s *span) bytes() int64 { return int64(s.slabs) * slabSize }

func (s *span) full() bool { return s.live == s.capacity }

func (s *span) format(h *Heap, class, size int) {
	s.heap, s.class, s.size = h, class, size
	s.unused, s.capacity = s.base, int(s.bytes())/size
	if invariants.Enabled {
		s.states = make([]objectState, s.capacity)
	}
}

func (s *span) pop() Address {
	s.live++
	if s.freed.length > 0 {
		return s.freed.pop()
	}
	s.unused += Address(s.size)
	return s.unused - Address(s.size)
}

// spanList is a doubly linked list.
type spanList struct{ first *span }

func (l *spanList) add(s *span) {
	s.prev, s.next = nil, l.first
	if l.first != nil {
		l.first.prev = s
	}
	l.first = s
}

func (l *spanList) remove(s *span) {
	if s.prev == nil {
		l.first = s.next
	} else {
		s.prev.next = s.next
	}
	if s.next != nil {
		s.next.prev = s.prev
	}
}

// directory finds the span of any object. It is a radix tree over the slabs of
// the 48-bit address space, and so belongs to the process rather than to a Pool.
var directory [1 << 16]atomic.Pointer[directoryLeaf]

type directoryLeaf [1 << 16]atomic.Pointer[span]

func spanOf(object Address) *span {
	return directory[object>>32].Load()[uint16(object>>slabShift)].Load()
}

// register points the directory entries of s at entry.
func (s *span) register(entry *span) {
	lastObject := s.base
	if s.alone == nil {
		lastObject += Address(s.bytes()) - 1
	}
	for slab := s.base; slab <= lastObject; slab += slabSize {
		leaf := &directory[slab>>32]
		if leaf.Load() == nil {
			leaf.CompareAndSwap(nil, new(directoryLeaf))
		}
		leaf.Load()[uint16(slab>>slabShift)].Store(entry)
	}
}
