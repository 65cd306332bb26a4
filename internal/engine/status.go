package engine

import (
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/engine/sysview"
	"github.com/hybridsql/hybridsql/memstore"
)

// Status is the whole server's counters. Reading them walks no table.
type Status struct {
	crosscontainer.Totals
	Started      time.Time
	Connections  int
	FailedLogins int64
	Checkpoints  crosscontainer.CheckpointStats
	Memory       memstore.Stats
	// StaleBytes are in row versions that await the collector.
	StaleBytes int64
	Pools      []sysview.Pool
	Databases  []string
}

// Status reads the counters now.
func (e *Engine) Status() Status {
	c := e.coordinator
	s := Status{
		Totals: c.Totals(), Started: e.started, Connections: len(e.connections()), FailedLogins: e.authenticator.failures.Load(),
		Checkpoints: c.CheckpointStats(), Memory: c.MemoryStore().Stats(), StaleBytes: c.MemoryStore().StaleBytes(),
		Pools: sysview.Pools(c, c.Catalog()),
	}
	for _, db := range c.Catalog().Databases() {
		if db.Unavailable() == nil {
			s.Databases = append(s.Databases, db.Name)
		}
	}
	return s
}

// WritesStopped returns why some or all writes fail until a restart, if they do.
func (e *Engine) WritesStopped() error { return e.coordinator.WritesStopped() }

// LogWaits returns about how many commits have waited for the log.
func (e *Engine) LogWaits() uint64 { return e.coordinator.Totals().Flushes.Commits }
