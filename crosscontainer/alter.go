package crosscontainer

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/hybridsql/hybridsql/diskstore"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/redo"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/memstore"
)

// SchemaChange is a DDL statement in progress. Nobody else sees any of it until
// it commits.
type SchemaChange struct {
	coordinator *Coordinator
	before      *schema
	catalog     *catalog.Catalog
	changes     []catalog.Change
	storages    map[catalog.ID]*storage // those before, and those created since
	sequences   map[sequenceName]*Sequence
	exclusion   exclusion

	txn *Txn
	// readers have later snapshots than txn, for tables excluded after it began.
	readers []*memstore.Txn
	current map[*storage]bool // old storage that txn's snapshot has the last of
}

type sequenceName struct {
	table catalog.ID
	kind  SequenceKind
}

// Alter runs a schema change, and commits it as one log record unless build
// returns an error. Changes run one at a time, and the caller must have no
// transaction open. lockTimeout, unless negative, bounds each wait for others.
func (c *Coordinator) Alter(ctx context.Context, lockTimeout time.Duration, build func(*SchemaChange) error) error {
	if err := c.awaitTurnToAlter(ctx, lockTimeout); err != nil {
		return err
	}
	defer func() { <-c.altering }()
	if err := c.Halted(); err != nil {
		return err
	}
	before := c.schema.Load()
	s := &SchemaChange{
		coordinator: c, before: before, catalog: before.catalog, txn: c.NewTxn(0),
		storages: maps.Clone(before.storages), sequences: map[sequenceName]*Sequence{}, current: map[*storage]bool{},
		exclusion: exclusion{context: ctx, timeout: lockTimeout, catalog: before.catalog},
	}
	defer s.end()
	s.txn.Begin(Explicit)
	s.txn.BeginStatement(ctx)
	if err := build(s); err != nil {
		return err
	}
	return s.commit()
}

func (c *Coordinator) awaitTurnToAlter(ctx context.Context, timeout time.Duration) error {
	select {
	case c.altering <- struct{}{}:
		return nil
	default:
	}
	select {
	case c.altering <- struct{}{}:
		return nil
	case <-after(timeout):
		return sqlerr.LockTimeout.New("the lock timeout passed while another session was changing definitions")
	case <-ctx.Done():
		return sqlerr.Cancelled.New("the statement was cancelled while another session was changing definitions")
	}
}

// Catalog returns the definitions with the changes applied so far.
func (s *SchemaChange) Catalog() *catalog.Catalog { return s.catalog }

// Apply stages changes to the catalog. It creates empty storage for each new
// StorageID, and excludes the tables that lose theirs, which is dropped once the
// change commits.
func (s *SchemaChange) Apply(changes ...catalog.Change) error {
	next := s.catalog.Apply(changes)
	replaced := slices.DeleteFunc(s.before.catalog.Tables(), func(old *catalog.Table) bool {
		def := next.Table(old.ID)
		return def != nil && def.StorageID == old.StorageID
	})
	if err := s.Exclude(replaced...); err != nil {
		return err
	}
	if err := s.coordinator.createMissing(s.storages, changes); err != nil {
		return err
	}
	s.catalog, s.changes = next, append(s.changes, changes...)
	return nil
}

// Exclude waits until no transaction uses the tables, and keeps new ones out until
// the change ends. Excluding several in one call spares their users a deadlock.
func (s *SchemaChange) Exclude(defs ...*catalog.Table) error {
	var tables []*table
	for _, def := range defs {
		if t := s.before.tables[def.ID]; t != nil && !slices.Contains(tables, t) {
			tables = append(tables, t)
		}
	}
	return s.exclusion.add(tables)
}

// Open excludes a table and returns a handle on def's storage, old or new, valid
// until the change ends. The handle sees what was written before it was opened.
func (s *SchemaChange) Open(def *catalog.Table, use access.Use) (access.Table, error) {
	st, t := s.storages[def.StorageID], s.txn
	if st == nil {
		return nil, ErrStaleDefinition
	}
	if err := s.Exclude(def); err != nil {
		return nil, err
	}
	if st.disk != nil {
		return t.openDiskCursor(diskstore.Target{Table: st.disk, Def: def, Counts: new(access.Counts)})
	}
	if !t.hasSnapshot {
		t.statement.began = nanotime()
		t.takeSnapshot()
		for _, held := range s.exclusion.held {
			s.current[held.storage.Load()] = true
		}
	}
	t.NextStep()
	memory := t.memory
	if s.before.storages[def.StorageID] != nil && !s.current[st] {
		if use.Intent != access.ForRead {
			return nil, sqlerr.Internal.New("a schema change that writes table '%s' in place must exclude it before opening any memory table", def.Name)
		}
		memory = s.coordinator.memory.NewTxn()
		s.readers = append(s.readers, memory)
		memory.Begin()
	}
	cursor := new(memstore.Cursor)
	memory.Open(cursor, st.memory, access.Snapshot, nil)
	return cursor, nil
}

// NextStep makes the writes so far visible to the handles that are open.
func (s *SchemaChange) NextStep() { s.txn.NextStep() }

// Sequence returns a copy of a table's sequence, which replaces the original when
// the change commits. Exclude the table first if the copy is to be exact or reset.
func (s *SchemaChange) Sequence(def *catalog.Table, kind SequenceKind) *Sequence {
	name := sequenceName{def.ID, kind}
	if s.sequences[name] == nil {
		s.sequences[name] = new(Sequence)
		if t := s.before.tables[def.ID]; t != nil {
			s.sequences[name].set(t.sequences[kind].Current())
		}
	}
	return s.sequences[name]
}

// ResetSequence excludes a table and makes one of its sequences start again from 1.
func (s *SchemaChange) ResetSequence(def *catalog.Table, kind SequenceKind) error {
	if err := s.Exclude(def); err != nil {
		return err
	}
	s.Sequence(def, kind).set(0)
	return nil
}

func (s *SchemaChange) commit() error {
	t := s.txn
	next, unused := s.before.successor(s.catalog, s.storages)
	s.closeHandles()
	if err := s.startRecord(next, unused); err != nil {
		return err
	}
	if t.record.isEmpty() && !t.memory.HasWrites() && !t.disk.HasWrites() {
		return nil
	}
	t.committing.Add(1)
	defer t.committing.Add(1)
	return t.logCommit(true, func(ts clock.Timestamp) { s.publish(next, unused, ts) })
}

func (s *SchemaChange) publish(next *schema, unused []*storage, ts clock.Timestamp) {
	c, t := s.coordinator, s.txn
	c.dropOnDisk(unused, ts)
	t.publish(ts, true)
	for name, staged := range s.sequences {
		if sequence := &next.tables[name.table].sequences[name.kind]; s.isAlone(name.table) {
			sequence.set(staged.Current())
		} else {
			sequence.Observe(staged.Current())
		}
	}
	c.install(next, ts)
	c.dropInMemory(unused)
	s.storages = nil
}

// isAlone reports whether no transaction can be using a table. If one can, its
// sequences may only be raised.
func (s *SchemaChange) isAlone(id catalog.ID) bool {
	t := s.before.tables[id]
	return t == nil || slices.Contains(s.exclusion.held, t)
}

// startRecord records all but the rows.
func (s *SchemaChange) startRecord(next *schema, unused []*storage) error {
	r := &s.txn.record
	r.reset()
	r.omit = map[catalog.ID]bool{}
	for _, st := range unused {
		r.omit[st.def.StorageID] = true
	}
	if len(s.changes) > 0 {
		encoded, err := catalog.EncodeChanges(s.changes)
		if err != nil {
			return err
		}
		r.add(redo.CatalogChanges, 0, 0, encoded)
	}
	for _, old := range s.before.catalog.Tables() {
		// The log has no counts for a table that was not durable until now, and a
		// database's log backups have none for a table that was in another.
		if def := next.catalog.Table(old.ID); def != nil && def.Durable() && (!old.Durable() || def.Database != old.Database) {
			s.Sequence(def, Identity)
			s.Sequence(def, RowID)
		}
	}
	maps.DeleteFunc(s.sequences, func(name sequenceName, _ *Sequence) bool { return next.tables[name.table] == nil })
	for name, staged := range s.sequences {
		kind := redo.RaiseSequence
		if s.isAlone(name.table) {
			kind = redo.SetSequence
		}
		r.add(kind, name.table, uint64(staged.Current()), []byte{byte(name.kind)})
	}
	return nil
}

func (s *SchemaChange) closeHandles() {
	s.txn.closeTables()
	for _, reader := range s.readers {
		reader.Close()
	}
	s.readers = nil
}

// end discards whatever has not been committed, and opens the gates.
func (s *SchemaChange) end() {
	s.closeHandles()
	s.txn.Close()
	if s.coordinator.Halted() != nil {
		s.storages = nil // they may be committed, and in use
	}
	maps.DeleteFunc(s.storages, func(id catalog.ID, _ *storage) bool { return s.before.storages[id] != nil })
	uncommitted := slices.Collect(maps.Values(s.storages))
	s.coordinator.dropOnDisk(uncommitted, 0)
	s.coordinator.dropInMemory(uncommitted)
	s.exclusion.end()
}
