package memstore

import (
	"runtime"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/memstore/internal/cpu"
)

const (
	// batch is how many work items are served at a stretch.
	batch = 64
	// backlog is the length at which a queue is not being kept up with.
	backlog = 1024
	// lap is the fewest items that a queue takes in between advances of the horizon.
	lap = 8

	busyInterval = 10 * time.Millisecond
	idleInterval = 250 * time.Millisecond
	tidyInterval = time.Second
	// sweepRest is how many times its own duration a sweep is followed by none, so
	// that walking long chains takes a bounded share of one processor.
	sweepRest = 4
)

// collector frees stale versions. The work is shared three ways:
//
//   - A scan unlinks the stale versions that it meets ([Cursor.judge]).
//   - A transaction that ends adds its garbage to its processor's queue, and serves
//     that queue in proportion ([collector.assist]).
//   - A goroutine serves what is left over, so that an idle server is cleaned too,
//     and sweeps the dusty corners: versions too deep in a chain for the others.
//
// Near a memory limit it is pressed: the goroutine hardly rests, emptied spans go
// back at once, and a large transaction frees its garbage before it returns.
type collector struct {
	store  *Store
	queues []queue // one for each processor, then the dusty one
	wake   chan struct{}
	quit   chan struct{}
	exited chan struct{}

	pressed        atomic.Bool
	cycles         cycles
	rounds, sweeps atomic.Int64

	peakBytes, leastBytes int64           // in slabs, since Go's heap was last shrunk
	lastSeen              clock.Timestamp // the clock at the last look
}

func (c *collector) start(s *Store) {
	c.store, c.queues = s, make([]queue, cpu.Stripes()+1)
	for i := range c.queues {
		c.queues[i].worker = s.newWorker(noSnapshot)
	}
	c.dusty().worker.pruner.Thorough = true
	c.wake, c.quit, c.exited = make(chan struct{}, 1), make(chan struct{}), make(chan struct{})
	go c.run()
}

func (c *collector) stop() {
	close(c.quit)
	<-c.exited
}

func (c *collector) press() {
	if !c.pressed.Load() && !c.pressed.Swap(true) {
		c.rouse()
	}
}

func (c *collector) rouse() {
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

// relieve frees all it can at once, so that the room that a delete has made is there
// for the next statement.
func (c *collector) relieve() {
	for range 2 { // unlinking, then freeing
		c.round()
	}
	c.store.trimHeaps()
}

func (c *collector) localQueue() *queue { return &c.queues[cpu.Stripe()] }

func (c *collector) dusty() *queue { return &c.queues[len(c.queues)-1] }

// assist is the share of the work done by a worker that has just added some items,
// and is no longer pinned. It waits only under pressure.
func (c *collector) assist(added int) {
	if added >= lap && c.pressed.Load() {
		c.relieve()
		return
	}
	q, r := c.localQueue(), &c.store.registry
	q.mu.Lock()
	behind := q.stale.length-added > backlog
	// Advancing looks at every seat, so with many seats it is done less often.
	q.sinceLap += added
	advance := q.sinceLap >= lap+len(r.all())/itemSize
	if advance {
		added, q.sinceLap = q.sinceLap, 0
	}
	q.mu.Unlock()
	if !advance {
		return
	}
	r.maybeAdvance(c.store.clock)

	share := 2 * added
	if share > 2*batch && !behind {
		// One large commit need not wait for its own garbage.
		share = 2 * batch
		c.rouse()
	}
	if q.serving.TryLock() {
		q.done.assists++
		before := q.unlinked.length
		q.unlinkLocked(share, c.dusty())
		q.freeLocked(share + q.unlinked.length - before)
		q.serving.Unlock()
	}
}

func (c *collector) run() {
	defer close(c.exited)
	timer := time.NewTimer(idleInterval)
	defer timer.Stop()
	var nextSweep, nextTidy time.Time
	for {
		select {
		case <-c.quit:
			return
		case <-c.wake:
		case <-timer.C:
		}
		cycle, pressed := Cycle{Start: time.Now()}, c.pressed.Load()
		progress := c.round()
		if start := time.Now(); pressed || start.After(nextSweep) {
			progress = c.sweep() || progress
			nextSweep = time.Now().Add(sweepRest * time.Since(start))
		}
		if progress {
			cycle.ID, cycle.End, cycle.Horizon = c.rounds.Load(), time.Now(), clock.Timestamp(c.store.registry.horizon.Load())
			c.cycles.add(cycle)
			if pressed {
				c.store.trimHeaps()
			}
		}
		if time.Now().After(nextTidy) {
			c.store.tidy()
			c.pressed.Store(c.store.isPressed())
			c.maybeShrinkGoHeap(progress)
			nextTidy = time.Now().Add(tidyInterval)
		}
		if progress || pressed {
			timer.Reset(busyInterval)
		} else {
			timer.Reset(idleInterval)
		}
	}
}

// maybeShrinkGoHeap follows a mass delete or a large load. Their write sets, work
// items, log records and Bw-tree pages are garbage on Go's heap, which an idle process
// would keep for minutes.
func (c *collector) maybeShrinkGoHeap(busy bool) {
	const worthwhile = 64 << 20
	lent, now := c.store.pool.Lent(), c.store.clock.Now()
	c.peakBytes, c.leastBytes = max(c.peakBytes, lent), min(c.leastBytes, lent)
	fell := c.peakBytes-lent > max(lent, worthwhile)
	rose := lent-c.leastBytes > max(c.leastBytes/4, worthwhile) && now == c.lastSeen
	if c.lastSeen = now; !busy && (fell || rose) {
		c.peakBytes, c.leastBytes = lent, lent
		for _, t := range c.store.allTables() {
			t.packIndexes()
		}
		runtime.GC() // a sync.Pool lets go only at the second collection
		debug.FreeOSMemory()
	}
}

// round serves every processor's queue, and reports whether it got anything done.
func (c *collector) round() (progress bool) {
	c.rounds.Add(1)
	c.store.registry.advance(c.store.clock)
	for i := range cpu.Stripes() {
		progress = c.serve(&c.queues[i]) || progress
	}
	return progress
}

// sweep serves the dusty queue. All that is in it is stale already, so the first
// walk along a chain removes them all and each chain is walked once.
func (c *collector) sweep() (progress bool) {
	if progress = c.serve(c.dusty()); progress {
		c.sweeps.Add(1)
	}
	return progress
}

// serve unlinks no more than q holds now, and frees what it can.
func (c *collector) serve(q *queue) (progress bool) {
	for remaining := q.sealAll(); ; {
		q.serving.Lock()
		unlinked := q.unlinkLocked(min(remaining, batch), c.dusty())
		freed := q.freeLocked(batch)
		q.serving.Unlock()
		if unlinked == 0 && freed == 0 {
			return progress
		}
		remaining, progress = remaining-unlinked, true
	}
}

// drain takes all present garbage as far as open transactions allow.
func (c *collector) drain() {
	// Unlinking, then freeing, and once more for what the goroutine held meanwhile.
	for range 3 {
		c.round()
		c.sweep()
		c.awaitWorkers()
	}
}

// awaitWorkers returns once all service that was in progress has ended.
func (c *collector) awaitWorkers() {
	for i := range c.queues {
		c.queues[i].progress()
	}
}

func (q *queue) progress() collected {
	q.serving.Lock()
	defer q.serving.Unlock()
	return q.done
}
