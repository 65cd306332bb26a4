package interop

import (
	"errors"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/exec"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sql/script"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// planned is a statement or expression with its latest plan.
type planned struct {
	backend    *backend
	bind       script.Binder
	explaining bool

	stamp stamp
	// guards each report whether a name or a marker still means what it did.
	guards    []func() bool
	plan      *plan.Plan
	statement *exec.Statement
	work      work
	// written lists the databases that the statement changes.
	written []catalog.ID
	// sizes are compared with the tables' now and then, as runs counts up.
	sizes []tableSize
	runs  uint64
}

// current returns the statement, planning it if it has not been or is out of date.
func (p *planned) current() *exec.Statement {
	fresh := p.statement != nil && p.stamp == p.backend.session.stamp()
	for _, holds := range p.guards {
		fresh = fresh && holds()
	}
	if !fresh {
		p.replan()
	}
	return p.statement
}

// prepareToRun is current, within the transaction that the statement will run in.
func (p *planned) prepareToRun() *exec.Statement {
	const runsPerCheck = 256
	s := p.backend.session
	if p.runs++; p.runs%runsPerCheck == 0 || p.runs&(p.runs-1) == 0 {
		for _, assumed := range p.sizes {
			if rows, _ := s.options.Coordinator.Size(assumed.def); hasDrifted(assumed.rows, rows) {
				p.statement = nil
			}
		}
	}
	statement := p.current()
	for _, database := range p.written {
		s.willWrite(database)
	}
	return statement
}

func (p *planned) replan() {
	s, n := p.backend.session, p.backend.names()
	p.statement, p.stamp, n.explaining = nil, stamp{n.catalog, s.database, s.epoch}, p.explaining
	bound, err := p.bind(n.rules(), p.backend.compiler.Frame.Schema(n))
	if err != nil {
		fatal := *sqlerr.From(err)
		fatal.EndsBatch = true
		sqlerr.Raise(&fatal)
	}
	p.plan, p.guards, p.sizes, p.statement = bound, n.guards, n.sizes, exec.Compile(bound, &s.state.Runtime)
	for i := range bound.Assumptions {
		p.guards = append(p.guards, bound.Assumptions[i].Holds)
	}
	p.work, p.written = work{begins: bound.CallsUserCode, assigns: bound.Assigns}, bound.WrittenDatabases()
	for _, table := range bound.Tables {
		_, isTemporary := table.Private.(*temporary)
		p.work.begins = p.work.begins || table.Private == nil || isTemporary
		p.work.writes = p.work.writes || table.Use.Intent != access.ForRead
	}
}

func (b *backend) Expr(bind script.Binder) builtin.Expr {
	_, e := b.typedExpr(bind)
	return e
}

// typedExpr compiles an expression, whose plan has its type once it has run.
func (b *backend) typedExpr(bind script.Binder) (*planned, builtin.Expr) {
	s, p := b.session, &planned{backend: b, bind: bind}
	var v value.Value
	evaluate := func() { v = p.current().Expr()() }
	return p, func() value.Value {
		if p.current(); p.plan.Tables != nil || p.plan.CallsUserCode {
			s.transact(p.work, evaluate)
		} else {
			evaluate()
		}
		s.errorNumber = 0
		return v
	}
}

// anyValue compiles an expression of whatever type it has.
func (b *backend) anyValue(e ast.Expr) func() (value.Type, value.Value) {
	p, evaluate := b.typedExpr(func(rules builtin.Rules, schema plan.Schema) (*plan.Plan, error) {
		return plan.BuildValue(e, rules, schema)
	})
	return func() (value.Type, value.Value) {
		v := evaluate()
		return p.plan.Root.(*plan.Scalar).Expr.Type, v
	}
}

func (b *backend) planOf(stmt ast.Statement) *planned {
	return &planned{backend: b, bind: func(rules builtin.Rules, schema plan.Schema) (*plan.Plan, error) {
		return plan.Build(stmt, rules, schema)
	}}
}

func (b *backend) query(stmt ast.Statement) script.Step {
	s, p := b.session, b.planOf(stmt)
	run := func() { p.prepareToRun().Run() }
	meter := meter{text: stmt.Place().Text, dialect: b.dialect}
	return func() script.Flow {
		if p.current(); s.settings.formatOnly {
			if p.plan.Shape != nil {
				b.sendRows(p.plan.Shape, nil)
			}
			return script.Next
		}
		began := meter.start()
		s.transact(p.work, run)
		meter.stop(began, p.plan, &s.options.Counters.statements)
		b.report(p.statement)
		return script.Next
	}
}

func (b *backend) report(statement *exec.Statement) {
	s, outcome := b.session, &statement.Outcome
	s.state.Record(outcome)
	c := result.Completion{Command: statement.Command, Rows: outcome.Rows, Changed: outcome.Changed, InsertID: outcome.Identity.Uint()}
	if !outcome.Generated.IsNull() {
		c.InsertID, s.lastInsertID = outcome.Generated.Uint(), outcome.Generated.Uint()
	}
	if s.givenInsertID {
		c.InsertID, s.givenInsertID = s.lastInsertID, false
	}
	if s.affectedRows = outcome.Changed; c.Command == result.Select {
		s.affectedRows, s.foundRows = -1, outcome.Rows
	}
	b.done(c)
}

func (b *backend) sendRows(shape *result.Shape, rows [][]value.Value) {
	out := &b.session.out
	sqlerr.Check(out.Columns(shape))
	for _, row := range rows {
		sqlerr.Check(out.Row(row))
	}
	b.done(result.Completion{Command: result.Select, Rows: int64(len(rows))})
}

// show runs a SHOW statement as a query over the rows that the host lists.
func (b *backend) show(stmt *ast.Show) script.Step {
	s := b.session
	return func() script.Flow {
		n, generator := b.names(), s.options.Host.Show(stmt)
		query := &ast.Select{Items: []ast.SelectItem{{}}, From: n.supply(generator), Where: stmt.Where}
		if stmt.Like != nil {
			query.Where = &ast.Call{Name: "like", Args: []ast.Expr{&ast.ColumnRef{Column: generator.Columns[0].Name}, stmt.Like}}
		}
		bound := sqlerr.Must(plan.Build(&ast.SelectStatement{Query: &ast.Query{Body: query}}, n.rules(), n))
		statement := exec.Compile(bound, &s.state.Runtime)
		s.transact(work{}, statement.Run)
		b.report(statement)
		return script.Next
	}
}

// selectInto creates a table like the query's result and fills it. If that fails,
// the table is dropped again.
func (b *backend) selectInto(stmt *ast.SelectStatement) script.Step {
	s, query := b.session, b.planOf(&ast.SelectStatement{Query: stmt.Query})
	return func() script.Flow {
		query.current()
		create := &ast.CreateTable{Name: *stmt.Into}
		insert := &ast.Insert{Table: &ast.TableRef{Name: *stmt.Into}, Source: stmt.Query}
		keepsIdentity := false
		for i, column := range query.plan.Shape.Columns {
			def := columnLike(column, i)
			if tables := query.plan.Tables; column.Identity && len(tables) == 1 && !keepsIdentity {
				identity := *tables[0].Def.Columns[tables[0].Def.IdentityColumn()].Identity
				def.Identity, keepsIdentity = &identity, true
			}
			create.Columns, insert.Columns = append(create.Columns, def), append(insert.Columns, def.Name)
		}
		b.define(create)
		var created *catalog.Table
		s.unchecked(func() { created = b.names().mustTable(insert.Table) })

		before := s.identityInsert
		defer func() { s.identityInsert = before }()
		if err := catch(func() {
			if keepsIdentity {
				s.identityInsert = &created.ObjectName
			}
			b.query(insert)()
		}); err != nil {
			if other := s.catalog().TableNamed(created.ObjectName); other != nil && other.ID != created.ID {
				sqlerr.Raise(err) // somebody else has taken the name
			}
			drop := &ast.Drop{Kind: ast.TableObject, Names: []ast.Name{*stmt.Into}, IfExists: true}
			dropFailed := catch(func() { s.unchecked(func() { b.define(drop) }) })
			sqlerr.Raise(errors.Join(err, dropFailed))
		}
		return script.Next
	}
}

// unchecked is for what follows from creating a table, which takes no right to see or drop it.
func (s *Session) unchecked(run func()) {
	defer func(own catalog.Authority) { s.authority = own }(s.authority)
	s.authority = catalog.Unchecked
	run()
}

func columnLike(column result.Column, position int) ast.ColumnDef {
	if column.Name == "" {
		sqlerr.BadName.Raise("column %d of SELECT INTO has no name; give it an alias", position+1)
	}
	def := ast.ColumnDef{Name: column.Name, Type: ast.DataType{Type: column.Type}, Null: ast.NotNull}
	if column.Nullable {
		def.Null = ast.Nullable
	}
	switch column.Type.Class() {
	case value.ClassNull:
		def.Type.Type = value.IntType
	case value.ClassText:
		def.Type.Collation = column.Type.Collation.TSQLName()
	}
	return def
}

func (s *Session) setIdentityInsert(n *names, stmt *ast.SetIdentityInsert) {
	def := n.mustTable(&ast.TableRef{Name: stmt.Table})
	if def.IdentityColumn() < 0 {
		sqlerr.NoIdentity.Raise("table '%s' has no identity column", def.Name)
	}
	current := s.identityInsert
	switch isCurrent := current != nil && *current == def.ObjectName; {
	case stmt.On && current != nil && !isCurrent && s.exists(*current):
		sqlerr.IdentityInsertTaken.Raise("IDENTITY_INSERT is already ON for table '%s'; turn it OFF there first", current.Name)
	case stmt.On:
		s.identityInsert = &def.ObjectName
	case isCurrent:
		s.identityInsert = nil
	}
}

func (s *Session) exists(table catalog.ObjectName) bool {
	return s.catalog().TableNamed(table) != nil || s.findTemporary(table.Name) != nil
}

// RunOn runs a plan outside the session's transaction, as DDL does to copy a table.
// It raises errors.
func (s *Session) RunOn(other exec.Storage, p *plan.Plan) {
	defer func(own exec.Storage) { s.state.Storage, s.strict = own, false }(s.state.Storage)
	s.state.Storage, s.strict = other, true
	exec.Compile(p, &s.state.Runtime).Run()
}

// HoldsOn evaluates a condition against a staged catalog and its storage, as DDL does to
// test a new constraint. It raises errors.
func (s *Session) HoldsOn(other exec.Storage, staged *catalog.Catalog, condition ast.Expr) bool {
	defer func(own exec.Storage) { s.state.Storage = own }(s.state.Storage)
	s.state.Storage = other
	n := &names{session: s, catalog: staged, dialect: value.MySQL, authority: catalog.Unchecked}
	return exec.Compile(sqlerr.Must(plan.BuildCondition(condition, n.rules(), n)), &s.state.Runtime).Expr()().IsTrue()
}
