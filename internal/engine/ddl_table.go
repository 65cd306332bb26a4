package engine

import (
	"cmp"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/define"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// contextIn returns what a definition of a table in the given database is read under.
func (d *ddl) contextIn(database catalog.ID) define.Context {
	context := d.conn.DefinitionContext(d.dialect)
	context.Rules.Collation = d.catalog().Database(database).Collation
	context.Parent = d.parentOf
	return context
}

func (d *ddl) createTable(stmt *ast.CreateTable) {
	d.require(stmt.Name, catalog.Create)
	if stmt.IfNotExists && d.isTaken(d.resolve(stmt.Name)) {
		return
	}
	name := d.freeName(stmt.Name)
	table := sqlerr.Must(define.Table(name, &stmt.TableDef, d.contextIn(name.Database)))
	table.ID = d.catalog().NextID()
	table.StorageID = table.ID + 1
	d.apply(catalog.Change{PutTable: table})
	d.checkReferences(nil, table)
	d.checkDurability(table)
	d.raiseIdentity(table, stmt.AutoIncrement)
}

// raiseIdentity makes next the least value that the table will generate.
func (d *ddl) raiseIdentity(table *catalog.Table, next int64) {
	if column := table.IdentityColumn(); column >= 0 && next > 0 {
		if id := table.Columns[column].Identity; id.Step > 0 && next > id.Seed {
			d.schema.Sequence(table, crosscontainer.Identity).Observe((next-id.Seed-1)/id.Step + 1)
		}
	}
}

// alterTable changes a table. If its rows must change form or container, they are
// copied to new storage while the table is closed to others, and the log record that
// holds them also makes the switch, so a crash leaves one whole table.
func (d *ddl) alterTable(stmt *ast.AlterTable) {
	d.alterAtOnce(d.alteration(stmt))
}

// alteration returns a table and what a statement would make of it.
func (d *ddl) alteration(stmt *ast.AlterTable) (*catalog.Table, *define.Alteration) {
	old := d.mustTable(stmt.Table, d.rightToAlter(stmt))
	alteration := sqlerr.Must(define.Alter(old, stmt.Actions, d.contextIn(old.Database)))
	if alteration.Table.Container != old.Container {
		d.conn.requireAdministrator("move a table between disk and memory")
	}
	return old, alteration
}

func (d *ddl) alterAtOnce(old *catalog.Table, alteration *define.Alteration) {
	table := alteration.Table
	if to := alteration.NewName; to != nil {
		table.ObjectName = d.freeName(ast.Name{Database: to.Database, Schema: cmp.Or(to.Schema, old.Schema), Object: to.Object})
		d.requireToRename(old, table.ObjectName)
	}
	if alteration.Rebuild = alteration.Rebuild || table.Database != old.Database; alteration.Rebuild {
		table.StorageID = d.catalog().NextID()
	}
	table, added := d.replace(old, alteration)
	if alteration.Rebuild {
		if old.IdentityColumn() < 0 && table.IdentityColumn() >= 0 {
			sqlerr.Check(d.schema.ResetSequence(table, crosscontainer.Identity))
		}
		context := d.contextIn(old.Database)
		d.conn.RunOn(changeStorage{d.schema}, sqlerr.Must(plan.BuildCopy(old, table, alteration.Sources, context.Rules, context.Schema)))
	}
	for _, key := range added {
		if d.conn.ChecksForeignKeys() {
			d.checkRowsHaveParents(table, key)
		}
	}
	d.raiseIdentity(table, alteration.NextIdentity)
}

// replace stages a table's new definition, if all that depends on the table can live with
// it. It returns the definition as staged, and its new foreign keys.
func (d *ddl) replace(old *catalog.Table, alteration *define.Alteration) (*catalog.Table, []*catalog.ForeignKey) {
	d.apply(catalog.Change{PutTable: alteration.Table})
	d.followRename(old, alteration.Table, alteration.Sources)
	table := d.catalog().Table(old.ID)
	added := d.checkReferences(old, table)
	d.checkDurability(table)
	change := "altered"
	if table.Container != old.Container {
		change = "moved"
		d.keepOld(old)
	}
	d.checkDependants(old.ID, old.Name, change)
	return table, added
}

// keepOld gives a moved table's old storage to a new table, if the session asks for that.
func (d *ddl) keepOld(old *catalog.Table) {
	name := d.conn.KeepMovedAs()
	if name == "" {
		return
	}
	kept := old.Clone()
	kept.ObjectName = d.freeName(ast.Name{Database: d.catalog().Database(old.Database).Name, Schema: old.Schema, Object: name})
	kept.ID, kept.ForeignKeys = d.catalog().NextID(), nil
	d.apply(catalog.Change{PutTable: kept.Seal()})
	for _, kind := range []crosscontainer.SequenceKind{crosscontainer.Identity, crosscontainer.RowID} {
		if d.rehearsal == nil {
			d.schema.Sequence(kept, kind).Observe(d.schema.Sequence(old, kind).Current())
		}
	}
}

func (d *ddl) rename(old *catalog.Table, to catalog.ObjectName) {
	if to.Database != old.Database { // rows belong to one database's checkpoints and backups
		place := func(n catalog.ObjectName) ast.Name {
			return ast.Name{Database: d.catalog().Database(n.Database).Name, Schema: n.Schema, Object: n.Name}
		}
		d.alterTable(&ast.AlterTable{Table: place(old.ObjectName), Actions: []ast.AlterAction{&ast.RenameTo{Name: place(to)}}})
		return
	}
	d.requireToRename(old, to)
	table := old.Clone()
	table.ObjectName = to
	d.apply(catalog.Change{PutTable: table.Seal()})
	d.followRename(old, table, nil)
	d.checkReferences(d.catalog().Table(old.ID), d.catalog().Table(old.ID))
	d.checkDependants(old.ID, old.Name, "renamed")
}

func (d *ddl) truncate(old *catalog.Table) {
	d.checkUnreferenced(old, d.catalog(), "truncated")
	table := old.Clone()
	table.StorageID = d.catalog().NextID()
	d.apply(catalog.Change{PutTable: table.Seal()})
	sqlerr.Check(d.schema.ResetSequence(table, crosscontainer.Identity))
}

// changeStorage presents a schema change to the executor.
type changeStorage struct{ schema *crosscontainer.SchemaChange }

func (s changeStorage) Open(def *catalog.Table, use access.Use) (access.Table, error) {
	return s.schema.Open(def, use)
}

// NextStep and AwaitReads have nothing to do for a copy, which reads none of its own
// writes and sends no rows.
func (changeStorage) NextStep()         {}
func (changeStorage) AwaitReads() error { return nil }

func (s changeStorage) Numbers(def *catalog.Table, identity bool) plan.Sequence {
	if identity {
		return s.schema.Sequence(def, crosscontainer.Identity)
	}
	return s.schema.Sequence(def, crosscontainer.RowID)
}
