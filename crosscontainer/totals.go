package crosscontainer

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/txlog"
)

// Totals count from the server's start. Unlike a table's [Usage], they never go down.
type Totals struct {
	// Commits and Rollbacks count the clients' transactions that used a table.
	Commits, Rollbacks int64
	// Conflicts includes failed validations.
	Conflicts, LockWaits, Deadlocks int64
	LockWaitTime                    time.Duration
	Flushes                         txlog.FlushTimes
}

// endings counts a connection's transactions, so that ending one writes no shared memory.
type endings struct{ commits, rollbacks atomic.Int64 }

func (e *endings) addTo(total *Totals) {
	total.Commits += e.commits.Load()
	total.Rollbacks += e.rollbacks.Load()
}

// contention is shared, since whoever adds to it has already waited or failed.
type contention struct{ conflicts, lockWaits, lockWaitNanos, deadlocks atomic.Int64 }

func (c *Coordinator) noteContention(u *user) {
	counts := &u.counts
	c.contention.conflicts.Add(counts.Conflicts)
	c.contention.lockWaits.Add(counts.LockWaits)
	c.contention.lockWaitNanos.Add(counts.LockWaitNanos)
	if counts.Deadlocks > 0 {
		c.contention.deadlocks.Add(counts.Deadlocks)
		c.logger.Warn("deadlock", "victim_session", u.session, "table", u.recent.def.Name)
	}
}

// Totals returns the whole server's.
func (c *Coordinator) Totals() Totals {
	c.txnsMu.Lock()
	total := c.closedTxns
	for t := range c.txns {
		t.endings.addTo(&total)
	}
	c.txnsMu.Unlock()
	total.Conflicts = c.contention.conflicts.Load() + c.memory.TransactionStats().ValidationFailures
	total.LockWaits, total.LockWaitTime = c.contention.lockWaits.Load(), time.Duration(c.contention.lockWaitNanos.Load())
	total.Deadlocks, total.Flushes = c.contention.deadlocks.Load(), c.checkpoints.log.FlushTimes()
	return total
}

// WritesStopped returns why some or all writes fail until a restart, if they do.
func (c *Coordinator) WritesStopped() error { return cmp.Or(c.log.Err(), c.disk.Failure()) }

// watchMemory logs the beginning and the end of each spell near a memory limit.
func (c *Coordinator) watchMemory(ctx context.Context) {
	var wasShort bool
	var refusals int64
	for range clock.Ticks(ctx, time.Second) {
		stats := c.memory.Stats()
		isShort := stats.UnderPressure || stats.Refusals > refusals
		if isShort && !wasShort {
			c.logger.Warn("memory pressure", "used_bytes", stats.UsedBytes, "limit_bytes", c.memoryLimit, "refusals", stats.Refusals)
		} else if wasShort && !isShort {
			c.logger.Info("memory pressure ended", "used_bytes", stats.UsedBytes, "limit_bytes", c.memoryLimit, "refusals", stats.Refusals)
		}
		wasShort, refusals = isShort, stats.Refusals
	}
}
