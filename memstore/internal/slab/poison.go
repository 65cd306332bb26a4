package slab

import (
	"bytes"
	"fmt"
)

// poison, read as a link or a length, leads far outside any mapping.
const poison = 0xdd

type objectState uint8

const (
	neverUsed objectState = iota
	inUse
	poisoned
)

func checkAlloc(object Address) {
	s := spanOf(object)
	state := &s.states[int(object-s.base)/s.size]
	body := object.Bytes(s.size)[8:] // after the free list's link
	if *state == poisoned && bytes.Count(body, []byte{poison}) != len(body) {
		panic(fmt.Sprintf("slab: object %#x was written after it was freed", object))
	}
	*state = inUse
}

func checkFree(object Address) {
	s := spanOf(object)
	offset := int(object - s.base)
	if offset%s.size != 0 || s.states[offset/s.size] != inUse {
		panic(fmt.Sprintf("slab: object %#x is freed but not allocated", object))
	}
	s.states[offset/s.size] = poisoned
	body := object.Bytes(s.size)
	body[0] = poison
	for done := 1; done < len(body); done *= 2 {
		copy(body[done:], body[:done])
	}
}
