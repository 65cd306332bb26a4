package script

import (
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/scratch"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/define"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// MaxDepth is how deeply routines may call each other.
const MaxDepth = 32

// Signature is how a routine is called.
type Signature struct {
	Name       string
	Parameters []Parameter
	// Returns is a function's type. A procedure returns an INT.
	Returns value.Type
	// Function tells a scalar function from a procedure.
	Function bool
}

// Parameter is one parameter of a routine. It has a Type or is a Table.
type Parameter struct {
	Name            string
	Type            value.Type
	Table           *catalog.Table
	Default         ast.Expr
	Output, NotNull bool
}

// Argument is the value of a parameter.
type Argument struct {
	Value value.Value
	Table *scratch.Table
	// Returned is an OUTPUT parameter's value after the call.
	Returned value.Value
}

// NewSignature resolves the types in a routine's heading.
func NewSignature(def *ast.CreateRoutine, collation value.Collation, tableType func(ast.Name) *catalog.Table) Signature {
	signature := Signature{Name: def.Name.Object, Returns: value.IntType, Function: def.Returns != nil}
	if signature.Function {
		signature.Returns = sqlerr.Must(define.Type(*def.Returns, collation))
	}
	for _, p := range def.Parameters {
		parameter := Parameter{Name: p.Name, Default: p.Default, Output: p.Output, NotNull: p.NotNull}
		switch named := p.Type.Named; {
		case named == nil && !p.ReadOnly:
			parameter.Type = sqlerr.Must(define.Type(p.Type, collation))
		case named != nil && p.ReadOnly && !p.Output && !signature.Function:
			parameter.Table = tableType(*named)
		default:
			if named != nil {
				tableType(*named)
			}
			sqlerr.Syntax.Raise("%s: a procedure's parameter is READONLY, and not OUTPUT, exactly if it is a table; a function takes no tables", p.Name)
		}
		signature.Parameters = append(signature.Parameters, parameter)
	}
	return signature
}

// Routine is a procedure or function that one connection can call.
type Routine struct {
	Signature
	State *State
	// Native marks a routine that must be called within a statement, which gives its
	// ATOMIC block a transaction.
	Native bool
	// Compile compiles the body over a frame that holds the parameters. Each call that
	// is running at once, through recursion, needs its own.
	Compile func(*Frame) Step

	idle []*instance
}

type instance struct {
	frame Frame
	body  Step
	// Each parameter is in one of these.
	scalars []*plan.Variable
	tables  []*tableVariable
}

// Prepare compiles the body now, if no call has yet.
func (r *Routine) Prepare() {
	if len(r.idle) > 0 {
		return
	}
	in := &instance{
		frame:   Frame{Name: r.Name, Result: &plan.Variable{Name: "the return value", Type: r.Returns}},
		scalars: make([]*plan.Variable, len(r.Parameters)), tables: make([]*tableVariable, len(r.Parameters)),
	}
	for i, p := range r.Parameters {
		if p.Table == nil {
			in.scalars[i] = in.frame.Declare(p.Name, p.Type)
			in.scalars[i].NotNull = p.NotNull
			continue
		}
		in.frame.checkUnused(p.Name)
		in.tables[i] = &tableVariable{name: p.Name, def: p.Table, parameter: true}
		in.frame.tables = append(in.frame.tables, in.tables[i])
	}
	in.body = r.Compile(&in.frame)
	r.idle = append(r.idle, in)
}

// Invoke calls the routine and returns its result. That and the output arguments
// are valid until the next call.
func (r *Routine) Invoke(args []Argument) value.Value {
	state := r.State
	if state.Depth == MaxDepth {
		tooDeep := sqlerr.NestedTooDeep.New("calling '%s' would nest routines more than %d deep", r.Name, MaxDepth)
		tooDeep.EndsBatch = true
		sqlerr.Raise(tooDeep)
	}
	for i := range r.Parameters {
		if p := &r.Parameters[i]; p.NotNull && args[i].Value.IsNull() {
			sqlerr.NullVariable.Raise("parameter %s of '%s' is declared NOT NULL, and cannot be given NULL", p.Name, r.Name)
		}
	}
	r.Prepare()
	in := r.idle[len(r.idle)-1]
	r.idle = r.idle[:len(r.idle)-1]
	in.enter(args, state)

	caller := state.Frame
	state.Frame = &in.frame
	state.Depth++
	_, err := Try(in.body)
	if catchable(err) {
		err = state.Locate(err)
	}
	state.Depth--
	state.Frame = caller
	in.frame.FreeTables()
	r.idle = append(r.idle, in)
	sqlerr.Check(err)

	for i := range r.Parameters {
		if r.Parameters[i].Output {
			args[i].Returned = in.scalars[i].Value
		}
	}
	if result := in.frame.Result.Value; r.Function || !result.IsNull() {
		return result
	}
	return value.Int(0)
}

func (in *instance) enter(args []Argument, state *State) {
	in.frame.Reset()
	in.frame.Result.Value = value.Null
	for i, arg := range args {
		if t := in.tables[i]; t == nil {
			in.scalars[i].Set(arg.Value)
		} else if t.rows = arg.Table; t.rows == nil {
			t.rows = scratch.New(t.def, &state.Journal)
		}
	}
}
