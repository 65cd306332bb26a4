package catalog

import (
	"encoding/binary"
	"slices"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// Authority is whose rights a statement runs with. Two rules make it:
//
//  1. Code never has more rights than its owner. Each module that is entered adds its
//     owner to the logins that must all hold a right, so nobody gains anything by having
//     a stronger login call their code.
//  2. A module may lend its owner's rights, but only within its own database. There the
//     callers' rights then do not matter.
//
// An Authority names logins, not rights, so it is read against a catalog and never goes
// stale. It is comparable, to be part of a cache's key. The zero Authority has no rights.
type Authority struct {
	logins loginSet
	// lenders take the place of logins within the database lentIn.
	lenders loginSet
	lentIn  ID
	// acting is the login that the statement appears to run as.
	acting    ID
	unchecked bool
}

// Unchecked is for the server's own statements, which even a module's owner does not limit.
var Unchecked = Authority{unchecked: true}

// loginSet holds IDs of four bytes each.
type loginSet string

func (s loginSet) with(id ID) loginSet {
	if slices.Contains(s.ids(), id) {
		return s
	}
	return loginSet(binary.BigEndian.AppendUint32([]byte(s), uint32(id)))
}

func (s loginSet) ids() (ids []ID) {
	for id := range slices.Chunk([]byte(s), 4) {
		ids = append(ids, ID(binary.BigEndian.Uint32(id)))
	}
	return ids
}

// AuthorityOf returns the authority of a login's own statements.
func AuthorityOf(login ID) Authority {
	return Authority{logins: loginSet("").with(login), acting: login}
}

// Within returns the authority inside a module that a calls.
func (a Authority) Within(m *Module) Authority {
	if a.logins = a.logins.with(m.Owner.ID); a.lentIn != 0 {
		a.lenders = a.lenders.with(m.Owner.ID)
	}
	return a
}

// LentBy is Within, where the module lends its owner's rights.
func (a Authority) LentBy(m *Module) Authority {
	a = a.Within(m)
	a.lentIn, a.lenders, a.acting = m.Database, loginSet("").with(m.Owner.ID), m.Owner.ID
	return a
}

// OfDefiner returns the authority of a module's owner, in every database.
func (a Authority) OfDefiner(m *Module) Authority {
	if a.unchecked {
		return a
	}
	return AuthorityOf(m.Owner.ID)
}

// Acting returns the ID of the login that statements appear to run as.
func (a Authority) Acting() ID { return a.acting }

// limits returns the logins whose rights count in a database, which are all but the
// administrators. One that has been dropped is there as a login without rights.
func (a Authority) limits(c *Catalog, database ID) (limits []*Login) {
	set := a.logins
	switch {
	case a.unchecked:
		return nil
	case set == "":
		set = set.with(NoLogin)
	case a.lentIn != 0 && a.lentIn == database:
		set = a.lenders
	}
	for _, id := range set.ids() {
		if l := c.loginsByID[id]; l == nil {
			limits = append(limits, &Login{ID: NoLogin})
		} else if !l.IsAdministrator() {
			limits = append(limits, l)
		}
	}
	return limits
}

// IsAdministrator reports whether a may do everything.
func (a Authority) IsAdministrator(c *Catalog) bool { return a.limits(c, 0) == nil }

// Speaks reports whether a may do what only the given login and administrators may.
func (a Authority) Speaks(c *Catalog, login ID) bool {
	return !slices.ContainsFunc(a.limits(c, 0), func(l *Login) bool { return l.ID != login })
}

// Author returns the login to own what a creates in a database: one with no more rights
// than a has there. It is nil if there is no such login.
func (a Authority) Author(c *Catalog, database ID) *Login {
	switch limits := a.limits(c, database); len(limits) {
	case 0:
		if l := c.loginsByID[a.acting]; l != nil && l.IsAdministrator() {
			return l
		}
		return c.loginsByID[BuiltInLogin]
	case 1:
		return c.loginsByID[limits[0].ID]
	}
	return nil
}

// On returns the rights on an object, which need not exist. With the later parts of its
// name left empty, it is a schema, a database or the server.
func (a Authority) On(c *Catalog, name ObjectName) Rights {
	rights := ServerRights
	for _, l := range a.limits(c, name.Database) {
		rights &= c.held(l, name)
		if id := c.IDOf(name); id != 0 {
			rights &= c.Applicable(Securable{ID: id}) | Create | CreateView | CreateRoutine | LockTables
		}
	}
	return rights
}

// held includes rights that do not apply to what has the name. Leaving those out would let
// someone with rights on all routines tell a hidden table from a missing one.
func (c *Catalog) held(l *Login, name ObjectName) Rights {
	rights := l.Granted(Securable{}) &^ CreateDatabase
	db := c.databases[name.Database]
	if db == nil {
		if name == (ObjectName{}) {
			return l.Granted(Securable{})
		}
		return rights
	}
	rights |= l.Granted(Securable{ID: db.ID})
	if schema, ok := db.SchemaNamed(name.Schema); ok {
		rights |= l.Granted(Securable{db.ID, schema.ID})
	}
	if id := c.IDOf(name); id != 0 {
		rights |= l.Granted(Securable{ID: id})
	}
	return rights
}

// Sees reports whether a may know of an object, which takes any right that applies to it.
func (a Authority) Sees(c *Catalog, name ObjectName) bool {
	return a.On(c, name)&c.Applicable(Securable{ID: c.IDOf(name)}) != 0
}

// SeesDefinition reports whether a may read a module's text.
func (a Authority) SeesDefinition(c *Catalog, m *Module) bool {
	return a.On(c, m.ObjectName)&(ViewDefinition|Alter|AlterRoutine) != 0
}

// SeesDatabase reports whether a may know of a database and make it current. Given 0, it
// reports whether that is so of every database.
func (a Authority) SeesDatabase(c *Catalog, database ID) bool {
	return database == MasterID || !slices.ContainsFunc(a.limits(c, database), func(l *Login) bool {
		return l.Granted(Securable{})&DatabaseRights == 0 && (database == 0 || !c.IsUserOf(l, database))
	})
}

// Require returns an error unless a has all the wanted rights on something that is named
// as for On or, if none are wanted, sees it. The error calls it what, and is the same
// whether or not it exists. The caller must treat an object of another kind as missing.
func (a Authority) Require(c *Catalog, name ObjectName, wanted Rights, what string) error {
	for _, l := range a.limits(c, name.Database) {
		held, code := c.held(l, name), sqlerr.Denied
		if name.Name == "" {
			code = sqlerr.DatabaseDenied
		} else if wanted != 0 && (Execute | AlterRoutine).Has(wanted) {
			code = sqlerr.RoutineDenied
		}
		switch {
		case wanted == 0 && held&TableRights == 0:
			return code.New("%s has no rights on %s", a.describe(l), what)
		case !held.Has(wanted):
			return code.New("%s needs %s on %s; an administrator can GRANT that", a.describe(l), wanted&^held, what)
		}
	}
	return nil
}

// RequireAdministrator returns an error, which says what was tried, unless a may do everything.
func (a Authority) RequireAdministrator(c *Catalog, action string) error {
	if limits := a.limits(c, 0); limits != nil {
		return sqlerr.NotAdministrator.New("only an administrator may %s, and %s is not one", action, a.describe(limits[0]))
	}
	return nil
}

func (a Authority) describe(l *Login) string {
	switch l.ID {
	case NoLogin:
		return "the dropped login that ran or owned this code"
	case a.logins.ids()[0]:
		return "login '" + l.Name + "'"
	}
	return "login '" + l.Name + "', which owns this code,"
}
