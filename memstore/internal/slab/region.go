package slab

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/hybridsql/hybridsql/internal/invariants"
)

// Address is the location of an object. No object is at 0.
type Address uint64

// Pointer returns a as a pointer. Where slabs come from Go's heap, their Pool keeps
// them alive, which the pointer checker cannot know.
//
//go:nocheckptr
func (a Address) Pointer() unsafe.Pointer { return unsafe.Add(nil, a) }

// Bytes returns the n bytes at a.
func (a Address) Bytes(n int) []byte { return unsafe.Slice((*byte)(a.Pointer()), n) }

const hugePageSize = 2 << 20

// region is zeroed memory from the operating system.
type region struct {
	base   Address // aligned to a slab at least
	memory []byte  // includes the slack that aligning needs
}

func mapRegion(size int) (region, error) {
	if invariants.Enabled {
		return alignedRegion(make([]byte, size+slabSize), slabSize), nil
	}
	memory, err := unix.Mmap(-1, 0, size+hugePageSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return region{}, fmt.Errorf("mapping %d bytes: %w", size, err)
	}
	preferHugePages(memory)
	return alignedRegion(memory, hugePageSize), nil
}

func alignedRegion(memory []byte, alignment Address) region {
	start := Address(uintptr(unsafe.Pointer(&memory[0])))
	return region{base: (start + alignment - 1) &^ (alignment - 1), memory: memory}
}

func (r *region) unmap() {
	if !invariants.Enabled && unix.Munmap(r.memory) != nil {
		// The process has run out of mappings. The pages, at least, can go.
		r.discard(r.base, len(r.memory)-hugePageSize)
	}
}

// discard gives up the pages of part of r, which stays mapped.
func (r *region) discard(start Address, size int) {
	if !invariants.Enabled {
		discardPages(r.memory, start.Bytes(size))
	}
}
