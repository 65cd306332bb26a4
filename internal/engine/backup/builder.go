package backup

import (
	"context"
	"fmt"
	"slices"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/redo"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// batchSize bounds the memory that a restore needs, and how long it keeps DDL waiting.
const batchSize = 1 << 20

// builder repeats another server's log records in a scratch database. It does so with
// ordinary commits, many records to each, so that checkpoints and recovery need to
// know nothing of restores.
type builder struct {
	ctx         context.Context
	coordinator *crosscontainer.Coordinator
	name        string
	database    catalog.ID
	ids         map[catalog.ID]catalog.ID // ours, by the backup's

	batch []redo.Record
	size  int
	rows  redo.Record // what addRow has gathered

	// These are for the commit in progress.
	change  *crosscontainer.SchemaChange
	tables  map[catalog.ID]*catalog.Table // by our ID and by our StorageID
	handles map[catalog.ID]access.Table
	key     []byte
}

func newBuilder(ctx context.Context, c *crosscontainer.Coordinator, name string) *builder {
	return &builder{ctx: ctx, coordinator: c, name: name, ids: map[catalog.ID]catalog.ID{}, rows: make(redo.Record, redo.HeaderSize)}
}

func (b *builder) addRow(kind redo.Kind, storage catalog.ID, row []byte) error {
	if b.rows = b.rows.Add(redo.Entry{Kind: kind, ID: storage, Data: row}); len(b.rows) < batchSize {
		return nil
	}
	return b.flush()
}

// addRecord gives a record that changes the catalog a commit of its own.
func (b *builder) addRecord(record redo.Record) error {
	isDDL := len(record) > redo.HeaderSize && redo.Kind(record[redo.HeaderSize]) == redo.CatalogChanges
	if isDDL || len(b.rows) > redo.HeaderSize {
		if err := b.flush(); err != nil {
			return err
		}
	}
	if b.batch, b.size = append(b.batch, slices.Clone(record)), b.size+len(record); isDDL || b.size >= batchSize {
		return b.flush()
	}
	return nil
}

func (b *builder) flush() error {
	batch := append(b.batch, b.rows)
	b.batch, b.size, b.rows = nil, 0, b.rows[:redo.HeaderSize]
	if err := cancelled(b.ctx); err != nil {
		return err
	}
	return b.coordinator.Alter(b.ctx, -1, func(change *crosscontainer.SchemaChange) error {
		b.change, b.handles = change, map[catalog.ID]access.Table{}
		if b.database != 0 && change.Catalog().Database(b.database) == nil {
			return sqlerr.UnknownDatabase.New("database '%s' was dropped while it was being restored", b.name)
		}
		if err := b.findTables(); err != nil {
			return err
		}
		for _, record := range batch {
			// Rows may trade unique keys, so all the old ones go before any new one comes.
			if err := record.Each(b.remove); err != nil {
				return err
			}
			if err := record.Each(b.insert); err != nil {
				return err
			}
			change.NextStep()
		}
		return nil
	})
}

func (b *builder) findTables() error {
	own := slices.DeleteFunc(b.change.Catalog().Tables(), func(def *catalog.Table) bool { return def.Database != b.database })
	b.tables = map[catalog.ID]*catalog.Table{}
	for _, def := range own {
		b.tables[def.ID], b.tables[def.StorageID] = def, def
	}
	return b.change.Exclude(own...)
}

func (b *builder) table(e redo.Entry) (*catalog.Table, error) {
	if def := b.tables[b.ids[e.ID]]; def != nil {
		return def, nil
	}
	return nil, sqlerr.Corruption.New("the backup changes object %d, which it does not define", e.ID)
}

func (b *builder) open(def *catalog.Table) (handle access.Table, err error) {
	if handle = b.handles[def.ID]; handle == nil {
		handle, err = b.change.Open(def, access.Use{Intent: access.ForUpdate})
		b.handles[def.ID] = handle
	}
	return handle, err
}

// remove does the part of an entry that comes before any insert.
func (b *builder) remove(e redo.Entry) error {
	switch {
	case e.Kind == redo.CatalogChanges:
		return b.changeCatalog(e.Data)
	case e.Kind == redo.MemoryInsert || e.Kind == redo.DiskPut && e.Number == 0:
		return nil
	}
	def, err := b.table(e)
	if err != nil {
		return err
	}
	var key []byte
	switch e.Kind {
	case redo.RaiseSequence, redo.SetSequence:
		return b.count(def, e)
	case redo.DiskPut:
		if err := def.CheckRow(e.Data); err != nil {
			return err
		}
		b.key = def.Indexes[0].Key.AppendRowKey(b.key[:0], e.Data)
		key = b.key
	default:
		key, _ = e.Deleted()
	}
	handle, err := b.open(def)
	if err != nil {
		return err
	}
	row, err := handle.Get(0, key)
	if err != nil {
		return err
	}
	if row.Data == nil {
		return sqlerr.Corruption.New("the backup replaces a row of table '%s' that it does not hold", def.Name)
	}
	return handle.Delete(row)
}

func (b *builder) insert(e redo.Entry) error {
	if e.Kind != redo.MemoryInsert && e.Kind != redo.DiskPut {
		return nil
	}
	def, err := b.table(e)
	if err == nil {
		err = def.CheckRow(e.Data)
	}
	if err != nil {
		return err
	}
	handle, err := b.open(def)
	if err != nil {
		return err
	}
	return handle.Insert(e.Data)
}

func (b *builder) count(def *catalog.Table, e redo.Entry) error {
	kind := crosscontainer.SequenceKind(e.Data[0])
	count := e.Count(b.change.Sequence(def, kind).Current())
	err := b.change.ResetSequence(def, kind)
	if def.Durable() {
		b.change.Sequence(def, kind).Observe(count)
	}
	return err
}

// changeCatalog applies changes with IDs of this server's in place of the backup's.
func (b *builder) changeCatalog(encoded []byte) error {
	changes, err := catalog.DecodeChanges(encoded)
	if err != nil {
		return err
	}
	next := b.change.Catalog().NextID()
	translate := func(ids ...*catalog.ID) {
		for _, id := range ids {
			if b.ids[*id] == 0 {
				b.ids[*id], next = next, next+1
			}
			*id = b.ids[*id]
		}
	}
	for i, change := range changes {
		switch db, t, m := change.PutDatabase, change.PutTable, change.PutModule; {
		case db != nil:
			translate(&db.ID)
			for i := range db.Schemas {
				translate(&db.Schemas[i].ID)
			}
			b.database, db.Name = db.ID, fmt.Sprintf("%s (restore %d)", b.name, db.ID)
			db.Operations = catalog.Operations{FullRecovery: db.FullRecovery, Restoring: &catalog.Restoring{Scratch: true}}
			changes[i] = catalog.Change{PutDatabase: db}
		case t != nil:
			// A key into another database has no meaning on another server.
			t.ForeignKeys = slices.DeleteFunc(t.ForeignKeys, func(k catalog.ForeignKey) bool { return k.Parent.Database != t.Database })
			for i := range t.ForeignKeys {
				translate(&t.ForeignKeys[i].Parent.Database)
			}
			translate(&t.Database, &t.ID, &t.StorageID)
			changes[i] = catalog.Change{PutTable: t}
		case m != nil:
			translate(&m.Database, &m.ID)
			if m.Owner.ID != catalog.BuiltInLogin {
				m.Owner.ID = catalog.NoLogin
				if login := b.change.Catalog().Login(m.Owner.Name); login != nil {
					m.Owner = login.AsOwner()
				}
			}
			changes[i] = catalog.Change{PutModule: m}
		default:
			changes[i] = catalog.Change{Drop: b.ids[change.Drop]}
			delete(b.ids, change.Drop)
		}
	}
	for _, change := range changes {
		if m := change.PutModule; m != nil {
			// Bindings to other databases do not come along.
			m.BoundTo = slices.DeleteFunc(m.BoundTo, func(id catalog.ID) bool { return b.ids[id] == 0 })
			for i := range m.BoundTo {
				translate(&m.BoundTo[i])
			}
		}
	}
	if _, err := b.change.Catalog().ApplyStored(changes); err != nil {
		return err
	}
	if err := b.change.Apply(changes...); err != nil {
		return err
	}
	return b.findTables()
}
