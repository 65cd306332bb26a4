package script

import (
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/exec"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Call is the arguments of one EXEC or CALL, matched to a signature.
type Call struct {
	args    []Argument
	inputs  []builtin.Expr
	tables  []*tableVariable
	outputs []func()
	status  func()
	result  value.Value
}

// Receiver compiles storing a parameter's value, which from yields, in the variable
// or parameter marker that target names.
type Receiver func(target ast.Expr, p *Parameter, from builtin.Expr) func()

// Receive is the Receiver for the frame's own variables.
func (c *Compiler) Receive(target ast.Expr, p *Parameter, from builtin.Expr) func() {
	named, ok := target.(*ast.Variable)
	if !ok {
		sqlerr.NotAnOutput.Raise("only a variable can receive an OUTPUT parameter")
	}
	variable := c.Frame.MustVariable(named.Name)
	conversion := builtin.Conversion{From: p.Type, To: variable.Type, Purpose: builtin.ToVariable, Target: "variable " + named.Name}
	return exec.Assign(variable, convert(c.Backend.Context().Rules, conversion, &c.State.Env, from))
}

func convert(rules builtin.Rules, conversion builtin.Conversion, env *builtin.Env, e builtin.Expr) builtin.Expr {
	if operator := sqlerr.Must(rules.Convert(conversion)); operator != nil {
		return operator.Build(env, []builtin.Expr{e})
	}
	return e
}

// Call compiles the passing of arguments. statusVariable may be empty.
func (c *Compiler) Call(signature *Signature, given []ast.Argument, statusVariable string, receive Receiver) *Call {
	count := len(signature.Parameters)
	call := &Call{args: make([]Argument, count), inputs: make([]builtin.Expr, count), tables: make([]*tableVariable, count)}
	for i, arg := range signature.match(given) {
		p := &signature.Parameters[i]
		what := "parameter " + p.Name + " of '" + signature.Name + "'"
		if _, isDefault := arg.Value.(*ast.Default); isDefault || arg.Value == nil {
			arg = ast.Argument{Value: p.Default}
		}
		switch {
		case p.Table != nil:
			call.tables[i] = c.tableArgument(arg.Value, p, what)
			continue
		case arg.Value == nil:
			sqlerr.MissingArgument.Raise("%s has no default, and no value was given for it", what)
		case arg.Output && !p.Output:
			sqlerr.NotAnOutput.Raise("%s is not declared OUTPUT", what)
		case arg.Output:
			call.outputs = append(call.outputs, receive(arg.Value, p, func() value.Value { return call.args[i].Returned }))
		}
		call.inputs[i] = c.Value(arg.Value, p.Type, what)
	}
	if statusVariable != "" {
		call.status = receive(&ast.Variable{Name: statusVariable}, &Parameter{Type: signature.Returns}, func() value.Value { return call.result })
	}
	return call
}

// match puts arguments in the order of the parameters.
func (s *Signature) match(given []ast.Argument) []ast.Argument {
	if len(given) > len(s.Parameters) {
		sqlerr.TooManyArguments.Raise("'%s' takes %d arguments, and was given %d", s.Name, len(s.Parameters), len(given))
	}
	matched := make([]ast.Argument, len(s.Parameters))
	for i, arg := range given {
		if arg.Name != "" {
			i = slices.IndexFunc(s.Parameters, func(p Parameter) bool { return strings.EqualFold(p.Name, arg.Name) })
		}
		switch {
		case i < 0:
			sqlerr.UnknownParameter.Raise("'%s' has no parameter %s", s.Name, arg.Name)
		case matched[i].Value != nil:
			sqlerr.ArgumentGivenTwice.Raise("parameter %s of '%s' is given twice", s.Parameters[i].Name, s.Name)
		}
		matched[i] = arg
	}
	return matched
}

func (c *Compiler) tableArgument(e ast.Expr, p *Parameter, what string) *tableVariable {
	if e == nil {
		return nil
	}
	if named, ok := e.(*ast.Variable); ok {
		if t := c.Frame.table(named.Name); t != nil && t.def.ID == p.Table.ID {
			return t
		}
	}
	sqlerr.ArgumentType.Raise("%s must be given a variable of the table type '%s'", what, p.Table.Name)
	return nil
}

// Arguments evaluates the arguments.
func (c *Call) Arguments() []Argument {
	for i, input := range c.inputs {
		if input != nil {
			c.args[i].Value = input()
		} else if t := c.tables[i]; t != nil {
			c.args[i].Table = t.rows
		}
	}
	return c.args
}

// Adopt takes over arguments that another Call, with like parameters, has evaluated.
func (c *Call) Adopt(args []Argument) []Argument {
	copy(c.args, args)
	return c.args
}

// Finish hands the routine's result and output parameters to the caller.
func (c *Call) Finish(result value.Value) {
	for _, output := range c.outputs {
		output()
	}
	if c.status != nil {
		c.result = result
		c.status()
	}
}

// Operator returns a call of a scalar function, for use in an expression.
func (r *Routine) Operator(rules builtin.Rules, given []builtin.Arg) (*builtin.Operator, error) {
	if len(given) != len(r.Parameters) {
		return nil, sqlerr.ArgumentCount.New("function '%s' takes %d arguments, not %d", r.Name, len(r.Parameters), len(given))
	}
	conversions := make([]builtin.Conversion, len(given))
	for i, p := range r.Parameters {
		conversions[i] = builtin.Conversion{
			From: given[i].Type, To: p.Type, Purpose: builtin.ToVariable, Target: "parameter " + p.Name + " of '" + r.Name + "'",
		}
		if _, err := rules.Convert(conversions[i]); err != nil {
			return nil, err
		}
	}
	build := func(env *builtin.Env, exprs []builtin.Expr) builtin.Expr {
		inputs, args := make([]builtin.Expr, len(exprs)), make([]Argument, len(exprs))
		for i, e := range exprs {
			inputs[i] = convert(rules, conversions[i], env, e)
		}
		var buffer []byte
		return func() value.Value {
			for i, input := range inputs {
				args[i].Value = input()
			}
			rows, steps := r.State.RowCount, r.State.Steps
			result := r.Invoke(args).CloneInto(&buffer)
			r.State.RowCount, r.State.Steps = rows, steps
			return result
		}
	}
	return &builtin.Operator{Name: r.Name, Result: r.Returns, Stability: builtin.Stable, Build: build}, nil
}
