package lock

import (
	"bytes"
	"context"
	"time"

	"github.com/hybridsql/hybridsql/internal/access"
)

// Owner is one transaction at a time. One goroutine uses it and its requests.
type Owner struct {
	// Cost is the work that rolling back would undo. The cheapest owner in a
	// deadlock is its victim.
	Cost int

	manager  *Manager
	session  int
	requests []*Request
	borrowed []*Request // those with borrows > 0
	spare    []*Request
	wake     chan struct{}

	// The shard of the request being waited on guards these.
	waitingOn *Request
	refusal   *Refusal
	searched  uint64
	// checked says that deadlocks have been looked for since the wait began.
	checked bool
}

// Request is an owner's lock on a resource or a range.
//
// [Owner.Acquire] only lends a lock, until [Request.Release] or the end of the
// statement. What [Request.Keep] names stays until the transaction ends.
type Request struct {
	owner *Owner
	shard *shard
	queue *queue // may be retired once the request is refused

	// The shard guards these. Unless it is waiting, only the owner writes them.
	low, high    []byte // empty for a whole resource
	held, wanted Mode

	// These are the owner's alone.
	kept                   Mode
	borrows                int
	inRequests, inBorrowed int // positions in the owner's lists
}

// Wait says how to wait for a lock.
type Wait struct {
	Context context.Context
	Timeout time.Duration // negative means forever
	Counts  *access.Counts
}

// Reason is why a lock was not granted.
type Reason uint8

// The reasons.
const (
	TimedOut Reason = iota
	Cancelled
	Deadlocked
)

// Refusal is the outcome of a request that was not granted.
type Refusal struct {
	Reason  Reason
	Blocker int // a session that was in the way
}

// NewOwner returns an owner with no locks.
func (m *Manager) NewOwner(session int) *Owner {
	return &Owner{manager: m, session: session, wake: make(chan struct{}, 1)}
}

// Acquire borrows a lock on a whole resource.
func (o *Owner) Acquire(name []byte, mode Mode, wait *Wait) (*Request, *Refusal) {
	q := o.manager.lockQueue(name)
	for _, r := range q.granted {
		if r.owner == o {
			return o.obtain(r, mode, wait)
		}
	}
	return o.obtain(o.newRequest(q), mode, wait)
}

// AcquireInsert borrows the right to add a key to a resource that has range locks.
func (o *Owner) AcquireInsert(name, key []byte, wait *Wait) (*Request, *Refusal) {
	r := o.newRequest(o.manager.lockQueue(name))
	r.low, r.high = append(r.low, key...), append(append(r.high, key...), 0)
	return o.obtain(r, IntentExclusive, wait)
}

// maxRanges bounds the list that every insert searches. An owner with more
// separate ranges in one resource locks what lies between them too.
const maxRanges = 512

// KeepRange locks the keys in [low, high) until the transaction ends.
func (o *Owner) KeepRange(name, low, high []byte, mode Mode, wait *Wait) *Refusal {
	q := o.manager.lockQueue(name)
	r := o.newRequest(q)
	r.low, r.high, r.wanted = append(r.low, low...), append(r.high, high...), mode
	own := q.rangeToWiden(r)
	if own != nil {
		r.widen(own)
		if q.firstBlocker(r) == nil {
			own.widen(r)
			q.shard.mu.Unlock()
			o.forget(r)
			return nil
		}
	}
	if _, refusal := o.obtain(r, mode, wait); refusal != nil {
		return refusal
	}
	r.Keep(mode)
	r.Release()
	return nil
}

// rangeToWiden picks a range of r's owner and mode that can absorb r, if any.
func (q *queue) rangeToWiden(r *Request) (last *Request) {
	count := 0
	for _, own := range q.granted {
		if own.owner != r.owner || own.held != r.wanted {
			continue
		}
		if bytes.Compare(own.low, r.high) <= 0 && bytes.Compare(r.low, own.high) <= 0 {
			return own
		}
		count, last = count+1, own
	}
	if count < maxRanges {
		return nil
	}
	return last
}

func (r *Request) widen(other *Request) {
	if bytes.Compare(other.low, r.low) < 0 {
		r.low = append(r.low[:0], other.low...)
	}
	if bytes.Compare(other.high, r.high) > 0 {
		r.high = append(r.high[:0], other.high...)
	}
}

func (r *Request) meets(other *Request) bool {
	return len(r.high) == 0 || bytes.Compare(r.low, other.high) < 0 && bytes.Compare(other.low, r.high) < 0
}

// holdsUp reports whether what r holds is in the way of what waiter wants.
func (r *Request) holdsUp(waiter *Request) bool {
	return r.owner != waiter.owner && r.held.conflicts(waiter.wanted) && r.meets(waiter)
}

func (o *Owner) newRequest(q *queue) *Request {
	r := pop(&o.spare)
	*r = Request{owner: o, shard: q.shard, queue: q, low: r.low[:0], high: r.high[:0], inRequests: len(o.requests)}
	o.requests = append(o.requests, r)
	return r
}

// forget recycles a request that is in no queue.
func (o *Owner) forget(r *Request) {
	last := len(o.requests) - 1
	moved := o.requests[last]
	o.requests[r.inRequests], moved.inRequests = moved, r.inRequests
	o.requests[last], o.requests = nil, o.requests[:last]
	if len(o.spare) < maxSpare {
		o.spare = append(o.spare, r)
	}
}

// obtain adds mode to r and lends it. It is called with r's shard locked, and
// unlocks it.
func (o *Owner) obtain(r *Request, mode Mode, wait *Wait) (*Request, *Refusal) {
	q := r.queue
	r.wanted = mode
	var refusal *Refusal
	switch {
	case r.held.covers(mode) || q.firstBlocker(r) == nil:
		q.grant(r)
		q.shard.mu.Unlock()
	case wait.Timeout == 0:
		refusal, r.wanted = q.refusal(r, TimedOut), 0
		q.shard.mu.Unlock()
	default:
		q.enqueue(r)
		q.shard.mu.Unlock()
		refusal = o.sleep(r, wait)
	}
	if refusal != nil {
		if r.held == 0 {
			o.forget(r)
		}
		return nil, refusal
	}
	if r.borrows++; r.borrows == 1 {
		r.inBorrowed = len(o.borrowed)
		o.borrowed = append(o.borrowed, r)
	}
	return r, nil
}

// sleep waits until the enqueued r is granted or refused.
func (o *Owner) sleep(r *Request, wait *Wait) *Refusal {
	start := time.Now()
	o.manager.breakDeadlocks(o)
	var expired <-chan time.Time
	if wait.Timeout > 0 {
		timer := time.NewTimer(wait.Timeout)
		defer timer.Stop()
		expired = timer.C
	}
	select {
	case <-o.wake:
	case <-expired:
		o.giveUp(r, TimedOut)
	case <-wait.Context.Done():
		o.giveUp(r, Cancelled)
	}
	refusal := o.refusal
	o.refusal = nil
	wait.Counts.LockWaits++
	wait.Counts.LockWaitNanos += int64(time.Since(start))
	if refusal != nil && refusal.Reason == Deadlocked {
		wait.Counts.Deadlocks++
	}
	return refusal
}

// giveUp refuses r, unless its wait has just ended otherwise.
func (o *Owner) giveUp(r *Request, reason Reason) {
	r.shard.mu.Lock()
	if o.waitingOn != nil {
		r.queue.refuse(r, reason)
	}
	r.shard.mu.Unlock()
	<-o.wake
}

func (o *Owner) wakeUp() {
	o.waitingOn = nil
	o.wake <- struct{}{}
}

// Keep makes part of a borrowed lock last until the transaction ends.
func (r *Request) Keep(mode Mode) { r.kept |= mode }

// Release gives back one borrowing of r, which must not be used afterwards.
func (r *Request) Release() {
	if r.borrows--; r.borrows > 0 {
		return
	}
	o := r.owner
	last := len(o.borrowed) - 1
	moved := o.borrowed[last]
	o.borrowed[r.inBorrowed], moved.inBorrowed = moved, r.inBorrowed
	o.borrowed[last], o.borrowed = nil, o.borrowed[:last]
	if !r.kept.covers(r.held) {
		r.reduceTo(r.kept)
	}
}

func (r *Request) reduceTo(mode Mode) {
	q := r.queue
	r.shard.mu.Lock()
	if r.held = mode; mode == 0 {
		q.granted = without(q.granted, r)
	}
	q.settle()
	r.shard.mu.Unlock()
	if mode == 0 {
		r.owner.forget(r)
	}
}

// EndStatement gives back every borrowed lock.
func (o *Owner) EndStatement() {
	for len(o.borrowed) > 0 {
		r := o.borrowed[len(o.borrowed)-1]
		r.borrows = 1
		r.Release()
	}
}

// ReleaseAll ends the transaction's hold on everything.
func (o *Owner) ReleaseAll() {
	clear(o.borrowed)
	o.borrowed, o.Cost = o.borrowed[:0], 0
	for len(o.requests) > 0 {
		o.requests[len(o.requests)-1].reduceTo(0)
	}
	if cap(o.requests) > 8*maxSpare {
		o.requests, o.borrowed = nil, nil
	}
}
