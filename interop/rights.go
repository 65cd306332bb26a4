package interop

import (
	"cmp"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Rights are checked when a name is bound. A GRANT or REVOKE publishes a new catalog,
// which outdates every plan, so running a plan needs no check.

// Authority returns whose rights the running statement has.
func (s *Session) Authority() catalog.Authority { return s.authority }

// Place is [Resolve] for a name whose database need not exist or be available.
func Place(c *catalog.Catalog, current string, name ast.Name) catalog.ObjectName {
	place := catalog.ObjectName{Schema: cmp.Or(name.Schema, catalog.DefaultSchema), Name: name.Object}
	if db := c.DatabaseNamed(cmp.Or(name.Database, current)); db != nil {
		place.Database = db.ID
	}
	return place
}

// Require is [catalog.Authority.Require] for a name as it was written. It leaves a name
// that is in no user's database for [Resolve] to refuse.
func Require(c *catalog.Catalog, a catalog.Authority, current string, name ast.Name, wanted catalog.Rights) error {
	name.Database = cmp.Or(name.Database, current)
	if a.IsAdministrator(c) || name.Database == "" || IsSystemSchema(name.Database) || IsSystemSchema(name.Schema) {
		return nil
	}
	return a.Require(c, Place(c, current, name), wanted, "'"+name.String()+"'")
}

// RequireDatabase returns an error unless a may use the named database, or know that
// there is none.
func RequireDatabase(c *catalog.Catalog, a catalog.Authority, name string) error {
	if name == "" || IsSystemSchema(name) || a.SeesDatabase(c, Place(c, name, ast.Name{}).Database) {
		return nil
	}
	return sqlerr.DatabaseClosed.New("this login has no rights in database '%s'", name)
}

// namesAs returns names that serve only to enter a module from.
func (s *Session) namesAs(c *catalog.Catalog, caller catalog.Authority) *names {
	return &names{session: s, catalog: c, authority: caller}
}

// chained returns the authority over the objects that the code names. Within a module's
// database that is its owner's, which is ownership chaining.
func (n *names) chained() catalog.Authority {
	if n.inside == nil {
		return n.authority
	}
	return n.authority.LentBy(n.inside)
}

func (n *names) require(name ast.Name, wanted catalog.Rights) error {
	return Require(n.catalog, n.chained(), n.database, name, wanted)
}

// withinView is within, but follows SQL SECURITY for a view that was written for MySQL.
func (n *names) withinView(view *catalog.Module, def *ast.CreateView) *names {
	inner := n.within(view)
	if view.Source.Dialect == value.MySQL {
		if inner.inside = nil; !def.Invoker {
			inner.authority = n.authority.OfDefiner(view)
		}
	}
	return inner
}

// mayUseType lets anyone use the table types of the database that they are in.
func (n *names) mayUseType(module *catalog.Module) bool {
	return Place(n.catalog, n.database, ast.Name{}).Database == module.Database || n.authority.Sees(n.catalog, module.ObjectName)
}

// actingLogin names the login that the code runs as.
func (n *names) actingLogin() string {
	if login := n.catalog.LoginWithID(n.authority.Acting()); login != nil && login.ID != n.session.options.Login {
		return login.Name
	}
	return n.session.options.User
}

// actingUser names that login as the database knows it.
func (n *names) actingUser() string {
	if login := n.catalog.LoginWithID(n.authority.Acting()); login != nil {
		return login.UserName(Place(n.catalog, n.database, ast.Name{}).Database)
	}
	return ""
}
