// Package native compiles procedures and functions WITH NATIVE_COMPILATION.
//
// A native routine reaches memory tables only, and everything in it is bound
// before it runs: variables are typed slots, plans are fixed, and indexes and
// column offsets are captured in closures. The result is Go closures, not machine
// code from a C compiler. What it saves over the interpreter is all the work
// between statements: the whole ATOMIC block is one statement of its transaction,
// so tables are opened once, and there is no plan check, savepoint, error handler
// or row count to send for each statement within.
//
// The caller starts that statement, and undoes it if an error escapes. That gives
// the block its own transaction in autocommit, and a savepoint otherwise.
//
// The exported names serve the server's other packages. They take internal types,
// so no other module can use them.
package native

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/define"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sql/script"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Host is the connection that a routine is compiled for.
type Host struct {
	State *script.State
	Txn   *crosscontainer.Txn
	// Rules and Schema are those of the routine's database.
	Rules  builtin.Rules
	Schema plan.Schema
	// Routine and TableType resolve names in that database, and raise errors.
	Routine   func(ast.Name) (*catalog.Module, *script.Routine)
	TableType func(ast.Name) (*catalog.Module, *catalog.Table)
	// DelayCommit asks that the statement's own transaction not wait for the log.
	DelayCommit func()
	// WillWrite announces changes to a database's tables, and may refuse them.
	WillWrite func(database catalog.ID)
}

// Compile returns the routine that def defines. It calls bind, which may be nil,
// with each object that the routine depends on, as its Prepare meets them.
func Compile(def *ast.CreateRoutine, host Host, bind func(catalog.ID)) *script.Routine {
	block := atomicBlock(def)
	if bind == nil {
		bind = func(catalog.ID) {}
	}
	names := &names{Host: host, Schema: host.Schema, bind: bind}
	routine := &script.Routine{
		Signature: script.NewSignature(def, host.Rules.Collation, names.TableType), State: host.State, Native: true,
	}
	routine.Compile = func(frame *script.Frame) script.Step {
		names.frame = frame
		b := &backend{names: names, level: block.Level, function: routine.Function}
		b.compiler = &script.Compiler{State: host.State, Frame: frame, Backend: b}
		body := sqlerr.Must(b.compiler.Compile(block.Body))
		body = withOptions(block, host, body, b.written)
		if def.NullOnNullInput {
			return unlessNull(def, frame, body)
		}
		return body
	}
	return routine
}

func atomicBlock(def *ast.CreateRoutine) *ast.Atomic {
	if !def.SchemaBound {
		sqlerr.NativeNeedsBinding.Raise("'%s' is natively compiled, so it must also be WITH SCHEMABINDING", def.Name.Object)
	}
	var block *ast.Atomic
	if len(def.Body) == 1 {
		block, _ = def.Body[0].(*ast.Atomic)
	}
	switch {
	case block == nil:
		sqlerr.NativeNeedsAtomic.Raise("'%s' is natively compiled, so its body must be one BEGIN ATOMIC block", def.Name.Object)
	case block.Level == access.LevelUnset || block.Language == "":
		sqlerr.AtomicNeedsOption.Raise("BEGIN ATOMIC needs the options TRANSACTION ISOLATION LEVEL and LANGUAGE")
	case block.Level != access.Snapshot && !block.Level.StableReads():
		sqlerr.Unsupported.Raise("BEGIN ATOMIC cannot run at %s; use SNAPSHOT, REPEATABLE READ or SERIALIZABLE", block.Level)
	case !slices.Contains([]string{"us_english", "english"}, strings.ToLower(block.Language)):
		sqlerr.Unsupported.Raise("the language '%s' is not supported; use us_english", block.Language)
	}
	return block
}

// withOptions runs body under the block's settings, whatever the connection's are.
func withOptions(block *ast.Atomic, host Host, body script.Step, written []catalog.ID) script.Step {
	const sunday = 7
	state, dateFirst, dateFormat := host.State, block.DateFirst, strings.ToLower(block.DateFormat)
	if dateFirst == 0 {
		dateFirst = sunday
	}
	if dateFormat == "" {
		dateFormat = "mdy"
	}
	return func() script.Flow {
		env := &state.Env
		defer func(first int, format string, nested bool) {
			env.DateFirst, env.DateFormat, state.InAtomic, state.RowCount = first, format, nested, 0
		}(env.DateFirst, env.DateFormat, state.InAtomic)
		// The outermost block decides how the commit is made.
		if block.DelayedDurability && !state.InAtomic {
			host.DelayCommit()
		}
		env.DateFirst, env.DateFormat, state.InAtomic, state.RowCount = dateFirst, dateFormat, true, 0
		for _, database := range written {
			host.WillWrite(database)
		}
		return body()
	}
}

func unlessNull(def *ast.CreateRoutine, frame *script.Frame, body script.Step) script.Step {
	var parameters []*plan.Variable
	for _, p := range def.Parameters {
		parameters = append(parameters, frame.MustVariable(p.Name))
	}
	return func() script.Flow {
		if slices.ContainsFunc(parameters, func(p *plan.Variable) bool { return p.Value.IsNull() }) {
			return script.Return
		}
		return body()
	}
}

// names resolves a routine's names, and refuses all that native code cannot reach.
type names struct {
	Host
	plan.Schema
	bind func(catalog.ID)
	// frame is the one being compiled.
	frame *script.Frame
	// onDisk, if set, is told of each disk table, which is then accepted.
	onDisk func(*catalog.Table, error)
}

func (n *names) Relation(ref *ast.TableRef) (plan.Relation, error) {
	if strings.HasPrefix(ref.Name.Object, "#") {
		return plan.Relation{}, notInMemory(ref.Name, "a temporary table; use a table variable")
	}
	relation, err := n.Schema.Relation(ref)
	switch {
	case err != nil:
	case relation.Table == nil:
		err = notInMemory(ref.Name, "a view")
	case relation.Table.Container != catalog.Memory:
		if err = notInMemory(ref.Name, "a disk table; move it with ALTER TABLE ... SET (MEMORY_OPTIMIZED = ON)"); n.onDisk != nil {
			n.onDisk(relation.Table, err)
			err = nil
		}
	default:
		n.bind(relation.Table.ID)
	}
	if err != nil {
		located := *sqlerr.From(err)
		located.Line, located.Message = ref.Line, fmt.Sprintf("line %d: %s", ref.Line, located.Message)
		return relation, &located
	}
	return relation, nil
}

func notInMemory(name ast.Name, what string) error {
	return sqlerr.NativeUsesDisk.New("native code reaches only memory tables, and '%s' is %s", name, what)
}

func (n *names) TableFunction(name ast.Name) (*plan.Generator, error) {
	return nil, notInMemory(name, "a table-valued function")
}

func (n *names) AcceptsIdentity(*catalog.Table) bool { return false }

func (n *names) UserFunction(name ast.Name, args []builtin.Arg) (*builtin.Operator, error) {
	return n.callee(name, true).Operator(n.Rules, args)
}

func (n *names) callee(name ast.Name, function bool) *script.Routine {
	module, routine := n.Routine(name)
	switch {
	case !routine.Native:
		sqlerr.NativeCallsInterpreted.Raise("line %d: native code can call only native code, and '%s' is interpreted", n.frame.Line, name)
	case routine.Function != function:
		sqlerr.UnknownProcedure.Raise("'%s' is called the wrong way: use EXEC for a procedure, and an expression for a function", name)
	}
	n.bind(module.ID)
	return routine
}

func (n *names) TableType(name ast.Name) *catalog.Table {
	module, def := n.Host.TableType(name)
	if !module.Native {
		sqlerr.Raise(notInMemory(name, "a table type without MEMORY_OPTIMIZED = ON"))
	}
	n.bind(module.ID)
	return def
}

func (n *names) Context() define.Context {
	return define.Context{Rules: builtin.Rules{Dialect: value.TSQL, Collation: n.Rules.Collation}, Schema: n}
}
