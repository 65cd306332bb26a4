package crosscontainer

import (
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// verdict is a cell of the matrix.
type verdict uint8

const (
	allowed     verdict = iota // at the hinted level, or else at SNAPSHOT
	withoutDisk                // allowed, but 41359 if the statement also uses a disk table
	error10794
	error41332
	error41333
	error41368
)

// The matrix's rows: the level of the connection.
const (
	readUncommitted = iota
	readCommitted
	readCommittedSnapshot
	stableReads // REPEATABLE READ or SERIALIZABLE
	snapshot
)

// The matrix's columns: how a memory table is referred to.
const (
	unhintedAlone         = iota // in autocommit
	unhintedInTransaction        // in an explicit or implicit transaction
	unhintedElevated             // with MEMORY_OPTIMIZED_ELEVATE_TO_SNAPSHOT
	snapshotHint                 // or as the target of an INSERT
	stableHint                   // REPEATABLEREAD or SERIALIZABLE
)

// matrix says when a transaction may use a memory table. Besides, its disk side
// and its memory side may not both reach REPEATABLE READ at any time (41333).
//
// A native procedure's ATOMIC level counts as a hint. So does MySQL's
// memory_isolation, which if unset is SNAPSHOT, except at SERIALIZABLE.
//
// With CROSS_CONTAINER_ISOLATION = UNIFIED, and under START TRANSACTION WITH
// CONSISTENT SNAPSHOT, none of this applies: an unhinted table takes the
// transaction's level, or SNAPSHOT if that is lower.
var matrix = [...][5]verdict{
	//                     alone, in transaction, elevated, SNAPSHOT hint, higher hint
	readUncommitted:       {error10794, error10794, allowed, allowed, allowed},
	readCommitted:         {allowed, error41368, allowed, allowed, allowed},
	readCommittedSnapshot: {withoutDisk, error41368, allowed, allowed, allowed},
	stableReads:           {error41333, error41333, error41333, allowed, error41333},
	snapshot:              {error41332, error41332, error41332, error41332, error41332},
}

// reached is what a transaction has done that later references must agree with.
type reached struct {
	// firstLevel is the level at which it first used a table.
	firstLevel access.Level

	stableOnDisk, stableInMemory bool
	// validates is set once a memory table is read at REPEATABLE READ or above,
	// even where stableInMemory does not count it.
	validates bool
}

// level returns the transaction's level on the disk side, before hints.
func (t *Txn) level() access.Level {
	switch {
	case t.mode == ConsistentSnapshot:
		return access.Snapshot
	case t.Settings.Level == access.LevelUnset:
		return access.ReadCommitted
	}
	return t.Settings.Level
}

// admitMemory returns the level at which a memory table is read, or why it may not be.
func (t *Txn) admitMemory(def *catalog.Table, db *catalog.Database, use access.Use) (access.Level, error) {
	if err := t.coordinator.Halted(); err != nil {
		return 0, err
	}
	if t.doom != nil {
		return 0, sqlerr.DoomedMemoryAccess.New("memory table '%s' cannot be used, because the transaction can only roll back after this error: %v", def.Name, t.doom)
	}
	if use.Hints&access.Constraint != 0 {
		t.reached.validates = true
		return use.Level, nil
	}
	if err := refuseHints(def, use); err != nil {
		return 0, err
	}
	connection, hint := t.level(), use.Level
	if hint == access.LevelUnset && t.Settings.MySQL {
		hint = t.Settings.MemoryLevel
	}
	if db.UnifiedIsolation || t.mode == ConsistentSnapshot {
		if err := t.admitSnapshot(db); err != nil {
			return 0, err
		}
		if hint == access.LevelUnset {
			hint = connection
		}
	} else if err := t.applyMatrix(def, db, use.Intent, hint); err != nil {
		return 0, err
	}
	// There are no locks for FOR UPDATE and FOR SHARE to take, so the rows are
	// validated instead: the transaction commits only if they are unchanged.
	if !hint.StableReads() {
		hint = access.Snapshot
		if use.Hints&lockingClauses != 0 {
			hint = access.RepeatableRead
		}
	}
	t.reached.validates = t.reached.validates || hint.StableReads()
	return hint, nil
}

func (t *Txn) applyMatrix(def *catalog.Table, db *catalog.Database, intent access.Intent, hint access.Level) error {
	connection := t.level()
	// The target of an INSERT needs no level. Its own still matters to the container,
	// since meeting a duplicate key is a read.
	if intent == access.ForInsert || hint == access.LevelUnset && t.Settings.MySQL && connection != access.Serializable {
		hint = access.Snapshot
	}
	switch matrix[matrixRow(connection, db)][t.matrixColumn(hint, db)] {
	case withoutDisk:
		if t.statement.withoutDisk = def; t.statement.usesDisk {
			return errWithVersionedRead(def)
		}
	case error10794:
		return sqlerr.Unsupported.New("memory table '%s' cannot be read at READ UNCOMMITTED; %s", def.Name, hintOrElevate)
	case error41332:
		return sqlerr.MemoryUnderSnapshot.New("memory table '%s' cannot be used while the connection is at SNAPSHOT; use READ COMMITTED with a SNAPSHOT hint, %s", def.Name, orUnify)
	case error41333:
		return t.errBothStable(def)
	case error41368:
		return sqlerr.MemoryNeedsHint.New("inside a transaction, memory table '%s' needs an isolation level; %s", def.Name, hintOrElevate)
	}
	return t.reach(def, connection.StableReads(), hint.StableReads())
}

func matrixRow(connection access.Level, db *catalog.Database) int {
	switch {
	case connection == access.ReadUncommitted:
		return readUncommitted
	case connection == access.Snapshot:
		return snapshot
	case connection.StableReads():
		return stableReads
	case db.ReadCommittedSnapshot:
		return readCommittedSnapshot
	}
	return readCommitted
}

func (t *Txn) matrixColumn(hint access.Level, db *catalog.Database) int {
	switch {
	case hint.StableReads():
		return stableHint
	case hint != access.LevelUnset:
		return snapshotHint
	case db.ElevateToSnapshot:
		return unhintedElevated
	case t.mode == Autocommit:
		return unhintedAlone
	}
	return unhintedInTransaction
}

// admitDisk returns why a disk table may not be used at a level, if it may not.
func (t *Txn) admitDisk(def *catalog.Table, db *catalog.Database, use access.Use, level access.Level) error {
	if err := t.coordinator.Halted(); err != nil {
		return err
	}
	if t.doom != nil && use.Intent != access.ForRead {
		return sqlerr.DoomedWrite.New("table '%s' cannot be written, because the transaction can only roll back after this error: %v", def.Name, t.doom)
	}
	if use.Hints&access.Constraint != 0 {
		return nil
	}
	if err := t.admitSnapshot(db); err != nil {
		return err
	}
	if level == access.Serializable && use.Hints&access.ReadPast != 0 && use.Hints&lockingClauses == 0 {
		return sqlerr.ReadPastAtLevel.New("skipping locked rows of table '%s' is not SERIALIZABLE; remove READPAST, or add the hint REPEATABLEREAD", def.Name)
	}
	if t.statement.usesDisk = true; t.statement.withoutDisk != nil {
		return errWithVersionedRead(t.statement.withoutDisk)
	}
	stable := level.StableReads() || t.level().StableReads()
	if db.UnifiedIsolation || t.doom != nil {
		t.reached.stableOnDisk = t.reached.stableOnDisk || stable
		return nil
	}
	return t.reach(def, stable, false)
}

func (t *Txn) admitSnapshot(db *catalog.Database) error {
	switch {
	case t.level() != access.Snapshot || t.mode == ConsistentSnapshot:
	case !db.AllowSnapshotIsolation:
		return sqlerr.SnapshotNotAllowed.New("database '%s' does not allow SNAPSHOT transactions; turn on its ALLOW_SNAPSHOT_ISOLATION", db.Name)
	case t.reached.firstLevel != access.Snapshot:
		return sqlerr.SnapshotTooLate.New("the transaction started at %s, so it has no snapshot and was rolled back; set the level to SNAPSHOT before it begins", t.reached.firstLevel)
	}
	return nil
}

// reach notes the sides that a reference takes to REPEATABLE READ or above.
func (t *Txn) reach(def *catalog.Table, onDisk, inMemory bool) error {
	r := &t.reached
	r.stableOnDisk, r.stableInMemory = r.stableOnDisk || onDisk, r.stableInMemory || inMemory
	if r.stableOnDisk && r.stableInMemory {
		return t.errBothStable(def)
	}
	return nil
}

const (
	hintOrElevate = "add the hint WITH (SNAPSHOT), or turn on the database's MEMORY_OPTIMIZED_ELEVATE_TO_SNAPSHOT"
	orUnify       = "or set the database's CROSS_CONTAINER_ISOLATION to UNIFIED"
)

func (t *Txn) errBothStable(def *catalog.Table) error {
	fix := "give them the hint WITH (SNAPSHOT)"
	if t.Settings.MySQL {
		fix = "SET memory_isolation = 'SNAPSHOT'"
	}
	return sqlerr.MemoryNeedsSnapshot.New("table '%s' cannot be used: a transaction at REPEATABLE READ or SERIALIZABLE must read memory tables at SNAPSHOT; %s, %s", def.Name, fix, orUnify)
}

func errWithVersionedRead(def *catalog.Table) error {
	return sqlerr.MemoryWithVersionedRead.New("under READ_COMMITTED_SNAPSHOT, memory table '%s' needs an isolation level in a statement that also uses disk tables; %s", def.Name, hintOrElevate)
}

const lockingClauses = access.LockForUpdate | access.LockForShare

// diskOnlyHints are the hints about locks, which memory tables do not have.
var diskOnlyHints = []struct {
	hint access.Hints
	name string
}{
	{access.HoldLock, "HOLDLOCK"},
	{access.UpdateLock, "UPDLOCK"},
	{access.TableLock, "TABLOCK"},
	{access.ExclusiveLock, "XLOCK"},
	{access.RowLock, "ROWLOCK or PAGLOCK"},
	{access.ReadPast, "READPAST"},
	{access.NoWait, "NOWAIT"},
	{access.ReadCommittedLock, "READCOMMITTEDLOCK"},
}

func refuseHints(def *catalog.Table, use access.Use) error {
	if use.Level == access.ReadCommitted || use.Level == access.ReadUncommitted {
		return sqlerr.Unsupported.New("memory table '%s' cannot be read at %s; use the hint SNAPSHOT, REPEATABLEREAD or SERIALIZABLE", def.Name, use.Level)
	}
	hints := use.Hints
	if hints == 0 {
		return nil
	}
	if hints&lockingClauses != 0 {
		hints &^= access.NoWait | access.ReadPast // no row is ever locked, so these hold
	}
	for _, h := range diskOnlyHints {
		if hints&h.hint != 0 {
			return sqlerr.Unsupported.New("memory table '%s' has no locks, so it does not take the hint %s; remove it", def.Name, h.name)
		}
	}
	return nil
}
