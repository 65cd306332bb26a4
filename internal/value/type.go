package value

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// Kind is a family of SQL types, in either dialect.
type Kind uint8

// The kinds. Catalogs store them by name, so their order is free to change.
const (
	KindNull Kind = iota // the type of a bare NULL
	KindBool             // T-SQL's BIT, and the result of a predicate
	KindTinyInt
	KindSmallInt
	KindMediumInt
	KindInt
	KindBigInt
	KindYear
	KindDecimal
	KindSmallMoney
	KindMoney
	KindReal
	KindDouble
	KindChar
	KindVarChar
	KindText // MySQL's TEXT family; Length is in bytes
	KindEnum // held as the member's text
	KindJSON
	KindBinary
	KindVarBinary
	KindBlob
	KindUUID // 16 bytes, in the order they are printed
	KindTime
	KindDate
	KindSmallDateTime
	KindLegacyDateTime // T-SQL's DATETIME, in steps of 1/300 second rounded to milliseconds
	KindDateTime       // MySQL's DATETIME and T-SQL's DATETIME2
	KindTimestamp      // MySQL's TIMESTAMP
	KindDateTimeOffset
)

// Class is how a type's values are represented and compared.
type Class uint8

// The classes.
const (
	ClassNull     Class = iota
	ClassInt            // every integer that fits int64
	ClassUint           // BIGINT UNSIGNED
	ClassDecimal        // a coefficient, at the type's scale
	ClassFloat          // a float64; a REAL is one that float32 holds exactly
	ClassText           // valid UTF-8, under the type's collation
	ClassBytes          // uninterpreted bytes
	ClassTemporal       // ticks; see TicksPerSecond
)

var kinds = [...]struct {
	name  string
	class Class
	width int // bytes in a row, or 0 if it varies
}{
	KindNull:           {"null", ClassNull, 1},
	KindBool:           {"bit", ClassInt, 1},
	KindTinyInt:        {"tinyint", ClassInt, 1},
	KindSmallInt:       {"smallint", ClassInt, 2},
	KindMediumInt:      {"mediumint", ClassInt, 4},
	KindInt:            {"int", ClassInt, 4},
	KindBigInt:         {"bigint", ClassInt, 8},
	KindYear:           {"year", ClassInt, 2},
	KindDecimal:        {"decimal", ClassDecimal, 8},
	KindSmallMoney:     {"smallmoney", ClassDecimal, 4},
	KindMoney:          {"money", ClassDecimal, 8},
	KindReal:           {"real", ClassFloat, 4},
	KindDouble:         {"double", ClassFloat, 8},
	KindChar:           {"char", ClassText, 0},
	KindVarChar:        {"varchar", ClassText, 0},
	KindText:           {"text", ClassText, 0},
	KindEnum:           {"enum", ClassText, 0},
	KindJSON:           {"json", ClassText, 0},
	KindBinary:         {"binary", ClassBytes, 0},
	KindVarBinary:      {"varbinary", ClassBytes, 0},
	KindBlob:           {"blob", ClassBytes, 0},
	KindUUID:           {"uniqueidentifier", ClassBytes, 0},
	KindTime:           {"time", ClassTemporal, 8},
	KindDate:           {"date", ClassTemporal, 8},
	KindSmallDateTime:  {"smalldatetime", ClassTemporal, 8},
	KindLegacyDateTime: {"legacydatetime", ClassTemporal, 8},
	KindDateTime:       {"datetime", ClassTemporal, 8},
	KindTimestamp:      {"timestamp", ClassTemporal, 8},
	KindDateTimeOffset: {"datetimeoffset", ClassTemporal, 10},
}

func (k Kind) String() string { return kinds[k].name }

// MarshalText returns the name that catalogs store.
func (k Kind) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText is the inverse of MarshalText.
func (k *Kind) UnmarshalText(text []byte) error {
	for i, kind := range kinds {
		if kind.name == string(text) {
			*k = Kind(i)
			return nil
		}
	}
	return fmt.Errorf("unknown type %q", text)
}

const (
	// Unlimited is the Length of a (max) type, and of a string whose length the
	// binder cannot bound.
	Unlimited = -1
	// MaxPrecision is the most digits a decimal can have in either dialect.
	MaxPrecision = 65
	// NarrowPrecision is the most digits that always fit in 64 bits.
	NarrowPrecision = 18
)

// Type is a SQL type. It is comparable.
type Type struct {
	Kind Kind `json:"kind"`
	// Unsigned marks MySQL's UNSIGNED numbers and T-SQL's TINYINT.
	Unsigned bool `json:"unsigned,omitempty"`
	// National marks T-SQL's NCHAR and NVARCHAR, whose Length counts UTF-16 units.
	National bool `json:"national,omitempty"`
	// Padded marks T-SQL's CHAR and NCHAR, whose values carry trailing spaces up
	// to Length. MySQL's CHAR values carry none.
	Padded bool `json:"padded,omitempty"`
	// Precision is a decimal's number of digits.
	Precision uint8 `json:"precision,omitempty"`
	// Scale is the number of digits after the point, in a decimal or in seconds.
	Scale     uint8     `json:"scale,omitempty"`
	Collation Collation `json:"collation,omitempty"`
	// Length is the most characters or bytes in a string, or Unlimited.
	Length int32 `json:"length,omitempty"`
}

// Types that need no arguments.
var (
	NullType   = Type{}
	BoolType   = Type{Kind: KindBool}
	IntType    = Type{Kind: KindInt}
	BigIntType = Type{Kind: KindBigInt}
	UintType   = Type{Kind: KindBigInt, Unsigned: true}
	DoubleType = Type{Kind: KindDouble}
	DateType   = Type{Kind: KindDate}
	UUIDType   = Type{Kind: KindUUID, Length: 16}
	MoneyType  = Type{Kind: KindMoney, Precision: 19, Scale: 4}
)

// DecimalType returns DECIMAL(precision, scale).
func DecimalType(precision, scale int) Type {
	return Type{Kind: KindDecimal, Precision: uint8(precision), Scale: uint8(scale)}
}

// VarCharType returns VARCHAR(length) under a collation.
func VarCharType(length int, collation Collation) Type {
	return Type{Kind: KindVarChar, Length: int32(length), Collation: collation}
}

// VarBinaryType returns VARBINARY(length).
func VarBinaryType(length int) Type { return Type{Kind: KindVarBinary, Length: int32(length)} }

// Class returns how values of t are represented.
func (t Type) Class() Class {
	if t.Kind == KindBigInt && t.Unsigned {
		return ClassUint
	}
	return kinds[t.Kind].class
}

// IsInteger reports whether t is an integer type, signed or not.
func (t Type) IsInteger() bool { return kinds[t.Kind].class == ClassInt }

// IsNumeric reports whether t is an integer, decimal or floating-point type.
func (t Type) IsNumeric() bool {
	return slices.Contains([]Class{ClassInt, ClassDecimal, ClassFloat}, kinds[t.Kind].class)
}

// IntRange returns the least and greatest values of a ClassInt type.
func (t Type) IntRange() (least, greatest int64) {
	bits := 8 * kinds[t.Kind].width
	switch t.Kind {
	case KindBool:
		return 0, 1
	case KindYear:
		return 0, 2155
	case KindBigInt:
		return math.MinInt64, math.MaxInt64
	case KindMediumInt:
		bits = 24
	}
	if t.Unsigned {
		return 0, 1<<bits - 1
	}
	return -1 << (bits - 1), 1<<(bits-1) - 1
}

// Width returns the bytes that a value takes in a row, or 0 if that varies.
func (t Type) Width() int {
	if t.Kind == KindDecimal && t.Precision > NarrowPrecision {
		return 0
	}
	return kinds[t.Kind].width
}

// String describes t for messages that belong to neither dialect.
func (t Type) String() string {
	var b strings.Builder
	if t.National {
		b.WriteByte('n')
	}
	b.WriteString(strings.TrimPrefix(t.Kind.String(), "legacy"))
	switch t.Kind {
	case KindDecimal:
		fmt.Fprintf(&b, "(%d,%d)", t.Precision, t.Scale)
	case KindChar, KindVarChar, KindBinary, KindVarBinary:
		if t.Length == Unlimited {
			b.WriteString("(max)")
		} else {
			fmt.Fprintf(&b, "(%d)", t.Length)
		}
	case KindTime, KindDateTime, KindTimestamp, KindDateTimeOffset:
		if t.Scale > 0 {
			fmt.Fprintf(&b, "(%d)", t.Scale)
		}
	}
	if t.Unsigned {
		b.WriteString(" unsigned")
	}
	return b.String()
}
