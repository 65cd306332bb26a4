// Package cpu lets a data structure keep one stripe per processor, so that
// goroutines running at the same time seldom write the same cache line.
package cpu

import (
	"math/bits"
	"runtime"
	_ "unsafe" // for go:linkname
)

// Pad separates fields that different processors write.
type Pad [64]byte

// maxStripes bounds what striping costs each table on a very large machine.
const maxStripes = 32

var mask = min(1<<bits.Len(uint(runtime.GOMAXPROCS(0)-1)), maxStripes) - 1

// Stripes returns the number of stripes to allocate.
func Stripes() int { return mask + 1 }

// Stripe returns the calling goroutine's stripe. It is only a hint: the
// goroutine may move at any moment, so stripes still need synchronization.
func Stripe() int {
	id := procPin()
	procUnpin()
	return id & mask
}

// The runtime keeps these two linkable for use outside the standard library.

//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()
