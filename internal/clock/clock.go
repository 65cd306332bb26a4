// Package clock is the logical time that both containers share.
package clock

import "sync/atomic"

// Timestamp is a point in the commit order. A read at timestamp R sees exactly
// the commits with timestamps up to and including R. No commit has timestamp 0.
type Timestamp uint64

// Clock hands out commit timestamps. The zero Clock is ready to use.
type Clock struct {
	// Every commit writes last, so it gets a cache line of its own.
	_    [64]byte
	last atomic.Uint64
	_    [56]byte
}

// Now returns the latest timestamp handed out. Its transaction may still be
// validating or waiting for the log.
func (c *Clock) Now() Timestamp { return Timestamp(c.last.Load()) }

// Tick returns a new timestamp, later than all before it.
func (c *Clock) Tick() Timestamp { return Timestamp(c.last.Add(1)) }

// AdvanceTo moves the clock forward to ts, unless it is already past it.
func (c *Clock) AdvanceTo(ts Timestamp) {
	for {
		last := c.last.Load()
		if last >= uint64(ts) || c.last.CompareAndSwap(last, uint64(ts)) {
			return
		}
	}
}
