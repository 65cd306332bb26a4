package tds

import (
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// framing is how a value's end is found.
type framing uint8

const (
	fixedFraming framing = iota
	byteFraming
	shortFraming
	longFraming
	chunkedFraming
)

// sentType is the type of the values that a client sends for a parameter or column.
type sentType struct {
	value.Type
	framing framing
	// size is the bytes in a value, for the types where that does not vary.
	size int
	// collation has the locale and flags, which give the encoding of VARCHAR.
	collation uint32
}

var (
	tinyInt       = value.Type{Kind: value.KindTinyInt, Unsigned: true}
	smallInt      = value.Type{Kind: value.KindSmallInt}
	realType      = value.Type{Kind: value.KindReal}
	smallMoney    = value.Type{Kind: value.KindSmallMoney, Precision: 10, Scale: 4}
	smallDateTime = value.Type{Kind: value.KindSmallDateTime}
	dateTime      = value.Type{Kind: value.KindLegacyDateTime, Scale: 3}
)

// sizedTypes are settled by their number and size. Each has a form that cannot be NULL.
var sizedTypes = []struct {
	nullable, fixed typeID
	size            int
	value.Type
}{
	{intType, fixedBigIntType, 8, value.BigIntType},
	{intType, fixedIntType, 4, value.IntType},
	{intType, fixedSmallIntType, 2, smallInt},
	{intType, fixedTinyIntType, 1, tinyInt},
	{bitType, fixedBitType, 1, value.BoolType},
	{floatType, fixedFloatType, 8, value.DoubleType},
	{floatType, fixedRealType, 4, realType},
	{moneyType, fixedMoneyType, 8, value.MoneyType},
	{moneyType, fixedSmallMoneyType, 4, smallMoney},
	{dateTimeType, fixedDateTimeType, 8, dateTime},
	{dateTimeType, fixedSmallDateTimeType, 4, smallDateTime},
}

var unsupportedTypes = map[typeID]string{variantType: "SQL_VARIANT", clrType: "a CLR type", xmlType: "XML"}

// typeInfo reads what follows a type's number.
func (d *decoder) typeInfo(id typeID) sentType {
	size := 0
	switch id {
	case nullType:
		return sentType{}
	case guidType:
		d.byte()
		return sentType{Type: value.UUIDType, framing: byteFraming, size: int(value.UUIDType.Length)}
	case dateType:
		return sentType{Type: value.DateType, framing: byteFraming, size: dateSize}
	case timeType:
		return d.clockInfo(value.KindTime, 0)
	case dateTime2Type:
		return d.clockInfo(value.KindDateTime, dateSize)
	case dateTimeOffsetType:
		return d.clockInfo(value.KindDateTimeOffset, dateSize+zoneSize)
	case decimalType, numericType:
		_, precision, scale := d.byte(), int(d.byte()), int(d.byte())
		if precision < 1 || precision > maxPrecision || scale > precision {
			d.fail(sqlerr.BadTypeSize.New("a value cannot be sent as DECIMAL(%d,%d)", precision, scale))
		}
		return sentType{Type: value.DecimalType(precision, scale), framing: byteFraming}
	case varBinaryType, binaryType, imageType, varCharType, charType, textType, nVarCharType, nCharType, nTextType:
		return d.stringInfo(id)
	case intType, bitType, floatType, moneyType, dateTimeType:
		size = int(d.byte())
	}
	for _, t := range sizedTypes {
		if id == t.fixed {
			return sentType{Type: t.Type, size: t.size}
		} else if id == t.nullable && size == t.size {
			return sentType{Type: t.Type, framing: byteFraming, size: size}
		}
	}
	if name, known := unsupportedTypes[id]; known {
		d.fail(sqlerr.Unsupported.New("sending a value as %s is not supported", name))
	}
	d.fail(violationf("there is no type %#x of size %d", id, size))
	return sentType{}
}

func (d *decoder) clockInfo(kind value.Kind, sizeAfterClock int) sentType {
	scale := d.byte()
	if scale > maxTimeScale {
		d.fail(violationf("a time cannot have a scale of %d", scale))
		return sentType{}
	}
	return sentType{Type: value.Type{Kind: kind, Scale: scale}, framing: byteFraming, size: clockSize(scale) + sizeAfterClock}
}

// stringInfo makes every string a varying one. What it is stored in pads it if need be.
func (d *decoder) stringInfo(id typeID) sentType {
	t := sentType{Type: value.VarBinaryType(value.Unlimited), framing: chunkedFraming}
	t.National = id == nVarCharType || id == nCharType || id == nTextType
	if id == imageType || id == textType || id == nTextType {
		d.uint32()
		t.framing = longFraming
	} else if size := d.uint16(); size != chunkedSize {
		if t.National {
			size /= 2
		}
		t.framing, t.Length = shortFraming, int32(max(size, 1))
	}
	if id != varBinaryType && id != binaryType && id != imageType {
		t.Kind, t.collation = value.KindVarChar, uint32(unsigned(d.take(collationSize)))
	}
	return t
}

// anyLength widens a string type to one that all values of its family fit. Drivers size
// a parameter by its value, and each size would otherwise need its own plan.
func anyLength(t value.Type) value.Type {
	if t.Kind == value.KindVarChar || t.Kind == value.KindVarBinary {
		t.Length = value.Unlimited
	}
	return t
}
