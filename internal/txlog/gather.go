package txlog

import "time"

const (
	// maxGather bounds how long a commit waits for others to join it.
	maxGather = time.Millisecond
	// After a wait in vain, from minRest to maxRest flushes go by without one.
	minRest = 4
	maxRest = 512
)

// gatherer decides when a frame has enough commits to be worth its flush.
//
// Left alone, busy connections fall into two groups that take turns: one is
// flushed while the other fetches its next statements, and every commit lasts two
// flushes. So after a flush we briefly expect those it released to come back, and
// the last to arrive flushes for all. A lone connection never waits, and when
// the expectation proves wrong we try ever more seldom.
type gatherer struct {
	waiting  int  // commits that await the open frame
	urgent   bool // so does someone who must not be kept waiting
	expected int
	deadline time.Time

	flushTime  time.Duration // a moving average
	rest, left int           // flushes without waiting: after the next miss, and still to go
}

// isReady reports whether the open frame should be flushed now.
func (g *gatherer) isReady() bool {
	return g.urgent || g.waiting >= g.expected || !time.Now().Before(g.deadline)
}

// flushBegins returns how many commits the flush will release.
func (g *gatherer) flushBegins() (released int) {
	switch {
	case g.expected <= 1 || g.urgent:
	case 4*g.waiting >= 3*g.expected:
		g.rest -= (g.rest + 7) / 8
	default:
		g.rest = min(max(2*g.rest, minRest), maxRest)
		g.left = g.rest
	}
	released, g.waiting, g.urgent = g.waiting, 0, false
	return released
}

func (g *gatherer) flushEnded(released int, began time.Time) (took time.Duration) {
	now := time.Now()
	took = now.Sub(began)
	g.flushTime += (took - g.flushTime) / 8
	g.expected, g.deadline = released+g.waiting, now.Add(min(2*g.flushTime, maxGather))
	if g.left > 0 {
		g.left, g.expected = g.left-1, 0
	}
	return took
}
