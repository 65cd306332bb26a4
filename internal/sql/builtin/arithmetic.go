package builtin

import (
	"math"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/calendar"
	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

var operators = map[string]function{
	"+":      {2, 2, add.resolve},
	"-":      {2, 2, subtract.resolve},
	"*":      {2, 2, multiply.resolve},
	"/":      {2, 2, divide.resolve},
	"%":      {2, 2, remainder.resolve},
	"negate": {1, 1, negate},
	"&":      {2, 2, bitwise(func(a, b uint64) uint64 { return a & b })},
	"|":      {2, 2, bitwise(func(a, b uint64) uint64 { return a | b })},
	"^":      {2, 2, bitwise(func(a, b uint64) uint64 { return a ^ b })},
	"~":      {1, 1, complement},
	"<<":     {2, 2, shift(true)},
	">>":     {2, 2, shift(false)},
	"like":   {2, 3, like},
}

var mysqlOperators = map[string]function{
	"div":    {2, 2, wholeQuotient},
	"mod":    {2, 2, remainder.resolve},
	"xor":    {2, 2, exclusiveOr},
	"regexp": {2, 2, regexpMatches},
}

// arithmetic is one of the five binary operations on numbers.
type arithmetic byte

const (
	add       arithmetic = '+'
	subtract  arithmetic = '-'
	multiply  arithmetic = '*'
	divide    arithmetic = '/'
	remainder arithmetic = '%'
)

// asNumber takes a number, as MySQL finds one in any value.
func asNumber(c *call, i int) {
	// A constant binary string is a literal such as 0x1F, which counts as an integer.
	if arg := c.args[i]; arg.Constant && isBinary(arg.Type) && !arg.Value.IsNull() && len(arg.Value.Bytes()) <= 8 {
		n := value.Uint(lastBytes(arg.Value.Bytes(), 8))
		t := value.BigIntType
		t.Unsigned = n.Int() < 0
		c.replace(i, t, n)
	}
	c.convert(i, numericType(c.typeOf(i)))
}

func (op arithmetic) resolve(c *call) *Operator {
	if c.tsql() {
		return op.resolveTSQL(c)
	}
	c.take(asNumber)
	switch {
	case some(c.args, isFloat):
		return op.onFloats(c, value.DoubleType)
	case op == divide || !all(c.args, value.Type.IsInteger):
		return op.onDecimals(c, op.mysqlDecimalType(c.args[0], c.args[1]))
	}
	return op.onMySQLIntegers(c)
}

func (op arithmetic) resolveTSQL(c *call) *Operator {
	t := dominant(c.args)
	switch {
	case isNull(t):
		t = value.IntType
	case isString(t) && op == add:
		return concatenate(c)
	case isTemporal(t) && (op == add || op == subtract) && isLegacyDate(t):
		return op.onLegacyDates(c, t)
	case !t.IsNumeric(), t.Kind == value.KindBool:
		for _, arg := range c.args {
			c.checkConvertible(Conversion{From: arg.Type, To: t})
		}
		c.refuseOperands()
	case isFloat(t) && op == remainder:
		c.refuseOperands()
	case isFloat(t):
		return op.onFloats(c, value.Type{Kind: t.Kind})
	}
	for i := range c.args {
		if !isExact(c.typeOf(i)) {
			c.convert(i, t)
		}
	}
	if t.IsInteger() {
		t = c.unifyExact(c.args)
	}
	switch {
	case t.Class() == value.ClassInt:
		return op.onIntegers(c, t)
	case t.IsInteger():
		return op.onMySQLIntegers(c)
	case isMoney(t):
		return op.onDecimals(c, t)
	}
	return op.onDecimals(c, op.tsqlDecimalType(c.args[0], c.args[1]))
}

func (c *call) refuseOperands() {
	if args := typed(c.args); sameType(args) {
		sqlerr.BadOperandType.Raise("%s does not apply to type %s", c, c.typeName(dominant(c.args)))
	}
	sqlerr.IncompatibleOperands.Raise("%s does not apply to types %s and %s", c, c.typeName(c.typeOf(0)), c.typeName(c.typeOf(1)))
}

func (c *call) overflow(result value.Type) {
	sqlerr.Overflow.Raise("arithmetic overflow: the result of %s is out of range for %s", c, c.typeName(result))
}

// divisionByZero is an error in T-SQL, and NULL with a warning in MySQL.
func (c *call) divisionByZero(env *Env) value.Value {
	err := sqlerr.DivideByZero.New("division by zero")
	if c.tsql() {
		sqlerr.Raise(err)
	}
	env.Warn(err)
	return value.Null
}

// finite returns a floating-point result, unless it has overflowed.
func (c *call) finite(f float64) value.Value {
	if math.IsInf(f, 0) || math.IsNaN(f) {
		c.overflow(value.DoubleType)
	}
	return value.Float(f)
}

func (op arithmetic) onFloats(c *call, result value.Type) *Operator {
	c.convertAll(0, result)
	single := result.Kind == value.KindReal
	return c.operator(result, func(env *Env, args []Expr) Expr {
		left, right := args[0], args[1]
		return func() value.Value {
			a, b := left(), right()
			if a.IsNull() || b.IsNull() {
				return value.Null
			}
			x, y := a.Float(), b.Float()
			switch {
			case op == add:
				x += y
			case op == multiply:
				x *= y
			case op == subtract:
				x -= y
			case y == 0:
				return c.divisionByZero(env)
			case op == divide:
				x /= y
			default:
				x = math.Mod(x, y)
			}
			if single {
				x = float64(float32(x))
			}
			if math.Abs(x) > math.MaxFloat64 {
				c.overflow(result)
			}
			return value.Float(x)
		}
	})
}

// onLegacyDates adds or subtracts T-SQL's DATETIMEs as days since 1900.
func (op arithmetic) onLegacyDates(c *call, result value.Type) *Operator {
	if some(c.args, func(t value.Type) bool { return isTemporal(t) && !isLegacyDate(t) }) {
		c.refuseOperands()
	}
	c.convertAll(0, result)
	return c.strict(result, func(f *frame) value.Value {
		steps := stepsSince1900(f.args[1])
		if op == subtract {
			steps = -steps
		}
		v, ok := c.temporalValue(result, calendar.From300ths(calendar.To300ths(f.args[0].Int())+steps), 0)
		if !ok {
			c.overflow(result)
		}
		return v
	})
}

func negate(c *call) *Operator {
	switch t := c.typeOf(0); {
	case !c.tsql():
		c.take(asNumber)
	case isNull(t):
		c.convert(0, value.IntType)
	case !t.IsNumeric() || t.Kind == value.KindBool:
		c.refuseOperands()
	}
	result := c.typeOf(0)
	if _, fitsSigned := c.constantInt(0); c.args[0].Constant && result.Class() == value.ClassUint && !fitsSigned && c.args[0].Value.Int() != math.MinInt64 {
		result = value.DecimalType(wholeDigits(result), 0)
	}
	switch {
	case !result.IsInteger():
	case c.tsql() && result.Kind == value.KindTinyInt:
		result = value.Type{Kind: value.KindSmallInt}
	case !c.tsql() || result.Unsigned:
		result = value.BigIntType
	}
	result.Unsigned = false
	if isFloat(result) {
		return c.strict(result, func(f *frame) value.Value { return value.Float(0 - f.float(0)) })
	}
	c.take(asCoefficient)
	fits := boundsCheck(result)
	return c.operator(result, func(_ *Env, args []Expr) Expr {
		operand := args[0]
		return func() value.Value {
			v := operand()
			if v.IsNull() {
				return v
			}
			if v = decimal.Negate(v); !fits.contains(v) {
				c.overflow(result)
			}
			return v
		}
	})
}
