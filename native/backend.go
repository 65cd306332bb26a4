package native

import (
	"slices"
	"strings"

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

// backend compiles the statements of one instance of a routine.
type backend struct {
	*names
	compiler *script.Compiler
	level    access.Level
	function bool
	// written lists the databases that the statements compiled so far change.
	written []catalog.ID
}

func (b *backend) compile(bind script.Binder) (*plan.Plan, *exec.Statement) {
	p := sqlerr.Must(bind(b.Rules, b.compiler.Frame.Schema(b.names)))
	for _, table := range p.Tables {
		if table.Use.Level == access.LevelUnset {
			table.Use.Level = b.level
		}
	}
	return p, exec.Compile(p, &b.State.Runtime)
}

func (b *backend) Expr(bind script.Binder) builtin.Expr {
	p, statement := b.compile(bind)
	e, txn := statement.Expr(), b.Txn
	if p.Tables == nil && !p.CallsUserCode {
		return e
	}
	return func() value.Value {
		txn.NextStep()
		return e()
	}
}

func (b *backend) Statement(stmt ast.Statement) script.Step {
	switch stmt := stmt.(type) {
	case *ast.SelectStatement:
		if stmt.Into != nil {
			sqlerr.Unsupported.Raise("native code cannot create tables, as SELECT INTO would")
		}
		return b.query(stmt)
	case *ast.Insert, *ast.Update, *ast.Delete, *ast.Merge:
		return b.query(stmt)
	case *ast.Execute:
		return b.execute(stmt)
	case *ast.ExecuteText:
		sqlerr.NativeCallsInterpreted.Raise("native code cannot run dynamic SQL")
	case *ast.Set, *ast.SetTransaction, *ast.SetIdentityInsert:
		sqlerr.NativeSetOption.Raise("native code cannot change settings; give them as options of BEGIN ATOMIC")
	case *ast.Begin, *ast.Commit, *ast.Rollback, *ast.Savepoint:
		sqlerr.Unsupported.Raise("native code cannot control transactions: its block commits at END, and THROW rolls it back")
	}
	first, _, _ := strings.Cut(strings.TrimSpace(stmt.Place().Text), "\n")
	sqlerr.Unsupported.Raise("this statement is not supported in native code: %s", value.Excerpt(first))
	return nil
}

func (b *backend) query(stmt ast.Statement) script.Step {
	p, statement := b.compile(func(rules builtin.Rules, schema plan.Schema) (*plan.Plan, error) {
		return plan.Build(stmt, rules, schema)
	})
	written := p.WrittenDatabases()
	if b.function && (p.Shape != nil || written != nil) {
		sqlerr.FunctionSideEffect.Raise("a function cannot return result sets or change tables")
	}
	b.written = slices.Compact(append(b.written, written...))
	state, txn := b.State, b.Txn
	step := func() script.Flow {
		txn.NextStep()
		statement.Run()
		state.Record(&statement.Outcome)
		return script.Next
	}
	if slices.ContainsFunc(p.Tables, func(t *plan.Table) bool { return t.Private != nil && t.Use.Intent != access.ForRead }) {
		step = journaled(state, step)
	}
	if p.Shape == nil {
		return step
	}
	return func() script.Flow {
		step()
		sqlerr.Check(state.Sink.Done(result.Completion{Command: statement.Command, Rows: state.RowCount, Nested: true}))
		return script.Next
	}
}

// journaled makes a statement's writes to table variables all or nothing, and final.
func journaled(state *script.State, step script.Step) script.Step {
	return func() script.Flow {
		mark := state.Journal.Mark()
		if _, err := script.Try(step); err != nil {
			state.Journal.UndoTo(mark)
			sqlerr.Raise(err)
		}
		state.Journal.ForgetFrom(mark)
		return script.Next
	}
}

func (b *backend) execute(stmt *ast.Execute) script.Step {
	switch {
	case b.function:
		sqlerr.FunctionSideEffect.Raise("a function cannot call a procedure")
	case stmt.ProcedureVariable != "":
		sqlerr.NativeCallsInterpreted.Raise("native code must name the procedure that it calls")
	}
	callee := b.callee(stmt.Procedure, false)
	call := b.compiler.Call(&callee.Signature, stmt.Args, stmt.StatusVariable, b.compiler.Receive)
	return func() script.Flow {
		call.Finish(callee.Invoke(call.Arguments()))
		return script.Next
	}
}

// Guard gives a savepoint only to a writing statement whose error the block may
// survive. Any other error undoes the whole block.
func (b *backend) Guard(stmt ast.Statement, step script.Step) script.Step {
	switch stmt.(type) {
	case *ast.Insert, *ast.Update, *ast.Delete, *ast.Merge, *ast.Execute:
	default:
		return step
	}
	if !b.compiler.InTry {
		return step
	}
	txn := b.Txn
	return func() script.Flow {
		before := txn.Savepoint()
		flow, err := script.Try(step)
		if err != nil {
			txn.RollbackTo(before)
			sqlerr.Raise(err)
		}
		return flow
	}
}

// Handling dooms the transaction if the error calls for it, so that a handler can
// replace the error but not commit.
func (b *backend) Handling(err *sqlerr.Error) {
	if err.Effect == sqlerr.UndoStatement {
		return
	}
	b.Txn.Fail(b.Txn.Savepoint(), err)
	b.State.Epoch++ // each table must now be admitted again, and will be refused
}
