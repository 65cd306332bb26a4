package txlog

import (
	"math/bits"
	"time"
)

// FlushTimes is a histogram of how long frames took to write and sync.
type FlushTimes struct {
	// Counts[i] is of the flushes that took up to FlushBound(i) and are in no earlier
	// bucket. The last has no bound.
	Counts [19]uint64
	Total  time.Duration
	// Commits is how many began to wait while their frame was open.
	Commits uint64
}

// FlushBound doubles from 1/32 ms to 4,096 ms.
func FlushBound(bucket int) time.Duration { return 31250 * time.Nanosecond << bucket }

func (f *FlushTimes) add(took time.Duration) {
	bucket := bits.Len64(uint64(max(took-1, 0) / FlushBound(0)))
	f.Counts[min(bucket, len(f.Counts)-1)]++
	f.Total += took
}

// FlushTimes returns those since the log was opened.
func (l *Log) FlushTimes() FlushTimes {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.flushTimes
}
