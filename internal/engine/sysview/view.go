// Package sysview presents the catalog and the server's counters: as the views of
// sys and information_schema, as MySQL's SHOW statements, and as T-SQL's metadata
// functions.
//
// A view is a list of items and a function that writes one item's row, naming each
// column beside its value. Describing the zero item yields the view's columns, so
// such a function must cope with it. Rows are computed when the view is read, from
// one snapshot of the catalog.
package sysview

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// Viewer is the server as one session sees it.
type Viewer struct {
	Coordinator *crosscontainer.Coordinator
	Counters    *interop.Counters
	Started     time.Time
	Session     *interop.Session
	// Authority decides what is shown.
	Authority   catalog.Authority
	Connections func() []Connection
	Moves       func() []Move
}

// Move describes a table that is being rebuilt or moved while in use.
type Move struct {
	Session int
	Table   *catalog.Table
	To      catalog.Container
	Phase   string
	// Rows is an estimate. Pending counts the changed rows that are to be copied again.
	Rows, Copied int64
	Pending      int
}

// Connection describes a client.
type Connection struct {
	ID                         int
	User, Address, Application string
	Login                      catalog.ID
	Since                      time.Time
	// Dialect is that of its protocol.
	Dialect value.Dialect
	interop.Activity
}

// scope is what one reading of a view covers.
type scope struct {
	*Viewer
	catalog *catalog.Catalog
	// database is the one to list objects of, or empty for all.
	database string
	dialect  value.Dialect
}

func (s *scope) covers(id catalog.ID) bool {
	db := s.catalog.Database(id)
	return (s.database == "" || strings.EqualFold(db.Name, s.database)) && db.Unavailable() == nil && s.Authority.SeesDatabase(s.catalog, id)
}

// view makes a generator for a scope, whose catalog is not set yet.
type view func(name string, s scope) *plan.Generator

func viewOf[T any](items func(*scope) []T, describe func(*row, T)) view {
	return func(name string, s scope) *plan.Generator {
		heading := &row{dialect: s.dialect, collation: value.IgnoreCaseAccent, describing: true}
		if s.dialect == value.TSQL {
			heading.collation = value.IgnoreCase
			if db := s.databaseIn(s.Coordinator.Catalog()); db != nil {
				heading.collation = db.Collation
			}
		}
		var zero T
		describe(heading, zero)
		return &plan.Generator{Name: name, Columns: heading.columns, Open: func([]value.Value) func() []value.Value {
			reading := s
			reading.catalog = s.Coordinator.Catalog()
			var rows [][]value.Value
			for _, item := range items(&reading) {
				r := &row{dialect: s.dialect}
				describe(r, item)
				rows = append(rows, r.values)
			}
			return plan.EachRow(rows)
		}}
	}
}

// everywhere makes a view list the objects of every database.
func everywhere(v view) view {
	return func(name string, s scope) *plan.Generator {
		s.database = ""
		return v(name, s)
	}
}

// viewsOf returns the views of sys or information_schema.
func viewsOf(schema string) map[string]view {
	if schema == "sys" {
		return sysViews()
	}
	all := maps.Clone(standardViews)
	maps.Copy(all, standardConstraintViews)
	maps.Copy(all, absentFeatureViews)
	maps.Copy(all, privilegeViews)
	return all
}

var sysViews = sync.OnceValue(func() map[string]view {
	all := map[string]view{}
	for _, group := range []map[string]view{accountViews, catalogViews, constraintViews, moduleViews, activityViews, usageViews, memoryViews, collectorViews, storageViews} {
		maps.Copy(all, group)
	}
	return all
})

func viewNames(schema string) []string { return slices.Sorted(maps.Keys(viewsOf(schema))) }

// View returns a view as seen from a database, or nil. It raises errors.
func (v *Viewer) View(database, schema, name string, dialect value.Dialect) *plan.Generator {
	name = strings.ToLower(name)
	found := viewsOf(schema)[name]
	if found == nil {
		return nil
	}
	if schema == "sys" && !isPublic(name) {
		sqlerr.Check(v.Authority.RequireAdministrator(v.Coordinator.Catalog(), "read sys."+name))
	}
	if schema != "sys" && dialect == value.MySQL || interop.IsSystemSchema(database) {
		database = ""
	}
	return found(schema+"."+name, scope{Viewer: v, database: database, dialect: dialect})
}

// row collects one row's values and, if describing, its columns.
type row struct {
	dialect    value.Dialect
	collation  value.Collation
	describing bool
	columns    []plan.GeneratorColumn
	values     []value.Value
}

func (r *row) add(column string, t value.Type, v value.Value) *row {
	if r.values = append(r.values, v); r.describing {
		r.columns = append(r.columns, plan.GeneratorColumn{Name: column, Type: t})
	}
	return r
}

// onlyIf makes the value just added NULL unless it applies.
func (r *row) onlyIf(applies bool) {
	if !applies {
		r.values[len(r.values)-1] = value.Null
	}
}

func (r *row) textOf(column string, length int, text string) *row {
	t := value.VarCharType(length, r.collation)
	t.National = r.dialect == value.TSQL
	return r.add(column, t, value.Text(text))
}

func (r *row) name(column, text string) *row { return r.textOf(column, 256, text) }

func (r *row) text(column, text string) *row { return r.textOf(column, value.Unlimited, text) }

func (r *row) int(column string, n int) *row {
	return r.add(column, value.IntType, value.Int(int64(n)))
}

func (r *row) id(column string, id catalog.ID) *row { return r.int(column, int(id)) }

func (r *row) count(column string, n int64) *row {
	return r.add(column, value.BigIntType, value.Int(n))
}

func (r *row) bit(column string, b bool) *row { return r.add(column, value.BoolType, value.Bool(b)) }

func (r *row) time(column string, t time.Time) *row {
	_, offset := t.Zone()
	local := t.Truncate(time.Second).Add(time.Duration(offset) * time.Second)
	return r.add(column, value.Type{Kind: value.KindDateTime}, value.Int(value.Ticks(local)))
}

// pick returns one of two words.
func pick(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

func one[T any](get func(*scope) T) func(*scope) []T {
	return func(s *scope) []T { return []T{get(s)} }
}
