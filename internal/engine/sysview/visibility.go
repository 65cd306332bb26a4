package sysview

import (
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
)

// As returns the server as another authority sees it.
func (v Viewer) As(authority catalog.Authority) *Viewer {
	v.Authority = authority
	return &v
}

// isPublic reports whether anyone may read a view of sys, and find there only what they
// may know of. Every other view, and so each new one, is for administrators.
func isPublic(name string) bool {
	return !strings.HasPrefix(name, "dm_") &&
		(catalogViews[name] != nil || constraintViews[name] != nil || moduleViews[name] != nil || accountViews[name] != nil)
}

func (s *scope) mayKnow(name catalog.ObjectName) bool { return s.Authority.Sees(s.catalog, name) }

func (s *scope) mayKnowDatabase(db *catalog.Database) bool {
	return db != nil && s.Authority.SeesDatabase(s.catalog, db.ID)
}

// databaseIn returns the scope's database if the reader may know of it, or nil.
func (s *scope) databaseIn(c *catalog.Catalog) *catalog.Database {
	if db := c.DatabaseNamed(s.database); db != nil && s.Authority.SeesDatabase(c, db.ID) {
		return db
	}
	return nil
}

// table returns a table that the reader may know of, or nil.
func (s *scope) table(id catalog.ID) *catalog.Table {
	if t := s.catalog.Table(id); t != nil && s.mayKnow(t.ObjectName) {
		return t
	}
	return nil
}

// module returns a module that the reader may know of, or nil.
func (s *scope) module(id catalog.ID) *catalog.Module {
	if m := s.catalog.Module(id); m != nil && s.mayKnow(m.ObjectName) {
		return m
	}
	return nil
}

// definition adds a module's text, or NULL if the reader may not see that.
func (r *row) definition(column string, m module) *row {
	r.text(column, m.Source.Text).onlyIf(m.readable)
	return r
}

// ownTasks lists the connections of the reader's login, or all of them for an administrator.
func ownTasks(s *scope) []task {
	return where(tasks, func(t task) bool { return s.Authority.Speaks(s.catalog, t.Login) })(s)
}
