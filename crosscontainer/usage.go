package crosscontainer

import (
	"sync/atomic"
	"time"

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
}

const usageFields = 15

func (u *Usage) fields() [usageFields]*int64 {
	return [...]*int64{
		&u.Lookups, &u.RangeScans, &u.FullScans, &u.RowsRead, &u.Inserts, &u.Updates, &u.Deletes,
		&u.Conflicts, &u.LockWaits, &u.LockWaitNanos, &u.Deadlocks,
		&u.Statements, &u.StatementNanos, &u.Commits, &u.CommitNanos,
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
	usage.Counts, u.counts = u.counts, access.Counts{}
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
	total.Conflicts += t.storage.Load().validationFailures()
	for u := range t.users {
		u.totals.addTo(&total)
	}
	return total
}

// validationFailures is counted by the container, which alone knows the table
// that a commit failed on. st may be nil.
func (st *storage) validationFailures() int64 {
	if st == nil || st.memory == nil {
		return 0
	}
	return st.memory.Stats().ValidationFailures
}

var processStart = time.Now()

// nanotime reads only the monotonic clock, at half the cost of time.Now.
func nanotime() int64 { return int64(time.Since(processStart)) }
