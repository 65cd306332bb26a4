package crosscontainer

import (
	"context"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/diskstore"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// user is one connection's dealings with one table.
//
// Each table has a gate that keeps DDL and transactions apart. A transaction
// marks its own user as inside and then looks at the gate; DDL closes the gate
// and then looks at every user. One of them must see the other, and transactions
// write no memory that they share.
type user struct {
	coordinator *Coordinator

	id      catalog.ID
	table   *table
	session int
	visits  atomic.Uint64 // odd while a transaction is inside
	waiting atomic.Bool   // at the gate
	awaited atomic.Bool   // DDL is waiting for it to leave
	totals  usageCounters
	// tallies is added to under the table's mutex.
	tallies map[tallyKey]*atomic.Int64

	// These belong to the connection.
	counts      access.Counts // not yet in totals
	recent      recentTallies
	disk        diskMeter
	inStatement bool
	writes      bool // in this transaction
}

func (u *user) isInside() bool { return u.visits.Load()%2 == 1 }

// closure is one spell for which a gate is closed.
type closure struct {
	over chan struct{}
	// deadlocked, set before over is closed, tells the transactions that are inside
	// other tables to give way.
	deadlocked bool
}

// userOf returns the connection's user of a table, or nil if there is no such table.
func (t *Txn) userOf(id catalog.ID) *user {
	if u := t.users[id]; u != nil {
		return u
	}
	current := t.coordinator.schema.Load()
	tab := current.tables[id]
	if tab == nil {
		return nil
	}
	if t.sweptAt != current.changedAt {
		t.sweptAt = current.changedAt
		maps.DeleteFunc(t.users, func(id catalog.ID, _ *user) bool { return current.tables[id] == nil })
	}
	u := &user{coordinator: t.coordinator, id: id, table: tab, session: t.session, tallies: map[tallyKey]*atomic.Int64{}}
	t.users[id] = u
	tab.mu.Lock()
	defer tab.mu.Unlock()
	tab.users[u] = struct{}{}
	return u
}

// enter takes the transaction through a table's gate.
func (t *Txn) enter(u *user, def *catalog.Table) error {
	var expired <-chan time.Time
	for {
		u.visits.Add(1)
		closed := u.table.closure.Load()
		if closed == nil {
			t.entered = append(t.entered, u)
			return nil
		}
		u.visits.Add(1)
		if expired == nil {
			expired = after(t.Settings.LockTimeout)
		}
		if err := t.awaitGate(u, def, closed, expired); err != nil {
			return err
		}
	}
}

func (t *Txn) awaitGate(u *user, def *catalog.Table, closed *closure, expired <-chan time.Time) error {
	u.waiting.Store(true)
	defer u.waiting.Store(false)
	select {
	case <-closed.over:
		if closed.deadlocked && len(t.entered) > 0 {
			return sqlerr.Deadlock.New("the transaction was rolled back to end a deadlock with a change to the definition of table '%s'; run it again", def.Name)
		}
		return nil
	case <-expired:
		return sqlerr.LockTimeout.New("the lock timeout passed while the definition of table '%s' was being changed", def.Name)
	case <-t.statement.context.Done():
		return sqlerr.Cancelled.New("the statement was cancelled while the definition of table '%s' was being changed", def.Name)
	}
}

// MayHoldUp reports whether another session may be waiting, directly or not, for this
// transaction to end. Whoever waits for that session outside the lock manager must ask,
// or the deadlock would last for ever.
func (t *Txn) MayHoldUp(session int) bool {
	if slices.ContainsFunc(t.entered, func(u *user) bool { return u.awaited.Load() }) {
		return true
	}
	waits := slices.DeleteFunc(t.coordinator.disk.Locks(), func(l diskstore.Lock) bool { return !l.Waiting })
	return slices.ContainsFunc(waits, func(l diskstore.Lock) bool { return l.Session == session }) &&
		slices.ContainsFunc(waits, func(l diskstore.Lock) bool { return slices.Contains(l.BlockedBy, t.session) })
}

// after is time.After, with a negative timeout meaning never.
func after(timeout time.Duration) <-chan time.Time {
	if timeout < 0 {
		return nil
	}
	return time.After(timeout)
}

func (t *Txn) leaveGates() {
	t.reportIfLong()
	for _, u := range t.entered {
		u.writes = false
		u.visits.Add(1)
	}
	clear(t.entered)
	t.entered = t.entered[:0]
}

func (t *table) closeGate() { t.closure.Store(&closure{over: make(chan struct{})}) }

func (t *table) openGate() { close(t.closure.Swap(nil).over) }

// evictWaiters keeps a closed gate closed, but fails those who wait at it while
// they are inside other tables.
func (t *table) evictWaiters() {
	old := t.closure.Swap(&closure{over: make(chan struct{})})
	old.deadlocked = true
	close(old.over)
}

func (t *table) waitingSessions() (sessions []int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for u := range t.users {
		if u.waiting.Load() {
			sessions = append(sessions, u.session)
		}
	}
	slices.Sort(sessions)
	return sessions
}

// visit is one stay of a transaction inside a table.
type visit struct {
	user   *user
	number uint64
}

func (v visit) isOver() bool { return v.user.visits.Load() != v.number }

func (t *table) appendVisits(visits []visit) []visit {
	t.mu.Lock()
	defer t.mu.Unlock()
	for u := range t.users {
		if number := u.visits.Load(); number%2 == 1 {
			visits = append(visits, visit{u, number})
		}
	}
	return visits
}

const (
	// Gates stay closed for firstPatience at the first try, and twice as long at
	// each later one, up to maxPatience.
	firstPatience = 20 * time.Millisecond
	maxPatience   = 8 * time.Second
	// deadlockPatience is how long a wait lasts before it is taken for a deadlock.
	deadlockPatience = time.Second
	maxPollInterval  = 4 * time.Millisecond
)

// exclusion is the set of tables that one schema change has to itself.
type exclusion struct {
	context context.Context
	timeout time.Duration
	catalog *catalog.Catalog
	held    []*table
}

// add closes the gates of tables, and returns once nobody is inside.
//
// The lock manager cannot see waits at a gate, so a transaction inside may be
// waiting for one that is shut out. Therefore the gates are not kept closed for
// long. They open again until the slow transactions have ended, which also keeps
// one idle transaction from stopping all the others.
func (e *exclusion) add(tables []*table) error {
	tables = slices.DeleteFunc(tables, func(t *table) bool { return slices.Contains(e.held, t) })
	start := time.Now()
	for patience := firstPatience; ; patience = min(2*patience, maxPatience) {
		var visits []visit
		for _, t := range tables {
			t.closeGate()
			visits = t.appendVisits(visits)
		}
		visits, err := e.await(visits, start, patience)
		if len(visits) == 0 {
			e.held = append(e.held, tables...)
			return nil
		}
		for _, t := range tables {
			t.openGate()
		}
		for err == nil && len(visits) > 0 {
			// The gates of earlier calls cannot open, so there the waiters give way.
			if visits, err = e.await(visits, start, deadlockPatience); err == nil && len(visits) > 0 {
				for _, t := range e.held {
					t.evictWaiters()
				}
			}
		}
		if err != nil {
			return err
		}
	}
}

// await waits a limited time for visits to end, and returns those that have not.
func (e *exclusion) await(visits []visit, start time.Time, limit time.Duration) ([]visit, error) {
	for _, v := range visits {
		v.user.awaited.Store(true)
		defer v.user.awaited.Store(false)
	}
	until := time.Now().Add(limit)
	for pause := maxPollInterval / 64; ; pause = min(2*pause, maxPollInterval) {
		if visits = slices.DeleteFunc(visits, visit.isOver); len(visits) == 0 || time.Now().After(until) {
			return visits, nil
		}
		session, name := visits[0].user.session, e.catalog.Table(visits[0].user.id).Name
		if e.context.Err() != nil {
			return visits, sqlerr.Cancelled.New("the statement was cancelled while it waited for session %d to finish with table '%s'", session, name)
		}
		if e.timeout >= 0 && time.Since(start) >= e.timeout {
			return visits, sqlerr.LockTimeout.New("table '%s' cannot be changed while session %d has a transaction that uses it; end that transaction, or raise the lock timeout", name, session)
		}
		time.Sleep(pause)
	}
}

func (e *exclusion) end() {
	for _, t := range e.held {
		t.openGate()
	}
}
