package engine

import (
	"cmp"
	"slices"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// IsAdministrator reports whether a login may do everything: it is the built-in one, or
// an enabled member of sysadmin.
func (e *Engine) IsAdministrator(user string) bool {
	login := loginNamed(e.coordinator.Catalog(), user)
	return login != nil && !login.Disabled && login.IsAdministrator()
}

func (c *Conn) requireAdministrator(action string) {
	sqlerr.Check(c.Authority().RequireAdministrator(c.engine.coordinator.Catalog(), action))
}

// admit keeps every kind of statement for administrators, but those that check rights of
// their own as they run.
func (c *Conn) admit(stmt ast.Statement) {
	switch stmt.(type) {
	case *ast.CreateDatabase, *ast.AlterDatabase, *ast.CreateSchema, *ast.CreateTable, *ast.AlterTable, *ast.RenameTables, *ast.Truncate,
		*ast.CreateView, *ast.CreateTableType, *ast.CreateRoutine, *ast.Drop, *ast.Kill, *ast.Logins:
	case *ast.Grant, *ast.CreateUser, *ast.DropUser, *ast.RoleMember, *ast.FlushPrivileges:
		c.requireAdministrator("manage users and rights")
	case *ast.Backup, *ast.Restore:
		c.requireAdministrator("back up or restore")
	default:
		c.requireAdministrator("run this statement")
	}
}

func (d *ddl) place(name ast.Name) catalog.ObjectName {
	return interop.Place(d.catalog(), d.conn.Status().Database, name)
}

func (d *ddl) require(name ast.Name, wanted catalog.Rights) {
	sqlerr.Check(interop.Require(d.catalog(), d.conn.Authority(), d.conn.Status().Database, name, wanted))
}

// requireOnDatabase takes "" for the current database.
func (d *ddl) requireOnDatabase(name string, wanted catalog.Rights) {
	name = cmp.Or(name, d.conn.Status().Database)
	place := catalog.ObjectName{Database: d.place(ast.Name{Database: name}).Database}
	sqlerr.Check(d.conn.Authority().Require(d.catalog(), place, wanted, "database '"+name+"'"))
}

// requireToCreateDatabase lets through an IF NOT EXISTS that will do nothing, since
// applications begin with one.
func (d *ddl) requireToCreateDatabase(stmt *ast.CreateDatabase) {
	c, authority := d.catalog(), d.conn.Authority()
	if db := c.DatabaseNamed(stmt.Name); db != nil && stmt.IfNotExists && authority.SeesDatabase(c, db.ID) {
		return
	}
	if !authority.On(c, catalog.ObjectName{}).Has(catalog.Create) {
		sqlerr.Check(authority.Require(c, catalog.ObjectName{}, catalog.CreateDatabase, "the server"))
	}
}

func (d *ddl) giveToCreator(db *catalog.Database) {
	if creator := d.author(0).Clone(); !creator.IsAdministrator() {
		creator.SetGranted(catalog.Securable{ID: db.ID}, catalog.DatabaseRights)
		d.apply(catalog.Change{PutLogin: creator})
	}
}

func (d *ddl) author(database catalog.ID) *catalog.Login {
	login := d.conn.Authority().Author(d.catalog(), database)
	if login == nil {
		sqlerr.Denied.Raise("this code runs with the rights that several logins share, so what it creates would have no owner; make it EXECUTE AS OWNER")
	}
	return login
}

// rightToReplace is what each dialect asks for to empty a table or redefine a view.
func (d *ddl) rightToReplace() catalog.Rights {
	if d.dialect == value.MySQL {
		return catalog.Drop
	}
	return catalog.Alter
}

func rightToDrop(kind ast.ObjectKind) catalog.Rights {
	if kind == ast.TableObject || kind == ast.ViewObject {
		return catalog.Drop
	}
	return catalog.AlterRoutine
}

// rightToAlter is ALTER, or INDEX for someone who has that and changes only indexes.
func (d *ddl) rightToAlter(stmt *ast.AlterTable) catalog.Rights {
	changesMore := slices.ContainsFunc(stmt.Actions, func(action ast.AlterAction) bool {
		switch action := action.(type) {
		case *ast.AddIndex:
			return action.Index.Primary
		case *ast.DropIndex:
			return action.Primary
		}
		return true
	})
	if !changesMore && d.conn.Authority().On(d.catalog(), d.place(stmt.Table)).Has(catalog.AlterIndex) {
		return catalog.AlterIndex
	}
	return catalog.Alter
}

// requireToRename keeps anyone from taking a table to where they have more rights on it.
func (d *ddl) requireToRename(old *catalog.Table, to catalog.ObjectName) {
	if to.Database != old.Database || to.Schema != old.Schema {
		c, authority := d.catalog(), d.conn.Authority()
		sqlerr.Check(authority.Require(c, to, catalog.Create, "'"+to.Name+"'"))
		sqlerr.Check(authority.Require(c, old.ObjectName, authority.On(c, to)&catalog.TableRights|catalog.Drop, "'"+old.Name+"'"))
	}
}

func (d *ddl) requireToDefine(name ast.Name, mode ast.CreateMode, kind catalog.ModuleKind) {
	create, replace := catalog.CreateRoutine, catalog.AlterRoutine
	if kind == catalog.View {
		create, replace = catalog.CreateView, d.rightToReplace()
	}
	c, place := d.catalog(), d.place(name)
	replaces := mode == ast.AlterOnly || mode == ast.CreateOrAlter && c.ModuleNamed(place) != nil
	// A module that is hidden gives the same error as one that is missing.
	if !replaces || mode == ast.CreateOrAlter && !d.conn.Authority().Sees(c, place) {
		d.require(name, create)
	}
	if replaces {
		d.require(name, replace)
	}
}

// ownerOf returns who is to own a module: whoever writes it. But an administrator who
// alters one leaves it its owner, so that converting or mending it adds no rights.
func (d *ddl) ownerOf(stmt ast.Statement, database catalog.ID, old *catalog.Module) catalog.Owner {
	author := d.author(database)
	if view, ok := stmt.(*ast.CreateView); ok && view.Definer != "" {
		// A dump from another server may name a definer that is no login here.
		if definer := loginNamed(d.catalog(), view.Definer); definer != author {
			d.conn.requireAdministrator("name another DEFINER")
			author = cmp.Or(definer, author)
		}
		return author.AsOwner()
	}
	if old != nil && author.IsAdministrator() && d.catalog().LoginWithID(old.Owner.ID) != nil {
		return old.Owner
	}
	return author.AsOwner()
}
