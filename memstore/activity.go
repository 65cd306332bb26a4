package memstore

import (
	"slices"
	"sync"
	"time"

	"github.com/hybridsql/hybridsql/internal/clock"
)

// outcome is a way for a transaction to end. Each seat counts them.
type outcome int

const (
	committedWrites outcome = iota
	abortedWrites
	failedValidation
	failedDependency
	outcomes
)

// TransactionStats counts transactions since the store was made.
type TransactionStats struct {
	Begun int64
	// Committed and Aborted count those that had written.
	Committed, Aborted                     int64
	ValidationFailures, DependencyFailures int64
}

// TransactionStats returns the counts.
func (s *Store) TransactionStats() (stats TransactionStats) {
	for _, seat := range s.registry.all() {
		stats.Committed += seat.outcomes[committedWrites].Load()
		stats.Aborted += seat.outcomes[abortedWrites].Load()
		stats.ValidationFailures += seat.outcomes[failedValidation].Load()
		stats.DependencyFailures += seat.outcomes[failedDependency].Load()
		stats.Begun += int64(seat.serial.Load())
	}
	return stats
}

// Activity describes an open transaction.
type Activity struct {
	ID       int64
	Snapshot clock.Timestamp
	// CommitAt is set from when a transaction that has written begins to validate.
	CommitAt           clock.Timestamp
	Committed, Aborted bool
	// Awaits is the timestamp of a commit whose outcome it is waiting for, or 0.
	Awaits clock.Timestamp
}

// Activity reports on the open transaction, if there is one. Any goroutine may call
// it until t is closed.
func (t *Txn) Activity() (a Activity, open bool) {
	s := t.seat
	a = Activity{ID: int64(s.serial.Load()<<seatBits) | int64(s.number), Snapshot: clock.Timestamp(s.snapshot.Load())}
	if now := status(s.status.Load()); now.phase() > ticking {
		a.CommitAt, a.Committed, a.Aborted = clock.Timestamp(now.timestamp()), now.phase() == committed, now.phase() == aborted
	}
	if writer, awaited := s.awaited.Load(), s.awaitedStatus.Load(); writer != nil && writer.status.Load() == awaited {
		a.Awaits = clock.Timestamp(status(awaited).timestamp())
	}
	return a, s.epoch.Load() != 0
}

// Cycle is a round in which the collector's own goroutine found work.
type Cycle struct {
	ID         int64
	Start, End time.Time
	// Horizon is the timestamp up to which ended versions could be collected.
	Horizon clock.Timestamp
}

// cycles remembers the latest.
type cycles struct {
	mu     sync.Mutex
	latest []Cycle
}

func (c *cycles) add(cycle Cycle) {
	const kept = 1024
	c.mu.Lock()
	defer c.mu.Unlock()
	c.latest = append(c.latest[max(len(c.latest)+1-kept, 0):], cycle)
}

// Cycles returns the collector's latest cycles, oldest first.
func (s *Store) Cycles() []Cycle {
	c := &s.collector.cycles
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.latest)
}
