package sysview

import (
	"cmp"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/mysql"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// viewNamed returns a user's view, or nil.
func (s *scope) viewNamed(name ast.Name) *catalog.Module {
	sqlerr.Check(interop.Require(s.catalog, s.Authority, s.database, name, 0))
	if m := s.catalog.ModuleNamed(sqlerr.Must(interop.Resolve(s.catalog, s.database, name))); m != nil && m.Kind == catalog.View {
		return m
	}
	return nil
}

// viewAsTable returns a table with a view's name and columns.
func (s *scope) viewAsTable(m *catalog.Module) (table, error) {
	t := table{Table: catalog.Table{ObjectName: m.ObjectName}, place: s.placeOf(m.ObjectName)}
	shape, err := s.Session.ViewShape(s.catalog, m)
	if err != nil {
		return t, err
	}
	for _, c := range shape.Columns {
		column := catalog.Column{Name: c.Name, Type: c.Type, Nullable: c.Nullable, Boolean: c.Boolean}
		switch c.Type.Kind {
		case value.KindNull:
			column.Type = value.IntType
		case value.KindEnum: // a result does not have the members
			column.Type.Kind = value.KindVarChar
		}
		t.Columns = append(t.Columns, column)
	}
	return t, nil
}

// tablesAndViews gives no columns to a view whose tables are gone.
func tablesAndViews(s *scope) []table {
	list := visibleTables(s)
	for _, m := range modulesOf(catalog.View)(s) {
		if t, err := s.viewAsTable(m.def); err == nil && s.sees(m.Schema) {
			list = append(list, t)
		}
	}
	return list
}

func (s *scope) mustTableOrView(name ast.Name) table {
	if m := s.viewNamed(name); m != nil {
		return sqlerr.Must(s.viewAsTable(m))
	}
	return s.mustTable(name)
}

// createView writes the statement that would make a view in whichever database is current.
// A view in T-SQL stays as it was written.
func (s *scope) createView(m *catalog.Module) string {
	if !s.Authority.SeesDefinition(s.catalog, m) {
		sqlerr.Check(s.Authority.Require(s.catalog, m.ObjectName, catalog.ViewDefinition, "'"+m.Name+"'"))
	}
	if m.Source.Dialect != value.MySQL {
		return m.Source.Text
	}
	def, _ := s.Session.Describe(s.catalog, m)
	var names []string
	for _, name := range def.(*ast.CreateView).Columns {
		names = append(names, quoteName(name))
	}
	// A dump must not give a view more rights than it has.
	head := "CREATE " + pick(m.Owner.Name != "", "DEFINER="+quoteName(m.Owner.Name)+"@`%` ", "") + pick(def.(*ast.CreateView).Invoker, "SQL SECURITY INVOKER ", "")
	return head + "VIEW " + quoteName(m.Name) + pick(names != nil, " ("+strings.Join(names, ", ")+")", "") + " AS " + mysql.ViewQuery(m.Source.Text)
}

func showCreateView(name, text string) view {
	return viewOf(listed(pair{name, text}), func(r *row, p pair) {
		r.name("View", p.name).text("Create View", p.text)
		r.name("character_set_client", "utf8mb4").name("collation_connection", value.IgnoreCaseAccent.MySQLName())
	})
}

type standardView struct {
	module
	invoker bool
}

func standardViewsOf(s *scope) (list []standardView) {
	for _, m := range modulesOf(catalog.View)(s) {
		def, _ := s.Session.Describe(s.catalog, m.def)
		list = append(list, standardView{m, def.(*ast.CreateView).Invoker})
	}
	return list
}

func describeStandardView(r *row, m standardView) {
	r.qualified("TABLE", m.database, m.ObjectName).definition("VIEW_DEFINITION", m.module).name("CHECK_OPTION", "NONE").name("IS_UPDATABLE", "NO")
	if r.dialect == value.MySQL {
		r.name("DEFINER", cmp.Or(m.Owner.Name, "root")+"@%").name("SECURITY_TYPE", pick(m.invoker, "INVOKER", "DEFINER"))
		r.name("CHARACTER_SET_CLIENT", "utf8mb4").name("COLLATION_CONNECTION", value.IgnoreCaseAccent.MySQLName())
	}
}
