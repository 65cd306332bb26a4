package engine

import (
	"cmp"
	"slices"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/define"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// ddl is one statement's change to the catalog. Its methods raise errors, and an
// error discards all that was staged.
type ddl struct {
	conn    *Conn
	schema  *crosscontainer.SchemaChange
	dialect value.Dialect
	// rehearsal, if set, takes the changes in place of schema.
	rehearsal *catalog.Catalog
}

func (d *ddl) run(stmt ast.Statement) {
	switch stmt := stmt.(type) {
	case *ast.CreateDatabase:
		d.createDatabase(stmt)
	case *ast.AlterDatabase:
		d.alterDatabase(stmt)
	case *ast.ResourcePool:
		d.resourcePool(stmt)
	case *ast.Grant:
		d.grant(stmt)
	case *ast.CreateUser:
		d.createUser(stmt)
	case *ast.DropUser:
		d.dropUser(stmt)
	case *ast.RoleMember:
		d.setMember(stmt)
	case *ast.CreateSchema:
		d.createSchema(stmt.Name)
	case *ast.CreateTable:
		d.createTable(stmt)
	case *ast.RenameTables:
		for i, from := range stmt.From {
			d.rename(d.mustTable(from, catalog.Alter), d.freeName(stmt.To[i]))
		}
	case *ast.Truncate:
		d.truncate(d.mustTable(stmt.Table, d.rightToReplace()))
	case *ast.CreateView:
		d.putModule(stmt, stmt.Name, stmt.Mode, catalog.Module{Kind: catalog.View})
	case *ast.CreateTableType:
		inMemory := stmt.Storage == ast.DurableMemory || stmt.Storage == ast.SchemaOnlyMemory
		d.putModule(stmt, stmt.Name, ast.CreateOnly, catalog.Module{Kind: catalog.TableType, Native: inMemory})
	case *ast.CreateRoutine:
		module := catalog.Module{Kind: catalog.Procedure, Native: stmt.Native}
		if stmt.Returns != nil {
			module.Kind = catalog.Function
		}
		d.putModule(stmt, stmt.Name, stmt.Mode, module)
	case *ast.Drop:
		d.drop(stmt)
	default:
		sqlerr.Unsupported.Raise("this statement is not supported: %s", value.Excerpt(stmt.Place().Text))
	}
}

func (d *ddl) catalog() *catalog.Catalog { return cmp.Or(d.rehearsal, d.schema.Catalog()) }

func (d *ddl) apply(change catalog.Change) {
	if d.rehearsal != nil {
		d.rehearsal = d.rehearsal.Apply([]catalog.Change{change})
		return
	}
	sqlerr.Check(d.schema.Apply(change))
}

func (d *ddl) resolve(name ast.Name) catalog.ObjectName {
	return sqlerr.Must(interop.Resolve(d.catalog(), d.conn.Status().Database, name))
}

func (d *ddl) isTaken(name catalog.ObjectName) bool {
	return d.catalog().TableNamed(name) != nil || d.catalog().ModuleNamed(name) != nil
}

// freeName resolves the name of a new object.
func (d *ddl) freeName(name ast.Name) catalog.ObjectName {
	place := d.resolve(name)
	db := d.catalog().Database(place.Database)
	sqlerr.Check(define.CheckName(place.Name))
	if _, ok := db.SchemaNamed(place.Schema); !ok {
		sqlerr.UnknownSchema.Raise("database '%s' has no schema '%s'", db.Name, place.Schema)
	}
	if d.isTaken(place) {
		sqlerr.ObjectExists.Raise("database '%s' already has an object called '%s'", db.Name, place.Name)
	}
	return place
}

// mustTable finds a table that the statement needs some rights on.
func (d *ddl) mustTable(name ast.Name, needed catalog.Rights) *catalog.Table {
	d.require(name, needed)
	place := d.resolve(name)
	table := d.catalog().TableNamed(place)
	if table == nil {
		sqlerr.UnknownTable.Raise("database '%s' has no table '%s'", d.catalog().Database(place.Database).Name, name.Object)
	}
	sqlerr.Check(d.conn.CheckUnlocked(table))
	return table
}

var moduleKinds = map[ast.ObjectKind]catalog.ModuleKind{
	ast.ViewObject: catalog.View, ast.ProcedureObject: catalog.Procedure,
	ast.FunctionObject: catalog.Function, ast.TypeObject: catalog.TableType,
}

func (d *ddl) drop(stmt *ast.Drop) {
	var dropped []catalog.Change
	for _, name := range stmt.Names {
		switch stmt.Kind {
		case ast.DatabaseObject:
			dropped = append(dropped, d.dropDatabase(name.Object, stmt.IfExists)...)
		case ast.SchemaObject:
			d.dropSchema(name.Object, stmt.IfExists)
		default:
			d.require(name, rightToDrop(stmt.Kind))
			if id := d.find(stmt.Kind, name, stmt.IfExists); id != 0 {
				dropped = append(dropped, catalog.Change{Drop: id})
			} else if !stmt.IfExists {
				sqlerr.DropUnknownObject.Raise("there is no %s '%s' to drop", stmt.Kind, name)
			}
		}
	}
	before := d.catalog()
	after := before.Apply(dropped)
	for _, table := range before.Tables() {
		if after.Table(table.ID) == nil {
			sqlerr.Check(d.conn.CheckUnlocked(table))
			d.checkUnreferenced(table, after, "dropped")
		}
	}
	for _, module := range after.Modules() {
		for _, id := range module.BoundTo {
			if after.Table(id) == nil && after.Module(id) == nil {
				refuseBound(objectName(before, id), "dropped", module, nil)
			}
		}
	}
	if dropped != nil {
		sqlerr.Check(d.schema.Apply(dropped...))
	}
}

// find returns the ID of the named object if it is of the given kind, or else 0.
func (d *ddl) find(kind ast.ObjectKind, name ast.Name, mayLackDatabase bool) catalog.ID {
	if mayLackDatabase && name.Database != "" && d.catalog().DatabaseNamed(name.Database) == nil {
		return 0
	}
	place := d.resolve(name)
	if table := d.catalog().TableNamed(place); table != nil && kind == ast.TableObject {
		return table.ID
	}
	if module := d.catalog().ModuleNamed(place); module != nil && module.Kind == moduleKinds[kind] {
		return module.ID
	}
	return 0
}

func objectName(c *catalog.Catalog, id catalog.ID) string {
	if table := c.Table(id); table != nil {
		return table.Name
	}
	return c.Module(id).Name
}

func (d *ddl) putModule(stmt ast.Statement, name ast.Name, mode ast.CreateMode, module catalog.Module) {
	d.requireToDefine(name, mode, module.Kind)
	old := d.catalog().ModuleNamed(d.resolve(name))
	switch {
	case old != nil && old.Kind == module.Kind && mode != ast.CreateOnly:
		module.ID, module.ObjectName = old.ID, old.ObjectName
	case mode == ast.AlterOnly:
		sqlerr.UnknownTable.Raise("there is no '%s' of that kind to alter", name)
	default:
		module.ID, module.ObjectName = d.catalog().NextID(), d.freeName(name)
	}
	module.Source = catalog.Source{Dialect: d.dialect, Text: stmt.Place().Text}
	module.Owner = d.ownerOf(stmt, module.Database, old)
	// The module is checked where it can find itself, and stored once its bindings are known.
	unbound := module
	module.BoundTo = sqlerr.Must(d.conn.CheckModule(d.catalog().Apply([]catalog.Change{{PutModule: &unbound}}), &unbound, stmt))
	d.apply(catalog.Change{PutModule: &module})
	d.checkDependants(module.ID, module.Name, "altered")
}

// checkDependants refuses a staged change to an object if a module that is bound to
// it no longer compiles, or would now mean another object.
func (d *ddl) checkDependants(id catalog.ID, name, change string) {
	for _, module := range d.catalog().Modules() {
		if !slices.Contains(module.BoundTo, id) {
			continue
		}
		boundTo, err := d.conn.CheckModule(d.catalog(), module, nil)
		if err != nil || !slices.Contains(boundTo, id) {
			refuseBound(name, change, module, err)
		}
		if !slices.Equal(boundTo, module.BoundTo) { // a foreign key has come or gone
			rebound := *module
			rebound.BoundTo = boundTo
			d.apply(catalog.Change{PutModule: &rebound})
		}
	}
}

func refuseBound(name, change string, module *catalog.Module, cause error) {
	if cause != nil {
		sqlerr.SchemaBound.Raise("'%s' cannot be %s like this, because '%s' is bound to it and would break (%v); drop or alter '%s' first",
			name, change, module.Name, cause, module.Name)
	}
	sqlerr.SchemaBound.Raise("'%s' cannot be %s, because '%s' is bound to it; drop or alter '%s' first", name, change, module.Name, module.Name)
}
