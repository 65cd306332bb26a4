package crosscontainer

import (
	"context"
	"errors"

	"github.com/hybridsql/hybridsql/diskstore"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/memstore"
)

// ErrStaleDefinition says that a table has been rebuilt, moved or dropped since
// the statement was planned. Passed to [Txn.EndStatement], it undoes only the
// statement, which can then be planned again.
var ErrStaleDefinition = errors.New("a table's definition changed while the statement was starting")

// statement is the state of the statement in progress.
type statement struct {
	context context.Context
	start   Savepoint
	// isFirst is set if the transaction had used no table before.
	isFirst bool
	// mustRollBack is set by an error that ends the transaction with the statement.
	mustRollBack bool

	began  int64           // nanotime of the first Open
	readAt clock.Timestamp // for versioned reads below SNAPSHOT; 0 until chosen
	tables []*user
	uses   []tableUse

	// For the one cell of the matrix that is about a single statement.
	usesDisk    bool
	withoutDisk *catalog.Table
}

// handles are a connection's cursors.
type handles struct {
	memory  pool[memstore.Cursor]
	disk    pool[diskstore.Cursor]
	metered pool[meteredTable]
}

// pool lends values until it is reset.
type pool[T any] struct {
	values []*T
	lent   int
}

// maxIdleHandles bounds what a connection keeps after an unusual statement.
const maxIdleHandles = 64

func (p *pool[T]) take() *T {
	if p.lent == len(p.values) {
		p.values = append(p.values, new(T))
	}
	p.lent++
	return p.values[p.lent-1]
}

func (p *pool[T]) reset() {
	if p.lent > maxIdleHandles {
		p.values = nil
	}
	p.lent = 0
}

func (h *handles) close() {
	for _, cursor := range h.disk.values[:h.disk.lent] {
		cursor.Close()
	}
	h.disk.reset()
	h.metered.reset()
	h.memory.reset()
}

// BeginStatement starts a statement, whose waits for locks end when ctx does.
func (t *Txn) BeginStatement(ctx context.Context) {
	s := &t.statement
	s.context, s.start, s.isFirst, s.mustRollBack = ctx, t.Savepoint(), len(t.entered) == 0, false
	t.memory.NewStatement()
}

// NextStep makes the statement's writes so far visible to its later reads.
func (t *Txn) NextStep() { t.memory.NewStatement() }

// Open returns a handle on a table, valid until the statement or the transaction
// ends. It refuses what the isolation rules forbid; as with any other error, it
// is [Txn.EndStatement] or [Txn.Fail] that then dooms the transaction.
func (t *Txn) Open(def *catalog.Table, use access.Use) (access.Table, error) {
	if !t.active {
		return nil, sqlerr.Internal.New("table '%s' was opened outside a transaction", def.Name)
	}
	u := t.userOf(def.ID)
	if u == nil {
		return nil, ErrStaleDefinition
	}
	if !u.isInside() {
		if err := t.enter(u, def); err != nil {
			return nil, err
		}
	}
	st, db := u.table.storage.Load(), t.coordinator.Catalog().Database(def.Database)
	if st == nil || st.def.StorageID != def.StorageID || db == nil {
		return nil, ErrStaleDefinition
	}
	if err := db.Unavailable(); err != nil {
		return nil, err
	}
	if s := &t.statement; !u.inStatement {
		if len(s.tables) == 0 {
			if s.began = nanotime(); s.isFirst {
				t.timing.transactionBegan = s.began
			}
		}
		u.inStatement, s.tables = true, append(s.tables, u)
		u.countBy(def)
	}
	t.noteUse(u, st, use)
	u.writes = u.writes || use.Intent != access.ForRead
	if t.reached.firstLevel == access.LevelUnset {
		t.reached.firstLevel = t.level()
	}
	if st.memory != nil {
		return t.openInMemory(u, st, def, db, use)
	}
	return t.openOnDisk(u, st, def, db, use)
}

func (t *Txn) openInMemory(u *user, st *storage, def *catalog.Table, db *catalog.Database, use access.Use) (access.Table, error) {
	level, err := t.admitMemory(def, db, use)
	if err != nil {
		return nil, err
	}
	if !t.hasSnapshot && t.statement.readAt == 0 {
		t.statement.readAt = t.takeSnapshot()
	}
	if t.takeSnapshot() < st.createdAt {
		return nil, errNewerThanSnapshot(def)
	}
	cursor := t.handles.memory.take()
	t.memory.Open(cursor, st.memory, level, &u.counts)
	return cursor, nil
}

func (t *Txn) openOnDisk(u *user, st *storage, def *catalog.Table, db *catalog.Database, use access.Use) (access.Table, error) {
	plan := diskstore.PlanFor(t.level(), db.ReadCommittedSnapshot, use)
	if err := t.admitDisk(def, db, use, plan.Level()); err != nil {
		return nil, err
	}
	target := diskstore.Target{Table: st.disk, Def: def, Plan: plan, Counts: &u.counts}
	if t.level() == access.Snapshot || plan.Level() == access.Snapshot {
		if target.Snapshot = t.takeSnapshot(); target.Snapshot < st.createdAt {
			return nil, errNewerThanSnapshot(def)
		}
	}
	if plan.Level() == access.Snapshot {
		target.ReadAt = target.Snapshot
	} else if plan.Versioned() {
		if target.ReadAt = t.statementTimestamp(); target.ReadAt < st.createdAt {
			return nil, errNewerThanSnapshot(def)
		}
	}
	cursor, err := t.openDiskCursor(target)
	if err != nil {
		return nil, err
	}
	metered := t.handles.metered.take()
	*metered = meteredTable{cursor, u}
	return metered, nil
}

func (t *Txn) openDiskCursor(target diskstore.Target) (access.Table, error) {
	cursor := t.handles.disk.take()
	patience := diskstore.Patience{Context: t.statement.context, Timeout: t.Settings.LockTimeout}
	t.disk.SetOtherWrites(t.memory.Writes())
	if err := t.disk.Open(cursor, target, patience); err != nil {
		return nil, err
	}
	return cursor, nil
}

// statementTimestamp returns the time at which the statement reads disk versions.
//
// In autocommit that is the snapshot, so that the statement sees both containers
// at one instant. A longer transaction must not take its snapshot before it needs
// it, and reads as early as it can, which keeps it clear of commits in flight.
func (t *Txn) statementTimestamp() clock.Timestamp {
	s, c := &t.statement, t.coordinator
	switch {
	case s.readAt != 0:
	case t.mode == Autocommit && !t.hasSnapshot:
		s.readAt = t.takeSnapshot()
	default:
		t.disk.HoldVersions()
		s.readAt = max(c.disk.Published(), c.schema.Load().changedAt, t.seen)
	}
	return s.readAt
}

func errNewerThanSnapshot(def *catalog.Table) error {
	return sqlerr.TableNewerThanSnapshot.New("table '%s' was created, rebuilt or moved after this transaction's snapshot was taken; run the transaction again", def.Name)
}

// Fail undoes the writes since sp, and dooms the transaction if err calls for
// that or more. The statement goes on, and its handles stay valid.
func (t *Txn) Fail(sp Savepoint, err error) {
	if !t.active {
		return
	}
	t.RollbackTo(sp)
	effect := effectOf(err)
	if effect != sqlerr.UndoStatement && t.doom == nil {
		t.doom = err
	}
	t.statement.mustRollBack = t.statement.mustRollBack || effect == sqlerr.Rollback
}

func effectOf(err error) sqlerr.Effect {
	if code, ok := errors.AsType[*sqlerr.Code](err); ok {
		return code.Effect
	}
	if errors.Is(err, ErrStaleDefinition) {
		return sqlerr.UndoStatement
	}
	return sqlerr.Rollback
}

// Confirm returns a statement's error once what the statement read is durable. An error
// such as a duplicate key may rest on a commit that then fails, and is replaced if so.
func (t *Txn) Confirm(err error) error {
	if lost := t.AwaitReads(); lost != nil && effectOf(err) != sqlerr.Rollback && !errors.Is(err, sqlerr.Cancelled) {
		return lost
	}
	return err
}

// EndStatement releases the statement's handles and short locks. If err is not
// nil it undoes the statement, and dooms or rolls back the transaction as err
// calls for. A doomed autocommit transaction is rolled back. An error that is for a
// client goes through [Txn.Confirm] first.
func (t *Txn) EndStatement(err error) {
	s := &t.statement
	t.closeTables()
	if err != nil {
		t.Fail(s.start, err)
	}
	switch {
	case s.mustRollBack || t.doom != nil && t.mode == Autocommit:
		t.Rollback()
	case t.doom != nil:
		// Its memory rows are now in nobody's way, and a dependency that failed does not
		// fail its reads of disk tables too.
		t.memory.Abort()
	case err != nil && s.isFirst && t.mode != ConsistentSnapshot && errors.Is(err, ErrStaleDefinition):
		t.release() // so that the next try gets a snapshot that has the new storage
	}
	s.mustRollBack = false
}

// closeTables ends the statement's use of tables, and accounts for it.
func (t *Txn) closeTables() {
	s := &t.statement
	t.handles.close()
	t.disk.EndStatement()
	if len(s.tables) > 0 {
		t.reportStatement()
		clear(s.tables)
	}
	s.tables, s.readAt, s.usesDisk, s.withoutDisk = s.tables[:0], 0, false, nil
}
