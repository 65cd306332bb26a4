// Package slab allocates memory that Go's collector never scans.
//
// A [Pool] maps chunks from the operating system and lends runs of their 64 KiB
// slabs, called spans, to any number of [Heap]s. A Heap cuts each span into
// objects of one size class.
//
//	chunk (4 MiB)  | span | span | free | span of three slabs | free | ...
//	span           | object | object | freed | object | never used ... |
//
// Objects are known by their addresses, are aligned to 8 bytes, and must hold no
// Go pointers. The caller decides when nobody can still be reading one.
//
// With invariants enabled the chunks come from Go's heap, where the race
// detector can see them; freed objects are poisoned; and a double free or a write
// after free panics.
package slab

import (
	"math"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
)

const (
	slabShift  = 16
	slabSize   = 1 << slabShift
	chunkSlabs = 64
	chunkSize  = chunkSlabs * slabSize
	// maxRun is the longest span cut from a chunk. Longer ones are mapped alone.
	maxRun = chunkSlabs / 2
)

// Pool is the source of every Heap's memory, and the one place that accounts for
// it. The zero Pool is ready to use.
type Pool struct {
	lent atomic.Int64

	mu        sync.Mutex
	chunks    []*chunk
	firstOpen int // every earlier chunk is full
}

// A chunk's bitmaps have one bit for each slab.
type chunk struct {
	region
	position int // in Pool.chunks
	free     uint64
	resident uint64 // free, but not yet given back to the operating system
	aged     uint64 // resident ever since the last Trim
}

// Lent returns the bytes that heaps hold.
func (p *Pool) Lent() int64 { return p.lent.Load() }

// Cached returns the bytes that no heap holds and Trim has yet to give back.
func (p *Pool) Cached() int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	slabs := 0
	for _, c := range p.chunks {
		slabs += bits.OnesCount64(c.resident)
	}
	return int64(slabs) * slabSize
}

// take lends a span. All memory passes through here on its way to a heap.
func (p *Pool) take(slabs int) (*span, error) {
	s := &span{slabs: slabs}
	if slabs > maxRun {
		alone, err := mapRegion(slabs * slabSize)
		if err != nil {
			return nil, err
		}
		s.base, s.alone = alone.base, &alone
	} else if err := p.cut(s); err != nil {
		return nil, err
	}
	p.lent.Add(s.bytes())
	s.register(s)
	return s, nil
}

// cut places s in the first chunk with room, which lets later chunks drain.
func (p *Pool) cut(s *span) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.firstOpen < len(p.chunks) && p.chunks[p.firstOpen].free == 0 {
		p.firstOpen++
	}
	for _, c := range p.chunks[p.firstOpen:] {
		if c.place(s) {
			return nil
		}
	}
	mapped, err := mapRegion(chunkSize)
	if err != nil {
		return err
	}
	c := &chunk{region: mapped, position: len(p.chunks), free: math.MaxUint64}
	p.chunks = append(p.chunks, c)
	c.place(s)
	return nil
}

func (c *chunk) place(s *span) bool {
	starts := c.free
	for range s.slabs - 1 {
		starts &= starts >> 1
	}
	if starts == 0 {
		return false
	}
	s.chunk, s.base = c, c.base+Address(bits.TrailingZeros64(starts))*slabSize
	taken := c.bitsOf(s)
	c.free &^= taken
	c.resident &^= taken
	c.aged &^= taken
	return true
}

func (c *chunk) bitsOf(s *span) uint64 {
	return (1<<s.slabs - 1) << ((s.base - c.base) / slabSize)
}

func (p *Pool) giveBack(s *span) {
	s.register(nil)
	p.lent.Add(-s.bytes())
	if s.alone != nil {
		s.alone.unmap()
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	c := s.chunk
	c.free |= c.bitsOf(s)
	c.resident |= c.bitsOf(s)
	p.firstOpen = min(p.firstOpen, c.position)
}

// Trim gives the operating system the slabs that have been free since the last
// Trim. Two calls in a row therefore give back all that is free.
func (p *Pool) Trim() {
	// One chunk at a time, so that allocation never waits for many system calls.
	for i := 0; p.trimChunk(i); i++ {
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.chunks = slices.DeleteFunc(p.chunks, func(c *chunk) bool { return c.base == 0 })
	for i, c := range p.chunks {
		c.position = i
	}
	p.firstOpen = 0
}

func (p *Pool) trimChunk(i int) (more bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i >= len(p.chunks) {
		return false
	}
	c := p.chunks[i]
	if c.free == math.MaxUint64 && c.aged == c.resident {
		c.unmap()
		*c = chunk{}
		return true
	}
	for idle := c.aged; idle != 0; {
		first := bits.TrailingZeros64(idle)
		run := bits.TrailingZeros64(^(idle >> first))
		c.discard(c.base+Address(first)*slabSize, run*slabSize)
		idle &^= (1<<run - 1) << first
	}
	c.resident &^= c.aged
	c.aged = c.resident
	return true
}
