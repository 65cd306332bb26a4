package interop

import (
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/define"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sql/script"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// backend compiles the statements of one batch or interpreted procedure. Tables are
// bound only when a statement is reached, so a batch can create one and use it.
type backend struct {
	session  *Session
	compiler *script.Compiler
	dialect  value.Dialect
	mysql    bool
	markers  []*plan.Variable
	// inside is the procedure, or nil for a batch or dynamic SQL.
	inside *catalog.Module
}

func (s *Session) newBackend(frame *script.Frame, dialect value.Dialect, markers []*plan.Variable) *backend {
	b := &backend{session: s, dialect: dialect, mysql: dialect == value.MySQL, markers: markers}
	b.compiler = &script.Compiler{State: &s.state, Frame: frame, Backend: b}
	return b
}

func (b *backend) names() *names {
	n := b.session.names(b.dialect)
	n.markers, n.inside = b.markers, b.inside
	return n
}

func (b *backend) Context() define.Context { return b.session.DefinitionContext(b.dialect) }

func (b *backend) TableType(name ast.Name) *catalog.Table {
	_, def := b.names().tableType(name)
	return def
}

func isQuery(stmt ast.Statement) bool {
	switch stmt := stmt.(type) {
	case *ast.SelectStatement:
		return stmt.Into == nil
	case *ast.Insert, *ast.Update, *ast.Delete, *ast.Merge:
		return true
	}
	return false
}

func (b *backend) Statement(stmt ast.Statement) script.Step {
	if isQuery(stmt) {
		return b.query(stmt)
	}
	switch stmt := stmt.(type) {
	case *ast.SelectStatement:
		return b.selectInto(stmt)
	case *ast.LoadFile:
		return b.loadFile(stmt)
	case *ast.Explain:
		return b.explain(stmt)
	case *ast.Show:
		return b.show(stmt)
	case *ast.Execute:
		return b.execute(stmt)
	case *ast.ExecuteText:
		return b.executeText(stmt)
	}
	s, run := b.session, b.command(stmt)
	return func() script.Flow {
		run()
		s.state.RowCount, s.affectedRows = 0, 0
		b.done(result.Completion{})
		return script.Next
	}
}

// command compiles a statement that has no rows to return or count.
func (b *backend) command(stmt ast.Statement) func() {
	if run := b.transactionControl(stmt); run != nil {
		return run
	}
	s := b.session
	switch stmt := stmt.(type) {
	case *ast.Use:
		return func() {
			from := s.database
			sqlerr.Check(s.UseDatabase(stmt.Database))
			if s.state.Depth == 0 {
				sqlerr.Check(s.out.Notify(result.Event{Kind: result.DatabaseChanged, From: from, To: s.database}))
			}
		}
	case *ast.Set:
		return b.set(stmt)
	case *ast.LockTables:
		return func() { s.lockTables(b.names(), stmt) }
	case *ast.SetIdentityInsert:
		return func() { s.setIdentityInsert(b.names(), stmt) }
	case *ast.InsertBulk:
		return func() {
			b.names().mustTable(&ast.TableRef{Name: stmt.Table})
			s.bulk = stmt
		}
	case *ast.Print:
		return b.print(stmt)
	case *ast.RaiseError:
		return b.raiseError(stmt)
	case *ast.WaitFor:
		return b.waitFor(stmt)
	case *ast.Kill:
		id := b.compiler.Value(stmt.Session, value.BigIntType, "the session to kill")
		return func() {
			resolved := *stmt
			resolved.Session = &ast.Literal{Type: value.BigIntType, Value: id()}
			s.options.Host.Administer(&resolved, b.dialect)
		}
	case *ast.Backup:
		return b.backUp(stmt)
	case *ast.Restore:
		return b.restore(stmt)
	case *ast.Checkpoint:
		return func() { s.options.Host.Administer(stmt, b.dialect) }
	case *ast.Atomic:
		sqlerr.AtomicOutsideNative.Raise("BEGIN ATOMIC belongs in a procedure or function WITH NATIVE_COMPILATION")
	}
	return func() { b.define(stmt) }
}

// define runs DDL. Only that of temporary tables can be part of a transaction.
func (b *backend) define(stmt ast.Statement) {
	s := b.session
	if !b.mysql && b.defineTemporary(stmt) {
		return
	}
	if b.mysql {
		s.commit(false)
	}
	s.checkMayDefine()
	s.options.Host.Administer(stmt, b.dialect)
}

func (s *Session) checkMayDefine() {
	if s.depth > 0 {
		sqlerr.DDLInTransaction.Raise("definitions cannot change inside a transaction; commit first, or turn on the driver's autocommit")
	}
	if s.settings.readOnly {
		raiseReadOnly()
	}
	s.effects++
}

func raiseReadOnly() {
	sqlerr.ReadOnlyWrite.Raise("the transaction is READ ONLY, so it cannot change anything")
}

// done reports a finished statement. T-SQL reports only result sets and row counts.
func (b *backend) done(c result.Completion) {
	s := b.session
	c.Nested, c.Warnings = s.state.Depth > 0, s.warningCount
	c.Counted = c.Command != result.Other && !s.settings.noCount
	if b.mysql || s.out.shape != nil || c.Counted && (!c.Nested || !s.options.StopOnError) {
		sqlerr.Check(s.out.Done(c))
	}
}

// text compiles an optional expression as a string that the caller may keep.
func (b *backend) text(e ast.Expr, target string) func() string {
	if e == nil {
		return func() string { return "" }
	}
	compiled := b.compiler.Text(e, target)
	return func() string { return strings.Clone(compiled().Text()) }
}

func (b *backend) Guard(stmt ast.Statement, step script.Step) script.Step {
	s := b.session
	// These leave @@ERROR to what runs inside them.
	clearsError, clearsWarnings := true, b.mysql && !readsWarnings(stmt)
	switch stmt.(type) {
	case *ast.If, *ast.While, *ast.Execute, *ast.ExecuteText, *ast.RaiseError:
		clearsError = false
	}
	return func() script.Flow {
		s.state.CheckInterrupt()
		if clearsWarnings {
			s.warnings, s.warningCount = s.warnings[:0], 0
		}
		flow, err := script.Try(step)
		if err != nil {
			s.failed(err)
		} else if clearsError {
			s.errorNumber = 0
		}
		return flow
	}
}

func readsWarnings(stmt ast.Statement) bool {
	switch stmt := stmt.(type) {
	case *ast.Show:
		return stmt.Kind == ast.ShowWarnings || stmt.Kind == ast.ShowErrors
	case *ast.SelectStatement:
		sel, ok := stmt.Query.Body.(*ast.Select)
		return ok && slices.ContainsFunc(sel.Items, func(item ast.SelectItem) bool {
			variable, ok := item.Expr.(*ast.SystemVariable)
			return ok && variable.Name == "warning_count"
		})
	}
	return false
}

// failedConversions are the errors that SQL Server treats as if XACT_ABORT were on.
var failedConversions = []int32{235, 241, 245, 248, 295, 8114, 8169}

// failed applies a statement's error to the transaction. It then reports the error
// and returns, if the batch goes on, and otherwise raises it.
func (s *Session) failed(err error) {
	e := s.state.Locate(err)
	if e == s.unwinding {
		sqlerr.Raise(e)
	}
	s.errorNumber = e.TSQL
	tsql := s.settings.dialect == value.TSQL || s.state.Depth > 0
	aborts := e.Effect == sqlerr.Rollback || s.settings.abortOnError || tsql && slices.Contains(failedConversions, e.TSQL)
	switch stops := s.options.StopOnError || e.EndsBatch || e.Code == sqlerr.Cancelled; {
	case s.state.Handlers > 0 && e.Code != sqlerr.Cancelled:
		if aborts {
			s.doom(e)
		}
	case aborts, e.Effect == sqlerr.Doom && s.options.StopOnError, s.call.wouldRetry(s, e):
		s.rollback()
	case !stops:
		sqlerr.Check(s.out.Message(e))
		s.state.RowCount = 0
		return
	}
	s.unwinding = e
	sqlerr.Raise(e)
}

func (b *backend) Handling(e *sqlerr.Error) {
	s := b.session
	s.unwinding, s.errorNumber = nil, e.TSQL
	s.out.abandon()
}
