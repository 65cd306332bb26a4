package value

import (
	"encoding/binary"
	"math"
	"slices"
)

// Layout is the encoding of one table's rows. Memory versions, disk values and
// log records all hold these same bytes, and the executor reads columns straight
// from them:
//
//	| NULL bitmap | fixed-width columns | end offsets | variable-width columns |
//
// The bitmap has a bit for each nullable column, from the low bit up. Numbers are
// little-endian. Each variable-width column has one offset, from the start of the
// row to the column's end: two bytes if the types keep every row under 64 KiB,
// otherwise four. A NULL is zeroes or empty, so a row has only one encoding.
type Layout struct {
	fields []Field
	// header is the length of everything before the variable-width columns.
	header int
}

// Field locates one column within a row.
type Field struct {
	Type   Type
	format fieldFormat
	// nullMask is zero if the column cannot be NULL.
	nullMask byte
	// first marks the first variable-width column, which begins at start.
	first, longOffsets bool
	nullByte           int32
	// offset is that of the value, or of a variable-width column's end offset.
	offset int32
	start  int32
}

type fieldFormat uint8

const (
	formatInt8 fieldFormat = iota
	formatUint8
	formatInt16
	formatUint16
	formatInt32
	formatUint32
	format64
	formatReal
	formatZoned
	formatBytes
	formatWideDecimal // 8 bytes if it fits, else a sign byte and 8 or more of magnitude
)

// ColumnSpec is what a Layout needs to know about a column.
type ColumnSpec struct {
	Type     Type
	Nullable bool
}

// NewLayout returns the layout of rows with the given columns.
func NewLayout(columns []ColumnSpec) *Layout {
	l := &Layout{fields: make([]Field, len(columns))}
	nullable := 0
	for i, column := range columns {
		l.fields[i] = Field{Type: column.Type, format: formatOf(column.Type)}
		if column.Nullable {
			l.fields[i].nullByte, l.fields[i].nullMask = int32(nullable/8), 1<<(nullable%8)
			nullable++
		}
	}
	l.header = (nullable + 7) / 8

	var variable []*Field
	longest := 0
	for i := range l.fields {
		f := &l.fields[i]
		if width := f.Type.Width(); width > 0 {
			f.offset = int32(l.header)
			l.header += width
		} else {
			variable = append(variable, f)
			longest += 2 + maxBytes(f.Type)
		}
	}
	longOffsets := l.header+longest > math.MaxUint16
	for _, f := range variable {
		f.offset, f.longOffsets = int32(l.header), longOffsets
		l.header += 2
		if longOffsets {
			l.header += 2
		}
	}
	if len(variable) > 0 {
		variable[0].first, variable[0].start = true, int32(l.header)
	}
	return l
}

func formatOf(t Type) fieldFormat {
	signedness := formatInt8
	if t.Unsigned && t.IsInteger() {
		signedness = formatUint8
	}
	switch width := t.Width(); {
	case t.Kind == KindReal:
		return formatReal
	case t.Kind == KindDateTimeOffset:
		return formatZoned
	case width == 0 && t.Kind == KindDecimal:
		return formatWideDecimal
	case width == 0:
		return formatBytes
	case width == 1:
		return formatInt8 + signedness
	case width == 2:
		return formatInt16 + signedness
	case width == 4:
		return formatInt32 + signedness
	}
	return format64
}

// maxBytes bounds the length of a variable-width value.
func maxBytes(t Type) int {
	const utf8Max, wideDecimalMax = 4, 32
	switch {
	case t.Kind == KindDecimal:
		return wideDecimalMax
	case t.Length == Unlimited, t.Kind == KindJSON, t.Kind == KindEnum:
		return math.MaxInt32
	case t.Kind == KindChar, t.Kind == KindVarChar:
		return utf8Max * int(t.Length)
	}
	return int(t.Length)
}

// Field returns the place of a column.
func (l *Layout) Field(column int) *Field { return &l.fields[column] }

// Columns returns the number of columns.
func (l *Layout) Columns() int { return len(l.fields) }

// Holds reports whether every column can be read from row, which has nothing else.
func (l *Layout) Holds(row []byte) bool {
	if len(row) < l.header {
		return false
	}
	end := l.header
	for i := range l.fields {
		f, start := &l.fields[i], end
		switch {
		case f.format < formatBytes:
			continue
		case f.longOffsets:
			end = int(binary.LittleEndian.Uint32(row[f.offset:]))
		default:
			end = int(binary.LittleEndian.Uint16(row[f.offset:]))
		}
		if end < start || f.format == formatWideDecimal && !f.IsNull(row) && end-start < 8 {
			return false
		}
	}
	return end == len(row)
}

// AppendRow encodes one value for each column. The values must already fit their
// columns' types and nullability.
func (l *Layout) AppendRow(dst []byte, values []Value) []byte {
	base := len(dst)
	dst = slices.Grow(dst, l.header)[:base+l.header]
	clear(dst[base:])
	for i := range l.fields {
		f, v := &l.fields[i], values[i]
		if f.format < formatBytes {
			f.Put(dst[base:], v)
			continue
		}
		switch {
		case v.IsNull():
			dst[base+int(f.nullByte)] |= f.nullMask
		case f.format == formatWideDecimal && !v.Wide():
			dst = binary.LittleEndian.AppendUint64(dst, v.Uint())
		default:
			dst = append(dst, v.Bytes()...)
		}
		if end := dst[base+int(f.offset):]; f.longOffsets {
			binary.LittleEndian.PutUint32(end, uint32(len(dst)-base))
		} else {
			binary.LittleEndian.PutUint16(end, uint16(len(dst)-base))
		}
	}
	return dst
}

// Decode stores each column of row in values. Strings alias row.
func (l *Layout) Decode(row []byte, values []Value) {
	for i := range l.fields {
		values[i] = l.fields[i].Get(row)
	}
}

// IsNull reports whether the column is NULL in row.
func (f *Field) IsNull(row []byte) bool { return row[f.nullByte]&f.nullMask != 0 }

// Get returns the column's value in row. A string aliases row.
func (f *Field) Get(row []byte) Value {
	if f.IsNull(row) {
		return Null
	}
	b := row[f.offset:]
	switch f.format {
	case formatInt8:
		return Int(int64(int8(b[0])))
	case formatUint8:
		return Int(int64(b[0]))
	case formatInt16:
		return Int(int64(int16(binary.LittleEndian.Uint16(b))))
	case formatUint16:
		return Int(int64(binary.LittleEndian.Uint16(b)))
	case formatInt32:
		return Int(int64(int32(binary.LittleEndian.Uint32(b))))
	case formatUint32:
		return Int(int64(binary.LittleEndian.Uint32(b)))
	case format64:
		return Uint(binary.LittleEndian.Uint64(b))
	case formatReal:
		return Float(float64(math.Float32frombits(binary.LittleEndian.Uint32(b))))
	case formatZoned:
		return Zoned(int64(binary.LittleEndian.Uint64(b)), int(int16(binary.LittleEndian.Uint16(b[8:]))))
	}
	b = f.variable(row)
	if f.format == formatWideDecimal && len(b) == 8 {
		return Uint(binary.LittleEndian.Uint64(b))
	}
	return Bytes(b)
}

func (f *Field) variable(row []byte) []byte {
	start := uint32(f.start)
	if f.longOffsets {
		if !f.first {
			start = binary.LittleEndian.Uint32(row[f.offset-4:])
		}
		return row[start:binary.LittleEndian.Uint32(row[f.offset:])]
	}
	if !f.first {
		start = uint32(binary.LittleEndian.Uint16(row[f.offset-2:]))
	}
	return row[start:binary.LittleEndian.Uint16(row[f.offset:])]
}

// Int32Offset returns where the column is, if it is a signed four-byte integer
// that cannot be NULL: the commonest key, which compiled code reads directly.
func (f *Field) Int32Offset() (offset int, ok bool) {
	return int(f.offset), f.format == formatInt32 && f.nullMask == 0
}

// Put overwrites a fixed-width column in row.
func (f *Field) Put(row []byte, v Value) {
	if v.IsNull() {
		row[f.nullByte] |= f.nullMask
	} else {
		row[f.nullByte] &^= f.nullMask
	}
	b := row[f.offset:]
	switch f.format {
	case formatInt8, formatUint8:
		b[0] = byte(v.n)
	case formatInt16, formatUint16:
		binary.LittleEndian.PutUint16(b, uint16(v.n))
	case formatInt32, formatUint32:
		binary.LittleEndian.PutUint32(b, uint32(v.n))
	case format64:
		binary.LittleEndian.PutUint64(b, v.Uint())
	case formatReal:
		binary.LittleEndian.PutUint32(b, math.Float32bits(float32(v.Float())))
	case formatZoned:
		offset := 0
		if !v.IsNull() {
			offset = v.ZoneOffset()
		}
		binary.LittleEndian.PutUint64(b, v.Uint())
		binary.LittleEndian.PutUint16(b[8:], uint16(offset))
	}
}
