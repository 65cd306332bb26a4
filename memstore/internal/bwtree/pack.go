package bwtree

import "unsafe"

// packSize is that of the arrays that leaves share. It is the largest of Go's size classes.
const packSize = 32 << 10

// Pack moves the arrays of the leaves that have no deltas next to one another. After a
// large load they lie among the holes left by their earlier states, and keep half as much
// memory again from going back to the operating system.
func (t *Tree) Pack() {
	var keys []byte
	var values []uint64
	var offsets []uint32
	for slot, head := range t.level(0) {
		if p := head.page; head.op == opNone {
			packed := entries{moveInto(&keys, p.keys), p.stride, moveInto(&values, p.values), moveInto(&offsets, p.offsets)}
			t.replace(slot, head, newPage(p.id, p.level, p.bounds, packed))
		}
	}
}

// moveInto returns a copy of s that is cut from the front of room, or from new room.
func moveInto[T any](room *[]T, s []T) []T {
	length := packSize / int(unsafe.Sizeof(s[0]))
	if len(s) == 0 || len(s) > length {
		return s
	}
	if len(s) > len(*room) {
		*room = make([]T, length)
	}
	moved := (*room)[:len(s):len(s)]
	*room = (*room)[copy(moved, s):]
	return moved
}
