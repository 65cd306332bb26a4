// Package decimal does exact arithmetic on the coefficients of decimals.
//
// A coefficient is a non-NULL [value.Value] of any size; its scale is the
// caller's to track. Nothing here overflows, and nothing allocates while operands
// and result fit in 64 bits.
package decimal

import (
	"bytes"
	"cmp"
	"math"
	"math/big"
	"math/bits"

	"github.com/hybridsql/hybridsql/internal/value"
)

// Rounding says which way an inexact result goes.
type Rounding uint8

// The roundings.
const (
	Nearest Rounding = iota // halves go away from zero
	TowardZero
	AwayFromZero
	Floor
	Ceiling
)

// increments reports whether the magnitude of an inexact result goes up.
func (r Rounding) increments(negative, halfOrMore bool) bool {
	return r == Nearest && halfOrMore || r == AwayFromZero || r == Floor && negative || r == Ceiling && !negative
}

// maxDigits exceeds the digits of any type, with room for aligning two scales.
const maxDigits = 3 * value.MaxPrecision

var (
	powers  [value.NarrowPrecision + 1]int64
	largest [maxDigits + 1]value.Value
)

func init() {
	for i := range largest {
		power := bigPower(i)
		if i < len(powers) {
			powers[i] = power.Int64()
		}
		largest[i] = value.Big(power.Sub(power, big.NewInt(1)))
	}
}

func bigPower(n int) *big.Int {
	if n < len(powers) && powers[n] != 0 {
		return big.NewInt(powers[n])
	}
	return new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(n)), nil)
}

// Power returns ten to the n, for n up to [value.NarrowPrecision].
func Power(n int) int64 { return powers[n] }

// Largest returns the greatest coefficient of so many digits.
func Largest(precision int) value.Value { return largest[precision] }

// Magnitude returns the absolute value of n, which for the least int64 is no int64.
func Magnitude(n int64) uint64 {
	if n < 0 {
		return -uint64(n)
	}
	return uint64(n)
}

// FromUint returns n as a coefficient.
func FromUint(n uint64) value.Value {
	if n <= math.MaxInt64 {
		return value.Uint(n)
	}
	return value.Big(new(big.Int).SetUint64(n))
}

// Uint is the inverse of FromUint. A negative int64 wraps.
func Uint(v value.Value) uint64 {
	if v.Wide() {
		return v.Big().Uint64()
	}
	return v.Uint()
}

// Sign returns -1, 0 or 1.
func Sign(v value.Value) int {
	if v.Wide() {
		return 1 - 2*int(v.Bytes()[0]) // the sign byte of value.Big
	}
	return cmp.Compare(v.Int(), 0)
}

// Compare orders two coefficients.
func Compare(a, b value.Value) int {
	switch {
	case !a.Wide() && !b.Wide():
		return cmp.Compare(a.Int(), b.Int())
	case !b.Wide(), a.Wide() && Sign(a) != Sign(b):
		return Sign(a)
	case !a.Wide():
		return -Sign(b)
	}
	return Sign(a) * cmp.Or(cmp.Compare(len(a.Bytes()), len(b.Bytes())), bytes.Compare(a.Bytes(), b.Bytes()))
}

// Negate returns -v.
func Negate(v value.Value) value.Value { return Subtract(value.Int(0), v) }

// Add returns a + b.
func Add(a, b value.Value) value.Value {
	if x, y := a.Int(), b.Int(); !a.Wide() && !b.Wide() && ((x+y)^x)&((x+y)^y) >= 0 {
		return value.Int(x + y)
	}
	sum := a.Big()
	return value.Big(sum.Add(sum, b.Big()))
}

// Subtract returns a - b.
func Subtract(a, b value.Value) value.Value {
	if x, y := a.Int(), b.Int(); !a.Wide() && !b.Wide() && (x^y)&((x-y)^x) >= 0 {
		return value.Int(x - y)
	}
	difference := a.Big()
	return value.Big(difference.Sub(difference, b.Big()))
}

// Multiply64 returns a * b and whether it is exact.
func Multiply64(a, b int64) (int64, bool) {
	high, low := bits.Mul64(uint64(a), uint64(b))
	return int64(low), int64(high)-(a>>63&b)-(b>>63&a) == int64(low)>>63
}

// Multiply returns a * b.
func Multiply(a, b value.Value) value.Value {
	if product, exact := Multiply64(a.Int(), b.Int()); exact && !a.Wide() && !b.Wide() {
		return value.Int(product)
	}
	product := a.Big()
	return value.Big(product.Mul(product, b.Big()))
}

// Remainder returns what is left of a after dividing by b, which is not zero. It
// has the sign of a.
func Remainder(a, b value.Value) value.Value {
	if !a.Wide() && !b.Wide() {
		return value.Int(a.Int() % b.Int())
	}
	remainder := a.Big()
	return value.Big(remainder.Rem(remainder, b.Big()))
}

// Shift returns v times ten to the power of digits, which may be negative.
func Shift(v value.Value, digits int, r Rounding) value.Value {
	switch {
	case digits == 0:
		return v
	case digits > 0 && digits < len(powers):
		return Multiply(v, value.Int(powers[digits]))
	}
	return Divide(v, value.Int(1), digits, r)
}

// Divide returns a / b times ten to the power of shift. b is not zero.
func Divide(a, b value.Value, shift int, r Rounding) value.Value {
	negative := Sign(a)*Sign(b) < 0
	if !a.Wide() && !b.Wide() && max(shift, -shift) < len(powers) {
		high, low := bits.Mul64(Magnitude(a.Int()), uint64(powers[max(shift, 0)]))
		excess, divisor := bits.Mul64(Magnitude(b.Int()), uint64(powers[max(-shift, 0)]))
		if excess == 0 && high < divisor {
			if quotient, rest := bits.Div64(high, low, divisor); quotient < math.MaxInt64 {
				if rest != 0 && r.increments(negative, rest >= divisor-rest) {
					quotient++
				}
				if negative {
					quotient = -quotient
				}
				return value.Uint(quotient)
			}
		}
	}
	dividend, divisor := a.Big(), b.Big()
	if shift >= 0 {
		dividend.Mul(dividend, bigPower(shift))
	} else {
		divisor.Mul(divisor, bigPower(-shift))
	}
	quotient, rest := dividend.QuoRem(dividend, divisor, new(big.Int))
	if rest.Sign() != 0 && r.increments(negative, rest.Lsh(rest, 1).CmpAbs(divisor) >= 0) {
		quotient.Add(quotient, big.NewInt(int64(Sign(a)*Sign(b))))
	}
	return value.Big(quotient)
}
