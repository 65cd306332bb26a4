package tds

import (
	"math"
	"slices"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/value"
)

// format is how values of one of the engine's types go to a client: in the narrowest
// of SQL Server's types that loses nothing.
type format struct {
	from value.Type
	id   typeID
	// size is the most bytes in a value, or chunkedSize.
	size int
}

// formatOf chooses a format. utf8 says that the client reads VARCHAR as UTF-8.
func formatOf(t value.Type, utf8 bool) format {
	switch t.Class() {
	case value.ClassNull:
		return format{t, intType, 4}
	case value.ClassInt:
		return integerFormat(t)
	case value.ClassUint:
		t.Precision = 20
		return format{t, decimalType, decimalSize(t.Precision)}
	case value.ClassFloat:
		return format{t, floatType, t.Width()}
	case value.ClassText:
		return textFormat(t, utf8)
	}
	switch t.Kind {
	case value.KindDecimal:
		if t.Precision > maxPrecision {
			return format{t, nVarCharType, 2 * (int(t.Precision) + len("-0."))}
		}
		return format{t, decimalType, decimalSize(t.Precision)}
	case value.KindMoney, value.KindSmallMoney:
		return format{t, moneyType, t.Width()}
	case value.KindUUID:
		return format{t, guidType, int(value.UUIDType.Length)}
	case value.KindBinary:
		return stringFormat(t, binaryType, varBinaryType, 1)
	case value.KindVarBinary, value.KindBlob:
		return stringFormat(t, varBinaryType, varBinaryType, 1)
	case value.KindSmallDateTime:
		return format{t, dateTimeType, 4}
	case value.KindLegacyDateTime:
		return format{t, dateTimeType, 8}
	case value.KindDate:
		return format{t, dateType, dateSize}
	case value.KindTime:
		return format{t, timeType, clockSize(t.Scale)}
	case value.KindDateTimeOffset:
		return format{t, dateTimeOffsetType, clockSize(t.Scale) + dateSize + zoneSize}
	}
	return format{t, dateTime2Type, clockSize(t.Scale) + dateSize}
}

func integerFormat(t value.Type) format {
	switch least, greatest := t.IntRange(); {
	case t.Kind == value.KindBool:
		return format{t, bitType, 1}
	case least == 0 && greatest <= math.MaxUint8:
		return format{t, intType, 1}
	case greatest <= math.MaxInt16:
		return format{t, intType, 2}
	case greatest <= math.MaxInt32:
		return format{t, intType, 4}
	}
	return format{t, intType, 8}
}

// decimalSize returns the bytes in a sign and as many 32-bit words as the digits need.
func decimalSize(precision uint8) int { return 1 + 4*((powersOfTen[precision].BitLen()+31)/32) }

// textFormat leaves room for the widest characters: VARCHAR counts characters here, and
// clients size their buffers in bytes.
func textFormat(t value.Type, inUTF8 bool) format {
	switch {
	case t.National && t.Padded:
		return stringFormat(t, nCharType, nVarCharType, 2)
	case t.National:
		return stringFormat(t, nVarCharType, nVarCharType, 2)
	case inUTF8:
		return stringFormat(t, varCharType, varCharType, utf8.UTFMax)
	}
	return stringFormat(t, nVarCharType, nVarCharType, 4)
}

func stringFormat(t value.Type, short, chunked typeID, bytesPerUnit int) format {
	size := max(int(t.Length), 1) * bytesPerUnit
	if t.Length == value.Unlimited || size > maxShortSize || t.Kind == value.KindJSON || t.Kind == value.KindEnum {
		return format{t, chunked, chunkedSize}
	}
	return format{t, short, size}
}

func (f *format) isString() bool { return f.id >= varBinaryType }

// appendInfo appends the type's description.
func (f *format) appendInfo(dst []byte) []byte {
	switch dst = append(dst, byte(f.id)); f.id {
	case dateType:
		return dst
	case timeType, dateTime2Type, dateTimeOffsetType:
		return append(dst, f.from.Scale)
	case decimalType:
		return append(dst, byte(f.size), max(f.from.Precision, 1), f.from.Scale)
	case varBinaryType, binaryType:
		return le.AppendUint16(dst, uint16(f.size))
	case varCharType, nVarCharType, nCharType:
		return appendCollation(le.AppendUint16(dst, uint16(f.size)), f.from.Collation, f.id == varCharType)
	}
	return append(dst, byte(f.size))
}

// appendValue appends a value, and reports whether the format could hold it.
func (f *format) appendValue(dst []byte, v value.Value) (_ []byte, fits bool) {
	switch {
	case f.isString():
		return f.appendString(dst, v)
	case v.IsNull():
		return append(dst, 0), true
	}
	switch dst = append(dst, byte(f.size)); f.id {
	case intType, bitType:
		return appendNumber(dst, v.Int(), f.size), true
	case floatType:
		if f.size == 4 {
			return le.AppendUint32(dst, math.Float32bits(float32(v.Float()))), true
		}
		return le.AppendUint64(dst, math.Float64bits(v.Float())), true
	case moneyType:
		if f.size == 8 {
			dst = appendNumber(dst, v.Int()>>32, 4)
		}
		return appendNumber(dst, v.Int(), 4), true
	case decimalType:
		return f.appendDecimal(dst, v)
	case guidType:
		return swappedGUID(dst, v.Bytes()), true
	}
	return f.appendTemporal(dst, v)
}

func appendNumber(dst []byte, n int64, size int) []byte {
	return le.AppendUint64(dst, uint64(n))[:len(dst)+size]
}

func (f *format) appendDecimal(dst []byte, v value.Value) (_ []byte, fits bool) {
	var magnitude [16]byte
	negative := false
	switch {
	case f.from.Class() == value.ClassUint:
		le.PutUint64(magnitude[:], v.Uint())
	case v.Wide():
		n := v.Big()
		if negative = n.Sign() < 0; n.BitLen() > 8*len(magnitude) {
			return dst, false
		}
		slices.Reverse(n.FillBytes(magnitude[:]))
	default:
		negative = v.Int() < 0
		le.PutUint64(magnitude[:], uint64(max(v.Int(), -v.Int())))
	}
	dst = append(append(dst, byte(value.Bool(!negative).Int())), magnitude[:f.size-1]...)
	return dst, !slices.ContainsFunc(magnitude[f.size-1:], func(b byte) bool { return b != 0 })
}

func (f *format) appendTemporal(dst []byte, v value.Value) (_ []byte, fits bool) {
	days, clock := v.Int()/value.TicksPerDay, v.Int()%value.TicksPerDay
	switch {
	case f.id == dateType:
		return appendNumber(dst, days, dateSize), true
	case f.from.Kind == value.KindSmallDateTime:
		return appendNumber(appendNumber(dst, days-daysTo1900, 2), clock/value.TicksPerMinute, 2), true
	case f.from.Kind == value.KindLegacyDateTime:
		return appendNumber(appendNumber(dst, days-daysTo1900, 4), (clock/ticksPerMilli*3+5)/10, 4), true
	}
	dst = appendNumber(dst, clock/clockUnit[f.from.Scale], clockSize(f.from.Scale))
	if f.id == timeType {
		return dst, days == 0 && clock >= 0 // MySQL's TIME is a duration
	}
	if dst = appendNumber(dst, days, dateSize); f.id == dateTimeOffsetType {
		dst = appendNumber(dst, int64(v.ZoneOffset()), zoneSize)
	}
	return dst, true
}

func (f *format) appendString(dst []byte, v value.Value) (_ []byte, fits bool) {
	start, chunked := len(dst), f.size == chunkedSize
	switch {
	case v.IsNull() && chunked:
		return le.AppendUint64(dst, chunkedNull), true
	case v.IsNull():
		return le.AppendUint16(dst, shortNull), true
	case !chunked:
		dst = f.appendContent(append(dst, 0, 0), v)
		length := len(dst) - start - 2
		le.PutUint16(dst[start:], uint16(length))
		return dst, length <= f.size
	}
	// The total, one chunk, and the empty chunk that ends every value.
	dst = f.appendContent(le.AppendUint32(le.AppendUint64(dst, 0), 0), v)
	length := len(dst) - start - 12
	if length == 0 {
		return dst, true
	}
	le.PutUint64(dst[start:], uint64(length))
	le.PutUint32(dst[start+8:], uint32(length))
	return le.AppendUint32(dst, 0), true
}

func (f *format) appendContent(dst []byte, v value.Value) []byte {
	switch {
	case f.from.Kind == value.KindDecimal:
		return appendUTF16(dst, value.Format(f.from, v))
	case f.id == nVarCharType, f.id == nCharType:
		return appendUTF16(dst, v.Text())
	}
	return append(dst, v.Bytes()...)
}

func appendUTF16(dst []byte, text string) []byte {
	dst = slices.Grow(dst, 2*len(text))
	for _, r := range text {
		if r > math.MaxUint16 {
			var high rune
			high, r = utf16.EncodeRune(r)
			dst = le.AppendUint16(dst, uint16(high))
		}
		dst = le.AppendUint16(dst, uint16(r))
	}
	return dst
}

// appendText appends a length of the given size and UTF-16 text, cut to most units.
func appendText(dst []byte, text string, lengthSize, most int) []byte {
	start := len(dst) + lengthSize
	dst = appendUTF16(appendNumber(dst, 0, lengthSize), text)
	units := (len(dst) - start) / 2
	if units > most {
		const surrogateMask, highSurrogate = 0xFC00, 0xD800
		if units = most; le.Uint16(dst[start+2*units-2:])&surrogateMask == highSurrogate {
			units--
		}
	}
	for i := range lengthSize {
		dst[start-lengthSize+i] = byte(units >> (8 * i))
	}
	return dst[:start+2*units]
}

func appendShortText(dst []byte, text string) []byte { return appendText(dst, text, 1, math.MaxUint8) }
