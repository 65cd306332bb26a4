package builtin

import (
	"math"
	"math/bits"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/value"
)

// The closures in this file are the inner loop of compiled procedures. Each is
// written out in full, so that it makes no call but to its operands. They rely
// on a NULL's Int being 0.

// onIntegers computes in a ClassInt type that holds both operands. Division drops
// the fraction.
func (op arithmetic) onIntegers(c *call, result value.Type) *Operator {
	least, greatest := result.IntRange()
	checked := integerResult{c, result, least, greatest}
	return c.operator(result, func(env *Env, args []Expr) Expr {
		if k, ok := c.constantInt(1); ok {
			if folded := checked.withConstant(op, args[0], k); folded != nil {
				return folded
			}
		}
		if k, ok := c.constantInt(0); ok && (op == add || op == multiply) {
			return checked.withConstant(op, args[1], k)
		}
		return checked.general(op, env, args[0], args[1])
	})
}

type integerResult struct {
	call            *call
	t               value.Type
	least, greatest int64
}

//go:noinline
func (r *integerResult) overflow() { r.call.overflow(r.t) }

// withConstant returns nil for the few constants that need the general closure.
func (r *integerResult) withConstant(op arithmetic, operand Expr, k int64) Expr {
	least, greatest := r.least, r.greatest
	switch {
	case op == add, op == subtract && k != math.MinInt64:
		if op == subtract {
			k = -k
		}
		low, high := least-min(k, 0), greatest-max(k, 0)
		return func() value.Value {
			v := operand()
			if v.IsNull() {
				return v
			}
			if v.Int() < low || v.Int() > high {
				r.overflow()
			}
			return value.Int(v.Int() + k)
		}
	case op == multiply:
		return func() value.Value {
			v := operand()
			if v.IsNull() {
				return v
			}
			n, exact := decimal.Multiply64(v.Int(), k)
			if !exact || n < least || n > greatest {
				r.overflow()
			}
			return value.Int(n)
		}
	case op == divide && k > 0:
		return func() value.Value {
			v := operand()
			if v.IsNull() {
				return v
			}
			return value.Int(v.Int() / k)
		}
	case op == remainder && k > 0:
		return func() value.Value {
			v := operand()
			if v.IsNull() {
				return v
			}
			return value.Int(v.Int() % k)
		}
	}
	return nil
}

func (r *integerResult) general(op arithmetic, env *Env, left, right Expr) Expr {
	least, greatest := r.least, r.greatest
	switch op {
	case add:
		return func() value.Value {
			a, b := left(), right()
			if a.IsNull() || b.IsNull() {
				return value.Null
			}
			n := a.Int() + b.Int()
			if (n^a.Int())&(n^b.Int()) < 0 || n < least || n > greatest {
				r.overflow()
			}
			return value.Int(n)
		}
	case subtract:
		return func() value.Value {
			a, b := left(), right()
			if a.IsNull() || b.IsNull() {
				return value.Null
			}
			n := a.Int() - b.Int()
			if (a.Int()^b.Int())&(n^a.Int()) < 0 || n < least || n > greatest {
				r.overflow()
			}
			return value.Int(n)
		}
	case multiply:
		return func() value.Value {
			a, b := left(), right()
			if a.IsNull() || b.IsNull() {
				return value.Null
			}
			n, exact := decimal.Multiply64(a.Int(), b.Int())
			if !exact || n < least || n > greatest {
				r.overflow()
			}
			return value.Int(n)
		}
	}
	return func() value.Value {
		a, b := left(), right()
		switch {
		case a.IsNull() || b.IsNull():
			return value.Null
		case b.Int() == 0:
			return r.call.divisionByZero(env)
		case op == remainder:
			return value.Int(a.Int() % b.Int())
		case b.Int() == -1 && a.Int() == least:
			r.overflow()
		}
		return value.Int(a.Int() / b.Int())
	}
}

// onMySQLIntegers computes in 64 bits, unsigned if either operand is. A remainder
// goes by its dividend alone.
func (op arithmetic) onMySQLIntegers(c *call) *Operator {
	typeA, typeB := c.typeOf(0), c.typeOf(1)
	if !typeA.Unsigned && !typeB.Unsigned {
		return op.onIntegers(c, value.BigIntType)
	}
	result := value.UintType
	result.Unsigned = typeA.Unsigned || op != remainder
	signedA, signedB := typeA.Class() == value.ClassInt, typeB.Class() == value.ClassInt
	return c.operator(result, func(env *Env, args []Expr) Expr {
		left, right := args[0], args[1]
		return func() value.Value {
			a, b := left(), right()
			if a.IsNull() || b.IsNull() {
				return value.Null
			}
			x, negativeA := signAndMagnitude(a, signedA)
			y, negativeB := signAndMagnitude(b, signedB)
			var n, excess uint64
			negative := negativeA != negativeB
			switch {
			case op == add && !negative, op == subtract && negative:
				n, excess = bits.Add64(x, y, 0)
				negative = negativeA
			case op == add, op == subtract:
				n, negative = max(x, y)-min(x, y), negativeA != (x < y)
			case op == multiply:
				excess, n = bits.Mul64(x, y)
			case y == 0:
				return c.divisionByZero(env)
			case op == divide:
				n = x / y
			case negativeA:
				return value.Uint(-(x % y))
			default:
				return value.Uint(x % y)
			}
			if excess != 0 || negative && n != 0 {
				c.overflow(result)
			}
			return value.Uint(n)
		}
	})
}

func signAndMagnitude(v value.Value, signed bool) (magnitude uint64, negative bool) {
	if signed && v.Int() < 0 {
		return -v.Uint(), true
	}
	return v.Uint(), false
}
