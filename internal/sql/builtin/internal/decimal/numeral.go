package decimal

import (
	"math/big"
	"strconv"
	"strings"

	"github.com/hybridsql/hybridsql/internal/value"
)

// Numeral is a number as it was written.
type Numeral struct {
	// Text is the whole numeral, in a form that strconv.ParseFloat reads.
	Text            string
	Negative        bool
	Whole, Fraction string
	Exponent        int
	HasPoint        bool
	HasExponent     bool
}

// Digits splits s after its leading digits.
func Digits(s string) (digits, rest string) {
	i := 0
	for i < len(s) && s[i]-'0' <= 9 {
		i++
	}
	return s[:i], s[i:]
}

func cutSign(s string) (negative bool, rest string) {
	if s != "" && (s[0] == '-' || s[0] == '+') {
		return s[0] == '-', s[1:]
	}
	return false, s
}

// Scan reads the longest numeral that s begins with. If there is none, the
// result has no Text and stands for zero.
func Scan(s string) (n Numeral, rest string) {
	n.Negative, rest = cutSign(s)
	n.Whole, rest = Digits(rest)
	if rest, n.HasPoint = strings.CutPrefix(rest, "."); n.HasPoint {
		n.Fraction, rest = Digits(rest)
	}
	if n.Whole == "" && n.Fraction == "" {
		return Numeral{}, s
	}
	if rest != "" && rest[0]|0x20 == 'e' {
		negative, unsigned := cutSign(rest[1:])
		if digits, after := Digits(unsigned); digits != "" {
			for i := range len(digits) {
				n.Exponent = min(10*n.Exponent+int(digits[i]-'0'), 1<<30)
			}
			if negative {
				n.Exponent = -n.Exponent
			}
			n.HasExponent, rest = true, after
		}
	}
	n.Text = s[:len(s)-len(rest)]
	return n, rest
}

// Coefficient returns the numeral at a scale. One too large for any type comes
// back smaller, but still too large.
func (n Numeral) Coefficient(scale int, r Rounding) value.Value {
	written := len(n.Whole) + len(n.Fraction)
	digit := func(i int) byte {
		switch {
		case i < 0 || i >= written:
			return '0'
		case i < len(n.Whole):
			return n.Whole[i]
		}
		return n.Fraction[i-len(n.Whole)]
	}
	first, last := 0, written
	for first < written && digit(first) == '0' {
		first++
	}
	if first == written {
		return value.Int(0)
	}
	for digit(last-1) == '0' {
		last--
	}

	end := min(len(n.Whole)+n.Exponent+scale, first+maxDigits)
	var v value.Value
	if end-first <= value.NarrowPrecision {
		var narrow int64
		for i := first; i < end; i++ {
			narrow = 10*narrow + int64(digit(i)-'0')
		}
		v = value.Int(narrow)
	} else {
		digits := make([]byte, end-first)
		for i := range digits {
			digits[i] = digit(first + i)
		}
		wide, _ := new(big.Int).SetString(string(digits), 10)
		v = value.Big(wide)
	}
	if end < last && r.increments(n.Negative, digit(end) >= '5') {
		v = Add(v, value.Int(1))
	}
	if n.Negative {
		return Negate(v)
	}
	return v
}

// FromFloat returns f at a scale, going by so many of its significant digits, or
// by the fewest that identify it if significant is zero.
func FromFloat(f float64, significant, scale int, r Rounding) value.Value {
	if whole := int64(f); -1e15 < f && f < 1e15 && float64(whole) == f {
		return Shift(value.Int(whole), scale, r)
	}
	var buffer [32]byte
	n, _ := Scan(string(strconv.AppendFloat(buffer[:0], f, 'e', significant-1, 64)))
	return n.Coefficient(scale, r)
}

// Float returns the float64 nearest to a decimal.
func Float(v value.Value, scale int) float64 {
	if !v.Wide() && (scale == 0 || Magnitude(v.Int()) < 1<<53 && scale < len(powers)) {
		return float64(v.Int()) / float64(powers[scale]) // at most one step rounds
	}
	f, _ := strconv.ParseFloat(value.Format(value.DecimalType(value.MaxPrecision, scale), v), 64)
	return f
}
