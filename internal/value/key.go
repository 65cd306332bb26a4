package value

import (
	"bytes"
	"encoding/binary"
	"math"
	"strings"
)

// KeyEncoder turns values of one type into bytes that sort as the values do, and
// are equal exactly when the values are. No encoding is a prefix of another, so
// they can be concatenated. Collations lose information: keys cannot be decoded.
//
// A nullable part starts with 0 for NULL, which sorts first, or 1. Integers and
// times are big-endian at their stored width, with the sign bit flipped. Binary
// strings escape 00 as 00 FF and end with 00 00. A descending part has every
// byte inverted.
type KeyEncoder struct {
	format     fieldFormat
	class      Class
	collation  Collation
	uuid       bool
	nullable   bool
	descending bool
}

// NewKeyEncoder returns the encoder for one part of a key.
func NewKeyEncoder(t Type, nullable, descending bool) KeyEncoder {
	return KeyEncoder{
		format: formatOf(t), class: t.Class(), collation: t.Collation,
		uuid: t.Kind == KindUUID, nullable: nullable, descending: descending,
	}
}

// Append appends the encoding of v, which must be within its type's range.
func (e *KeyEncoder) Append(dst []byte, v Value) []byte {
	start := len(dst)
	switch {
	case !e.nullable:
		dst = e.appendAscending(dst, v)
	case v.IsNull():
		dst = append(dst, 0)
	default:
		dst = e.appendAscending(append(dst, 1), v)
	}
	return e.orient(dst, start)
}

// AppendNotNull appends the bytes that begin every encoding but NULL's.
func (e *KeyEncoder) AppendNotNull(dst []byte) []byte {
	if !e.nullable {
		return dst
	}
	return e.orient(append(dst, 1), len(dst))
}

// AppendTextPrefix appends bytes that begin the encoding of every character
// string that starts with prefix.
func (e *KeyEncoder) AppendTextPrefix(dst []byte, prefix string) []byte {
	dst = e.AppendNotNull(dst)
	return e.orient(e.collation.AppendKeyPrefix(dst, prefix), len(dst))
}

// Descending reports whether greater values have lesser encodings.
func (e *KeyEncoder) Descending() bool { return e.descending }

func (e *KeyEncoder) orient(dst []byte, start int) []byte {
	if e.descending {
		invert(dst[start:])
	}
	return dst
}

func invert(b []byte) {
	for i := range b {
		b[i] = ^b[i]
	}
}

func (e *KeyEncoder) appendAscending(dst []byte, v Value) []byte {
	const signBit = 1 << 63
	switch e.format {
	case formatInt32:
		return binary.BigEndian.AppendUint32(dst, uint32(v.n)^1<<31)
	case formatUint32:
		return binary.BigEndian.AppendUint32(dst, uint32(v.n))
	case formatInt16:
		return binary.BigEndian.AppendUint16(dst, uint16(v.n)^1<<15)
	case formatUint16:
		return binary.BigEndian.AppendUint16(dst, uint16(v.n))
	case formatInt8:
		return append(dst, byte(v.n)^1<<7)
	case formatUint8:
		return append(dst, byte(v.n))
	case formatWideDecimal:
		return appendWideDecimalKey(dst, v)
	}
	switch {
	case e.class == ClassText:
		return e.collation.AppendKey(dst, v.Text())
	case e.uuid:
		return appendUUIDKey(dst, v.Bytes())
	case e.class == ClassBytes:
		return appendBytesKey(dst, v.Bytes())
	case e.class == ClassUint:
		return binary.BigEndian.AppendUint64(dst, v.Uint())
	case e.class == ClassFloat && v.Float() < 0:
		return binary.BigEndian.AppendUint64(dst, ^v.Uint())
	case e.class == ClassFloat: // minus zero becomes zero
		return binary.BigEndian.AppendUint64(dst, v.Uint()|signBit)
	}
	return binary.BigEndian.AppendUint64(dst, v.Uint()^signBit)
}

func appendBytesKey(dst, b []byte) []byte {
	for {
		before, after, found := bytes.Cut(b, []byte{0})
		dst = append(dst, before...)
		if !found {
			return append(dst, 0, 0)
		}
		dst, b = append(dst, 0, 0xff), after
	}
}

// appendWideDecimalKey writes a byte that orders by sign and length, then the
// magnitude. Coefficients that fit in 64 bits take the middle byte.
func appendWideDecimalKey(dst []byte, v Value) []byte {
	const narrow = 0x80
	if !v.Wide() {
		return binary.BigEndian.AppendUint64(append(dst, narrow), v.Uint()^1<<63)
	}
	negative, magnitude := v.Bytes()[0] != 0, v.Bytes()[1:]
	if !negative {
		return append(append(dst, narrow+byte(len(magnitude))), magnitude...)
	}
	dst = append(append(dst, narrow-byte(len(magnitude))), magnitude...)
	invert(dst[len(dst)-len(magnitude):])
	return dst
}

// appendUUIDKey orders as SQL Server does: by the last printed group first, and
// by the first three groups from their low bytes.
func appendUUIDKey(dst, id []byte) []byte {
	dst = append(append(dst, id[10:16]...), id[8:10]...)
	return append(dst, id[7], id[6], id[5], id[4], id[3], id[2], id[1], id[0])
}

// PrefixEnd turns key, in place, into the least key above all that begin with
// it. The result is empty if there is none, which is how an open bound is written.
func PrefixEnd(key []byte) []byte {
	for len(key) > 0 && key[len(key)-1] == math.MaxUint8 {
		key = key[:len(key)-1]
	}
	if len(key) > 0 {
		key[len(key)-1]++
	}
	return key
}

// KeyColumn is one column of an index key.
type KeyColumn struct {
	Column     int  `json:"column"`
	Descending bool `json:"descending,omitempty"`
}

// KeyCodec derives one index's keys from rows. It is safe for concurrent use.
type KeyCodec struct {
	parts []keyPart
	// int32Offset locates the key if it is one ascending INT NOT NULL, else -1.
	int32Offset int
}

type keyPart struct {
	KeyEncoder
	field Field
}

// NewKeyCodec returns the codec for an index on the given columns.
func NewKeyCodec(layout *Layout, columns []KeyColumn) *KeyCodec {
	c := &KeyCodec{int32Offset: -1}
	for _, column := range columns {
		field := layout.Field(column.Column)
		c.parts = append(c.parts, keyPart{NewKeyEncoder(field.Type, field.nullMask != 0, column.Descending), *field})
	}
	if offset, ok := c.parts[0].field.Int32Offset(); ok && len(columns) == 1 && !columns[0].Descending {
		c.int32Offset = offset
	}
	return c
}

// Part returns the encoder of the key's i-th column.
func (c *KeyCodec) Part(i int) *KeyEncoder { return &c.parts[i].KeyEncoder }

// IsInt32 reports whether the key is one ascending INT that cannot be NULL.
func (c *KeyCodec) IsInt32() bool { return c.int32Offset >= 0 }

// Int32Key returns the key of n, in an index for which IsInt32 holds.
func Int32Key(n int32) (key [4]byte) {
	binary.BigEndian.PutUint32(key[:], uint32(n)^1<<31)
	return key
}

// AppendRowKey appends row's key.
func (c *KeyCodec) AppendRowKey(dst, row []byte) []byte {
	if c.int32Offset >= 0 {
		return binary.BigEndian.AppendUint32(dst, binary.LittleEndian.Uint32(row[c.int32Offset:])^1<<31)
	}
	for i := range c.parts {
		part := &c.parts[i]
		dst = part.Append(dst, part.field.Get(row))
	}
	return dst
}

// keyScratch is the longest key that is compared without allocating.
const keyScratch = 128

// Matches reports whether row's key is key, a whole key of this index.
func (c *KeyCodec) Matches(row, key []byte) bool {
	if c.int32Offset >= 0 {
		return binary.LittleEndian.Uint32(row[c.int32Offset:])^1<<31 == binary.BigEndian.Uint32(key)
	}
	var scratch [keyScratch]byte
	return bytes.Equal(c.AppendRowKey(scratch[:0], row), key)
}

// SameKey reports whether two rows have the same key, counting NULLs as equal.
func (c *KeyCodec) SameKey(a, b []byte) bool {
	if c.int32Offset >= 0 {
		return binary.LittleEndian.Uint32(a[c.int32Offset:]) == binary.LittleEndian.Uint32(b[c.int32Offset:])
	}
	var scratch [keyScratch]byte
	return c.Matches(b, c.AppendRowKey(scratch[:0], a))
}

// HasNull reports whether any key column of row is NULL.
func (c *KeyCodec) HasNull(row []byte) bool {
	for i := range c.parts {
		if c.parts[i].field.IsNull(row) {
			return true
		}
	}
	return false
}

// Describe returns row's key values for a message, such as "(7, Lisbon)".
func (c *KeyCodec) Describe(row []byte) string {
	values := make([]string, len(c.parts))
	for i := range c.parts {
		field := &c.parts[i].field
		values[i] = Excerpt(Format(field.Type, field.Get(row)))
	}
	return "(" + strings.Join(values, ", ") + ")"
}

// Excerpt returns as much of s as belongs in a message, as valid UTF-8.
func Excerpt(s string) string {
	const longest = 100
	if len(s) > longest {
		s = strings.ToValidUTF8(s[:longest], "") + "..."
	}
	return strings.ToValidUTF8(s, "?")
}
