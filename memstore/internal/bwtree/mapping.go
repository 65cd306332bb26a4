package bwtree

import (
	"sync/atomic"

	"github.com/hybridsql/hybridsql/memstore/internal/cpu"
)

// pageID is a position in the mapping table, in the low half, and the number of
// times that position has been used, in the high half. A page knows its own id, so
// an id that has outlived its page is recognized and positions are reused at once.
type pageID uint64

const generation pageID = 1 << 32

// slot holds a page's current state, on a cache line of its own so that writes to
// a leaf do not slow down searches through other pages.
type slot struct {
	atomic.Pointer[delta]
	_ [len(cpu.Pad{}) - 8]byte
}

const segmentSlots = 8

// mappingTable is read by anyone, but grows only under the tree's structure lock.
type mappingTable struct {
	segments atomic.Pointer[[]*[segmentSlots]slot]
	used     uint32
	released []pageID
}

func (m *mappingTable) slot(id pageID) *slot {
	return &(*m.segments.Load())[uint32(id)/segmentSlots][id%segmentSlots]
}

func (m *mappingTable) allocate() pageID {
	if last := len(m.released) - 1; last >= 0 {
		id := m.released[last]
		m.released = m.released[:last]
		return id + generation
	}
	if m.used%segmentSlots == 0 {
		var segments []*[segmentSlots]slot
		if m.used > 0 {
			segments = *m.segments.Load()
		}
		segments = append(segments, new([segmentSlots]slot))
		m.segments.Store(&segments)
	}
	m.used++
	return generation + pageID(m.used-1)
}

func (m *mappingTable) release(id pageID) {
	m.slot(id).Store(nil)
	m.released = append(m.released, id)
}
