package txlog

import (
	"testing"
	"time"
)

func TestFlushTimesIncludeTheirBound(t *testing.T) {
	for took, bucket := range map[time.Duration]int{0: 0, FlushBound(0): 0, FlushBound(0) + 1: 1, time.Millisecond: 5, time.Millisecond + 1: 6, time.Hour: 18} {
		var times FlushTimes
		if times.add(took); times.Counts[bucket] != 1 || times.Total != took {
			t.Errorf("%v gives %+v, want bucket %d", took, times, bucket)
		}
	}
}
