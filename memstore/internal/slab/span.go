package slab

import (
	"bytes"
	"fmt"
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

// span is a run of slabs that holds objects of one size. Its owner's mutex
// guards it.
type span struct {
	owner      atomic.Pointer[stripe]
	prev, next *span
	freed      Address // heads a list threaded through the freed objects
	unused     Address // the first object never handed out
	live       int
	capacity   int
	class      int
	size       int

	base  Address
	slabs int
	chunk *chunk
	alone *region // in place of chunk, for a span that has a mapping to itself

	inUse []bool // by object, when invariants are enabled
}

func (s *span) bytes() int64 { return int64(s.slabs) * slabSize }

func (s *span) full() bool { return s.live == s.capacity }

func (s *span) format(class, size int) {
	s.class, s.size = class, size
	s.unused, s.capacity = s.base, int(s.bytes())/size
	if invariants.Enabled {
		s.inUse = make([]bool, s.capacity)
	}
}

func (s *span) pop() Address {
	object, recycled := s.freed, s.freed != 0
	if recycled {
		s.freed = *(*Address)(object.Pointer())
	} else {
		object = s.unused
		s.unused += Address(s.size)
	}
	s.live++
	if invariants.Enabled {
		s.checkAlloc(object, recycled)
	}
	return object
}

func (s *span) push(object Address) {
	if invariants.Enabled {
		s.checkFree(object)
	}
	*(*Address)(object.Pointer()) = s.freed
	s.freed = object
	s.live--
}

// poison, read as a link or a length, leads far outside any mapping.
const poison = 0xdd

func (s *span) checkAlloc(object Address, recycled bool) {
	s.inUse[int(object-s.base)/s.size] = true
	if body := object.Bytes(s.size)[8:]; recycled && bytes.Count(body, []byte{poison}) != len(body) {
		panic(fmt.Sprintf("slab: object %#x was written after it was freed", object))
	}
}

func (s *span) checkFree(object Address) {
	offset := int(object - s.base)
	if offset%s.size != 0 || !s.inUse[offset/s.size] {
		panic(fmt.Sprintf("slab: object %#x is freed but not allocated", object))
	}
	s.inUse[offset/s.size] = false
	body := object.Bytes(s.size)
	body[0] = poison
	for done := 1; done < len(body); done *= 2 {
		copy(body[done:], body[:done])
	}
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
