package memstore

import (
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// Prepare takes the commit timestamp, validates, and waits until every transaction
// that t depends on has reached [Txn.Logged]. After an error t has been aborted.
// Unique keys are always validated; reads only if validateReads is set.
//
// The steps of a commit are:
//
//  1. Prepare. From here on, later snapshots see the writes and depend on t.
//  2. [Txn.Changes], to build the log record.
//  3. [Txn.Logged], once the record has its place in the log.
//  4. [Txn.Commit], once it is durable.
//
// A transaction that logs nothing calls [Txn.AwaitDependencies] before Commit, since
// no flush of its own covers them. One that neither wrote nor needs validation may
// leave out Prepare. [Txn.Abort] may take the place of any step.
func (t *Txn) Prepare(validateReads bool) (clock.Timestamp, error) {
	if t.id == 0 || t.commitAt != 0 {
		panic("memstore: Prepare outside a transaction, or twice")
	}
	if t.HasWrites() {
		t.enterPostponed()
		starting := statusOf(ticking, t.id)
		t.seat.status.Store(uint64(starting))
		t.store.stampCommit(t.seat, starting)
		t.commitAt = status(t.seat.status.Load()).timestamp()
	} else {
		t.commitAt = version.Stamp(t.store.clock.Tick())
	}
	err := t.validate(validateReads)
	if err == nil {
		t.enter(validated)
		err = t.awaitPhase(logged)
	} else {
		t.seat.outcomes[failedValidation].Add(1)
	}
	if err != nil {
		t.Abort()
		return 0, err
	}
	return clock.Timestamp(t.commitAt), nil
}

// enter publishes a phase. Only a transaction that wrote has anyone to tell.
func (t *Txn) enter(p phase) {
	if t.HasWrites() {
		t.seat.publish(statusOf(p, t.commitAt))
	}
}

// count notes the outcome of a transaction that wrote.
func (t *Txn) count(o outcome) {
	if t.HasWrites() {
		t.seat.outcomes[o].Add(1)
	}
}

// Change is one row that a transaction added to a durable table, or removed. An
// update is a delete and an insert.
type Change struct {
	Table   *Table
	Deleted bool
	// Row is valid until the transaction ends, and must not be modified.
	Row []byte
	// Begin is the commit timestamp of the version that was deleted.
	Begin clock.Timestamp
}

// Changes visits the net changes of a prepared transaction. A delete comes before
// any insert that reuses one of its keys.
func (t *Txn) Changes(yield func(Change) bool) {
	for i := range t.writes {
		w := &t.writes[i]
		table := w.in.table
		if !table.durable {
			continue
		}
		if w.ended != 0 && !w.endedOwn {
			begin := clock.Timestamp(t.store.fateOf(w.ended.Begin()).at)
			if !yield(Change{Table: table, Deleted: true, Row: table.format.Row(w.ended), Begin: begin}) {
				return
			}
		}
		if w.created != 0 && !yield(Change{Table: table, Row: table.format.Row(w.created)}) {
			return
		}
	}
}

// Logged says that t's record has its place in the log. Dependants may then append
// theirs without waiting for the flush, so from here on t may abort only if every
// later record fails too.
func (t *Txn) Logged() { t.enter(logged) }

// Commit ends a transaction that is durable, as are all that it depends on. It
// puts the commit timestamp in place of the ids, and does a share of the
// collector's work. Outside a transaction it does nothing.
func (t *Txn) Commit() {
	if t.id == 0 {
		return
	}
	if t.HasWrites() && t.commitAt == 0 {
		panic("memstore: Commit of writes that were not prepared")
	}
	t.enter(committed)
	t.count(committedWrites)
	makesRoom := false
	for i := range t.writes {
		w := &t.writes[i]
		if w.created != 0 {
			w.created.Begin().Store(t.commitAt)
			w.in.totals[liveRows]++
		}
		if w.ended != 0 && !w.endedOwn {
			w.ended.End().Store(t.commitAt)
			w.in.totals[liveRows]--
			t.retire(w.in, w.ended)
			t.maybeHandOver()
			makesRoom = makesRoom || w.created == 0 && w.in.table.account.isFull.Load()
		}
	}
	t.finish()
	if makesRoom {
		t.store.collector.relieve()
	}
}

// Abort ends the transaction and undoes its writes. Outside one it does nothing.
func (t *Txn) Abort() {
	if t.id == 0 {
		return
	}
	if t.commitAt != 0 {
		t.enter(aborted)
		t.commitAt = 0
	}
	t.count(abortedWrites)
	t.undo(0)
	t.finish()
}
