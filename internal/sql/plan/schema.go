// Package plan binds syntax trees to tables and types, and chooses how to run them.
//
// Binding resolves every name and turns each dialect's rules into typed operators,
// so a plan has no dialect. The optimizer then orders each FROM clause's joins and
// picks an index for each table.
//
// Operators in a plan do not pass rows along. Each [Table] has a current row and
// each computed [Column] a current value, and expressions read those wherever they
// are. An operator that holds rows back, such as a sort, saves what its input set
// and puts it back later. So a correlated subquery, the inner side of a join and an
// expression after GROUP BY all name columns in the same way.
//
// A plan belongs to one connection: it points at that connection's variables.
package plan

import (
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Schema resolves the names that a statement does not define itself.
type Schema interface {
	// Relation resolves a name in a FROM clause.
	Relation(ref *ast.TableRef) (Relation, error)
	// TableFunction resolves a table-valued function.
	TableFunction(name ast.Name) (*Generator, error)
	Variable(name string) (*Variable, error)
	// Assigned returns the user variable that an expression sets to values of a type.
	Assigned(name string, t value.Type) (*Variable, error)
	Parameter(position int) (*Variable, error)
	SystemVariable(*ast.SystemVariable) (*builtin.Operator, error)
	// Function resolves a function of the connection or the catalog. It returns nil
	// for every other name.
	Function(name string, args []builtin.Arg) (*builtin.Operator, error)
	UserFunction(name ast.Name, args []builtin.Arg) (*builtin.Operator, error)
	// ParseExpr reads back an expression that the catalog keeps as text.
	ParseExpr(catalog.Source) (ast.Expr, error)
	Statistics(*catalog.Table) Statistics
	// ForeignKeys returns those to enforce: the table's own, and those that refer to it.
	ForeignKeys(*catalog.Table) ([]catalog.ForeignKey, []catalog.Reference)
	// RefTo returns a reference that Relation resolves to the named table, if it exists.
	RefTo(catalog.ObjectName) (ref *ast.TableRef, exists bool)
	// AcceptsIdentity reports whether a T-SQL INSERT may give the table's identity
	// column a value.
	AcceptsIdentity(*catalog.Table) bool
}

// Statistics are estimates about a table.
type Statistics struct {
	Rows int64
	// RowsPerKey[i][n] is how many rows share a value of the first n+1 columns of index
	// i. It may be missing for the table, or for an index.
	RowsPerKey [][]float64
}

// Relation is something with rows. One of Table, Generator and View is set.
type Relation struct {
	// Database and Schema are the names that can qualify its columns.
	Database, Schema string

	Table *catalog.Table
	// Private is set with Table when the rows belong to the connection.
	Private Private
	// ReadOnly marks a table-valued parameter.
	ReadOnly bool
	// Require, if set, returns an error unless the statement has the given rights on it.
	Require func(catalog.Rights) error

	Generator *Generator
	View      *View
}

// Private holds the rows of a temporary table or table variable.
type Private interface {
	Open() access.Table
	// Numbers returns the identity sequence, or that of the hidden row id.
	Numbers(identity bool) Sequence
}

// Sequence counts from 1.
type Sequence interface {
	Next() int64
	// Observe makes sure that every later number is above n.
	Observe(n int64)
}

// Generator is a table whose rows are computed when it is read: a system view or
// a table-valued function.
type Generator struct {
	Name       string
	Parameters []value.Type
	Columns    []GeneratorColumn
	// Open returns a function that yields each row and then nil. Both raise errors.
	Open func(args []value.Value) func() []value.Value
}

// EachRow returns a function that yields rows, as a Generator's Open must.
func EachRow(rows [][]value.Value) func() []value.Value {
	return func() (row []value.Value) {
		if len(rows) > 0 {
			row, rows = rows[0], rows[1:]
		}
		return row
	}
}

// GeneratorColumn is one column of a Generator.
type GeneratorColumn struct {
	Name string
	Type value.Type
}

// View is a stored query, with the rules and names that it was written under.
type View struct {
	Query   *ast.Query
	Columns []string
	Rules   builtin.Rules
	Schema  Schema
}

// Variable is a parameter or variable. Compiled statements read it in place.
type Variable struct {
	Value   value.Value
	Name    string
	Type    value.Type
	NotNull bool
	// Serial is 0 but for a marker, which is fixed while a statement runs and counts its values.
	Serial uint64
	// StandsFor is set for a marker that took the place of a literal.
	StandsFor *ast.Literal
	buffer    []byte
}

// Set stores a copy of v, which is of the variable's type.
func (x *Variable) Set(v value.Value) { x.Value = v.CloneInto(&x.buffer) }
