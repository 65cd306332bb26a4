package builtin

import (
	"cmp"
	"math"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Narrow prepares a seek on a column of type to, for a comparison made in type
// from. Given a value that is not NULL, the function returns one that the column's
// KeyEncoder takes, and the sign of the returned value less the given one. No value
// of the column lies strictly between the two.
//
// Narrow reports false if converting to into from is not strictly increasing.
func Narrow(from, to value.Type) (func(value.Value) (value.Value, int), bool) {
	switch {
	case from == to,
		isText(from) && isText(to) && from.Collation == to.Collation,
		isBinary(from) && isBinary(to),
		isTemporal(from) && isTemporal(to) && keepsTicks(to, from),
		from.Kind == value.KindDouble && to.Kind == value.KindDouble:
		return func(v value.Value) (value.Value, int) { return v, 0 }, true
	case isFloat(from) && to.Kind == value.KindReal:
		return func(v value.Value) (value.Value, int) {
			nearest := float64(float32(min(max(v.Float(), -math.MaxFloat32), math.MaxFloat32)))
			return value.Float(nearest), cmp.Compare(nearest, v.Float())
		}, true
	case isExact(from) && isExact(to) && scaleOf(from) >= scaleOf(to) && wholeDigits(from) >= wholeDigits(to) && (to.Unsigned || !from.Unsigned):
		return narrowExact(from, to), true
	case from.Kind == value.KindDouble && isExact(to) && wholeDigits(to)+scaleOf(to) <= 15,
		from.Kind == value.KindReal && isExact(to) && wholeDigits(to)+scaleOf(to) <= 6:
		return narrowFloat(from, to), true
	}
	return nil, false
}

func narrowExact(from, to value.Type) func(value.Value) (value.Value, int) {
	least, greatest := bounds(to)
	if from.Class() == value.ClassInt && to.Class() == value.ClassInt {
		low, high := least.Int(), greatest.Int()
		return func(v value.Value) (value.Value, int) {
			n := min(max(v.Int(), low), high)
			return value.Int(n), cmp.Compare(n, v.Int())
		}
	}
	shift := scaleOf(from) - scaleOf(to)
	fromUint, toUint := from.Class() == value.ClassUint, to.Class() == value.ClassUint
	return func(v value.Value) (value.Value, int) {
		if fromUint {
			v = decimal.FromUint(v.Uint())
		}
		n := decimal.Shift(v, -shift, decimal.Floor)
		if decimal.Compare(n, least) < 0 {
			n = least
		} else if decimal.Compare(n, greatest) > 0 {
			n = greatest
		}
		sign := decimal.Compare(decimal.Shift(n, shift, decimal.Floor), v)
		if toUint {
			n = value.Uint(decimal.Uint(n))
		}
		return n, sign
	}
}

// narrowFloat serves columns with so few digits that each value has a float of its own.
func narrowFloat(from, to value.Type) func(value.Value) (value.Value, int) {
	least, greatest := bounds(to)
	scale := scaleOf(to)
	return func(v value.Value) (value.Value, int) {
		scaled := math.Round(v.Float() * float64(decimal.Power(scale)))
		n := value.Int(int64(min(max(scaled, float64(least.Int())), float64(greatest.Int()))))
		back := decimal.Float(n, scale)
		if from.Kind == value.KindReal {
			back = float64(float32(back))
		}
		return n, cmp.Compare(back, v.Float())
	}
}
