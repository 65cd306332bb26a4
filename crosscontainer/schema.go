package crosscontainer

import (
	"sync"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/diskstore"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/memstore"
)

// schema is an immutable pairing of the catalog with the state of its tables.
type schema struct {
	catalog   *catalog.Catalog
	tables    map[catalog.ID]*table   // by ID
	storages  map[catalog.ID]*storage // by StorageID
	changedAt clock.Timestamp
}

// table is what lasts through a table's rebuilds and moves.
type table struct {
	// Every transaction reads these, and only DDL writes them.
	storage atomic.Pointer[storage] // nil once dropped
	closure atomic.Pointer[closure] // nil while the gate is open
	watch   atomic.Pointer[Watch]
	_       [64]byte

	sequences [sequenceKinds]Sequence

	mu      sync.Mutex
	users   map[*user]struct{}
	retired Usage              // of closed users and former storage
	tallies map[tallyKey]int64 // of closed users
	hotKeys []HotKey
}

// storage is one set of rows, in memory or on disk.
type storage struct {
	def       *catalog.Table // as it was created; names may have changed since
	createdAt clock.Timestamp
	memory    *memstore.Table
	disk      *diskstore.Table
}

// createMissing adds to storages whatever changes call for.
func (c *Coordinator) createMissing(storages map[catalog.ID]*storage, changes []catalog.Change) error {
	for _, change := range changes {
		def := change.PutTable
		if def == nil {
			continue
		}
		if st := storages[def.StorageID]; st != nil {
			if !st.suits(def) {
				return sqlerr.Internal.New("table '%s' cannot change its database, container, columns or indexes and keep its storage", def.Name)
			}
			continue
		}
		st := &storage{def: def}
		if def.Container == catalog.Disk {
			st.disk = c.disk.CreateTable(def)
		} else if memory, err := c.createInMemory(def); err == nil {
			st.memory = memory
		} else {
			return err
		}
		storages[def.StorageID] = st
	}
	return nil
}

func (c *Coordinator) createInMemory(def *catalog.Table) (*memstore.Table, error) {
	if t := c.schema.Load().tables[def.ID]; t != nil && t.storage.Load().memory != nil {
		return c.memory.ReplaceTable(t.storage.Load().memory, def)
	}
	return c.memory.CreateTable(def)
}

func (st *storage) suits(def *catalog.Table) bool {
	return def.Database == st.def.Database && def.Container == st.def.Container && def.SchemaOnly == st.def.SchemaOnly &&
		len(def.Columns) == len(st.def.Columns) && len(def.Indexes) == len(st.def.Indexes)
}

// successor returns the schema for a catalog, and those of storages that it has
// no use for.
func (s *schema) successor(next *catalog.Catalog, storages map[catalog.ID]*storage) (*schema, []*storage) {
	after := &schema{catalog: next, tables: map[catalog.ID]*table{}, storages: map[catalog.ID]*storage{}}
	for _, def := range next.Tables() {
		t := s.tables[def.ID]
		if t == nil {
			t = &table{users: map[*user]struct{}{}}
		}
		after.tables[def.ID], after.storages[def.StorageID] = t, storages[def.StorageID]
	}
	var unused []*storage
	for id, st := range storages {
		if after.storages[id] == nil {
			unused = append(unused, st)
		}
	}
	return after, unused
}

// install makes next the current schema, as of the commit at ts.
func (c *Coordinator) install(next *schema, ts clock.Timestamp) {
	previous := c.schema.Load()
	for id, t := range previous.tables {
		if next.tables[id] == nil {
			t.storage.Store(nil)
		}
	}
	for id, t := range next.tables {
		def := next.catalog.Table(id)
		st := next.storages[def.StorageID]
		if st.memory != nil {
			st.memory.Rename(def)
		}
		if t.storage.Load() != st { // it is new, or was another table's
			st.createdAt = ts
			t.replaceStorage(st)
		}
	}
	next.changedAt = ts
	c.schema.Store(next)
	c.applyLimits()
}

func (t *table) replaceStorage(st *storage) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.storage.Swap(st).addUsage(&t.retired)
}

// dropOnDisk drops the disk tables among storages, for the commit at ts.
func (c *Coordinator) dropOnDisk(storages []*storage, ts clock.Timestamp) {
	for _, st := range storages {
		if st.disk != nil {
			c.disk.DropTable(st.disk, ts)
		}
	}
}

// dropInMemory drops the memory tables among storages.
func (c *Coordinator) dropInMemory(storages []*storage) {
	for _, st := range storages {
		if st.memory != nil {
			c.memory.DropTable(st.memory)
		}
	}
}
