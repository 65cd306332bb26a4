package builtin

import (
	"slices"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Unify returns the type that holds the values of all args: the result of CASE,
// COALESCE, UNION or VALUES. It is NullType if all of them are.
func (r Rules) Unify(args []Arg) (t value.Type, err error) {
	defer sqlerr.Catch(&err)
	return r.unify(args), nil
}

// ComparisonType returns the type to which the operands of a comparison, IN or
// BETWEEN are converted implicitly. A decimal may exceed [value.MaxPrecision].
//
// Strength FromColumn matters for numbers too: it keeps an index usable when
// MySQL compares a BIGINT column with a floating-point parameter.
func (r Rules) ComparisonType(args []Arg) (t value.Type, err error) {
	defer sqlerr.Catch(&err)
	return r.comparisonType(args), nil
}

// typed returns the args that are not a bare NULL.
func typed(args []Arg) []Arg {
	bare := func(arg Arg) bool { return isNull(arg.Type) }
	if !slices.ContainsFunc(args, bare) {
		return args
	}
	return slices.DeleteFunc(slices.Clone(args), bare)
}

func some(args []Arg, is func(value.Type) bool) bool {
	return slices.ContainsFunc(args, func(arg Arg) bool { return is(arg.Type) })
}

func all(args []Arg, is func(value.Type) bool) bool {
	return !slices.ContainsFunc(args, func(arg Arg) bool { return !is(arg.Type) })
}

func ofKind(kinds ...value.Kind) func(value.Type) bool {
	return func(t value.Type) bool { return slices.Contains(kinds, t.Kind) }
}

func sameType(args []Arg) bool {
	return all(args, func(t value.Type) bool { return t == args[0].Type })
}

// precedence lists kinds from the one that gives way to all others in T-SQL.
var precedence = []value.Kind{
	value.KindNull, value.KindBinary, value.KindVarBinary, value.KindBlob,
	value.KindChar, value.KindEnum, value.KindVarChar, value.KindText, value.KindJSON, value.KindUUID,
	value.KindBool, value.KindTinyInt, value.KindYear, value.KindSmallInt, value.KindMediumInt, value.KindInt, value.KindBigInt,
	value.KindSmallMoney, value.KindMoney, value.KindDecimal, value.KindReal, value.KindDouble,
	value.KindTime, value.KindDate, value.KindSmallDateTime, value.KindLegacyDateTime,
	value.KindTimestamp, value.KindDateTime, value.KindDateTimeOffset,
}

// dominant returns the type of highest precedence.
func dominant(args []Arg) value.Type {
	return slices.MaxFunc(args, func(a, b Arg) int {
		return slices.Index(precedence, a.Type.Kind) - slices.Index(precedence, b.Type.Kind)
	}).Type
}

func (r Rules) unify(args []Arg) value.Type {
	switch args = typed(args); {
	case len(args) == 0:
		return value.NullType
	case sameType(args):
		return args[0].Type
	case r.tsql():
		return r.unifyTSQL(args)
	case all(args, isExact):
		return r.unifyExact(args)
	case all(args, ofKind(value.KindReal, value.KindTinyInt, value.KindSmallInt)) && some(args, isFloat):
		return value.Type{Kind: value.KindReal}
	case all(args, value.Type.IsNumeric):
		return value.DoubleType
	case all(args, ofKind(value.KindTime)):
		return timeType(timeScale(args))
	case all(args, isTemporal):
		return dateTimeType(timeScale(args))
	}
	return r.unifyStrings(args)
}

func (r Rules) unifyTSQL(args []Arg) value.Type {
	t := dominant(args)
	for _, arg := range args {
		r.checkConvertible(Conversion{From: arg.Type, To: t})
	}
	switch {
	case isString(t):
		result := r.unifyStrings(args)
		if all(args, func(t value.Type) bool { return t.Padded && t.National == result.National }) && result.Length != value.Unlimited {
			result.Kind, result.Padded = value.KindChar, true
		}
		return result
	case t.IsInteger(), t.Kind == value.KindDecimal:
		return r.unifyExact(args)
	case hasClock(t) && !isLegacyDate(t):
		t.Scale = timeScale(args)
	}
	return t
}

func timeScale(args []Arg) (scale uint8) {
	for _, arg := range args {
		if isTemporal(arg.Type) {
			scale = max(scale, uint8(scaleOf(arg.Type)))
		}
	}
	return scale
}

// digits returns the digits of an exact argument before and after its point. A
// constant integer needs only those that it has.
func (arg Arg) digits() (whole, scale int) {
	if arg.Constant && arg.Type.Class() == value.ClassInt && !arg.Value.IsNull() {
		return digitsIn(decimal.Magnitude(arg.Value.Int())), 0
	}
	return wholeDigits(arg.Type), scaleOf(arg.Type)
}

// exactDigits returns the digits that hold every exact argument.
func exactDigits(args []Arg) (whole, scale int) {
	for _, arg := range args {
		if isExact(arg.Type) {
			w, s := arg.digits()
			whole, scale = max(whole, w), max(scale, s)
		}
	}
	return whole, scale
}

// unifyExact returns a type for the exact arguments, ignoring any others.
func (r Rules) unifyExact(args []Arg) value.Type {
	if highest := dominant(args); highest.IsInteger() {
		for _, t := range [...]value.Type{highest, value.IntType, value.BigIntType, value.UintType} {
			holds := func(other value.Type) bool { return !other.IsInteger() || covers(t, other) }
			if all(args, holds) && t.Kind != value.KindYear {
				return t
			}
		}
	}
	most := value.MaxPrecision
	if r.tsql() {
		most = tsqlPrecision
	}
	whole, scale := exactDigits(args)
	whole = min(whole, most)
	scale = min(scale, most-whole)
	return value.DecimalType(whole+scale, scale)
}

func (r Rules) unifyStrings(args []Arg) value.Type {
	t, length := r.stringType(args), 0
	for _, arg := range args {
		length = max(length, arg.lengthIn(t))
	}
	return r.sized(t, length)
}

// lengthIn returns the room that an argument needs in a string type like t, where
// a character may count for more than in its own.
func (arg Arg) lengthIn(t value.Type) int {
	length := textLength(arg.Type)
	switch {
	case length == value.Unlimited:
		return unbounded
	case !isText(arg.Type) || arg.Strength == noSay || unitOf(t) == unitOf(arg.Type):
		return length
	case arg.Constant:
		return max(length, unitOf(t).count(arg.Value.Text()))
	case isBinary(t):
		return min(utf8.UTFMax*length, unbounded)
	}
	return min(2*length, unbounded)
}

// stringType returns the unlimited string type in which args meet. Binary strings
// prevail in MySQL and give way in T-SQL.
func (r Rules) stringType(args []Arg) value.Type {
	if some(args, isBinary) && (!r.tsql() || !some(args, isText)) {
		return blobType
	}
	collation, _ := r.collationOf(args)
	t := value.VarCharType(value.Unlimited, collation)
	t.National = some(args, func(t value.Type) bool { return t.National })
	return t
}

// comparedStringType is stringType for an operation that the collation decides.
func (r Rules) comparedStringType(args []Arg) value.Type {
	t := r.stringType(args)
	if chosen, rival := r.collationOf(args); chosen != rival && isText(t) {
		name := value.Collation.MySQLName
		if r.tsql() {
			name = value.Collation.TSQLName
		}
		sqlerr.CollationConflict.Raise("cannot compare strings of collations %s and %s; choose one with COLLATE", name(chosen), name(rival))
	}
	return t
}

// noSay is the strength of text that a call made from another type.
const noSay Strength = 0xff

// collationOf returns the collation of the strongest text among args. rival is
// the same, unless another has as good a claim.
func (r Rules) collationOf(args []Arg) (chosen, rival value.Collation) {
	chosen, rival = r.Collation, r.Collation
	strongest := -1
	for _, arg := range args {
		switch collation, strength := arg.Type.Collation, int(arg.Strength); {
		case !isText(arg.Type) || arg.Strength == noSay || strength < strongest || strength == strongest && collation == chosen:
		case strength > strongest:
			chosen, rival, strongest = collation, collation, strength
		case !r.tsql() && arg.Strength != FromCollate && (collation == value.CodePoint || chosen == value.CodePoint):
			chosen, rival = value.CodePoint, value.CodePoint
		case arg.Strength != FromLiteral:
			rival = collation
		}
	}
	return chosen, rival
}

func (r Rules) comparisonType(args []Arg) value.Type {
	switch args = typed(args); {
	case len(args) == 0:
		return value.BigIntType
	case all(args, isString):
		return r.comparedStringType(args)
	case sameType(args):
		return args[0].Type
	case all(args, isExact):
		return exactComparisonType(args)
	case r.tsql():
		t := r.unifyTSQL(args)
		switch modern := func(t value.Type) bool { return isTemporal(t) && !isLegacyDate(t) }; {
		case t.Kind == value.KindDecimal:
			return exactComparisonType(args)
		case isLegacyDate(t) && some(args, modern) && !some(args, value.Type.IsNumeric):
			return dateTime2Type
		case modern(t) && hasClock(t):
			t.Scale = dateTime2Type.Scale
		}
		return t
	case some(args, ofKind(value.KindUUID)):
		return value.UUIDType
	case some(args, ofKind(value.KindDateTimeOffset)):
		return value.Type{Kind: value.KindDateTimeOffset, Scale: max(timeScale(args), mysqlTimeScale)}
	case some(args, hasDate):
		return dateTimeType(max(timeScale(args), mysqlTimeScale))
	case some(args, isTemporal):
		return timeType(max(timeScale(args), mysqlTimeScale))
	case needsExactComparison(args):
		return inexactOperandsAsDecimal(args)
	}
	return value.DoubleType
}

func exactComparisonType(args []Arg) value.Type {
	switch {
	case all(args, func(t value.Type) bool { return t.Class() == value.ClassInt }):
		return value.BigIntType
	case all(args, value.Type.IsInteger) && !slices.ContainsFunc(args, Arg.mayBeNegative):
		return value.UintType
	}
	whole, scale := exactDigits(args)
	return value.DecimalType(whole+scale, scale)
}

func (arg Arg) mayBeNegative() bool {
	return !arg.Type.Unsigned && (!arg.Constant || arg.Value.Int() < 0)
}

// needsExactComparison reports whether a BIGINT, which a double cannot hold, is
// compared with strings, or is a column compared with floats from outside the
// table. MariaDB compares those exactly, and so can use an index.
func needsExactComparison(args []Arg) bool {
	isLarge := func(arg Arg) bool {
		whole, _ := arg.digits()
		return whole > 15
	}
	var large, largeColumn, float bool
	for _, arg := range args {
		switch t := arg.Type; {
		case t.IsInteger():
			large = large || isLarge(arg)
			largeColumn = largeColumn || isLarge(arg) && arg.Strength == FromColumn
		case isExact(t), isFloat(t) && arg.Strength == FromColumn:
			return false
		case isFloat(t):
			float = true
		}
	}
	return largeColumn || large && !float
}

// inexactOperandsAsDecimal returns the decimal in which integers meet strings and
// floats. Constants that are whole keep it at scale 0, where it is fastest.
func inexactOperandsAsDecimal(args []Arg) value.Type {
	for _, arg := range args {
		if arg.Type.IsInteger() {
			continue
		}
		if !arg.Constant {
			return fineDecimalType
		}
		if n, _ := decimal.Scan(trimSpace(value.Format(arg.Type, arg.Value))); n.Fraction != "" || n.Exponent < 0 {
			return fineDecimalType
		}
	}
	return value.DecimalType(value.MaxPrecision, 0)
}

// Truth returns the operator that makes a predicate of a MySQL value, or nil if
// Value.IsTrue and Value.IsFalse already work on it.
func (r Rules) Truth(t value.Type) (op *Operator, err error) {
	defer sqlerr.Catch(&err)
	if isNull(t) || isExact(t) {
		return nil, nil
	}
	c := r.newCall("truth", []Arg{{Type: t}}, 1, 1)
	c.take(asFloat)
	return c.strict(value.BoolType, func(f *frame) value.Value { return value.Bool(f.float(0) != 0) }), nil
}

// asTruth takes a value on which Value.IsTrue works.
func asTruth(c *call, i int) {
	if op := sqlerr.Must(c.Truth(c.typeOf(i))); op != nil {
		c.transform(i, op)
	}
}
