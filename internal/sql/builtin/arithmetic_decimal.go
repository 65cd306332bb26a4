package builtin

import (
	"math"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/value"
)

// exactResult returns the digits that hold any result, were there no limit. The
// scale of a quotient is left to the dialect.
func (op arithmetic) exactResult(a, b Arg) (whole, scale int) {
	wholeA, scaleA := a.digits()
	wholeB, scaleB := b.digits()
	switch op {
	case multiply:
		return wholeA + wholeB, scaleA + scaleB
	case divide:
		return wholeA + scaleB, scaleA
	case remainder:
		return min(wholeA, wholeB), max(scaleA, scaleB)
	}
	return max(wholeA, wholeB) + 1, max(scaleA, scaleB)
}

// mysqlQuotientDigits is MySQL's div_precision_increment.
const mysqlQuotientDigits = 4

func (op arithmetic) mysqlDecimalType(a, b Arg) value.Type {
	whole, scale := op.exactResult(a, b)
	if op == divide {
		scale += mysqlQuotientDigits
	}
	scale = min(scale, mysqlScale)
	return value.DecimalType(min(max(whole+scale, 1), value.MaxPrecision), scale)
}

func (op arithmetic) tsqlDecimalType(a, b Arg) value.Type {
	const leastScale = 6
	whole, scale := op.exactResult(a, b)
	room := max(tsqlPrecision-whole, leastScale)
	switch op {
	case multiply:
		whole++
		room = max(tsqlPrecision-whole, leastScale)
	case divide:
		wholeB, scaleB := b.digits()
		scale = max(scale+wholeB+scaleB+1, leastScale)
	case add, subtract:
		room = max(tsqlPrecision-(whole-1), 0) // the scale does not give way to a carry
	}
	precision := min(max(whole+scale, 1), tsqlPrecision)
	return value.DecimalType(precision, min(scale, room, precision))
}

// asCoefficient takes an exact number that package decimal can work on.
func asCoefficient(c *call, i int) {
	if t := c.typeOf(i); t.Class() == value.ClassUint {
		c.convert(i, value.DecimalType(wholeDigits(t), 0))
	}
}

// onDecimals computes exactly, then rounds once to the result's scale. Sums and
// products that stay within 64 bits are done in the closure itself.
func (op arithmetic) onDecimals(c *call, result value.Type) *Operator {
	c.take(asCoefficient)
	scaleA, scaleB, scale := scaleOf(c.typeOf(0)), scaleOf(c.typeOf(1)), scaleOf(result)
	compute, fits := op.exactly(c, scaleA, scaleB, scale), boundsCheck(result)
	divides, unsigned := op == divide || op == remainder, result.Class() == value.ClassUint

	quickProduct := op == multiply && scale == scaleA+scaleB
	quickSum := (op == add || op == subtract) && scale == max(scaleA, scaleB) && scale-min(scaleA, scaleB) <= value.NarrowPrecision
	var factorA, factorB int64
	if quickSum {
		if factorA, factorB = decimal.Power(scale-scaleA), decimal.Power(scale-scaleB); op == subtract {
			factorB = -factorB
		}
	}
	return c.operator(result, func(env *Env, args []Expr) Expr {
		left, right := args[0], args[1]
		return func() value.Value {
			a, b := left(), right()
			var quick int64
			var exact bool
			switch {
			case a.IsNull() || b.IsNull():
				return value.Null
			case quickSum:
				x, exactX := decimal.Multiply64(a.Int(), factorA)
				y, exactY := decimal.Multiply64(b.Int(), factorB)
				quick = x + y
				exact = exactX && exactY && (quick^x)&(quick^y) >= 0
			case quickProduct:
				quick, exact = decimal.Multiply64(a.Int(), b.Int())
			case divides && b.IsFalse():
				return c.divisionByZero(env)
			}
			if exact && !a.Wide() && !b.Wide() && fits.low <= quick && quick <= fits.high {
				return value.Int(quick)
			}
			n := compute(a, b)
			if !fits.contains(n) {
				c.overflow(result)
			}
			if unsigned {
				return value.Uint(decimal.Uint(n))
			}
			return n
		}
	})
}

// exactly returns the operation on coefficients of any size at the given scales.
func (op arithmetic) exactly(c *call, scaleA, scaleB, scale int) func(a, b value.Value) value.Value {
	combine, common := decimal.Add, max(scaleA, scaleB)
	switch op {
	case subtract:
		combine = decimal.Subtract
	case remainder:
		combine = decimal.Remainder
	case multiply:
		return func(a, b value.Value) value.Value {
			return decimal.Shift(decimal.Multiply(a, b), scale-scaleA-scaleB, decimal.Nearest)
		}
	case divide:
		rounding := decimal.Nearest
		if c.tsql() || c.name == "div" {
			rounding = decimal.TowardZero
		}
		return func(a, b value.Value) value.Value { return decimal.Divide(a, b, scale-scaleA+scaleB, rounding) }
	}
	return func(a, b value.Value) value.Value {
		a, b = decimal.Shift(a, common-scaleA, decimal.Nearest), decimal.Shift(b, common-scaleB, decimal.Nearest)
		return decimal.Shift(combine(a, b), scale-common, decimal.Nearest)
	}
}

// exactRange is the bounds of an exact type, ready for quick checks.
type exactRange struct {
	least, greatest value.Value
	low, high       int64 // the part of the range that is not wide
}

func boundsCheck(t value.Type) *exactRange {
	r := &exactRange{low: math.MinInt64, high: math.MaxInt64}
	if r.least, r.greatest = bounds(t); !r.least.Wide() {
		r.low = r.least.Int()
	}
	if !r.greatest.Wide() {
		r.high = r.greatest.Int()
	}
	return r
}

func (r *exactRange) contains(n value.Value) bool {
	if n.Wide() {
		return decimal.Compare(r.least, n) <= 0 && decimal.Compare(n, r.greatest) <= 0
	}
	return r.low <= n.Int() && n.Int() <= r.high
}

// wholeQuotient is MySQL's DIV.
func wholeQuotient(c *call) *Operator {
	c.take(asNumber)
	if all(c.args, value.Type.IsInteger) {
		return divide.onMySQLIntegers(c)
	}
	result := value.Type{Kind: value.KindBigInt, Unsigned: c.typeOf(0).Unsigned || c.typeOf(1).Unsigned}
	for i := range c.args {
		if isFloat(c.typeOf(i)) {
			c.convertFor(Explicit, i, fineDecimalType)
		}
	}
	return divide.onDecimals(c, result)
}
