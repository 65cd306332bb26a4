package memstore

import (
	"math"
	"sync"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/memstore/internal/cpu"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// A transaction id is version.TxnFlag, a serial number, and a seat number.
const (
	seatBits = 24
	seatMask = 1<<seatBits - 1
)

// noSnapshot is the snapshot of those who use indexes but read no rows.
const noSnapshot = uint64(version.Never)

// seat is what a worker shows to all others. A Txn keeps one seat for all its
// transactions, so beginning one writes nothing that is shared.
type seat struct {
	// epoch is the registry's epoch when the current work began, or 0 between work.
	epoch atomic.Uint64
	// snapshot is written after epoch. In between it holds an earlier transaction's,
	// which errs on the safe side.
	snapshot atomic.Uint64
	status   atomic.Uint64
	// raced says that another transaction may have inserted one of the same keys.
	raced atomic.Bool

	// The transaction waits for a dependency while awaited has the status awaitedStatus.
	awaited       atomic.Pointer[seat]
	awaitedStatus atomic.Uint64

	waiters atomic.Int32
	mu      sync.Mutex
	changed sync.Cond

	number   int
	serial   atomic.Uint64
	outcomes [outcomes]atomic.Int64
	_        cpu.Pad
}

// registry holds the seats, and what has been learned by looking at them all.
type registry struct {
	_     cpu.Pad
	seats atomic.Pointer[[]*seat]
	_     cpu.Pad

	// epoch orders unlinking against the start of work. The clock cannot, since it
	// stands still while nobody commits.
	epoch atomic.Uint64
	// horizon is no later than any snapshot, now or in future.
	horizon atomic.Uint64
	// safeEpoch is no later than the epoch of any work, now or in future.
	safeEpoch atomic.Uint64
	_         cpu.Pad

	surveying sync.Mutex
	mu        sync.Mutex
	vacant    []*seat
}

func (r *registry) all() []*seat {
	if seats := r.seats.Load(); seats != nil {
		return *seats
	}
	return nil
}

func (r *registry) seatOf(id version.Stamp) *seat { return (*r.seats.Load())[id&seatMask] }

func (r *registry) occupy(snapshot uint64) *seat {
	r.mu.Lock()
	defer r.mu.Unlock()
	if last := len(r.vacant) - 1; last >= 0 {
		s := r.vacant[last]
		r.vacant = r.vacant[:last]
		s.snapshot.Store(snapshot)
		return s
	}
	s := &seat{number: len(r.all())}
	if s.number > seatMask {
		panic("memstore: more Txn values are open than transaction ids can tell apart")
	}
	s.changed.L = &s.mu
	s.snapshot.Store(snapshot)
	seats := append(r.all(), s)
	r.seats.Store(&seats)
	return s
}

func (r *registry) vacate(s *seat) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.vacant = append(r.vacant, s)
}

func (s *seat) nextID() version.Stamp {
	return version.TxnFlag | version.Stamp(s.serial.Add(1)<<seatBits) | version.Stamp(s.number)
}

// advanceLocked starts a new epoch and brings horizon and safeEpoch up to date.
// Work that the loop misses begins after the clock and the epoch were read.
func (r *registry) advanceLocked(c *clock.Clock) {
	horizon, safeEpoch := uint64(c.Now()), r.epoch.Add(1)
	for _, s := range r.all() {
		if epoch := s.epoch.Load(); epoch != 0 {
			safeEpoch = min(safeEpoch, epoch)
			horizon = min(horizon, s.snapshot.Load())
		}
	}
	r.horizon.Store(max(horizon, r.horizon.Load()))
	r.safeEpoch.Store(safeEpoch)
}

func (r *registry) advance(c *clock.Clock) {
	r.surveying.Lock()
	defer r.surveying.Unlock()
	r.advanceLocked(c)
}

// maybeAdvance leaves the work to whoever is already doing it.
func (r *registry) maybeAdvance(c *clock.Clock) {
	if r.surveying.TryLock() {
		defer r.surveying.Unlock()
		r.advanceLocked(c)
	}
}

// transactions returns how many are open, and the oldest snapshot among them.
func (r *registry) transactions() (open int, oldest clock.Timestamp) {
	oldest = math.MaxUint64
	for _, s := range r.all() {
		if s.epoch.Load() != 0 && s.snapshot.Load() != noSnapshot {
			open, oldest = open+1, min(oldest, clock.Timestamp(s.snapshot.Load()))
		}
	}
	if open == 0 {
		return 0, 0
	}
	return open, oldest
}
