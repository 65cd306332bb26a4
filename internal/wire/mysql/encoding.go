package mysql

import (
	"bytes"
	"encoding/binary"
)

// The first byte of a length-encoded integer that does not fit in that byte.
const (
	prefixTwoBytes   = 0xfc
	prefixThreeBytes = 0xfd
	prefixEightBytes = 0xfe
	maxOneByte       = 250
)

// appendFixed appends the low bytes of n, least first.
func appendFixed(dst []byte, n uint64, width int) []byte {
	return binary.LittleEndian.AppendUint64(dst, n)[:len(dst)+width]
}

// appendLength appends a length-encoded integer.
func appendLength(dst []byte, n uint64) []byte {
	switch {
	case n <= maxOneByte:
		return append(dst, byte(n))
	case n < 1<<16:
		return appendFixed(append(dst, prefixTwoBytes), n, 2)
	case n < 1<<24:
		return appendFixed(append(dst, prefixThreeBytes), n, 3)
	}
	return appendFixed(append(dst, prefixEightBytes), n, 8)
}

// appendCounted appends a length-encoded string.
func appendCounted(dst []byte, s string) []byte {
	return append(appendLength(dst, uint64(len(s))), s...)
}

// decoder reads the fields of a payload. A field that is not all there reads as zero
// and sets short, so callers check once, at the end.
type decoder struct {
	rest  []byte
	short bool
}

func (d *decoder) take(n uint64) []byte {
	if n > uint64(len(d.rest)) {
		d.rest, d.short = nil, true
		return nil
	}
	field := d.rest[:n:n]
	d.rest = d.rest[n:]
	return field
}

// fixed reads a little-endian integer.
func (d *decoder) fixed(width int) (n uint64) {
	for i, b := range d.take(uint64(width)) {
		n |= uint64(b) << (8 * i)
	}
	return n
}

// length reads a length-encoded integer.
func (d *decoder) length() uint64 {
	n := d.fixed(1)
	switch {
	case n == prefixTwoBytes:
		n = d.fixed(2)
	case n == prefixThreeBytes:
		n = d.fixed(3)
	case n == prefixEightBytes:
		n = d.fixed(8)
	case n > maxOneByte:
		d.short = true
	}
	return n
}

// counted reads a length-encoded string.
func (d *decoder) counted() []byte { return d.take(d.length()) }

// terminated reads a string that ends with a zero byte or with the payload.
func (d *decoder) terminated() []byte {
	field, rest, _ := bytes.Cut(d.rest, []byte{0})
	d.rest = rest
	return field
}
