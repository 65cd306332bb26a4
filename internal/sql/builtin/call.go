package builtin

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// function is an entry in a dialect's table of operators and scalar functions.
type function struct {
	least, most int // arguments
	resolve     resolver
}

// resolver types a call and picks its implementation. It raises its errors.
type resolver func(c *call) *Operator

// many is the most arguments of a function that takes any number.
const many = math.MaxInt

// Each dialect's functions are its own and the shared ones, listed by subject.
var (
	sharedFunctions = []map[string]function{operators, controlFunctions, stringFunctions, mathFunctions}
	ownFunctions    = [...][]map[string]function{
		value.MySQL: {
			mysqlOperators, mysqlControlFunctions, mysqlStringFunctions, mysqlMathFunctions,
			mysqlDateFunctions, mysqlIntervalFunctions, mysqlEncodingFunctions, mysqlVolatileFunctions, mysqlJSONFunctions,
		},
		value.TSQL: {
			tsqlControlFunctions, tsqlStringFunctions, tsqlMathFunctions,
			tsqlDateFunctions, tsqlDatePartFunctions, tsqlEncodingFunctions, tsqlVolatileFunctions,
		},
	}
)

// Function resolves an operator or scalar function, named in lower case.
func (r Rules) Function(name string, args []Arg) (op *Operator, err error) {
	defer sqlerr.Catch(&err)
	for _, tables := range [...][]map[string]function{ownFunctions[r.Dialect], sharedFunctions} {
		for _, table := range tables {
			if f, ok := table[name]; ok {
				return f.resolve(r.newCall(name, args, f.least, f.most)), nil
			}
		}
	}
	return nil, r.unknownFunction(name)
}

func (r Rules) unknownFunction(name string) error {
	return sqlerr.UnknownFunction.New("there is no built-in function %s in the %s dialect", strings.ToUpper(name), r.Dialect)
}

func (r Rules) tsql() bool { return r.Dialect == value.TSQL }

// call is a use of a function while it is being resolved.
type call struct {
	Rules
	name string
	// args describe the arguments as they are after conversions.
	args        []Arg
	conversions []argumentConversion
	stability   Stability
}

type argumentConversion struct {
	position int
	*Operator
}

func (r Rules) newCall(name string, args []Arg, least, most int) *call {
	c := &call{Rules: r, name: name, args: slices.Clone(args)}
	if len(args) < least || len(args) > most {
		expected := fmt.Sprintf("%d to %d", least, most)
		switch most {
		case least:
			expected = fmt.Sprint(least)
		case many:
			expected = fmt.Sprint(least, " or more")
		}
		sqlerr.ArgumentCount.Raise("%s takes %s argument(s), not %d", c, expected, len(args))
	}
	return c
}

// String names the function in messages.
func (c *call) String() string { return strings.ToUpper(c.name) }

func (c *call) has(i int) bool          { return i < len(c.args) }
func (c *call) typeOf(i int) value.Type { return c.args[i].Type }

// constantInt returns an argument that is a known integer.
func (c *call) constantInt(i int) (int64, bool) {
	arg := c.args[i]
	known := arg.Constant && !arg.Value.IsNull() && arg.Type.IsInteger()
	return arg.Value.Int(), known && (arg.Type.Class() == value.ClassInt || arg.Value.Int() >= 0)
}

// constantText returns an argument that is a known string.
func (c *call) constantText(i int) (string, bool) {
	if arg := c.args[i]; arg.Constant && !arg.Value.IsNull() && arg.Type.Class() == value.ClassText {
		return arg.Value.Text(), true
	}
	return "", false
}

// keyword returns an argument that must be a bare word.
func (c *call) keyword(i int) string {
	word, ok := c.constantText(i)
	if !ok {
		sqlerr.Syntax.Raise("argument %d of %s must be a keyword", i+1, c)
	}
	return strings.ToLower(word)
}

func (c *call) refuseArgument(i int) {
	sqlerr.BadArgumentType.Raise("argument %d of %s cannot be of type %s", i+1, c, c.typeName(c.typeOf(i)))
}

// convert has an argument converted implicitly before the function sees it.
func (c *call) convert(i int, to value.Type) { c.convertFor(Implicit, i, to) }

func (c *call) convertFor(purpose Purpose, i int, to value.Type) {
	arg := &c.args[i]
	op := c.conversion(Conversion{From: arg.Type, To: to, Purpose: purpose})
	if arg.Type = to; op == nil {
		return
	}
	if arg.Constant {
		if v, err := evaluate(op, arg.Value); err == nil {
			c.replace(i, to, v)
			return
		}
	}
	c.transform(i, op)
}

// transform has an argument pass through op.
func (c *call) transform(i int, op *Operator) {
	c.args[i].Type, c.args[i].Constant = op.Result, false
	c.conversions = append(c.conversions, argumentConversion{i, op})
	c.stability = max(c.stability, op.Stability)
}

// replace puts a constant in the place of an argument.
func (c *call) replace(i int, t value.Type, v value.Value) {
	c.args[i].Type, c.args[i].Value = t, v
	c.conversions = append(c.conversions, argumentConversion{i, &Operator{Build: func(*Env, []Expr) Expr { return constant(v) }}})
}

func constant(v value.Value) Expr { return func() value.Value { return v } }

// evaluate applies op to a constant. It fails if that needs a connection or has
// anything to report, which is then left for when the expression runs.
func evaluate(op *Operator, v value.Value) (result value.Value, err error) {
	if op.Stability != Immutable {
		return value.Null, sqlerr.Unsupported
	}
	defer sqlerr.Catch(&err)
	env := &Env{Warn: func(warning *sqlerr.Error) { sqlerr.Raise(warning) }}
	return op.Build(env, []Expr{constant(v)})().Clone(), nil
}

func (c *call) convertAll(first int, to value.Type) {
	for i := first; c.has(i); i++ {
		c.convert(i, to)
	}
}

// A parameter converts an argument to what a function works on.
type parameter func(c *call, i int)

// take applies parameters to the arguments. The last one repeats.
func (c *call) take(parameters ...parameter) {
	for i := range c.args {
		parameters[min(i, len(parameters)-1)](c, i)
	}
}

func asIs(*call, int)          {}
func asInteger(c *call, i int) { c.convert(i, value.BigIntType) }
func asFloat(c *call, i int)   { c.convert(i, value.DoubleType) }

// asText takes a character string.
func asText(c *call, i int) {
	if t := c.typeOf(i); t.Class() != value.ClassText {
		c.convert(i, value.VarCharType(textLength(t), c.Collation))
		c.args[i].Strength = noSay
	}
}

// asString takes a character or binary string.
func asString(c *call, i int) {
	if !isBinary(c.typeOf(i)) {
		asText(c, i)
	}
}

// converted wraps arguments in their conversions.
func (c *call) converted(env *Env, args []Expr) []Expr {
	args = slices.Clone(args)
	for _, conversion := range c.conversions {
		i := conversion.position
		args[i] = conversion.Build(env, []Expr{args[i]})
	}
	return args
}

// operator finishes a call with a builder, which gets converted arguments.
func (c *call) operator(result value.Type, build func(env *Env, args []Expr) Expr) *Operator {
	return &Operator{Name: c.name, Result: result, Stability: c.stability, Build: func(env *Env, args []Expr) Expr {
		return build(env, c.converted(env, args))
	}}
}

// returning has the result of a finished call converted to a type that it must fit.
func (c *call) returning(result value.Type, op *Operator) *Operator {
	if last := c.conversion(Conversion{From: op.Result, To: result, Purpose: ToVariable, Target: "the result of " + c.String()}); last != nil {
		build := op.Build
		op.Build = func(env *Env, args []Expr) Expr { return last.Build(env, []Expr{build(env, args)}) }
	}
	op.Result = result
	return op
}

// body computes a function from the arguments in a frame.
type body func(f *frame) value.Value

// strict finishes a call of a function that is NULL if any argument is.
func (c *call) strict(result value.Type, compute body) *Operator {
	return c.operator(result, func(env *Env, args []Expr) Expr { return c.strictExpr(env, args, compute) })
}

func (c *call) strictExpr(env *Env, args []Expr, compute body) Expr {
	f := &frame{Env: env, call: c, args: make([]value.Value, len(args))}
	return func() value.Value {
		for i, arg := range args {
			if f.args[i] = arg(); f.args[i].IsNull() {
				return value.Null
			}
		}
		return compute(f)
	}
}

// lenient finishes a call of a function that looks at its NULL arguments.
func (c *call) lenient(result value.Type, compute body) *Operator {
	return c.operator(result, func(env *Env, args []Expr) Expr {
		f := &frame{Env: env, call: c, args: make([]value.Value, len(args))}
		return func() value.Value {
			for i, arg := range args {
				f.args[i] = arg()
			}
			return compute(f)
		}
	})
}

// frame is the working state of one compiled function call.
type frame struct {
	*Env
	call   *call
	args   []value.Value
	buffer []byte
}

func (f *frame) has(i int) bool      { return i < len(f.args) }
func (f *frame) text(i int) string   { return f.args[i].Text() }
func (f *frame) float(i int) float64 { return f.args[i].Float() }

// count returns an integer argument that is a position, a length or the like,
// brought within a range that is ample and safe to do arithmetic on.
func (f *frame) count(i int) int {
	return int(min(max(f.args[i].Int(), math.MinInt32), math.MaxInt32))
}

// scratch returns the empty buffer to build a result in, and keep returns that result.
func (f *frame) scratch() []byte { return f.buffer[:0] }

func (f *frame) keep(result []byte) value.Value {
	f.buffer = result
	return value.Bytes(result)
}

// maxStringSize bounds, in bytes, any string that a function builds.
const maxStringSize = 64 << 20

// checkSize is called before a result grows to size bytes.
func (c *call) checkSize(size int) {
	if size > maxStringSize {
		sqlerr.StringTooLong.Raise("the result of %s would be longer than the limit of %d MiB", c, maxStringSize>>20)
	}
}

// extend appends s to a result, within the limit.
func (c *call) extend(result []byte, s string) []byte {
	c.checkSize(len(result) + len(s))
	return append(result, s...)
}
