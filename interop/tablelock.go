package interop

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// tableLocks are those of MySQL's LOCK TABLES, which outlast transactions and hold in
// both containers. While there are none, they cost a statement one atomic load.
type tableLocks struct {
	held atomic.Pointer[[]tableLock] // replaced under mu, never modified
	mu   sync.Mutex
}

type tableLock struct {
	table   catalog.ID
	session int
	write   bool
	// released is closed when the session unlocks.
	released chan struct{}
}

// blockedError says that a statement must be undone, and run again once a lock is released.
type blockedError struct {
	tableLock
	name string
}

func (e *blockedError) Error() string { return "table '" + e.name + "' is locked" }

func (e *blockedError) Unwrap() error { return crosscontainer.ErrStaleDefinition }

// conflict returns the lock that keeps a session from a table, or nil.
func (l *tableLocks) conflict(def *catalog.Table, session int, write bool) error {
	if held := l.held.Load(); held != nil {
		for _, lock := range *held {
			if lock.table == def.ID && lock.session != session && (write || lock.write) {
				return &blockedError{lock, def.Name}
			}
		}
	}
	return nil
}

func (l *tableLocks) replace(change func([]tableLock) []tableLock) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var locks []tableLock
	if held := l.held.Load(); held != nil {
		locks = slices.Clone(*held)
	}
	if locks = change(locks); len(locks) == 0 {
		l.held.Store(nil)
	} else {
		l.held.Store(&locks)
	}
}

// CheckUnlocked returns an error if another session's LOCK TABLES keeps DDL from a table.
func (s *Session) CheckUnlocked(def *catalog.Table) error {
	if blocked, ok := errors.AsType[*blockedError](s.options.Counters.tableLocks.conflict(def, s.options.ID, true)); ok {
		return sqlerr.LockTimeout.New("session %d holds table '%s' by LOCK TABLES; try again once it unlocks", blocked.session, def.Name)
	}
	return nil
}

// deadlockInterval is how often a wait for LOCK TABLES looks for a deadlock.
const deadlockInterval = time.Second

// awaitUnlock waits if err is a blockedError. It gives way if the holder may be waiting
// for this session's transaction, or for its own LOCK TABLES.
func (s *Session) awaitUnlock(err error) {
	blocked, ok := errors.AsType[*blockedError](err)
	if !ok {
		return
	}
	var timeout <-chan time.Time
	if s.settings.lockTimeout >= 0 {
		timeout = time.After(s.settings.lockTimeout)
	}
	for {
		select {
		case <-blocked.released:
			return
		case <-s.context.Done():
			s.state.CheckInterrupt()
			return
		case <-timeout:
			sqlerr.LockTimeout.Raise("the lock timeout passed before session %d ended its LOCK TABLES on '%s'", blocked.session, blocked.name)
		case <-time.After(deadlockInterval):
			if s.unlocked != nil || s.txn.MayHoldUp(blocked.session) {
				sqlerr.Deadlock.Raise("the transaction was rolled back to end a deadlock with the LOCK TABLES of session %d on '%s'; run it again", blocked.session, blocked.name)
			}
		}
	}
}

func (s *Session) unlockTables() {
	if s.unlocked == nil {
		return
	}
	s.options.Counters.tableLocks.replace(func(locks []tableLock) []tableLock {
		return slices.DeleteFunc(locks, func(l tableLock) bool { return l.session == s.options.ID })
	})
	close(s.unlocked)
	s.unlocked = nil
}

// lockTables replaces the session's locks. It takes the new ones all at once, at a moment
// when no transaction is using their tables.
func (s *Session) lockTables(n *names, stmt *ast.LockTables) {
	if stmt.Tables != nil || s.unlocked != nil {
		s.commit(false)
	}
	s.unlockTables()
	if stmt.Tables == nil {
		return
	}
	locks, released := &s.options.Counters.tableLocks, make(chan struct{})
	take := func(change *crosscontainer.SchemaChange) (err error) {
		defer sqlerr.Catch(&err)
		n.catalog = change.Catalog()
		var defs []*catalog.Table
		var wanted []tableLock
		for _, item := range stmt.Tables {
			relation := sqlerr.Must(n.Relation(&ast.TableRef{Name: item.Name}))
			sqlerr.Check(relation.Allows(catalog.Select | catalog.LockTables))
			if def := relation.Table; def != nil {
				sqlerr.Check(locks.conflict(def, s.options.ID, item.Write))
				defs, wanted = append(defs, def), append(wanted, tableLock{def.ID, s.options.ID, item.Write, released})
			}
		}
		sqlerr.Check(change.Exclude(defs...))
		locks.replace(func(held []tableLock) []tableLock { return append(held, wanted...) })
		s.unlocked = released
		return nil
	}
	for {
		err := s.options.Coordinator.Alter(s.context, s.settings.lockTimeout, take)
		if _, blocked := errors.AsType[*blockedError](err); !blocked {
			sqlerr.Check(err)
			return
		}
		s.awaitUnlock(err)
	}
}

// checkTableLocks comes after a table is opened, since locks are taken while none is.
func (s *Session) checkTableLocks(def *catalog.Table, use access.Use) error {
	return s.options.Counters.tableLocks.conflict(def, s.options.ID, use.Intent != access.ForRead)
}
