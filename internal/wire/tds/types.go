package tds

import "github.com/hybridsql/hybridsql/internal/value"

// typeID is a type's number on the wire.
type typeID byte

// Types whose values have a fixed size and no length before them. Only clients send these.
const (
	nullType               typeID = 0x1F
	fixedTinyIntType       typeID = 0x30
	fixedBitType           typeID = 0x32
	fixedSmallIntType      typeID = 0x34
	fixedIntType           typeID = 0x38
	fixedSmallDateTimeType typeID = 0x3A
	fixedRealType          typeID = 0x3B
	fixedMoneyType         typeID = 0x3C
	fixedDateTimeType      typeID = 0x3D
	fixedFloatType         typeID = 0x3E
	fixedSmallMoneyType    typeID = 0x7A
	fixedBigIntType        typeID = 0x7F
)

// Types whose values follow a length of one byte, which is 0 for NULL.
const (
	guidType           typeID = 0x24
	intType            typeID = 0x26
	dateType           typeID = 0x28
	timeType           typeID = 0x29
	dateTime2Type      typeID = 0x2A
	dateTimeOffsetType typeID = 0x2B
	bitType            typeID = 0x68
	decimalType        typeID = 0x6A
	numericType        typeID = 0x6C
	floatType          typeID = 0x6D
	moneyType          typeID = 0x6E
	dateTimeType       typeID = 0x6F
)

// Types whose values follow a length of two bytes or, if they are (max), come in chunks.
const (
	varBinaryType typeID = 0xA5
	varCharType   typeID = 0xA7
	binaryType    typeID = 0xAD
	charType      typeID = 0xAF
	nVarCharType  typeID = 0xE7
	nCharType     typeID = 0xEF
)

// Other types. The first three have a length of four bytes.
const (
	imageType   typeID = 0x22
	textType    typeID = 0x23
	nTextType   typeID = 0x63
	variantType typeID = 0x62
	clrType     typeID = 0xF0
	xmlType     typeID = 0xF1
	tableType   typeID = 0xF3
)

const (
	// maxShortSize is the most bytes in a string type other than (max), whose size is chunkedSize.
	maxShortSize = 8000
	chunkedSize  = 0xFFFF

	// The lengths that stand for NULL, and that of chunks whose total is not known.
	shortNull     = 1<<16 - 1
	longNull      = 1<<32 - 1
	chunkedNull   = 1<<64 - 1
	unknownLength = 1<<64 - 2

	maxPrecision = 38
	maxTimeScale = 7
	dateSize     = 3
	zoneSize     = 2

	// DATETIME and SMALLDATETIME count days from 1900, and DATETIME steps of 1/300 second.
	daysTo1900    = 693_595
	ticksPerMilli = value.TicksPerSecond / 1000
)

// clockSize returns the bytes in a time of day.
func clockSize(scale uint8) int { return int("\x03\x03\x03\x04\x04\x05\x05\x05"[scale]) }

// clockUnit holds, for each scale, the ticks in the unit of a time of day.
var clockUnit = [maxTimeScale + 1]int64{1e7, 1e6, 1e5, 1e4, 1e3, 100, 10, 1}

// swappedGUID converts between a GUID's order on the wire, where its first three groups
// are little-endian, and the order in which it is printed.
func swappedGUID(dst, id []byte) []byte {
	return append(append(dst, id[3], id[2], id[1], id[0], id[5], id[4], id[7], id[6]), id[8:]...)
}

// A collation is five bytes: a locale in 20 bits, these flags, a version in 4 bits, and
// the number of a sort order.
const (
	collationSize = 5
	localeMask    = 1<<20 - 1
	englishLocale = 0x409

	ignoresCase         = 1 << 20
	ignoresAccents      = 1 << 21
	ignoresKanaAndWidth = 3 << 22
	byCodePoint         = 1 << 25
	inUTF8              = 1 << 26
	version100          = 2 << 28
)

func appendCollation(dst []byte, c value.Collation, utf8 bool) []byte {
	flags := [...]uint32{
		value.CodePoint:        byCodePoint,
		value.IgnoreCaseAccent: ignoresKanaAndWidth | ignoresCase | ignoresAccents,
		value.IgnoreCase:       ignoresKanaAndWidth | ignoresCase,
		value.CaseSensitive:    ignoresKanaAndWidth,
	}[c]
	if utf8 {
		flags |= inUTF8
	}
	return append(le.AppendUint32(dst, englishLocale|flags|version100), 0)
}
