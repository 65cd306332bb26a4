// Package exec compiles plans into closures and runs them.
//
// Compiling fixes every address: an expression captures the row or value that it
// reads, an operator its inputs and its buffers. Running therefore allocates
// nothing for each row, apart from what a sort or hash table must keep, and a
// compiled statement serves one execution at a time.
//
// Errors are reported by [sqlerr.Raise]; whoever runs a statement catches them and
// undoes its writes.
package exec

import (
	"sync/atomic"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Storage is the transaction that statements run in.
type Storage interface {
	Open(*catalog.Table, access.Use) (access.Table, error)
	// NextStep lets later reads see what has been written so far.
	NextStep()
	// AwaitReads returns once everything that has been read is durable.
	AwaitReads() error
	// Numbers returns a table's identity sequence, or that of its hidden row id.
	Numbers(def *catalog.Table, identity bool) plan.Sequence
}

// Runtime is what one connection's statements run against.
type Runtime struct {
	Env     builtin.Env
	Storage Storage
	Sink    result.Sink
	// Note records a warning that, unlike Env.Warn's, never becomes an error.
	Note func(*sqlerr.Error)
	// Epoch must change whenever the tables that Storage opened become invalid.
	Epoch uint64
	// Interrupted may be set from any goroutine, to stop the running statement.
	Interrupted atomic.Bool
	// KeepZeroIdentity is MySQL's NO_AUTO_VALUE_ON_ZERO.
	KeepZeroIdentity bool
	// MemoryLimit bounds the bytes that one statement may sort, hash and spool.
	MemoryLimit int64
}

// CheckInterrupt raises an error if the request has been cancelled.
func (rt *Runtime) CheckInterrupt() {
	if rt.Interrupted.Load() {
		raiseCancelled()
	}
}

func raiseCancelled() { sqlerr.Cancelled.Raise("the statement was cancelled") }

// Outcome is what a statement did.
type Outcome struct {
	// Rows and Changed are as in [result.Completion].
	Rows, Changed int64
	// Generated is the first identity value that the statement generated, and
	// Identity the last that it stored. Either may be NULL.
	Generated, Identity value.Value
}

// Statement is a compiled plan.
type Statement struct {
	// Run executes the statement.
	Run func()
	// Outcome describes the latest run.
	Outcome Outcome
	Command result.Command

	rt     *Runtime
	tables []*tableState
	// epoch is the Runtime's when tables were opened.
	epoch uint64
	// runs tells a subquery whether its saved result is from this run.
	runs uint64
	// holders keep rows during a run, and held is their total size.
	holders []holder
	held    int64
	// scalar is the expression of a [plan.Scalar].
	scalar     builtin.Expr
	subqueries bool
}

// holder is a buffer that grows with the data.
type holder interface{ release() }

// Compile turns a plan into a statement that runs against rt.
func Compile(p *plan.Plan, rt *Runtime) *Statement { return compile(p, rt, nil) }

func compile(p *plan.Plan, rt *Runtime, measures map[plan.Node]*Measure) *Statement {
	s := &Statement{rt: rt, epoch: rt.Epoch - 1}
	c := &compiler{
		rt: rt, statement: s, shape: p.Shape, measures: measures,
		tables: map[*plan.Table]*tableState{}, cells: map[*plan.Column]*value.Value{},
		integrities: map[*plan.Integrity]*integrity{},
	}
	for _, table := range p.Tables {
		s.tables = append(s.tables, c.table(table))
	}
	var body func()
	switch root := p.Root.(type) {
	case *plan.Select:
		s.Command, body = result.Select, c.compileSelect(root)
	case *plan.Assign:
		s.Command, body = result.Select, c.compileAssign(root)
	case *plan.Insert:
		s.Command, body = result.Insert, c.compileInsert(root)
	case *plan.Update:
		s.Command, body = result.Update, c.compileUpdate(root)
	case *plan.Delete:
		s.Command, body = result.Delete, c.compileDelete(root)
	case *plan.Merge:
		s.Command, body = result.Merge, c.compileMerge(root)
	case *plan.Scalar:
		s.scalar = c.expr(root.Expr)
	}
	if write := body; c.references != nil {
		body = func() {
			write()
			c.references.enforce()
		}
	}
	if write := body; c.returned != nil {
		body = func() {
			write()
			c.returned.send()
		}
	}
	if s.Run == nil {
		s.Run = s.around(body)
	}
	return s
}

// around returns body with what every run needs before and after it.
func (s *Statement) around(body func()) func() {
	if s.holders == nil {
		return func() {
			s.start()
			s.Outcome = Outcome{}
			body()
		}
	}
	return func() {
		s.start()
		defer s.release()
		s.Outcome = Outcome{}
		body()
	}
}

// Expr returns the expression of a statement compiled from a [plan.Scalar].
func (s *Statement) Expr() builtin.Expr {
	if !s.subqueries {
		return s.scalar
	}
	return func() value.Value {
		s.start()
		defer s.release()
		return s.scalar()
	}
}

func (s *Statement) start() {
	s.runs++
	if s.epoch != s.rt.Epoch {
		s.openTables()
	}
}

func (s *Statement) openTables() {
	for _, t := range s.tables {
		if t.ref.Private != nil {
			t.handle = t.ref.Private.Open()
		} else {
			t.handle = sqlerr.Must(s.rt.Storage.Open(t.ref.Def, t.ref.Use))
		}
	}
	s.epoch = s.rt.Epoch
}

func (s *Statement) release() {
	for _, h := range s.holders {
		h.release()
	}
	s.held = 0
}

// hold accounts for bytes that a holder has taken or, if negative, given back.
func (s *Statement) hold(bytes int) {
	if s.held += int64(bytes); bytes > 0 && s.held > s.rt.MemoryLimit {
		sqlerr.QueryMemory.Raise("the statement needs over %d bytes to sort, group or join its rows; narrow it, add an index, or raise query_memory_limit",
			s.rt.MemoryLimit)
	}
}

// tableState is a table reference as it runs.
type tableState struct {
	// row is the current row. Its Data is nil where an outer join found none.
	row    access.Row
	handle access.Table
	ref    *plan.Table
}

// rowsStay reports whether a row that was read stays valid for the whole statement.
func (t *tableState) rowsStay() bool {
	return t.ref.Def.Container == catalog.Memory || t.ref.Private != nil
}

type compiler struct {
	rt          *Runtime
	statement   *Statement
	shape       *result.Shape
	tables      map[*plan.Table]*tableState
	cells       map[*plan.Column]*value.Value
	integrities map[*plan.Integrity]*integrity
	// measures is nil unless operators are measured.
	measures map[plan.Node]*Measure
	// references is nil unless the statement has foreign keys to enforce.
	references *references
	// returned is nil unless the statement has an OUTPUT clause for the client.
	returned *returnedRows
}

func (c *compiler) table(ref *plan.Table) *tableState {
	if c.tables[ref] == nil {
		c.tables[ref] = &tableState{ref: ref}
	}
	return c.tables[ref]
}

// cell returns where a computed column's current value is kept.
func (c *compiler) cell(column *plan.Column) *value.Value {
	if c.cells[column] == nil {
		c.cells[column] = new(value.Value)
	}
	return c.cells[column]
}

func (c *compiler) cellsOf(columns []*plan.Column) []*value.Value {
	cells := make([]*value.Value, len(columns))
	for i, column := range columns {
		cells[i] = c.cell(column)
	}
	return cells
}

// sender returns a function that sends the current row to the client.
func (c *compiler) sender(exprs []*plan.Expr) func() {
	rt, columns, row := c.rt, c.exprs(exprs), make([]value.Value, len(exprs))
	return func() {
		evaluate(columns, row)
		sqlerr.Check(rt.Storage.AwaitReads())
		sqlerr.Check(rt.Sink.Row(row))
	}
}

func (c *compiler) compileSelect(root *plan.Select) func() {
	input, _ := c.operator(root.Input)
	rt, shape, outcome, send := c.rt, c.shape, &c.statement.Outcome, c.sender(root.Exprs)
	return func() {
		input.open()
		sqlerr.Check(rt.Sink.Columns(shape))
		for input.next() {
			send()
			outcome.Rows++
		}
	}
}

func (c *compiler) compileAssign(root *plan.Assign) func() {
	input, _ := c.operator(root.Input)
	outcome := &c.statement.Outcome
	if point, ok := input.(*pointLookup); ok {
		s, find, assign := c.statement, point.find, c.assignments(root.Assignments, point.table)
		run := func() {
			s.start()
			if outcome.Rows = 0; find() {
				assign()
				outcome.Rows = 1
			}
		}
		if s.holders == nil {
			s.Run = run // it needs nothing around it
		}
		return run
	}
	assign := c.assignments(root.Assignments, nil)
	return func() {
		for input.open(); input.next(); outcome.Rows++ {
			assign()
		}
	}
}

// assignments compiles setting variables in order. present is a table that will have
// a current row, or nil.
func (c *compiler) assignments(assignments []plan.Assignment, present *tableState) func() {
	steps := make([]func(), len(assignments))
	for i, a := range assignments {
		if steps[i] = c.assignColumn(a, present); steps[i] == nil {
			steps[i] = Assign(a.Variable, c.expr(a.Value))
		}
	}
	if len(steps) == 1 {
		return steps[0]
	}
	return func() {
		for _, step := range steps {
			step()
		}
	}
}

// Assign returns a function that stores e's value in a variable of its type.
func Assign(variable *plan.Variable, e builtin.Expr) func() {
	switch {
	case variable.NotNull:
		return func() {
			v := e()
			if v.IsNull() {
				sqlerr.NullVariable.Raise("%s is declared NOT NULL, and cannot be set to NULL", variable.Name)
			}
			variable.Set(v)
		}
	case variable.Type.Width() > 0:
		return func() { variable.Value = e() }
	}
	return func() { variable.Set(e()) }
}
