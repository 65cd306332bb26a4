package builtin

import (
	"math"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

var (
	mathFunctions = map[string]function{
		"abs":     {1, 1, absolute},
		"sign":    {1, 1, sign},
		"ceiling": {1, 1, toWhole(math.Ceil, decimal.Ceiling)},
		"floor":   {1, 1, toWhole(math.Floor, decimal.Floor)},
		"pi":      {0, 0, onReals(func(*frame) float64 { return math.Pi })},
		"sqrt":    {1, 1, onReal(math.Sqrt)},
		"exp":     {1, 1, onReal(math.Exp)},
		"log":     {1, 2, onReals(logarithm)},
		"log10":   {1, 1, onReals(logarithmBy(log10))},
		"sin":     {1, 1, onReal(math.Sin)},
		"cos":     {1, 1, onReal(math.Cos)},
		"tan":     {1, 1, onReal(math.Tan)},
		"cot":     {1, 1, onReals(cotangent)},
		"asin":    {1, 1, onReal(math.Asin)},
		"acos":    {1, 1, onReal(math.Acos)},
	}
	mysqlMathFunctions = map[string]function{
		"ceil":     mathFunctions["ceiling"],
		"round":    {1, 2, round},
		"truncate": {2, 2, round},
		"pow":      {2, 2, onReals(power)},
		"power":    {2, 2, onReals(power)},
		"ln":       {1, 1, onReals(logarithm)},
		"log2":     {1, 1, onReals(logarithmBy(math.Log2))},
		"atan":     {1, 2, onReals(arcTangent)},
		"atan2":    {1, 2, onReals(arcTangent)},
		"degrees":  {1, 1, onReals(degrees)},
		"radians":  {1, 1, onReals(radians)},
	}
	tsqlMathFunctions = map[string]function{
		"round":   {2, 3, round},
		"power":   {2, 2, inFirstType(power, 0)},
		"square":  {1, 1, onReal(func(x float64) float64 { return x * x })},
		"atan":    {1, 1, onReals(arcTangent)},
		"atn2":    {2, 2, onReals(arcTangent)},
		"degrees": {1, 1, inFirstType(degrees, 18)},
		"radians": {1, 1, inFirstType(radians, 18)},
	}
)

// asQuantity takes a number in the type that the dialect's maths functions keep.
func asQuantity(c *call, i int) {
	switch t := c.typeOf(i); {
	case !c.tsql():
		asNumber(c, i)
	case isNull(t), t.IsInteger() && t.Kind != value.KindBool && covers(value.IntType, t):
		c.convert(i, value.IntType)
	case isMoney(t):
		c.convert(i, value.MoneyType)
	case !isExact(t) || t.Kind == value.KindBool:
		asFloat(c, i)
	}
	switch t := c.typeOf(i); {
	case isFloat(t):
		asFloat(c, i)
	case t.IsInteger() && !c.tsql():
		c.convert(i, value.Type{Kind: value.KindBigInt, Unsigned: t.Unsigned})
	}
}

// exactly finishes a call of a function from its first argument's coefficient to
// the result's, which must be in range.
func (c *call) exactly(result value.Type, compute func(f *frame, n value.Value) value.Value) *Operator {
	asCoefficient(c, 0)
	fits, unsigned := boundsCheck(result), result.Class() == value.ClassUint
	return c.strict(result, func(f *frame) value.Value {
		n := compute(f, f.args[0])
		if !fits.contains(n) {
			c.overflow(result)
		}
		if unsigned {
			return value.Uint(decimal.Uint(n))
		}
		return n
	})
}

func absolute(c *call) *Operator {
	c.take(asQuantity)
	if isFloat(c.typeOf(0)) {
		return onReal(math.Abs)(c)
	}
	return c.exactly(c.typeOf(0), func(_ *frame, n value.Value) value.Value {
		if decimal.Sign(n) < 0 {
			return decimal.Negate(n)
		}
		return n
	})
}

// sign is an integer in MySQL, and of its argument's type in T-SQL.
func sign(c *call) *Operator {
	c.take(asQuantity)
	t, result := c.typeOf(0), value.IntType
	if c.tsql() {
		result = t
	}
	if isFloat(t) {
		return c.strict(result, func(f *frame) value.Value {
			n := value.Bool(f.float(0) > 0).Int() - value.Bool(f.float(0) < 0).Int()
			if c.tsql() {
				return value.Float(float64(n))
			}
			return value.Int(n)
		})
	}
	if result.Kind == value.KindDecimal && result.Precision == result.Scale && result.Precision < tsqlPrecision {
		result.Precision++
	}
	return c.exactly(result, func(_ *frame, n value.Value) value.Value {
		return decimal.Shift(integer(decimal.Sign(n)), scaleOf(result), decimal.Nearest)
	})
}

// toWhole is CEILING or FLOOR.
func toWhole(onFloat func(float64) float64, rounding decimal.Rounding) resolver {
	return func(c *call) *Operator {
		c.take(asQuantity)
		t := c.typeOf(0)
		result := t
		switch {
		case isFloat(t):
			return onReal(onFloat)(c)
		case t.Kind != value.KindDecimal:
		case !c.tsql() && wholeDigits(t) < value.NarrowPrecision:
			result = value.BigIntType
		default:
			result = value.DecimalType(int(t.Precision), 0)
		}
		return c.exactly(result, func(_ *frame, n value.Value) value.Value {
			return decimal.Shift(decimal.Shift(n, -scaleOf(t), rounding), scaleOf(result), rounding)
		})
	}
}

// round is ROUND, and MySQL's TRUNCATE. A third argument other than 0 makes
// T-SQL's truncate. Only MySQL changes the scale, and only for a constant.
func round(c *call) *Operator {
	if t := c.typeOf(0); !c.tsql() && t.Kind == value.KindBigInt && c.name == "round" && c.has(1) {
		if digits, ok := c.constantInt(1); !ok || digits < 0 { // it may round up beyond 64 bits
			c.convert(0, value.DecimalType(wholeDigits(t), 0))
		}
	}
	c.take(asQuantity, asInteger)
	places := func(f *frame) (digits int, truncates bool) {
		if f.has(1) {
			digits = f.count(1)
		}
		return digits, c.name == "truncate" || f.has(2) && f.count(2) != 0
	}
	t := c.typeOf(0)
	if isFloat(t) {
		return c.approximately(func(f *frame) float64 {
			digits, truncates := places(f)
			return c.roundFloat(f.float(0), digits, truncates)
		})
	}
	result := t
	if !c.tsql() && t.Kind == value.KindDecimal {
		scale := 0
		if c.has(1) {
			scale = scaleOf(t)
			if digits, ok := c.constantInt(1); ok {
				scale = int(min(max(digits, 0), mysqlScale))
			}
		}
		whole := min(wholeDigits(t)+1, value.MaxPrecision)
		result = value.DecimalType(min(whole+scale, value.MaxPrecision), min(scale, max(value.MaxPrecision-wholeDigits(t), scaleOf(t))))
	}
	return c.exactly(result, func(f *frame, n value.Value) value.Value {
		digits, truncates := places(f)
		digits = min(max(digits, -value.MaxPrecision-1), scaleOf(t), scaleOf(result))
		rounding := decimal.Nearest
		if truncates {
			rounding = decimal.TowardZero
		}
		return decimal.Shift(decimal.Shift(n, digits-scaleOf(t), rounding), scaleOf(result)-digits, rounding)
	})
}

// roundFloat takes halves to the even digit in MySQL, and away from zero in T-SQL.
func (r Rules) roundFloat(x float64, digits int, truncates bool) float64 {
	whole := math.RoundToEven
	if truncates {
		whole = math.Trunc
	} else if r.tsql() {
		whole = math.Round
	}
	switch factor := math.Pow10(max(digits, -digits)); {
	case digits < 0 && math.IsInf(factor, 0):
		return 0
	case digits < 0:
		return whole(x/factor) * factor
	case math.IsInf(factor, 0) || math.IsInf(x*factor, 0):
		return x
	default:
		return whole(x*factor) / factor
	}
}

// approximately finishes a call of a function that returns a float, or NaN outside
// its domain. That is NULL in MySQL and an error in T-SQL.
func (c *call) approximately(compute func(f *frame) float64) *Operator {
	return c.strict(value.DoubleType, func(f *frame) value.Value {
		switch x := compute(f); {
		case x == 0:
			return value.Float(0) // never minus zero
		case !math.IsNaN(x):
			return c.finite(x)
		case c.tsql():
			sqlerr.OutsideDomain.Raise("%s is not defined for %s", c, value.Format(value.DoubleType, f.args[0]))
		}
		return value.Null
	})
}

func onReals(compute func(f *frame) float64) resolver {
	return func(c *call) *Operator {
		c.take(asFloat)
		return c.approximately(compute)
	}
}

func onReal(compute func(float64) float64) resolver {
	return onReals(func(f *frame) float64 { return compute(f.float(0)) })
}

// inFirstType makes a T-SQL function that computes in floats and converts back to
// the type of its first argument, a decimal being widened to at least a scale.
func inFirstType(compute func(f *frame) float64, leastScale int) resolver {
	return func(c *call) *Operator {
		asQuantity(c, 0)
		result := c.typeOf(0)
		if result.Kind == value.KindDecimal {
			result = value.DecimalType(tsqlPrecision, max(scaleOf(result), leastScale))
		}
		return c.returning(result, onReals(compute)(c))
	}
}

func degrees(f *frame) float64 { return f.float(0) * (180 / math.Pi) }
func radians(f *frame) float64 { return f.float(0) * (math.Pi / 180) }

func power(f *frame) float64 {
	x := math.Pow(f.float(0), f.float(1))
	if math.IsNaN(x) && !f.call.tsql() {
		return math.Inf(1) // which MySQL reports as out of range
	}
	return x
}

func cotangent(f *frame) float64 {
	if f.float(0) == 0 && f.call.tsql() {
		return math.NaN()
	}
	return 1 / math.Tan(f.float(0))
}

func arcTangent(f *frame) float64 {
	if f.has(1) {
		return math.Atan2(f.float(0), f.float(1))
	}
	return math.Atan(f.float(0))
}

// log10 is exact at powers of ten, which math.Log10 is not.
func log10(x float64) float64 {
	result := math.Log10(x)
	if whole := math.Round(result); math.Pow10(int(whole)) == x {
		return whole
	}
	return result
}

func logarithmBy(log func(float64) float64) func(*frame) float64 {
	return func(f *frame) float64 {
		if f.float(0) <= 0 {
			return math.NaN()
		}
		return log(f.float(0))
	}
}

// logarithm is natural, or has a base: first in MySQL, last in T-SQL.
func logarithm(f *frame) float64 {
	x, base := f.float(0), math.E
	if f.has(1) {
		if base = f.float(1); !f.call.tsql() {
			x, base = base, x
		}
	}
	if x <= 0 || base <= 0 || base == 1 {
		return math.NaN()
	}
	return math.Log(x) / math.Log(base)
}
