package sysview

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/value"
)

// tsqlType is a row of sys.types. The numbers are SQL Server's.
type tsqlType struct {
	name                         string
	id, length, precision, scale int
}

var tsqlTypes = []tsqlType{
	{"uniqueidentifier", 36, 16, 0, 0}, {"date", 40, 3, 10, 0}, {"time", 41, 5, 16, 7}, {"datetime2", 42, 8, 27, 7},
	{"datetimeoffset", 43, 10, 34, 7}, {"tinyint", 48, 1, 3, 0}, {"smallint", 52, 2, 5, 0}, {"int", 56, 4, 10, 0},
	{"smalldatetime", 58, 4, 16, 0}, {"real", 59, 4, 24, 0}, {"money", 60, 8, 19, 4}, {"datetime", 61, 8, 23, 3},
	{"float", 62, 8, 53, 0}, {"bit", 104, 1, 1, 0}, {"decimal", 106, 17, 38, 38}, {"numeric", 108, 17, 38, 38},
	{"smallmoney", 122, 4, 10, 4}, {"bigint", 127, 8, 19, 0}, {"varbinary", 165, 8000, 0, 0}, {"varchar", 167, 8000, 0, 0},
	{"binary", 173, 8000, 0, 0}, {"char", 175, 8000, 0, 0}, {"nvarchar", 231, 8000, 0, 0}, {"nchar", 239, 8000, 0, 0},
}

func tsqlTypeNamed(name string) (tsqlType, bool) {
	i := slices.IndexFunc(tsqlTypes, func(t tsqlType) bool { return strings.EqualFold(t.name, name) })
	if i < 0 {
		return tsqlType{}, false
	}
	return tsqlTypes[i], true
}

// tsqlName returns the T-SQL type that holds every value of t.
func tsqlName(t value.Type) string {
	switch t.Kind {
	case value.KindNull, value.KindMediumInt:
		return "int"
	case value.KindYear:
		return "smallint"
	case value.KindTinyInt:
		return pick(t.Unsigned, "tinyint", "smallint")
	case value.KindSmallInt:
		return pick(t.Unsigned, "int", "smallint")
	case value.KindInt:
		return pick(t.Unsigned, "bigint", "int")
	case value.KindBigInt:
		return pick(t.Unsigned, "decimal", "bigint")
	case value.KindDouble:
		return "float"
	case value.KindChar, value.KindVarChar:
		return pick(t.National, "n", "") + t.Kind.String()
	case value.KindText, value.KindEnum, value.KindJSON:
		return "nvarchar"
	case value.KindBlob:
		return "varbinary"
	case value.KindLegacyDateTime:
		return "datetime"
	case value.KindDateTime, value.KindTimestamp:
		return "datetime2"
	}
	return t.Kind.String()
}

// asTSQL returns t's type with the sizes that t gives it.
func asTSQL(t value.Type) tsqlType {
	described, _ := tsqlTypeNamed(tsqlName(t))
	switch described.name {
	case "decimal":
		described.precision, described.scale = int(t.Precision), int(t.Scale)
		if t.Kind == value.KindBigInt {
			described.precision = 20
		}
		described.length = 5
		for _, digits := range []int{9, 19, 28} {
			if described.precision > digits {
				described.length += 4
			}
		}
	case "time", "datetime2", "datetimeoffset":
		described.scale = int(t.Scale)
		described.length -= []int{2, 2, 2, 1, 1, 0, 0, 0}[t.Scale]
		if described.precision -= 7 - described.scale; t.Scale == 0 {
			described.precision--
		}
	case "char", "varchar", "nchar", "nvarchar", "binary", "varbinary":
		if described.length = int(t.Length); t.National || t.Kind == value.KindEnum {
			described.length *= 2
		}
		if t.Length == value.Unlimited || described.length > 8000 || t.Kind == value.KindText || t.Kind == value.KindBlob {
			described.length = -1
		}
	}
	return described
}

// mysqlName returns the MySQL type that holds every value of t, and its sizes as they
// are written after the name.
func mysqlName(t value.Type) (name, sizes string) {
	const longestChar = 255
	length := fmt.Sprintf("(%d)", t.Length)
	switch t.Kind {
	case value.KindBool:
		return "bit", "(1)"
	case value.KindDecimal, value.KindMoney, value.KindSmallMoney:
		return "decimal", fmt.Sprintf("(%d,%d)", t.Precision, t.Scale)
	case value.KindReal:
		return "float", ""
	case value.KindUUID:
		return "char", "(36)"
	case value.KindDateTimeOffset:
		return "varchar", "(34)"
	case value.KindTime, value.KindDateTime, value.KindTimestamp, value.KindLegacyDateTime, value.KindSmallDateTime:
		name = pick(t.Kind == value.KindTime || t.Kind == value.KindTimestamp, t.Kind.String(), "datetime")
		return name, pick(t.Scale > 0, fmt.Sprintf("(%d)", min(t.Scale, 6)), "")
	case value.KindChar, value.KindBinary:
		return pick(t.Length > longestChar, "var", "") + t.Kind.String(), length
	case value.KindVarChar, value.KindVarBinary:
		if t.Length != value.Unlimited {
			return t.Kind.String(), length
		}
		return pick(t.Kind == value.KindVarChar, "longtext", "longblob"), ""
	case value.KindText, value.KindBlob:
		prefixes := map[int32]string{math.MaxUint8: "tiny", 1<<24 - 1: "medium", value.Unlimited: "long"}
		return prefixes[t.Length] + t.Kind.String(), ""
	}
	return t.Kind.String(), ""
}

func (c column) mysqlType() string {
	name, sizes := mysqlName(c.Type)
	if c.Boolean && c.Type.Kind == value.KindTinyInt {
		sizes = "(1)"
	}
	if c.Members != nil {
		members := make([]string, len(c.Members))
		for i, member := range c.Members {
			members[i] = quoteText(member)
		}
		sizes = "(" + strings.Join(members, ",") + ")"
	}
	return name + sizes + pick(c.Type.Unsigned, " unsigned", "")
}

func (r *row) collationName(column string, t value.Type) {
	r.name(column, pick(r.dialect == value.TSQL, t.Collation.TSQLName(), t.Collation.MySQLName())).onlyIf(t.Class() == value.ClassText)
}

// sizes adds the columns with which sys.columns and sys.parameters give a type.
func (r *row) sizes(t tsqlType) {
	r.int("system_type_id", t.id).int("user_type_id", t.id).int("max_length", t.length).int("precision", t.precision).int("scale", t.scale)
}
