package clock

import (
	"context"
	"iter"
	"time"
)

// Ticks yields the real time at intervals, until ctx is done.
func Ticks(ctx context.Context, interval time.Duration) iter.Seq[time.Time] {
	return func(yield func(time.Time) bool) {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for ctx.Err() == nil {
			select {
			case <-ctx.Done():
			case <-ticker.C:
				if !yield(time.Now()) {
					return
				}
			}
		}
	}
}
