package builtin

import (
	"math"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/value"
)

// The limits of each dialect's types.
const (
	tsqlPrecision    = 38
	tsqlStringBytes  = 8000
	mysqlScale       = 38
	mysqlTimeScale   = 6
	mysqlStringChars = 16383
)

var (
	legacyDateTimeType = value.Type{Kind: value.KindLegacyDateTime, Scale: 3}
	// fineDecimalType stands in for a float where MySQL computes exactly.
	fineDecimalType = value.DecimalType(value.MaxPrecision, 30)
	blobType        = value.VarBinaryType(value.Unlimited)
)

func dateTimeType(scale uint8) value.Type { return value.Type{Kind: value.KindDateTime, Scale: scale} }
func timeType(scale uint8) value.Type     { return value.Type{Kind: value.KindTime, Scale: scale} }

func isNull(t value.Type) bool     { return t.Kind == value.KindNull }
func isText(t value.Type) bool     { return t.Class() == value.ClassText }
func isBinary(t value.Type) bool   { return t.Class() == value.ClassBytes && t.Kind != value.KindUUID }
func isString(t value.Type) bool   { return isText(t) || isBinary(t) }
func isFloat(t value.Type) bool    { return t.Class() == value.ClassFloat }
func isExact(t value.Type) bool    { return t.IsInteger() || t.Class() == value.ClassDecimal }
func isMoney(t value.Type) bool    { return t.Kind == value.KindMoney || t.Kind == value.KindSmallMoney }
func isTemporal(t value.Type) bool { return t.Class() == value.ClassTemporal }
func hasDate(t value.Type) bool    { return isTemporal(t) && t.Kind != value.KindTime }
func hasClock(t value.Type) bool   { return isTemporal(t) && t.Kind != value.KindDate }

// isLegacyDate reports whether t is one of T-SQL's dates that also act as numbers of days.
func isLegacyDate(t value.Type) bool {
	return t.Kind == value.KindLegacyDateTime || t.Kind == value.KindSmallDateTime
}

// scaleOf returns the digits after the point, of a number or of seconds.
func scaleOf(t value.Type) int {
	switch {
	case t.Kind == value.KindLegacyDateTime:
		return 3
	case isMoney(t):
		return 4
	case t.Kind == value.KindDecimal, isTemporal(t):
		return int(t.Scale)
	}
	return 0
}

// wholeDigits returns the most digits before the point of an exact type.
func wholeDigits(t value.Type) int {
	if t.Kind == value.KindDecimal {
		return int(t.Precision) - int(t.Scale)
	}
	_, greatest := bounds(t)
	return digitsIn(decimal.Uint(greatest)) - scaleOf(t)
}

func digitsIn(n uint64) int {
	digits := 1
	for ; n >= 10; n /= 10 {
		digits++
	}
	return digits
}

var greatestUint = decimal.FromUint(math.MaxUint64)

// bounds returns the least and greatest coefficients of an exact type.
func bounds(t value.Type) (least, greatest value.Value) {
	switch {
	case t.Class() == value.ClassUint:
		return value.Int(0), greatestUint
	case t.Kind == value.KindMoney:
		return bounds(value.BigIntType)
	case t.Kind == value.KindSmallMoney:
		return bounds(value.IntType)
	case t.Kind == value.KindDecimal && t.Unsigned:
		return value.Int(0), decimal.Largest(int(t.Precision))
	case t.Kind == value.KindDecimal:
		greatest = decimal.Largest(int(t.Precision))
		return decimal.Negate(greatest), greatest
	}
	low, high := t.IntRange()
	return value.Int(low), value.Int(high)
}

// covers reports whether every coefficient of one exact type is within another's bounds.
func covers(outer, inner value.Type) bool {
	outerLeast, outerGreatest := bounds(outer)
	least, greatest := bounds(inner)
	return decimal.Compare(outerLeast, least) <= 0 && decimal.Compare(greatest, outerGreatest) <= 0
}

// unbounded stands for value.Unlimited in arithmetic on lengths.
const unbounded = math.MaxInt32

// lengthOf returns the most characters or bytes in a string type.
func lengthOf(t value.Type) int {
	if t.Length == value.Unlimited || t.Kind == value.KindJSON || t.Kind == value.KindEnum {
		return unbounded
	}
	return int(t.Length)
}

// textLength returns the most characters that a value of any type takes as text,
// or value.Unlimited.
func textLength(t value.Type) int {
	switch {
	case isNull(t):
		return 0
	case isString(t) && lengthOf(t) == unbounded:
		return value.Unlimited
	case isString(t):
		return int(t.Length)
	case t.IsInteger():
		return wholeDigits(t) + len("-")
	case isExact(t):
		return wholeDigits(t) + scaleOf(t) + len("-0.")
	}
	return 40 // floats, dates and identifiers
}

// sized returns the varying string type that is like t and holds length
// characters or bytes. Past the longest declared length, it is unlimited.
func (r Rules) sized(t value.Type, length int) value.Type {
	if length > r.longest(t) {
		length = value.Unlimited
	} else if r.tsql() {
		length = max(length, 1)
	}
	if isBinary(t) {
		return value.VarBinaryType(length)
	}
	result := value.VarCharType(length, t.Collation)
	result.National = t.National
	return result
}

// longest returns the greatest length that can be declared for a type like t.
func (r Rules) longest(t value.Type) int {
	switch {
	case !r.tsql():
		return mysqlStringChars
	case t.National:
		return tsqlStringBytes / 2
	}
	return tsqlStringBytes
}

// typeName returns the dialect's name for a type.
func (r Rules) typeName(t value.Type) string {
	switch {
	case !r.tsql():
	case t.Kind == value.KindDouble:
		return "float"
	case t.Kind == value.KindTinyInt && t.Unsigned:
		return "tinyint"
	case t.Kind == value.KindDateTime:
		return strings.Replace(t.String(), "datetime", "datetime2", 1)
	case t.Kind == value.KindLegacyDateTime:
		return "datetime"
	}
	return t.String()
}

// numericType returns the type that MySQL takes a value for in arithmetic.
func numericType(t value.Type) value.Type {
	switch {
	case t.IsNumeric():
		return t
	case isNull(t):
		return value.IntType
	case !isTemporal(t):
		return value.DoubleType
	case scaleOf(t) == 0:
		return value.BigIntType
	}
	return value.DecimalType(len("YYYYMMDDhhmmss")+scaleOf(t), scaleOf(t))
}
