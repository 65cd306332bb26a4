package sysview

import (
	"slices"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/catalog"
)

func databases(s *scope) (list []catalog.Database) {
	for _, db := range s.catalog.Databases() {
		if s.Authority.SeesDatabase(s.catalog, db.ID) {
			list = append(list, *db)
		}
	}
	return list
}

// place is where an object is.
type place struct {
	database string
	schemaID catalog.ID
}

func (s *scope) placeOf(name catalog.ObjectName) place {
	db := s.catalog.Database(name.Database)
	schema, _ := db.SchemaNamed(name.Schema)
	return place{db.Name, schema.ID}
}

type table struct {
	catalog.Table
	place
	rows, bytes int64
	// issued counts the identity numbers used.
	issued int64
}

func (t table) inMemory() bool { return t.Container == catalog.Memory }

func (t table) durability() string { return pick(t.SchemaOnly, "SCHEMA_ONLY", "SCHEMA_AND_DATA") }

func (t table) hasPrimaryKey() bool { return len(t.Columns) > 0 && !t.HasRowID() }

// lastIdentity returns the latest identity value, or the one before the first.
func (t table) lastIdentity() (last int64, id *catalog.Identity) {
	if column := t.IdentityColumn(); column >= 0 {
		id = t.Columns[column].Identity
		return id.Seed + (t.issued-1)*id.Step, id
	}
	return 0, nil
}

func (s *scope) tableOf(def *catalog.Table) table {
	t := table{Table: *def, place: s.placeOf(def.ObjectName)}
	if t.rows, t.bytes = s.Coordinator.Size(def); def.IdentityColumn() >= 0 {
		txn := s.Coordinator.NewTxn(crosscontainer.NoSession)
		defer txn.Close()
		t.issued = txn.Sequence(def, crosscontainer.Identity).Current()
	}
	return t
}

func tables(s *scope) (list []table) {
	for _, def := range s.catalog.Tables() {
		if s.covers(def.Database) && !def.IsShadow() && s.mayKnow(def.ObjectName) {
			list = append(list, s.tableOf(def))
		}
	}
	return list
}

// each lists the parts of the items of another list.
func each[T, U any](items func(*scope) []T, parts func(T) []U) func(*scope) []U {
	return func(s *scope) (list []U) {
		for _, item := range items(s) {
			list = append(list, parts(item)...)
		}
		return list
	}
}

func where[T any](items func(*scope) []T, keep func(T) bool) func(*scope) []T {
	return func(s *scope) []T { return slices.DeleteFunc(items(s), func(item T) bool { return !keep(item) }) }
}

type column struct {
	catalog.Column
	table    table
	position int // from 1
}

func columnsOf(t table) (list []column) {
	for i, c := range t.VisibleColumns() {
		list = append(list, column{c, t, i + 1})
	}
	return list
}

var columns = each(tables, columnsOf)

type index struct {
	catalog.Index
	table    table
	position int
	// id is SQL Server's number: 0 for a disk table's heap, 1 for its clustered index,
	// and 2 upward for the rest.
	id int
	// hidden marks the index on a row id.
	hidden bool
}

func (x index) primary() bool { return x.position == 0 && !x.hidden }

func (x index) partitionID() int64 { return int64(x.table.ID)<<16 | int64(x.id) }

func (x index) isHash() bool { return x.Hash && x.table.inMemory() }

func indexesOf(t table) (list []index) {
	for i, def := range t.Indexes {
		x := index{Index: def, table: t, position: i, id: i + 1, hidden: i == 0 && t.HasRowID()}
		if x.hidden {
			x.id = 0
		} else if t.inMemory() && !t.HasRowID() {
			x.id++
		}
		list = append(list, x)
	}
	return list
}

var indexes = each(tables, indexesOf)

type keyColumn struct {
	column
	index      index
	keyOrdinal int // from 1
	descending bool
}

func keyColumnsOf(x index) (list []keyColumn) {
	for i, key := range x.Columns {
		if !x.hidden {
			list = append(list, keyColumn{column{x.table.Columns[key.Column], x.table, key.Column + 1}, x, i + 1, key.Descending})
		}
	}
	return list
}

var keyColumns = each(indexes, keyColumnsOf)

type module struct {
	catalog.Module
	place
	def *catalog.Module
	// readable says that its text may be shown.
	readable bool
}

func modules(s *scope) (list []module) {
	for _, m := range s.catalog.Modules() {
		if s.covers(m.Database) && s.mayKnow(m.ObjectName) {
			list = append(list, module{*m, s.placeOf(m.ObjectName), m, s.Authority.SeesDefinition(s.catalog, m)})
		}
	}
	return list
}

func modulesOf(kinds ...catalog.ModuleKind) func(*scope) []module {
	return where(modules, func(m module) bool { return slices.Contains(kinds, m.Kind) })
}

// object is a table or module.
type object struct {
	catalog.ObjectName
	place
	id   catalog.ID
	kind objectKind
}

type objectKind struct{ code, description string }

var (
	tableKind   = objectKind{"U ", "USER_TABLE"}
	moduleKinds = map[catalog.ModuleKind]objectKind{
		catalog.Procedure: {"P ", "SQL_STORED_PROCEDURE"}, catalog.Function: {"FN", "SQL_SCALAR_FUNCTION"},
		catalog.View: {"V ", "VIEW"}, catalog.TableType: {"TT", "TYPE_TABLE"},
	}
)

func (t table) object() object { return object{t.ObjectName, t.place, t.ID, tableKind} }

func (m module) object() object { return object{m.ObjectName, m.place, m.ID, moduleKinds[m.Kind]} }

func objects(s *scope) (list []object) {
	for _, t := range tables(s) {
		list = append(list, t.object())
	}
	for _, m := range modules(s) {
		list = append(list, m.object())
	}
	return list
}
