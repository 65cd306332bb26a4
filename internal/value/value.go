// Package value defines SQL types and values, and how they are laid out in rows
// ([Layout]) and index keys ([KeyCodec]).
//
// A [Value] does not know its type. Types are settled when a statement is bound,
// and whoever holds a Value also holds its [Type].
package value

import (
	"math"
	"math/big"
	"unsafe"
)

// Value is one SQL value, two words wide so that it travels in registers. The
// zero Value is NULL.
//
// Strings, binary strings and decimals beyond 64 bits refer to bytes held
// elsewhere, often inside a row. Call Clone to keep one longer than its source.
type Value struct {
	_ [0]func() // == would compare addresses
	// p is nil for NULL, points into inline if n is the whole value, and
	// otherwise points to n bytes.
	p *byte
	n int64
}

// MaxZoneOffset is the largest time zone offset, in minutes.
const MaxZoneOffset = 14 * 60

// inline lends its addresses as tags. The distance from its middle is a
// DATETIMEOFFSET's zone, and zero for everything else.
var inline [2*MaxZoneOffset + 1]byte

// Null is SQL's NULL.
var Null Value

// Int returns an integer, a decimal's coefficient, or a count of [Ticks].
func Int(n int64) Value { return Value{p: &inline[MaxZoneOffset], n: n} }

// Uint returns a BIGINT UNSIGNED.
func Uint(n uint64) Value { return Int(int64(n)) }

// Bool returns 1 or 0.
func Bool(b bool) Value {
	if b {
		return Int(1)
	}
	return Int(0)
}

// Float returns a floating-point number, which must be finite.
func Float(f float64) Value { return Int(int64(math.Float64bits(f))) }

// Text returns a character or binary string.
func Text(s string) Value {
	if s == "" {
		return Int(0)
	}
	return Value{p: unsafe.StringData(s), n: int64(len(s))}
}

// Bytes returns a character or binary string that aliases b.
func Bytes(b []byte) Value {
	if len(b) == 0 {
		return Int(0)
	}
	return Value{p: &b[0], n: int64(len(b))}
}

// Zoned returns a DATETIMEOFFSET from its UTC ticks and its offset in minutes.
func Zoned(utcTicks int64, offset int) Value {
	return Value{p: &inline[MaxZoneOffset+offset], n: utcTicks}
}

// Big returns a decimal with the given coefficient. One that fits in 64 bits is
// always held as an Int, so equal decimals of one scale have one form.
func Big(coefficient *big.Int) Value {
	if coefficient.IsInt64() {
		return Int(coefficient.Int64())
	}
	b := make([]byte, 1+(coefficient.BitLen()+7)/8)
	if coefficient.Sign() < 0 {
		b[0] = 1
	}
	coefficient.FillBytes(b[1:])
	return Bytes(b)
}

// IsNull reports whether v is NULL.
func (v Value) IsNull() bool { return v.p == nil }

// IsTrue reports whether v, a boolean, is neither false nor NULL.
func (v Value) IsTrue() bool { return v.n != 0 }

// IsFalse reports whether v, a boolean, is neither true nor NULL.
func (v Value) IsFalse() bool { return v.n == 0 && v.p != nil }

// Int returns an integer, a count of ticks, or the coefficient of a decimal that
// is not Wide. It is 0 for NULL.
func (v Value) Int() int64 { return v.n }

// Uint returns a BIGINT UNSIGNED.
func (v Value) Uint() uint64 { return uint64(v.n) }

// Float returns a floating-point number.
func (v Value) Float() float64 { return math.Float64frombits(uint64(v.n)) }

// Text returns a string's bytes without copying them.
func (v Value) Text() string { return unsafe.String(v.p, v.n) }

// Bytes returns a string's bytes, which must not be modified.
func (v Value) Bytes() []byte { return unsafe.Slice(v.p, v.n) }

// ZoneOffset returns a DATETIMEOFFSET's offset in minutes.
func (v Value) ZoneOffset() int { return int(v.tag()) - MaxZoneOffset }

// Wide reports whether v, a decimal, has a coefficient beyond 64 bits.
func (v Value) Wide() bool { return v.refersToBytes() }

// Big returns a new copy of a decimal's coefficient.
func (v Value) Big() *big.Int {
	if !v.Wide() {
		return big.NewInt(v.n)
	}
	b := v.Bytes()
	coefficient := new(big.Int).SetBytes(b[1:])
	if b[0] != 0 {
		coefficient.Neg(coefficient)
	}
	return coefficient
}

// Clone returns v with its own copy of any bytes it refers to.
func (v Value) Clone() Value {
	if !v.refersToBytes() {
		return v
	}
	return Bytes(append([]byte(nil), v.Bytes()...))
}

// CloneInto is Clone into a reusable buffer, whose earlier content it replaces.
// v may already refer to that buffer.
func (v Value) CloneInto(buffer *[]byte) Value {
	if !v.refersToBytes() {
		return v
	}
	*buffer = append((*buffer)[:0], v.Bytes()...)
	return Bytes(*buffer)
}

func (v Value) tag() uintptr {
	return uintptr(unsafe.Pointer(v.p)) - uintptr(unsafe.Pointer(&inline))
}

func (v Value) refersToBytes() bool { return v.p != nil && v.tag() >= uintptr(len(inline)) }
