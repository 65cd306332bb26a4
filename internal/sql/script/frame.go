// Package script is T-SQL's procedural language: variables, control flow, error
// handlers and calls.
//
// It is shared by interpreted batches and procedures, which bind each statement
// when they reach it, and native procedures, which bind them all at once. Each of
// those supplies a [Backend]. Like package exec, it compiles to closures that serve
// one execution at a time, and it raises its errors.
package script

import (
	"errors"
	"strings"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/scratch"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/exec"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// State is what all the scripts of one connection share.
type State struct {
	exec.Runtime
	// Frame is the running batch's or routine's, and Depth counts the routines.
	Frame *Frame
	Depth int
	// Steps counts the statements begun.
	Steps uint64
	// InAtomic says that a native routine is running.
	InAtomic bool
	// Handlers counts the TRY blocks that are running, in every frame.
	Handlers int
	// Caught is the error of the innermost running CATCH block, or nil.
	Caught *sqlerr.Error
	// RowCount is @@ROWCOUNT, and Identity is @@IDENTITY.
	RowCount int64
	Identity value.Value
	// Journal undoes a failed statement's writes to table variables. Nothing else does.
	Journal scratch.Journal
}

// Locate returns err with the running statement's place, unless it has one.
func (s *State) Locate(err error) *sqlerr.Error {
	e := sqlerr.From(err)
	if e.Line != 0 || s.Frame == nil {
		return e
	}
	located := *e
	located.Line, located.Procedure = s.Frame.Line, s.Frame.Name
	return &located
}

// catchable reports whether a TRY block may handle err. A cancellation is not for the
// script to overrule, and an error without a code is a signal to whoever runs it.
func catchable(err error) bool {
	e, ok := errors.AsType[*sqlerr.Error](err)
	return ok && e.Code != sqlerr.Cancelled
}

// Record notes what a statement did, for @@ROWCOUNT and the identity functions.
func (s *State) Record(outcome *exec.Outcome) {
	if s.RowCount = outcome.Rows; !outcome.Identity.IsNull() {
		s.Identity, s.Frame.Identity = outcome.Identity, outcome.Identity
	}
}

// Frame holds the variables of one batch or routine.
type Frame struct {
	// Name is the routine's, or empty.
	Name string
	// Line is that of the running statement.
	Line int
	// Identity is SCOPE_IDENTITY().
	Identity value.Value
	// Result receives RETURN's value, and is nil where RETURN takes none.
	Result *plan.Variable

	scalars []*plan.Variable
	tables  []*tableVariable
}

// tableVariable is a table variable or a table-valued parameter.
type tableVariable struct {
	name string
	def  *catalog.Table
	// rows are the caller's, for a parameter.
	rows      *scratch.Table
	parameter bool
}

func (t *tableVariable) Open() access.Table { return scratch.OpenAt(&t.rows) }

func (t *tableVariable) Numbers(identity bool) plan.Sequence { return t.rows.Numbers(identity) }

// Variable returns the named scalar variable, or nil.
func (f *Frame) Variable(name string) *plan.Variable {
	for _, v := range f.scalars {
		if strings.EqualFold(v.Name, name) {
			return v
		}
	}
	return nil
}

func (f *Frame) table(name string) *tableVariable {
	for _, t := range f.tables {
		if strings.EqualFold(t.name, name) {
			return t
		}
	}
	return nil
}

func (f *Frame) checkUnused(name string) {
	if f.Variable(name) != nil || f.table(name) != nil {
		sqlerr.DuplicateVariable.Raise("%s is already declared; a name holds for its whole batch or procedure", name)
	}
}

// Declare adds a scalar variable.
func (f *Frame) Declare(name string, t value.Type) *plan.Variable {
	f.checkUnused(name)
	v := &plan.Variable{Name: name, Type: t}
	f.scalars = append(f.scalars, v)
	return v
}

// DeclareTable adds a table variable with the given rows.
func (f *Frame) DeclareTable(name string, rows *scratch.Table) {
	f.checkUnused(name)
	f.tables = append(f.tables, &tableVariable{name: name, def: rows.Def, rows: rows})
}

// Reset makes every variable NULL or empty, ready for another run.
func (f *Frame) Reset() {
	f.Identity = value.Null
	for _, v := range f.scalars {
		v.Value = value.Null
	}
	f.FreeTables()
}

// FreeTables empties the table variables.
func (f *Frame) FreeTables() {
	for _, t := range f.tables {
		if t.parameter {
			t.rows = nil
		} else {
			t.rows.Clear()
		}
	}
}

// Schema returns base with the frame's variables in front of it.
func (f *Frame) Schema(base plan.Schema) plan.Schema { return frameSchema{base, f} }

type frameSchema struct {
	plan.Schema
	frame *Frame
}

func (s frameSchema) Variable(name string) (*plan.Variable, error) {
	if v := s.frame.Variable(name); v != nil {
		return v, nil
	}
	return s.Schema.Variable(name)
}

func (s frameSchema) Relation(ref *ast.TableRef) (plan.Relation, error) {
	if t := s.frame.table(ref.Name.String()); t != nil {
		return plan.Relation{Table: t.def, Private: t, ReadOnly: t.parameter}, nil
	}
	return s.Schema.Relation(ref)
}
