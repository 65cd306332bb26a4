// Package lock is the lock manager for disk tables.
//
// A resource is a name. A request covers all of it, or an interval of keys
// within it, and conflicts with another owner's request when their modes do and
// their intervals meet. A range lock is thus exactly as wide as the scan that
// took it, and an insert need not look for the key after its own.
//
// Queues are first come, first served, with two exceptions that would otherwise
// be certain deadlocks: an owner strengthening its lock goes ahead of newcomers,
// and no owner queues behind a request that is waiting for it.
//
// Only a new wait can close a cycle, so deadlocks are looked for then, and
// broken at once.
package lock

import (
	"bytes"
	"hash/maphash"
	"iter"
	"slices"
	"sync"
)

const shardCount = 16

// Manager holds every lock. Its methods are safe for concurrent use.
type Manager struct {
	seed   maphash.Seed
	shards [shardCount]shard
	search uint64 // numbers deadlock searches; guarded by all shards
}

// shard guards its queues and their requests.
type shard struct {
	mu     sync.Mutex
	queues map[uint64]*queue // by hash of the name
	spare  []*queue
	_      [24]byte // a cache line each
}

// queue is the state of one resource. It exists while it has requests.
type queue struct {
	shard   *shard
	name    []byte
	hash    uint64
	sibling *queue // the next with the same hash
	granted []*Request
	waiting []*Request // in order of service; a conversion is in both lists
}

// maxSpare bounds the idle queues of a shard and the idle requests of an owner.
const maxSpare = 128

// NewManager returns a manager with no locks.
func NewManager() *Manager {
	m := &Manager{seed: maphash.MakeSeed()}
	for i := range m.shards {
		m.shards[i].queues = map[uint64]*queue{}
	}
	return m
}

// lockQueue finds or makes a resource's queue, and locks its shard.
func (m *Manager) lockQueue(name []byte) *queue {
	hash := maphash.Bytes(m.seed, name)
	s := &m.shards[hash%shardCount]
	s.mu.Lock()
	first := s.queues[hash]
	for q := first; q != nil; q = q.sibling {
		if bytes.Equal(q.name, name) {
			return q
		}
	}
	q := pop(&s.spare)
	q.shard, q.name, q.hash, q.sibling = s, append(q.name[:0], name...), hash, first
	s.queues[hash] = q
	return q
}

func (m *Manager) lockAll() {
	for i := range m.shards {
		m.shards[i].mu.Lock()
	}
}

func (m *Manager) unlockAll() {
	for i := range m.shards {
		m.shards[i].mu.Unlock()
	}
}

// blockers yields the requests that stand between r and what it wants.
func (q *queue) blockers(r *Request) iter.Seq[*Request] {
	return func(yield func(*Request) bool) {
		for _, other := range q.granted {
			if other.holdsUp(r) && !yield(other) {
				return
			}
		}
		if r.held != 0 {
			return
		}
		for _, ahead := range q.waiting {
			if ahead == r {
				return
			}
			if ahead.wanted.conflicts(r.wanted) && ahead.meets(r) && !q.waitsFor(ahead, r.owner) && !yield(ahead) {
				return
			}
		}
	}
}

// firstBlocker returns nil if r can be granted.
func (q *queue) firstBlocker(r *Request) *Request {
	for blocker := range q.blockers(r) {
		return blocker
	}
	return nil
}

func (q *queue) waitsFor(waiter *Request, owner *Owner) bool {
	return slices.ContainsFunc(q.granted, func(r *Request) bool { return r.owner == owner && r.holdsUp(waiter) })
}

func (q *queue) grant(r *Request) {
	if r.held == 0 {
		q.granted = append(q.granted, r)
	}
	r.held, r.wanted = r.held|r.wanted, 0
}

func (q *queue) enqueue(r *Request) {
	at := len(q.waiting)
	for r.held != 0 && at > 0 && q.waiting[at-1].held == 0 {
		at--
	}
	q.waiting = slices.Insert(q.waiting, at, r)
	r.owner.waitingOn, r.owner.checked = r, false
}

// refuse ends r's wait without granting it.
func (q *queue) refuse(r *Request, reason Reason) {
	r.owner.refusal = q.refusal(r, reason)
	r.wanted = 0
	q.waiting = without(q.waiting, r)
	r.owner.wakeUp()
	q.settle()
}

func (q *queue) refusal(r *Request, reason Reason) *Refusal {
	return &Refusal{Reason: reason, Blocker: q.firstBlocker(r).owner.session}
}

// settle grants what can now be granted, and retires the queue if it is empty.
func (q *queue) settle() {
	for i := 0; i < len(q.waiting); {
		r := q.waiting[i]
		if q.firstBlocker(r) != nil {
			i++
			continue
		}
		q.waiting = slices.Delete(q.waiting, i, i+1)
		q.grant(r)
		r.owner.wakeUp()
	}
	if len(q.granted) == 0 {
		q.shard.retire(q)
	}
}

func (s *shard) retire(q *queue) {
	switch first := s.queues[q.hash]; {
	case first != q:
		for first.sibling != q {
			first = first.sibling
		}
		first.sibling = q.sibling
	case q.sibling != nil:
		s.queues[q.hash] = q.sibling
	default:
		delete(s.queues, q.hash)
	}
	if len(s.spare) < maxSpare {
		s.spare = append(s.spare, q)
	}
}

// Info describes a lock that is held or waited for.
type Info struct {
	Session   int
	Name      []byte
	Low, High []byte // nil unless it is a range
	Mode      Mode
	Waiting   bool
	BlockedBy []int // sessions
}

// Locks returns every lock at one instant. The waits among them form no cycle.
func (m *Manager) Locks() (locks []Info) {
	m.lockAll()
	defer m.unlockAll()
	for i := range m.shards {
		for _, q := range m.shards[i].queues {
			for ; q != nil; q = q.sibling {
				locks = q.describe(locks)
			}
		}
	}
	return locks
}

func (q *queue) describe(locks []Info) []Info {
	info := func(r *Request, mode Mode) Info {
		return Info{
			Session: r.owner.session, Name: slices.Clone(q.name), Mode: mode,
			Low: append([]byte(nil), r.low...), High: append([]byte(nil), r.high...),
		}
	}
	for _, r := range q.granted {
		locks = append(locks, info(r, r.held))
	}
	for _, r := range q.waiting {
		if !r.owner.checked {
			continue
		}
		wait := info(r, r.wanted)
		wait.Waiting = true
		for blocker := range q.blockers(r) {
			wait.BlockedBy = append(wait.BlockedBy, blocker.owner.session)
		}
		slices.Sort(wait.BlockedBy)
		wait.BlockedBy = slices.Compact(wait.BlockedBy)
		locks = append(locks, wait)
	}
	return locks
}

// pop takes a value from a list of spares, or makes one.
func pop[T any](spare *[]*T) *T {
	last := len(*spare) - 1
	if last < 0 {
		return new(T)
	}
	value := (*spare)[last]
	*spare = (*spare)[:last]
	return value
}

func without(list []*Request, r *Request) []*Request {
	i := slices.Index(list, r)
	return slices.Delete(list, i, i+1)
}
