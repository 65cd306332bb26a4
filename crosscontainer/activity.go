package crosscontainer

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/memstore"
)

// awaitCommits returns once every commit that had a timestamp when it was called
// has been published or has failed. It works as a table's gate does, so that
// committing writes no shared memory.
func (c *Coordinator) awaitCommits() {
	underWay := map[*Txn]uint64{}
	c.eachTxn(func(t *Txn) {
		if count := t.committing.Load(); count%2 == 1 {
			underWay[t] = count
		}
	})
	for t, count := range underWay {
		for pause := maxPollInterval / 16; t.committing.Load() == count; pause = min(2*pause, maxPollInterval) {
			time.Sleep(pause)
		}
	}
}

func (c *Coordinator) eachTxn(visit func(*Txn)) {
	c.txnsMu.Lock()
	defer c.txnsMu.Unlock()
	for t := range c.txns {
		visit(t)
	}
}

// Transaction is an open transaction that has a snapshot.
type Transaction struct {
	memstore.Activity
	Session int
	Age     time.Duration
	// HoldsBackCollection marks the oldest, while there are stale versions and it is
	// not up to date.
	HoldsBackCollection bool
}

// Transactions returns those that have a snapshot, oldest first.
func (c *Coordinator) Transactions() (list []Transaction) {
	c.eachTxn(func(t *Txn) {
		if activity, open := t.memory.Activity(); open {
			list = append(list, Transaction{Activity: activity, Session: t.session, Age: time.Duration(nanotime() - t.snapshotAt.Load())})
		}
	})
	slices.SortFunc(list, func(a, b Transaction) int {
		return cmp.Or(cmp.Compare(a.Snapshot, b.Snapshot), cmp.Compare(b.Age, a.Age))
	})
	if len(list) > 0 && list[0].Snapshot < c.clock.Now() && c.memory.StaleBytes() > 0 {
		for i := range list {
			list[i].HoldsBackCollection = list[i].Snapshot == list[0].Snapshot
		}
	}
	return list
}

// watchCollector names in the log, once each, the transactions that hold back the
// collector for long, or while memory is short.
func (c *Coordinator) watchCollector(ctx context.Context, logger *slog.Logger) {
	const interval, patience, significant = time.Second, 10 * time.Second, 1 << 20
	var named int64
	for range clock.Ticks(ctx, interval) {
		open := c.Transactions()
		if len(open) == 0 || !open[0].HoldsBackCollection || open[0].ID == named {
			continue
		}
		oldest, stale := open[0], c.memory.StaleBytes()
		if oldest.Age >= patience && stale >= significant || oldest.Age >= interval && c.memory.Stats().UnderPressure {
			named = oldest.ID
			logger.Warn("an open transaction keeps old row versions from being freed; end it, or KILL its session",
				"session", oldest.Session, "age", oldest.Age.Round(time.Second), "stale_bytes", stale)
		}
	}
}

// MemoryLimit returns the bytes that all memory tables may take.
func (c *Coordinator) MemoryLimit() int64 { return c.memoryLimit }

// PoolLimit returns the bytes that the memory tables in a resource pool may take.
func (c *Coordinator) PoolLimit(pool *catalog.Pool) int64 {
	return c.memoryLimit / 100 * int64(pool.MaxMemoryPercent)
}

// applyLimits does nothing during recovery: a server with more data than its limit
// must still start, so that some can be deleted.
func (c *Coordinator) applyLimits() {
	if c.memoryLimit == 0 {
		return
	}
	var pools []memstore.Pool
	for _, def := range c.Catalog().Pools() {
		pool := memstore.Pool{Name: def.Name, Limit: c.PoolLimit(def)}
		for _, db := range c.Catalog().Databases() {
			if db.Pool == def.ID {
				pool.Databases = append(pool.Databases, db.ID)
			}
		}
		pools = append(pools, pool)
	}
	c.memory.SetLimits(c.memoryLimit, pools)
}

// inBackground runs a job until the coordinator closes.
func (c *Coordinator) inBackground(job func(context.Context)) {
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		job(ctx)
	}()
	c.closers = append(c.closers, func() error {
		stop()
		<-done
		return nil
	})
}
