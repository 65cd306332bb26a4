package tsql

import (
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

const (
	maxBytes     = 8000 // in a string type other than (max)
	maxPrecision = 38
	maxTimeScale = 7

	// The lengths of a string type that gives none.
	declaredLength = 1
	castLength     = 30
)

// plainTypes take no arguments.
var plainTypes = map[string]value.Type{
	"BIT":              value.BoolType,
	"TINYINT":          {Kind: value.KindTinyInt, Unsigned: true},
	"SMALLINT":         {Kind: value.KindSmallInt},
	"INT":              value.IntType,
	"INTEGER":          value.IntType,
	"BIGINT":           value.BigIntType,
	"SMALLMONEY":       {Kind: value.KindSmallMoney, Precision: 10, Scale: 4},
	"MONEY":            value.MoneyType,
	"REAL":             {Kind: value.KindReal},
	"DOUBLE PRECISION": value.DoubleType,
	"UNIQUEIDENTIFIER": value.UUIDType,
	"DATE":             value.DateType,
	"SMALLDATETIME":    {Kind: value.KindSmallDateTime},
	"DATETIME":         {Kind: value.KindLegacyDateTime, Scale: 3},
	"SYSNAME":          {Kind: value.KindVarChar, National: true, Length: 128},
	"TEXT":             {Kind: value.KindVarChar, Length: value.Unlimited},
	"NTEXT":            {Kind: value.KindVarChar, National: true, Length: value.Unlimited},
	"IMAGE":            {Kind: value.KindVarBinary, Length: value.Unlimited},
}

var stringTypes = map[string]value.Type{
	"CHAR":      {Kind: value.KindChar, Padded: true},
	"NCHAR":     {Kind: value.KindChar, Padded: true, National: true},
	"VARCHAR":   {Kind: value.KindVarChar},
	"NVARCHAR":  {Kind: value.KindVarChar, National: true},
	"BINARY":    {Kind: value.KindBinary},
	"VARBINARY": {Kind: value.KindVarBinary},
}

var clockTypes = map[string]value.Kind{
	"TIME": value.KindTime, "DATETIME2": value.KindDateTime, "DATETIMEOFFSET": value.KindDateTimeOffset,
}

var unsupportedTypes = wordSet("XML JSON VECTOR SQL_VARIANT ROWVERSION TIMESTAMP HIERARCHYID GEOGRAPHY GEOMETRY")

func (p *parser) dataType(defaultLength int32) ast.DataType {
	p.refuse("a cursor", "CURSOR")
	at := p.token
	name, spelling := p.typeName()
	t, builtIn := plainTypes[spelling]
	if stringType, ok := stringTypes[spelling]; ok {
		return ast.DataType{Type: p.withLength(stringType, defaultLength)}
	}
	switch kind, hasClock := clockTypes[spelling]; {
	case builtIn:
	case hasClock:
		t = value.Type{Kind: kind, Scale: uint8(p.typeArgument(0, maxTimeScale, "the scale of "+spelling))}
	case spelling == "FLOAT":
		const realBits, doubleBits = 24, 53
		if t = value.DoubleType; p.typeArgument(1, doubleBits, "the precision of FLOAT") <= realBits {
			t.Kind = value.KindReal
		}
	case spelling == "DECIMAL", spelling == "DEC", spelling == "NUMERIC":
		t = p.decimalType()
	case unsupportedTypes[spelling]:
		p.raiseAt(at, sqlerr.Unsupported, "the type %s is not supported", spelling)
	case p.atTypeArguments():
		p.raiseAt(at, sqlerr.UnknownType, "there is no type '%s'", name)
	default:
		return ast.DataType{Named: &name}
	}
	return ast.DataType{Type: t}
}

// typeName also returns the usual spelling of a name that may be a built-in type's.
func (p *parser) typeName() (name ast.Name, spelling string) {
	switch {
	case p.accept("DOUBLE", "PRECISION"):
		return name, "DOUBLE PRECISION"
	case p.accept("NATIONAL", "TEXT"):
		return name, "NTEXT"
	case p.accept("NATIONAL"):
		p.oneOf("CHAR", "CHARACTER")
		spelling = "NCHAR"
	case p.accept("CHARACTER"):
		spelling = "CHAR"
	default:
		name = p.objectName("a type")
		if name.Database == "" && (name.Schema == "" || strings.EqualFold(name.Schema, "sys")) {
			spelling = strings.ToUpper(name.Object)
		}
	}
	if varying, ok := varyingTypes[spelling]; ok && p.accept("VARYING") {
		spelling = varying
	}
	return name, spelling
}

var varyingTypes = map[string]string{"CHAR": "VARCHAR", "NCHAR": "NVARCHAR", "BINARY": "VARBINARY"}

func (p *parser) atTypeArguments() bool { return p.at("(") && !p.atQuery() }

// typeArgument parses an optional (n), whose default is its greatest value.
func (p *parser) typeArgument(least, greatest int64, what string) int {
	if !p.atTypeArguments() {
		return int(greatest)
	}
	return inParentheses(p, func() int { return p.integerBetween(least, greatest, sqlerr.BadTypeSize, what) })
}

func (p *parser) withLength(t value.Type, defaultLength int32) value.Type {
	longest := int64(maxBytes)
	if t.National {
		longest /= 2
	}
	switch {
	case (t.Kind == value.KindVarChar || t.Kind == value.KindVarBinary) && p.accept("(", "MAX", ")"):
		t.Length = value.Unlimited
	case p.atTypeArguments():
		t.Length = int32(p.typeArgument(1, longest, "a length other than MAX"))
	default:
		t.Length = defaultLength
	}
	return t
}

func (p *parser) decimalType() value.Type {
	precision, scale := 18, 0
	if p.atTypeArguments() {
		p.expect("(")
		precision = p.integerBetween(1, maxPrecision, sqlerr.BadTypeSize, "the precision of DECIMAL")
		if p.accept(",") {
			scale = p.integerBetween(0, int64(precision), sqlerr.BadTypeSize, "the scale of this DECIMAL")
		}
		p.expect(")")
	}
	return value.DecimalType(precision, scale)
}
