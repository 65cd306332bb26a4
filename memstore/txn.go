package memstore

import (
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/memstore/internal/cpu"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// Txn runs one transaction after another, for one goroutine at a time.
type Txn struct {
	worker
	id       version.Stamp // 0 between transactions
	snapshot version.Stamp
	commitAt version.Stamp // 0 until Prepare
	// statement is the length that writes had when the current statement began.
	statement int
	// broken is why a rollback to a savepoint could not be completed.
	broken error
	// cautious is set by BeCautious.
	cautious bool

	writes       []write
	postponed    []*postponed
	dependencies []dependency
	readSet
	_ cpu.Pad
}

// NewTxn returns a Txn, which costs nothing while no transaction is open.
func (s *Store) NewTxn() *Txn {
	return &Txn{worker: s.newWorker(0)}
}

// Close aborts any open transaction. The Txn cannot be used again.
func (t *Txn) Close() {
	if t.seat != nil {
		t.Abort()
		t.store.registry.vacate(t.seat)
		t.seat = nil
	}
}

// Begin starts a transaction and its first statement, and returns its snapshot.
// Until it ends, no version that it could see is collected.
func (t *Txn) Begin() clock.Timestamp {
	if t.id != 0 {
		panic("memstore: Begin inside a transaction")
	}
	t.pin()
	now := t.store.clock.Now()
	t.seat.snapshot.Store(uint64(now))
	t.id, t.snapshot, t.cautious = t.seat.nextID(), version.Stamp(now), false
	return now
}

// BeCautious has the open transaction wait for a commit that is still validating, rather
// than depend on it. Then only a failure of the log can fail its reads.
func (t *Txn) BeCautious() { t.cautious = true }

// NewStatement starts a statement: what has been written so far becomes visible
// to cursors, and what is written from now on is not.
func (t *Txn) NewStatement() { t.statement = len(t.writes) }

// HasWrites reports whether the transaction has written any table, durable or not.
func (t *Txn) HasWrites() bool { return len(t.writes) > 0 }

// Writes returns how many rows the transaction has written.
func (t *Txn) Writes() int { return len(t.writes) }

// Savepoint is a point in a transaction. It need not be released.
type Savepoint struct{ writes int }

// Savepoint returns the current point.
func (t *Txn) Savepoint() Savepoint { return Savepoint{len(t.writes)} }

// RollbackTo undoes the writes made since sp, which stays valid; later savepoints
// do not. Rows that cursors have returned must be read again before they are
// written. What was read is still validated, since it may have shaped what follows.
func (t *Txn) RollbackTo(sp Savepoint) {
	if sp.writes < len(t.writes) {
		for _, w := range t.writes[sp.writes:] {
			if w.serializable && w.created != 0 {
				t.noteVacated(w.in.table, w.created, 0)
			}
		}
		t.undo(sp.writes)
		t.statement = min(t.statement, sp.writes)
	}
}

// finish ends a transaction that has replaced all its ids.
func (t *Txn) finish() {
	if t.seat.status.Load() != uint64(active) {
		t.seat.publish(statusOf(active, 0))
	}
	if t.seat.raced.Load() {
		t.seat.raced.Store(false)
	}
	t.leave(t.commitAt)

	t.id, t.commitAt, t.statement, t.broken, t.postponed = 0, 0, 0, nil, nil
	t.releaseWrites()
	t.dependencies = emptied(t.dependencies)
	t.forgetReads()
	t.key = emptied(t.key)
}

// maybeHandOver keeps a large transaction's list of garbage short. None of it is
// freed before the transaction ends.
func (t *Txn) maybeHandOver() {
	if len(t.garbage) >= keptLength/2 {
		t.handOver(t.commitAt)
	}
}
