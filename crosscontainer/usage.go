package crosscontainer

import (
	"sync/atomic"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
)

// Usage is the work done on a table since the server started, in whichever
// container it was.
type Usage struct {
	access.Counts
	Statements int64
	// StatementNanos shares each statement's time equally among its tables.
	StatementNanos int64
	// Commits counts the transactions that wrote the table, and CommitNanos shares
	// the time that each took to commit equally among the tables it wrote.
	Commits     int64
	CommitNanos int64
	// CycleNanos is StatementNanos with the time since the connection's last statement,
	// unless it was idle. So it takes in commits, round trips and the client's own work.
	CycleNanos int64
	// DiskNanos is the disk container's work: for statements, as estimated from a sample,
	// and in the background.
	DiskNanos int64
	// LongTransactions counts those that lasted a second or more, for LongNanos in all.
	LongTransactions, LongNanos int64
}

const usageFields = 19

func (u *Usage) fields() [usageFields]*int64 {
	return [...]*int64{
		&u.Lookups, &u.RangeScans, &u.FullScans, &u.RowsRead, &u.Inserts, &u.Updates, &u.Deletes,
		&u.Conflicts, &u.LockWaits, &u.LockWaitNanos, &u.Deadlocks,
		&u.Statements, &u.StatementNanos, &u.Commits, &u.CommitNanos,
		&u.CycleNanos, &u.DiskNanos, &u.LongTransactions, &u.LongNanos,
	}
}

// usageCounters is a Usage that one connection adds to while anyone reads it.
type usageCounters [usageFields]atomic.Int64

func (c *usageCounters) addTo(total *Usage) {
	for i, field := range total.fields() {
		*field += c[i].Load()
	}
}

// report adds usage, and what the containers have counted, to the user's totals.
func (u *user) report(usage Usage) {
	if u.session == NoSession {
		return
	}
	if u.counts.Conflicts+u.counts.LockWaits > 0 {
		u.coordinator.noteContention(u)
	}
	usage.Counts, u.counts = u.counts, access.Counts{Detail: u.counts.Detail}
	for i, field := range usage.fields() {
		if *field != 0 {
			u.totals[i].Add(*field)
		}
	}
}

// retire hands the user's totals to its table.
func (u *user) retire() {
	u.table.mu.Lock()
	defer u.table.mu.Unlock()
	u.totals.addTo(&u.table.retired)
	if u.table.tallies == nil {
		u.table.tallies = map[tallyKey]int64{}
	}
	u.addTallies(u.table.tallies)
	delete(u.table.users, u)
}

// Usage returns the work done on the table with the given ID.
func (c *Coordinator) Usage(id catalog.ID) Usage {
	t := c.schema.Load().tables[id]
	if t == nil {
		return Usage{}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	total := t.retired
	t.storage.Load().addUsage(&total)
	for u := range t.users {
		u.totals.addTo(&total)
	}
	return total
}

// addUsage adds what only a container knows: the table that a commit failed on, and the
// work done after commits. st may be nil.
func (st *storage) addUsage(total *Usage) {
	switch {
	case st == nil:
	case st.memory != nil:
		total.Conflicts += st.memory.Stats().ValidationFailures
	default:
		total.DiskNanos += st.disk.WriteNanos()
	}
}
