package mysql

import (
	"encoding/binary"
	"math"

	"github.com/hybridsql/hybridsql/internal/value"
)

const ticksPerMicrosecond = value.TicksPerSecond / 1_000_000

// appendTextRow appends a row of the response to COM_QUERY.
func (l *layout) appendTextRow(dst []byte, row []value.Value) []byte {
	for i, v := range row {
		if v.IsNull() {
			dst = append(dst, markerNull)
		} else {
			dst = l.appendAsText(dst, &l.columns[i], v)
		}
	}
	return dst
}

func (l *layout) appendAsText(dst []byte, c *column, v value.Value) []byte {
	switch c.source.Kind {
	case value.KindChar, value.KindVarChar, value.KindText, value.KindEnum:
		return l.charset.appendCounted(dst, v.Text())
	case value.KindBinary, value.KindVarBinary, value.KindBlob, value.KindJSON:
		return appendCounted(dst, v.Text())
	}
	// The text of any other type is short enough for a length of one byte.
	at := len(dst)
	dst = value.AppendText(append(dst, 0), c.source, v)
	dst[at] = byte(len(dst) - at - 1)
	return dst
}

// appendBinaryRow appends a row of the response to COM_STMT_EXECUTE.
func (l *layout) appendBinaryRow(dst []byte, row []value.Value) []byte {
	const reservedBits = 2
	nulls := len(dst) + 1
	dst = append(dst, headerOK)
	for range (reservedBits + len(row) + 7) / 8 {
		dst = append(dst, 0)
	}
	for i, v := range row {
		if v.IsNull() {
			dst[nulls+(reservedBits+i)/8] |= 1 << ((reservedBits + i) % 8)
			continue
		}
		switch c := &l.columns[i]; c.fieldType {
		case typeTiny, typeShort, typeYear, typeInt24, typeLong, typeLongLong:
			dst = appendFixed(dst, v.Uint(), c.fieldType.integerWidth())
		case typeFloat:
			dst = binary.LittleEndian.AppendUint32(dst, math.Float32bits(float32(v.Float())))
		case typeDouble:
			dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(v.Float()))
		case typeDate, typeDateTime, typeTimestamp:
			dst = appendDateTime(dst, v.Int())
		case typeTime:
			dst = appendDuration(dst, v.Int())
		default:
			dst = l.appendAsText(dst, c, v)
		}
	}
	return dst
}

// appendDateTime appends a length, the date, and as much of the time as is not zero.
func appendDateTime(dst []byte, ticks int64) []byte {
	at := len(dst)
	year, month, day := value.TimeOf(ticks).Date()
	dst = append(binary.LittleEndian.AppendUint16(append(dst, 0), uint16(year)), byte(month), byte(day))
	if ticks%value.TicksPerDay != 0 {
		dst = appendClock(dst, ticks%value.TicksPerDay)
	}
	dst[at] = byte(len(dst) - at - 1)
	return dst
}

// appendDuration appends a length, a sign, whole days and the rest.
func appendDuration(dst []byte, ticks int64) []byte {
	at, negative := len(dst), byte(0)
	if ticks < 0 {
		ticks, negative = -ticks, 1
	}
	dst = binary.LittleEndian.AppendUint32(append(dst, 0, negative), uint32(ticks/value.TicksPerDay))
	dst = appendClock(dst, ticks%value.TicksPerDay)
	dst[at] = byte(len(dst) - at - 1)
	return dst
}

func appendClock(dst []byte, ticks int64) []byte {
	dst = append(dst, byte(ticks/value.TicksPerHour), byte(ticks/value.TicksPerMinute%60), byte(ticks/value.TicksPerSecond%60))
	if micros := ticks % value.TicksPerSecond / ticksPerMicrosecond; micros != 0 {
		dst = binary.LittleEndian.AppendUint32(dst, uint32(micros))
	}
	return dst
}
