package crosscontainer

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/diskstore"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/memstore"
)

// Settings are a connection's choices. They may change between statements.
type Settings struct {
	// Level is the connection's isolation level. Unset, it is READ COMMITTED.
	Level access.Level
	// MemoryLevel is MySQL's memory_isolation.
	MemoryLevel access.Level
	// MySQL selects that dialect's rule for memory tables with no hint.
	MySQL bool
	// LockTimeout bounds each wait for a lock. Negative means forever.
	LockTimeout time.Duration
}

// Mode is how a transaction began.
type Mode uint8

const (
	// Autocommit is a single statement or native call.
	Autocommit Mode = iota
	// Explicit is any longer transaction, implicit ones included.
	Explicit
	// ConsistentSnapshot reads both containers as of its start, without read locks.
	ConsistentSnapshot
)

// Txn runs a connection's transactions, one after another. It is for one
// goroutine at a time.
type Txn struct {
	Settings Settings

	coordinator *Coordinator
	session     int
	memory      *memstore.Txn
	disk        *diskstore.Txn
	users       map[catalog.ID]*user
	sweptAt     clock.Timestamp // of the schema for which users was last pruned
	// seen is the connection's latest snapshot or commit. It never reads earlier.
	seen clock.Timestamp

	active  bool
	mode    Mode
	doom    error
	reached reached
	entered []*user
	// The snapshot is taken when it is first needed, and serves both containers.
	hasSnapshot bool
	snapshot    clock.Timestamp

	// Other goroutines read these two.
	committing atomic.Uint64 // odd from before a commit's timestamp until it is published
	snapshotAt atomic.Int64  // a nanotime

	endings   endings
	timing    timing
	statement statement
	handles   handles
	record    record
	marks     []sequenceMark
}

// NoSession is the session of the server's own transactions, whose work is not counted
// in a table's [Usage].
const NoSession = 0

// NewTxn returns the Txn for a connection, at READ COMMITTED and with no lock
// timeout. sessionID is how other connections' errors and [Coordinator.Locks]
// refer to it.
func (c *Coordinator) NewTxn(sessionID int) *Txn {
	t := &Txn{
		Settings:    Settings{Level: access.ReadCommitted, LockTimeout: -1},
		coordinator: c, session: sessionID, memory: c.memory.NewTxn(), disk: c.disk.NewTxn(sessionID),
		users: map[catalog.ID]*user{}, statement: statement{context: context.Background()},
	}
	c.txnsMu.Lock()
	defer c.txnsMu.Unlock()
	c.txns[t] = struct{}{}
	return t
}

// Close rolls back any open transaction. The Txn cannot be used again.
func (t *Txn) Close() {
	t.Rollback()
	for _, u := range t.users {
		u.retire()
	}
	t.users = nil
	t.coordinator.txnsMu.Lock()
	t.endings.addTo(&t.coordinator.closedTxns)
	delete(t.coordinator.txns, t)
	t.coordinator.txnsMu.Unlock()
	t.memory.Close()
	t.disk.Close()
}

// Begin starts a transaction; none may be active. Except for a
// ConsistentSnapshot, it costs nothing until a table is opened.
func (t *Txn) Begin(mode Mode) {
	if t.active {
		panic("crosscontainer: Begin inside a transaction")
	}
	t.active, t.mode = true, mode
	if mode == ConsistentSnapshot {
		t.statement.began = nanotime()
		t.takeSnapshot()
		t.memory.BeCautious() // dump tools do not retry
	}
}

// Active reports whether a transaction has begun and not ended.
func (t *Txn) Active() bool { return t.active }

// Doomed reports whether the transaction can only read disk tables and roll back.
func (t *Txn) Doomed() bool { return t.doom != nil }

func (t *Txn) takeSnapshot() clock.Timestamp {
	if !t.hasSnapshot {
		t.disk.HoldVersions()
		t.snapshotAt.Store(t.statement.began)
		t.snapshot, t.hasSnapshot = t.memory.Begin(), true
		t.seen = t.snapshot
	}
	return t.snapshot
}

// AwaitReads returns once all that the transaction has read is durable. It must
// succeed before a result reaches a client.
func (t *Txn) AwaitReads() error { return t.memory.AwaitDependencies() }

// Savepoint is a moment in a transaction. It need not be released.
type Savepoint struct {
	memory memstore.Savepoint
	disk   diskstore.Savepoint
}

// Savepoint returns the present moment.
func (t *Txn) Savepoint() Savepoint { return Savepoint{t.memory.Savepoint(), t.disk.Savepoint()} }

// RollbackTo undoes the writes since sp, which stays valid; later savepoints do
// not. Locks stay, and a doomed transaction stays doomed.
func (t *Txn) RollbackTo(sp Savepoint) {
	t.memory.RollbackTo(sp.memory)
	t.disk.RollbackTo(sp.disk)
}

// Rollback ends the transaction, if there is one, and undoes its writes.
func (t *Txn) Rollback() { t.end(&t.endings.rollbacks) }

func (t *Txn) end(count *atomic.Int64) {
	if len(t.entered) > 0 && t.session != NoSession {
		count.Add(1)
	}
	t.release()
	t.active, t.doom = false, nil
}

// release undoes what is not committed, and lets go of every table.
func (t *Txn) release() {
	t.closeTables()
	t.memory.Abort()
	t.disk.End()
	t.leaveGates()
	t.hasSnapshot, t.snapshot, t.reached = false, 0, reached{}
	t.statement.start = Savepoint{}
}
