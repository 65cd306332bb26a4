package diskstore

import (
	"github.com/hybridsql/hybridsql/diskstore/internal/lock"
	"github.com/hybridsql/hybridsql/internal/access"
)

// Plan is the way in which a cursor isolates itself. The zero Plan takes no
// locks and reads the latest rows, which suits whoever has the table to itself.
//
//	level             reads             locks a row it reads   keeps until the end
//	READ UNCOMMITTED  at a timestamp    no
//	READ COMMITTED    the latest        S, for a moment
//	  with versions   at a timestamp    no
//	SNAPSHOT          at a timestamp    no
//	REPEATABLE READ   the latest        S                      S
//	SERIALIZABLE      the latest        S                      S, and the range scanned
//
// Except under SNAPSHOT, a search for rows to change reads the latest under U
// locks. Writes keep X locks at every level.
type Plan struct {
	level     access.Level
	versioned bool

	table, keepTable lock.Mode
	// row is taken on each key before it is read. What stays afterwards depends on
	// whether the statement used the row or skipped it.
	row, keepUsed, keepSkipped lock.Mode
	// ranges is kept on every range scanned and on every key found missing.
	ranges lock.Mode

	lockWrites bool
	forUpdate  bool
	readPast   bool
	noWait     bool
}

// PlanFor returns the plan for one reference to a table, given the connection's
// level and the database's READ_COMMITTED_SNAPSHOT.
func PlanFor(level access.Level, readCommittedSnapshot bool, use access.Use) Plan {
	has := func(hints access.Hints) bool { return use.Hints&hints != 0 }
	writes := use.Intent != access.ForRead
	switch {
	case has(access.HoldLock):
		level = access.Serializable
	case has(access.ReadCommittedLock):
		level, readCommittedSnapshot = access.ReadCommitted, false
	case has(access.NoLock) && !writes:
		level = access.ReadUncommitted
	case use.Level != access.LevelUnset:
		level = use.Level
	}
	p := Plan{
		level: level, lockWrites: true, forUpdate: use.Intent == access.ForUpdate,
		readPast: has(access.ReadPast), noWait: has(access.NoWait),
	}
	switch {
	case has(access.ExclusiveLock | access.LockForUpdate):
		p.keepUsed = lock.Exclusive
	case has(access.UpdateLock):
		p.keepUsed = lock.Update
	case has(access.LockForShare):
		p.keepUsed = lock.Shared
	}
	p.row = p.keepUsed

	plainRead := !writes && p.row == 0 && !has(access.ReadPast|access.TableLock)
	p.versioned = level == access.Snapshot ||
		plainRead && (level == access.ReadUncommitted || level == access.ReadCommitted && readCommittedSnapshot)
	if !p.versioned {
		p.row |= lock.Shared
		if p.forUpdate {
			p.row |= lock.Update
		}
	}
	exclusive := writes || p.row&(lock.Update|lock.Exclusive) != 0
	if level.StableReads() {
		p.keepUsed |= lock.Shared
		p.keepSkipped = lock.Shared
	}
	if level == access.Serializable {
		p.ranges = choose(exclusive, lock.Update, lock.Shared)
	}

	lasting := writes || p.keepUsed != 0
	switch {
	case has(access.TableLock):
		p.table = choose(exclusive, lock.Exclusive, lock.Shared)
		p.row, p.keepUsed, p.keepSkipped, p.ranges, p.lockWrites = 0, 0, 0, 0, false
	case writes || p.row != 0:
		p.table = choose(exclusive, lock.IntentExclusive, lock.IntentShared)
	}
	p.keepTable = choose(lasting, p.table, 0)
	return p
}

func choose(condition bool, yes, no lock.Mode) lock.Mode {
	if condition {
		return yes
	}
	return no
}

// Level returns the isolation level that results from the hints.
func (p Plan) Level() access.Level { return p.level }

// Versioned reports whether the plan reads at a timestamp.
func (p Plan) Versioned() bool { return p.versioned }
