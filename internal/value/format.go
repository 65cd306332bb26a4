package value

import (
	"bytes"
	"encoding/hex"
	"math"
	"strconv"
)

// AppendText appends the plain text form of v, which must not be NULL. It is the
// form that MySQL's text protocol carries and that messages quote.
func AppendText(dst []byte, t Type, v Value) []byte {
	switch t.Class() {
	case ClassInt:
		if t.Kind == KindYear {
			return appendPadded(dst, v.Int(), 4)
		}
		return strconv.AppendInt(dst, v.Int(), 10)
	case ClassUint:
		return strconv.AppendUint(dst, v.Uint(), 10)
	case ClassDecimal:
		return appendDecimal(dst, v, int(t.Scale))
	case ClassFloat:
		return appendFloat(dst, v.Float(), 8*t.Width())
	case ClassTemporal:
		return appendTemporal(dst, t, v)
	}
	if t.Kind == KindUUID {
		return appendUUID(dst, v.Bytes())
	}
	return append(dst, v.Bytes()...)
}

// Format returns v as AppendText writes it, or "NULL".
func Format(t Type, v Value) string {
	if v.IsNull() {
		return "NULL"
	}
	return string(AppendText(nil, t, v))
}

func appendDecimal(dst []byte, v Value, scale int) []byte {
	var buffer [20]byte
	var digits []byte
	if v.Wide() {
		digits = v.Big().Append(nil, 10)
	} else {
		digits = strconv.AppendInt(buffer[:0], v.Int(), 10)
	}
	if digits[0] == '-' {
		dst, digits = append(dst, '-'), digits[1:]
	}
	whole := len(digits) - scale
	if whole > 0 {
		dst, digits = append(dst, digits[:whole]...), digits[whole:]
	} else {
		dst = append(dst, '0')
	}
	if scale > 0 {
		dst = append(dst, '.')
	}
	for ; whole < 0; whole++ {
		dst = append(dst, '0')
	}
	return append(dst, digits...)
}

// appendFloat writes the fewest digits that read back as f, turning to an
// exponent at the magnitudes where MySQL does.
func appendFloat(dst []byte, f float64, bits int) []byte {
	if magnitude := math.Abs(f); magnitude == 0 || magnitude >= 1e-15 && magnitude < 1e15 {
		return strconv.AppendFloat(dst, f, 'f', -1, bits)
	}
	mantissa, exponent, _ := bytes.Cut(strconv.AppendFloat(nil, f, 'e', -1, bits), []byte("e"))
	dst = append(append(dst, mantissa...), 'e')
	return append(dst, bytes.TrimPrefix(exponent, []byte("+"))...)
}

func appendTemporal(dst []byte, t Type, v Value) []byte {
	ticks := v.Int()
	switch t.Kind {
	case KindTime:
		if ticks < 0 {
			dst, ticks = append(dst, '-'), -ticks
		}
		return appendClock(dst, ticks, t.Scale)
	case KindDate:
		return TimeOf(ticks).AppendFormat(dst, "2006-01-02")
	case KindDateTimeOffset:
		ticks += int64(v.ZoneOffset()) * TicksPerMinute
	}
	dst = TimeOf(ticks).AppendFormat(dst, "2006-01-02 ")
	dst = appendClock(dst, ticks%TicksPerDay, t.Scale)
	if t.Kind != KindDateTimeOffset {
		return dst
	}
	sign, offset := byte('+'), int64(v.ZoneOffset())
	if offset < 0 {
		sign, offset = '-', -offset
	}
	dst = appendPadded(append(dst, ' ', sign), offset/60, 2)
	return appendPadded(append(dst, ':'), offset%60, 2)
}

func appendClock(dst []byte, ticks int64, scale uint8) []byte {
	dst = appendPadded(dst, ticks/TicksPerHour, 2)
	dst = appendPadded(append(dst, ':'), ticks/TicksPerMinute%60, 2)
	dst = appendPadded(append(dst, ':'), ticks/TicksPerSecond%60, 2)
	if scale == 0 {
		return dst
	}
	dst = appendPadded(append(dst, '.'), ticks%TicksPerSecond, 7)
	return dst[:len(dst)-7+int(scale)]
}

func appendPadded(dst []byte, n int64, width int) []byte {
	for limit := int64(10); width > 1; width, limit = width-1, limit*10 {
		if n < limit {
			dst = append(dst, '0')
		}
	}
	return strconv.AppendInt(dst, n, 10)
}

func appendUUID(dst, id []byte) []byte {
	for i, group := range [][]byte{id[:4], id[4:6], id[6:8], id[8:10], id[10:]} {
		if i > 0 {
			dst = append(dst, '-')
		}
		dst = append(dst, bytes.ToUpper(hex.AppendEncode(nil, group))...)
	}
	return dst
}
