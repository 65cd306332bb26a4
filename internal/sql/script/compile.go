package script

import (
	"math"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/scratch"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/define"
	"github.com/hybridsql/hybridsql/internal/sql/exec"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Step is a compiled statement.
type Step func() Flow

// Flow is where control goes after a Step.
type Flow uint8

// The flows.
const (
	Next Flow = iota
	Break
	Continue
	Return
)

// Binder plans a statement or expression.
type Binder func(builtin.Rules, plan.Schema) (*plan.Plan, error)

// Backend compiles what is not control flow.
type Backend interface {
	Statement(ast.Statement) Step
	// Expr compiles the plan.Scalar that bind returns.
	Expr(bind Binder) builtin.Expr
	// Guard wraps a statement in what must happen when it fails.
	Guard(ast.Statement, Step) Step
	// Handling is called before a CATCH block runs.
	Handling(*sqlerr.Error)
	// TableType returns the definition of a table type.
	TableType(ast.Name) *catalog.Table
	// Context returns what declarations are read under.
	Context() define.Context
}

// Compiler compiles the statements of one Frame.
type Compiler struct {
	State   *State
	Frame   *Frame
	Backend Backend
	// InTry says that the statement being compiled is in a TRY block of this frame.
	InTry           bool
	inLoop, inCatch bool
}

// Try runs step and returns the error that it raises, if any.
func Try(step Step) (flow Flow, err error) {
	defer sqlerr.Catch(&err)
	return step(), nil
}

// Compile compiles a body. An error carries the line that caused it.
func (c *Compiler) Compile(body []ast.Statement) (step Step, err error) {
	defer func() {
		if err != nil {
			err = (&State{Frame: c.Frame}).Locate(err)
		}
	}()
	defer sqlerr.Catch(&err)
	return c.block(body...), nil
}

// sequence is compiled statements, with their lines.
type sequence []struct {
	step Step
	line int
}

func (c *Compiler) sequence(body ...ast.Statement) (steps sequence) {
	for _, stmt := range body {
		if block, ok := stmt.(*ast.Block); ok {
			steps = append(steps, c.sequence(block.Body...)...)
			continue
		}
		c.Frame.Line = stmt.Place().Line
		if step := c.statement(stmt); step != nil {
			steps = append(steps, sequence{{step, stmt.Place().Line}}...)
		}
	}
	return steps
}

func (c *Compiler) block(body ...ast.Statement) Step {
	state, frame, steps := c.State, c.Frame, c.sequence(body...)
	return func() Flow {
		for _, s := range steps {
			frame.Line = s.line
			state.Steps++
			if flow := s.step(); flow != Next {
				return flow
			}
		}
		return Next
	}
}

// statement returns nil for a statement that does nothing when it runs.
func (c *Compiler) statement(stmt ast.Statement) Step {
	var step Step
	switch stmt := stmt.(type) {
	case *ast.TryCatch:
		return c.tryCatch(stmt)
	case *ast.Break:
		return c.jump(Break, "BREAK")
	case *ast.Continue:
		return c.jump(Continue, "CONTINUE")
	case *ast.DeclareTable:
		name := catalog.ObjectName{Name: stmt.Name}
		def := sqlerr.Must(define.Table(name, &stmt.TableDef, c.Backend.Context()))
		c.Frame.DeclareTable(stmt.Name, scratch.New(def, &c.State.Journal))
	case *ast.Declare:
		step = c.declare(stmt)
	case *ast.SetVariable:
		step = c.set(stmt.Name, stmt.Value)
	case *ast.If:
		step = c.ifElse(stmt)
	case *ast.While:
		step = c.while(stmt)
	case *ast.Return:
		step = c.returning(stmt)
	case *ast.Throw:
		step = c.throw(stmt)
	default:
		step = c.Backend.Statement(stmt)
	}
	if step == nil {
		return nil
	}
	return c.Backend.Guard(stmt, step)
}

func (c *Compiler) jump(flow Flow, keyword string) Step {
	if !c.inLoop {
		sqlerr.BreakOutsideLoop.Raise("%s belongs inside a WHILE loop", keyword)
	}
	return func() Flow { return flow }
}

// Value compiles an expression and its conversion to a type. target names what
// the value is for, in messages.
func (c *Compiler) Value(e ast.Expr, to value.Type, target string) builtin.Expr {
	return c.Backend.Expr(func(rules builtin.Rules, schema plan.Schema) (*plan.Plan, error) {
		return plan.BuildConverted(e, to, target, rules, schema)
	})
}

// Text compiles an expression as a string of any length.
func (c *Compiler) Text(e ast.Expr, target string) builtin.Expr {
	return c.Value(e, value.Type{Kind: value.KindVarChar, National: true, Length: value.Unlimited}, target)
}

func (c *Compiler) condition(e ast.Expr) builtin.Expr {
	return c.Backend.Expr(func(rules builtin.Rules, schema plan.Schema) (*plan.Plan, error) {
		return plan.BuildCondition(e, rules, schema)
	})
}

func (c *Compiler) declare(stmt *ast.Declare) Step {
	var initializers []Step
	for _, def := range stmt.Variables {
		if def.Type.Named != nil {
			if def.Initial != nil {
				sqlerr.Syntax.Raise("%s is a table, so it takes rows by INSERT, not a value", def.Name)
			}
			c.Frame.DeclareTable(def.Name, scratch.New(c.Backend.TableType(*def.Type.Named), &c.State.Journal))
			continue
		}
		variable := c.Frame.Declare(def.Name, sqlerr.Must(define.Type(def.Type, c.Backend.Context().Rules.Collation)))
		if variable.NotNull = def.NotNull; def.Initial != nil {
			initializers = append(initializers, c.set(def.Name, def.Initial))
		} else if def.NotNull {
			sqlerr.NotNullNeedsValue.Raise("%s is declared NOT NULL, so it needs an initial value", def.Name)
		}
	}
	if initializers == nil {
		return nil
	}
	return func() Flow {
		for _, initialize := range initializers {
			initialize()
		}
		return Next
	}
}

// MustVariable returns the named scalar variable.
func (f *Frame) MustVariable(name string) *plan.Variable {
	variable := f.Variable(name)
	if variable == nil {
		sqlerr.UnknownVariable.Raise("variable %s is not declared", name)
	}
	return variable
}

func (c *Compiler) set(name string, e ast.Expr) Step {
	state, variable := c.State, c.Frame.MustVariable(name)
	computed := c.Value(e, variable.Type, "variable "+name)
	if variable.Type.Width() > 0 && !variable.NotNull {
		return func() Flow {
			variable.Value, state.RowCount = computed(), 1
			return Next
		}
	}
	assign := exec.Assign(variable, computed)
	return func() Flow {
		assign()
		state.RowCount = 1
		return Next
	}
}

func (c *Compiler) ifElse(stmt *ast.If) Step {
	state, condition, then := c.State, c.condition(stmt.Condition), c.block(stmt.Then)
	var otherwise Step
	if stmt.Else != nil {
		otherwise = c.block(stmt.Else)
	}
	return func() Flow {
		holds := condition().IsTrue()
		switch state.RowCount = 0; {
		case holds:
			return then()
		case otherwise != nil:
			return otherwise()
		}
		return Next
	}
}

func (c *Compiler) while(stmt *ast.While) Step {
	defer func(outer bool) { c.inLoop = outer }(c.inLoop)
	c.inLoop = true
	state, frame, line := c.State, c.Frame, stmt.Line
	condition, body := c.condition(stmt.Condition), c.sequence(stmt.Body)
	return func() Flow {
		for condition().IsTrue() {
			state.CheckInterrupt()
			state.RowCount = 0
			for _, s := range body {
				frame.Line = s.line
				state.Steps++
				if flow := s.step(); flow == Continue {
					break
				} else if flow == Break {
					return Next
				} else if flow == Return {
					return Return
				}
			}
			frame.Line = line
			state.Steps++
		}
		state.RowCount = 0
		return Next
	}
}

func (c *Compiler) returning(stmt *ast.Return) Step {
	result := c.Frame.Result
	if stmt.Value == nil {
		return func() Flow { return Return }
	}
	if result == nil {
		sqlerr.MisplacedReturn.Raise("RETURN takes a value only inside a procedure or function")
	}
	assign := exec.Assign(result, c.Value(stmt.Value, result.Type, "the return value"))
	return func() Flow {
		assign()
		return Return
	}
}

func (c *Compiler) tryCatch(stmt *ast.TryCatch) Step {
	inTry, inCatch := c.InTry, c.inCatch
	c.InTry = true
	body := c.block(stmt.Try...)
	c.InTry, c.inCatch = inTry, true
	handler := c.block(stmt.Catch...)
	c.inCatch = inCatch

	state, backend := c.State, c.Backend
	return func() Flow {
		state.Handlers++
		flow, err := Try(body)
		if state.Handlers--; err == nil {
			return flow
		}
		if !catchable(err) {
			sqlerr.Raise(err)
		}
		caught := state.Locate(err)
		backend.Handling(caught)
		defer func(outer *sqlerr.Error) { state.Caught = outer }(state.Caught)
		state.Caught, state.RowCount = caught, 0
		return handler()
	}
}

// firstUserError is the least number that THROW accepts.
const firstUserError = 50000

func (c *Compiler) throw(stmt *ast.Throw) Step {
	state := c.State
	if stmt.Number == nil {
		if !c.inCatch {
			sqlerr.RethrowOutsideCatch.Raise("THROW without arguments belongs inside a CATCH block")
		}
		return func() Flow {
			again := *state.Caught
			again.EndsBatch = true
			sqlerr.Raise(&again)
			return Next
		}
	}
	number, message := c.Value(stmt.Number, value.IntType, "THROW's number"), c.Text(stmt.Message, "THROW's message")
	errorState := c.Value(stmt.State, value.Type{Kind: value.KindTinyInt, Unsigned: true}, "THROW's state")
	return func() Flow {
		n := number().Int()
		if n < firstUserError {
			sqlerr.BadErrorNumber.Raise("THROW's number must be from %d to %d, not %d", firstUserError, math.MaxInt32, n)
		}
		thrown := sqlerr.User(int32(n)).New("%s", message().Text())
		thrown.State, thrown.EndsBatch = uint8(errorState().Int()), true
		sqlerr.Raise(thrown)
		return Next
	}
}
