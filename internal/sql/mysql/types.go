package mysql

import (
	"math"
	"strings"

	"github.com/pingcap/tidb/pkg/parser/mysql"
	"github.com/pingcap/tidb/pkg/parser/types"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

const maxFractionDigits = 6

var plainKinds = map[byte]value.Kind{
	mysql.TypeTiny: value.KindTinyInt, mysql.TypeShort: value.KindSmallInt, mysql.TypeInt24: value.KindMediumInt,
	mysql.TypeLong: value.KindInt, mysql.TypeLonglong: value.KindBigInt, mysql.TypeYear: value.KindYear,
	mysql.TypeFloat: value.KindReal, mysql.TypeDouble: value.KindDouble, mysql.TypeNewDecimal: value.KindDecimal,
	mysql.TypeDate: value.KindDate, mysql.TypeDuration: value.KindTime, mysql.TypeDatetime: value.KindDateTime,
	mysql.TypeTimestamp: value.KindTimestamp, mysql.TypeEnum: value.KindEnum, mysql.TypeJSON: value.KindJSON,
}

var blobLengths = map[byte]int32{
	mysql.TypeTinyBlob: math.MaxUint8, mysql.TypeBlob: math.MaxUint16, mysql.TypeMediumBlob: 1<<24 - 1, mysql.TypeLongBlob: value.Unlimited,
}

func size(given, otherwise, greatest int, what string) int {
	switch {
	case given == types.UnspecifiedLength:
		return otherwise
	case given < 0 || given > greatest:
		sqlerr.BadTypeSize.Raise("%s can be %d at most, not %d", what, greatest, given)
	}
	return given
}

func columnType(declared *types.FieldType) ast.DataType {
	const longestChar, longestVarChar = 255, 65535
	refuseIf(mysql.HasZerofillFlag(declared.GetFlag()), "ZEROFILL")
	refuseIf(declared.IsArray(), "ARRAY")
	tp, length, scale := declared.GetType(), declared.GetFlen(), declared.GetDecimal()
	t := value.Type{Kind: plainKinds[tp]}
	switch {
	case tp == mysql.TypeString:
		return stringType(declared, value.KindChar, value.KindBinary, int32(size(length, 1, longestChar, "the length of CHAR or BINARY")))
	case tp == mysql.TypeVarchar:
		return stringType(declared, value.KindVarChar, value.KindVarBinary, int32(size(length, 1, longestVarChar, "the length of VARCHAR or VARBINARY")))
	case blobLengths[tp] != 0:
		for _, larger := range []byte{mysql.TypeMediumBlob, mysql.TypeLongBlob} {
			if limit := blobLengths[tp]; limit != value.Unlimited && length > int(limit) {
				tp = larger
			}
		}
		return stringType(declared, value.KindText, value.KindBlob, blobLengths[tp])
	case tp == mysql.TypeBit && length <= 1:
		t.Kind = value.KindBool
	case t.Kind == value.KindNull:
		refuse("the type " + strings.ToUpper(declared.CompactStr()))
	case t.Kind == value.KindDecimal:
		t = value.DecimalType(max(size(length, 10, value.MaxPrecision, "a decimal's precision"), 1), 0)
		t.Scale = uint8(size(scale, 0, min(int(t.Precision), maxScale), "this decimal's scale"))
	case t.Class() == value.ClassFloat:
		refuseIf(scale != types.UnspecifiedLength, "a floating-point type with a scale (use DECIMAL)")
	case t.Class() == value.ClassTemporal && t.Kind != value.KindDate:
		t.Scale = uint8(size(scale, 0, maxFractionDigits, "the digits in a fraction of a second"))
	}
	t.Unsigned = mysql.HasUnsignedFlag(declared.GetFlag()) && t.IsNumeric() && t.Kind != value.KindYear && t.Kind != value.KindBool
	return ast.DataType{Type: t, Members: declared.GetElems(), Boolean: tp == mysql.TypeTiny && length == 1}
}

// stringType picks between a character type and its binary twin. All text is kept as
// UTF-8, which holds every character of any other character set.
func stringType(declared *types.FieldType, text, binary value.Kind, length int32) ast.DataType {
	if declared.GetCharset() == "binary" {
		return ast.DataType{Type: value.Type{Kind: binary, Length: length}}
	}
	t := ast.DataType{Type: value.Type{Kind: text, Length: length}, Collation: declared.GetCollate()}
	if mysql.HasBinaryFlag(declared.GetFlag()) {
		t.Collation = value.CodePoint.MySQLName()
	}
	return t
}

func castType(declared *types.FieldType) ast.DataType {
	length := int32(size(declared.GetFlen(), value.Unlimited, math.MaxInt32, "a length"))
	switch declared.GetType() {
	case mysql.TypeString:
		return ast.DataType{Type: value.Type{Kind: value.KindBinary, Length: length}}
	case mysql.TypeVarString:
		return ast.DataType{Type: stringType(declared, value.KindVarChar, value.KindVarBinary, length).Type}
	case mysql.TypeFloat, mysql.TypeDouble:
		return ast.DataType{Type: value.Type{Kind: plainKinds[declared.GetType()]}}
	}
	return columnType(declared)
}
