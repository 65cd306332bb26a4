package crosscontainer

import (
	"errors"
	"slices"

	"github.com/hybridsql/hybridsql/diskstore"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/memstore"
)

// Size returns about how many rows a table has, and the bytes in them. It reads
// only counters, and gives zeroes for a stale definition.
func (c *Coordinator) Size(def *catalog.Table) (rows, bytes int64) {
	switch st := c.schema.Load().storages[def.StorageID]; {
	case st == nil:
		return 0, 0
	case st.disk != nil:
		return st.disk.Size()
	default:
		stats := st.memory.Stats()
		return stats.Rows, max(stats.RowBytesUsed-stats.StaleBytes, 0)
	}
}

// MemoryStats returns a memory table's counters. It is not ok for a disk table or
// a stale definition.
func (c *Coordinator) MemoryStats(def *catalog.Table) (stats memstore.TableStats, ok bool) {
	if table := c.MemoryTable(def); table != nil {
		return table.Stats(), true
	}
	return stats, false
}

// MemoryTable returns a memory table's storage for inspection, or nil.
func (c *Coordinator) MemoryTable(def *catalog.Table) *memstore.Table {
	if st := c.schema.Load().storages[def.StorageID]; st != nil {
		return st.memory
	}
	return nil
}

// MemoryStore returns the memory container for inspection.
func (c *Coordinator) MemoryStore() *memstore.Store { return c.memory }

// The kinds of [Lock] that stand for waits outside the lock manager.
const (
	SchemaLock     diskstore.LockKind = "SCHEMA" // at a table's gate
	DependencyLock diskstore.LockKind = "XACT"   // for a commit whose rows were read; it has no Table
)

// Lock is a lock that a session holds or waits for.
type Lock struct {
	diskstore.Lock
	Table *catalog.Table
}

// Locks returns the locks on disk tables, and the waits for DDL and for commits.
func (c *Coordinator) Locks() []Lock {
	locks, current := c.dependencyWaits(), c.schema.Load()
	byStorage := map[catalog.ID]*catalog.Table{}
	for _, def := range current.catalog.Tables() {
		byStorage[def.StorageID] = def
		for _, session := range current.tables[def.ID].waitingSessions() {
			wait := diskstore.Lock{Session: session, Storage: def.StorageID, Kind: SchemaLock, Mode: "Sch-S", Waiting: true}
			locks = append(locks, Lock{wait, def})
		}
	}
	for _, l := range c.disk.Locks() {
		if def := byStorage[l.Storage]; def != nil {
			locks = append(locks, Lock{l, def})
		}
	}
	return locks
}

func (c *Coordinator) dependencyWaits() (waits []Lock) {
	open := c.Transactions()
	for _, t := range open {
		if t.Awaits == 0 {
			continue
		}
		wait := diskstore.Lock{Session: t.Session, Kind: DependencyLock, Mode: "S", Waiting: true}
		if i := slices.IndexFunc(open, func(other Transaction) bool { return other.CommitAt == t.Awaits }); i >= 0 {
			wait.BlockedBy = []int{open[i].Session}
		}
		waits = append(waits, Lock{Lock: wait})
	}
	return waits
}

// Check verifies the checksums of every file, and that every table's indexes
// agree with its rows. Transactions go on meanwhile, but DDL waits.
func (c *Coordinator) Check() error {
	c.altering <- struct{}{}
	defer func() { <-c.altering }()
	current := c.schema.Load()
	errs := []error{c.checkFiles(), c.disk.CheckFiles()}
	for _, def := range current.catalog.Tables() {
		if st := current.storages[def.StorageID]; st.disk != nil {
			errs = append(errs, c.disk.CheckTable(st.disk, def))
		} else {
			errs = append(errs, st.memory.Check())
		}
	}
	return errors.Join(errs...)
}
