package builtin

import (
	"math"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/value"
)

// asBits takes the 64 bits that MySQL finds in any value.
func asBits(c *call, i int) {
	if !isText(c.typeOf(i)) {
		asNumber(c, i)
	}
	if c.typeOf(i).IsInteger() {
		return
	}
	c.convertFor(Explicit, i, value.DecimalType(value.MaxPrecision, 0))
	whole := c.newCall(c.name, c.args[i:i+1], 1, 1)
	c.transform(i, whole.strict(value.BigIntType, func(f *frame) value.Value {
		switch n := f.args[0]; {
		case n.Wide() && decimal.Sign(n) < 0:
			return value.Int(math.MinInt64)
		case decimal.Compare(n, greatestUint) > 0:
			return value.Uint(math.MaxUint64)
		default:
			return value.Uint(decimal.Uint(n))
		}
	}))
}

// bitsType converts the operands of a bitwise operator and returns its result type.
func (c *call) bitsType() value.Type {
	if !c.tsql() {
		c.take(asBits)
		return value.UintType
	}
	t := dominant(c.args)
	if isNull(t) {
		return value.IntType
	}
	if !t.IsInteger() {
		c.refuseOperands()
	}
	if t = c.unifyExact(typed(c.args)); !t.IsInteger() {
		c.refuseOperands()
	}
	c.convertAll(0, t)
	return t
}

func bitwise(combine func(a, b uint64) uint64) resolver {
	return func(c *call) *Operator {
		return c.operator(c.bitsType(), func(_ *Env, args []Expr) Expr {
			left, right := args[0], args[1]
			return func() value.Value {
				a, b := left(), right()
				if a.IsNull() || b.IsNull() {
					return value.Null
				}
				return value.Uint(combine(a.Uint(), b.Uint()))
			}
		})
	}
}

// bitWidth returns the number of bits in an integer type.
func bitWidth(t value.Type) int {
	switch t.Kind {
	case value.KindBool:
		return 1
	case value.KindMediumInt:
		return 24
	}
	return 8 * t.Width()
}

// fromBits returns the value of an integer type that has the low bits of n.
func fromBits(t value.Type, n uint64) value.Value {
	spare := 64 - bitWidth(t)
	if t.Unsigned || t.Kind == value.KindBool {
		return value.Uint(n << spare >> spare)
	}
	return value.Int(int64(n) << spare >> spare)
}

func complement(c *call) *Operator {
	t := c.bitsType()
	return c.strict(t, func(f *frame) value.Value { return fromBits(t, ^f.args[0].Uint()) })
}

// shift moves bits logically. In T-SQL a negative distance goes the other way.
func shift(leftward bool) resolver {
	return func(c *call) *Operator {
		t := c.typeOf(0)
		switch {
		case !c.tsql():
			t = c.bitsType()
		case isNull(t):
			t = value.IntType
		case !t.IsInteger() || t.Kind == value.KindBool || t.Kind == value.KindYear:
			c.refuseArgument(0)
		}
		asInteger(c, 1)
		spare := 64 - bitWidth(t)
		return c.strict(t, func(f *frame) value.Value {
			n, distance, left := f.args[0].Uint()<<spare>>spare, f.args[1].Uint(), leftward
			if c.tsql() && int64(distance) < 0 {
				distance, left = -distance, !left
			}
			if left {
				return fromBits(t, n<<distance)
			}
			return fromBits(t, n>>distance)
		})
	}
}

func exclusiveOr(c *call) *Operator {
	c.take(asTruth)
	return c.strict(value.BoolType, func(f *frame) value.Value { return value.Bool(f.args[0].IsTrue() != f.args[1].IsTrue()) })
}
