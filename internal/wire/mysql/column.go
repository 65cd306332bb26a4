package mysql

import (
	"encoding/binary"
	"math"

	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/value"
)

const (
	// microDigits is the finest fraction of a second that MySQL's temporal types carry.
	microDigits = 6
	// floatingPoint is the number of decimals of a type that has no fixed number.
	floatingPoint = 31
)

// column is how one column of a result set travels.
type column struct {
	// source is the values' type, with no more digits of a second than are sent.
	source    value.Type
	fieldType fieldType
	collation uint16
	// length is the most bytes in a value's text.
	length   uint32
	flags    uint16
	decimals uint8
}

// style is the session's state that the encoding of results depends on.
type style struct {
	charset *charset
	dialect value.Dialect
}

func (s style) column(c *result.Column) column {
	d := column{source: c.Type, collation: binaryCollation}
	switch c.Type.Class() {
	case value.ClassNull:
		d.fieldType, d.flags = typeNull, flagBinary
	case value.ClassText, value.ClassBytes:
		d.describeString(s.charset, c.Source != "")
	case value.ClassTemporal:
		d.describeTemporal(s)
	default:
		d.describeNumber()
	}
	if c.Boolean {
		d.length = 1
	}
	if !c.Nullable {
		d.flags |= flagNotNull
	}
	if c.PrimaryKey {
		d.flags |= flagPrimaryKey
	}
	if c.Identity {
		d.flags |= flagAutoIncrement
	}
	return d
}

func (d *column) describeNumber() {
	t, sign := d.source, uint32(1)
	if t.Unsigned {
		d.flags, sign = flagUnsigned, 0
	}
	switch t.Kind {
	case value.KindBool:
		d.fieldType, d.length = typeTiny, 1
	case value.KindTinyInt:
		d.fieldType, d.length = typeTiny, 3+sign
	case value.KindSmallInt:
		d.fieldType, d.length = typeShort, 5+sign
	case value.KindMediumInt:
		d.fieldType, d.length = typeInt24, 8+sign
	case value.KindInt:
		d.fieldType, d.length = typeLong, 10+sign
	case value.KindBigInt:
		d.fieldType, d.length = typeLongLong, 20
	case value.KindYear:
		d.fieldType, d.length, d.flags = typeYear, 4, flagUnsigned|flagZeroFill
	case value.KindReal:
		d.fieldType, d.length, d.decimals = typeFloat, 12, floatingPoint
	case value.KindDouble:
		d.fieldType, d.length, d.decimals = typeDouble, 22, floatingPoint
	default:
		point := uint32(min(t.Scale, 1))
		d.fieldType, d.length, d.decimals = typeDecimal, uint32(t.Precision)+point+sign, t.Scale
	}
}

func (d *column) describeString(set *charset, stored bool) {
	t, length := d.source, uint64(d.source.Length)
	if t.Length == value.Unlimited {
		length = math.MaxUint32
	}
	switch t.Kind {
	case value.KindUUID:
		const uuidLength = 36
		d.asText(typeString, uuidLength, set)
		return
	case value.KindJSON:
		// As MySQL does, this calls JSON binary and sends it as UTF-8 to every client.
		d.fieldType, d.length, d.flags = typeJSON, math.MaxUint32, flagBlob|flagBinary
		return
	case value.KindChar, value.KindBinary:
		d.fieldType = typeString
	case value.KindEnum:
		d.fieldType, d.flags = typeString, flagEnum
	case value.KindText, value.KindBlob:
		d.fieldType, d.flags = typeBlob, flagBlob
	default:
		if d.fieldType = typeVarString; t.Length == value.Unlimited && stored {
			d.fieldType, d.flags = typeBlob, flagBlob
		} else if t.Length == value.Unlimited {
			length = product.MaxRequestSize
		}
	}
	if t.Class() == value.ClassText {
		d.asText(d.fieldType, length, set)
	} else {
		d.length, d.flags = uint32(length), d.flags|flagBinary
	}
}

func (d *column) asText(t fieldType, characters uint64, set *charset) {
	d.fieldType, d.collation, d.length = t, set.collation, uint32(min(characters*uint64(set.width), math.MaxUint32))
}

func (d *column) describeTemporal(s style) {
	t := &d.source
	// MySQL's types have no place for a zone or a seventh digit. A session in T-SQL gets
	// the digit as text; for the others, it matters more to get a time.
	if t.Kind == value.KindDateTimeOffset || t.Scale > microDigits && s.dialect == value.TSQL {
		d.asText(typeVarString, uint64(len(value.Format(*t, value.Int(0)))), s.charset)
		return
	}
	t.Scale = min(t.Scale, microDigits)
	switch t.Kind {
	case value.KindDate:
		d.fieldType, d.length = typeDate, uint32(len("2001-01-01"))
	case value.KindTime:
		d.fieldType, d.length = typeTime, uint32(len("-838:59:59"))
	case value.KindTimestamp:
		d.fieldType, d.length = typeTimestamp, uint32(len("2001-01-01 00:00:00"))
	default:
		d.fieldType, d.length = typeDateTime, uint32(len("2001-01-01 00:00:00"))
	}
	d.length, d.decimals, d.flags = d.length+uint32(t.Scale+min(t.Scale, 1)), t.Scale, flagBinary
}

// appendDefinition appends a ColumnDefinition41.
func (s style) appendDefinition(dst []byte, c *result.Column) []byte {
	const fixedFieldsLength = 12
	for _, name := range []string{"def", c.Database, c.TableAlias, c.Table, c.Name, c.Source} {
		dst = s.charset.appendCounted(dst, name)
	}
	d := s.column(c)
	dst = binary.LittleEndian.AppendUint16(append(dst, fixedFieldsLength), d.collation)
	dst = binary.LittleEndian.AppendUint32(dst, d.length)
	dst = binary.LittleEndian.AppendUint16(append(dst, byte(d.fieldType)), d.flags)
	return append(dst, d.decimals, 0, 0)
}

// layout is a result set's shape, made ready to send.
type layout struct {
	style
	columns []column
	// definitions is a packet for each column.
	definitions []byte
}

func newLayout(shape *result.Shape, s style) *layout {
	l := &layout{style: s}
	var w packetWriter
	for i := range shape.Columns {
		l.columns = append(l.columns, s.column(&shape.Columns[i]))
		w.end(s.appendDefinition(w.begin(), &shape.Columns[i]))
	}
	l.definitions = w.buffer
	return l
}

// layoutCache keeps the layouts of a connection's recent result sets.
type layoutCache struct {
	layouts map[*result.Shape]*layout
	size    int
}

func (c *layoutCache) get(shape *result.Shape, s style) *layout {
	const maxSize = 128 << 10
	if l := c.layouts[shape]; l != nil && l.style == s {
		return l
	}
	if c.layouts == nil || c.size > maxSize {
		*c = layoutCache{layouts: map[*result.Shape]*layout{}}
	}
	l := newLayout(shape, s)
	c.layouts[shape], c.size = l, c.size+len(l.definitions)
	return l
}
