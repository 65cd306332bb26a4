package diskstore

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/diskstore/internal/kv"
	"github.com/hybridsql/hybridsql/diskstore/internal/lock"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// Txn is the disk side of one transaction after another. It is for one
// goroutine at a time.
//
// To commit: [Txn.Prepare], take a timestamp, log the [Txn.Changes],
// [Txn.Publish], [Txn.End]. End alone rolls back.
type Txn struct {
	store *Store
	locks *lock.Owner

	// Store.Sync reads these.
	oldestRead atomic.Uint64 // kv.Latest if it reads no old versions
	committing atomic.Pointer[commit]

	commit *commit // nil until the first write
	undo   []undo
	redo   Cursor

	overlay     overlay
	otherWrites int
}

// undo reverses one write.
type undo struct {
	version *version
	added   bool   // the write added the version
	before  []byte // otherwise, the value it overwrote
}

const (
	// maxIdleUndo bounds what a connection keeps after a large transaction.
	maxIdleUndo = 1024
	// versionOverhead is about what a version costs beyond its key and value.
	versionOverhead = 160
)

// NewTxn returns a transaction for a session to use again and again.
func (s *Store) NewTxn(session int) *Txn {
	t := &Txn{store: s, locks: s.locks.NewOwner(session)}
	t.oldestRead.Store(uint64(kv.Latest))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.txns[t] = struct{}{}
	return t
}

// Close ends the transaction and retires t.
func (t *Txn) Close() {
	t.End()
	t.store.mu.Lock()
	defer t.store.mu.Unlock()
	delete(t.store.txns, t)
}

// HoldVersions keeps, until End, the versions visible at any timestamp that is
// read from the clock or [Store.Published] after this call.
func (t *Txn) HoldVersions() {
	if t.oldestRead.Load() == uint64(kv.Latest) {
		t.oldestRead.Store(t.store.synced.Load())
	}
}

// Patience says how long a statement waits for a lock.
type Patience struct {
	Context context.Context
	Timeout time.Duration // negative means forever
}

// SetOtherWrites says how much a rollback would undo in the other container, which
// counts when the victim of a deadlock is chosen.
func (t *Txn) SetOtherWrites(n int) { t.otherWrites, t.locks.Cost = n, len(t.undo)+n }

// EndStatement releases the locks that last for a statement. The statement's
// cursors must have been closed.
func (t *Txn) EndStatement() { t.locks.EndStatement() }

// Savepoint is a moment in a transaction. The zero Savepoint is its start.
type Savepoint int

// Savepoint returns the present moment.
func (t *Txn) Savepoint() Savepoint { return Savepoint(len(t.undo)) }

// RollbackTo undoes the writes since sp. Their locks stay.
func (t *Txn) RollbackTo(sp Savepoint) {
	if int(sp) >= len(t.undo) {
		return
	}
	for _, u := range slices.Backward(t.undo[sp:]) {
		if u.added {
			u.version.unlink()
		} else {
			u.version.value = u.before
		}
	}
	clear(t.undo[sp:])
	t.undo = t.undo[:sp]
	t.overlay.truncate(int(sp))
	t.locks.Cost = len(t.undo) + t.otherWrites
}

// write sets a key that t has locked. replaced is the length of its present value.
func (t *Txn) write(x *index, key, value []byte, replaced int) {
	if t.commit == nil {
		t.commit = new(commit)
	}
	v, added := x.versionFor(t.commit, key)
	if added {
		v.replaced = replaced
	}
	t.undo = append(t.undo, undo{version: v, added: added, before: v.value})
	v.value = slices.Clone(value)
	t.locks.Cost = len(t.undo) + t.otherWrites
}

// ownVersion returns what t has made of a key, or nil if it has not written it.
func (t *Txn) ownVersion(x *index, key []byte) *version {
	if t.commit == nil {
		return nil
	}
	if e := x.find(key); e != nil {
		if v := e.newest.Load(); v != nil && v.commit == t.commit {
			return v
		}
	}
	return nil
}

// HasWrites reports whether there is anything to commit.
func (t *Txn) HasWrites() bool { return len(t.undo) > 0 }

// Change is a transaction's net effect on one row.
type Change struct {
	Storage catalog.ID
	// Row is the new row. If it is nil, the row with the primary key Key is deleted.
	Row, Key []byte
	// Replaced is the length of the row before, or 0 for an insert.
	Replaced int
}

// Changes yields what the transaction's log record must hold.
func (t *Txn) Changes(yield func(Change) bool) {
	for _, u := range t.undo {
		v, e := u.version, u.version.entry
		if u.added && e.index.number == 0 && !v.changesNothing() &&
			!yield(Change{Storage: e.index.table.storage, Row: v.value, Key: bareKey(e.key), Replaced: v.replaced}) {
			return
		}
	}
}

// Prepare announces the commit. It must come before the timestamp is taken.
func (t *Txn) Prepare() error {
	if !t.HasWrites() {
		return nil
	}
	s, c := t.store, t.commit
	if s.backlog.Load() > maxBacklog {
		_ = s.writeOut() // a failure is reported just below
	}
	if err := s.err(); err != nil {
		return sqlerr.LogUnavailable.New("disk tables cannot be written until the server restarts: %v", err)
	}
	c.versions = make([]*version, 0, len(t.undo))
	for _, u := range t.undo {
		if u.added {
			c.versions = append(c.versions, u.version)
			c.bytes += int64(len(u.version.entry.key) + len(u.version.value) + versionOverhead)
		}
	}
	c.after = s.options.Clock.Now()
	c.decided.Add(1)
	c.state.Store(committing)
	t.committing.Store(c)
	return nil
}

// Publish makes the prepared writes visible at ts. Their record is in the log,
// and durable says whether it has been flushed.
func (t *Txn) Publish(ts clock.Timestamp, durable bool) {
	if !t.HasWrites() {
		return
	}
	s, c := t.store, t.commit
	for _, v := range c.versions {
		if x := v.entry.index; x.number == 0 {
			x.table.resize(v.replaced, len(v.value))
		}
	}
	c.ts, c.durable = ts, durable
	c.state.Store(published)

	s.mu.Lock()
	s.advanceLocked(ts)
	s.unwritten = append(s.unwritten, c)
	s.mu.Unlock()
	s.someWork.raise()
	if s.backlog.Add(c.bytes) > writeSize {
		s.muchWork.raise()
	}
	clear(t.undo)
	t.undo = t.undo[:0]
	t.committing.Store(nil)
	c.decided.Done()
}

// End undoes whatever has not been published, and releases the locks.
func (t *Txn) End() {
	if t.commit != nil {
		t.RollbackTo(0)
		if c := t.committing.Swap(nil); c != nil {
			c.state.Store(running)
			c.decided.Done()
		}
		t.commit, t.overlay = nil, overlay{}
		if cap(t.undo) > maxIdleUndo {
			t.undo = nil
		}
	}
	t.locks.ReleaseAll()
	if t.oldestRead.Load() != uint64(kv.Latest) {
		t.oldestRead.Store(uint64(kv.Latest))
	}
}
