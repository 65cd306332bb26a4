package tds

import (
	"encoding/binary"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// le is the byte order of everything but packet headers and PRELOGIN.
var le = binary.LittleEndian

// decoder reads the fields of a message. After its first error it yields zeros, so a
// caller need check err only before it acts, and in loops.
type decoder struct {
	rest []byte
	// stream, if set, has more of the message than rest. fetched counts the bytes taken
	// from it for the current row.
	stream  *packetReader
	fetched int
	// text holds converted strings. Like rest, it only grows while they are in use.
	text []byte
	err  error
}

func (d *decoder) fail(err error) {
	if d.err == nil {
		d.err = err
	}
	d.rest, d.stream = nil, nil
}

// has reports whether the message has n more bytes.
func (d *decoder) has(n int) bool {
	for len(d.rest) < n && d.stream != nil && !d.stream.ended {
		grown, err := d.stream.appendPacket(d.rest)
		d.rest, d.fetched = grown, d.fetched+len(grown)-len(d.rest)
		if err != nil {
			d.fail(err)
		} else if d.fetched > product.MaxRequestSize {
			d.fail(violationf("a row is longer than the limit of %d bytes", product.MaxRequestSize))
		}
	}
	return len(d.rest) >= n
}

// take returns the next n bytes without copying them, or nil.
func (d *decoder) take(n int) []byte {
	if n < 0 || len(d.rest) < n && !d.has(n) {
		d.fail(violation("a field runs past the end of its message"))
		return nil
	}
	taken := d.rest[:n:n]
	d.rest = d.rest[n:]
	return taken
}

func (d *decoder) byte() byte     { return byte(unsigned(d.take(1))) }
func (d *decoder) uint16() uint16 { return uint16(unsigned(d.take(2))) }
func (d *decoder) uint32() uint32 { return uint32(unsigned(d.take(4))) }
func (d *decoder) uint64() uint64 { return unsigned(d.take(8)) }

// unsigned reads up to eight bytes as a number.
func unsigned(b []byte) (n uint64) {
	for i, digit := range b {
		n |= uint64(digit) << (8 * i)
	}
	return n
}

// shortText reads a string whose length, in UTF-16 units, takes one byte.
func (d *decoder) shortText() string { return string(d.fromUTF16(d.take(2 * int(d.byte())))) }

// fromUTF16 converts text to UTF-8.
func (d *decoder) fromUTF16(b []byte) []byte {
	if len(b)%2 != 0 {
		d.fail(sqlerr.BadCharacters.New("text that was sent as UTF-16 has an odd number of bytes"))
		return nil
	}
	text := d.text
	for ; len(b) >= 2; b = b[2:] {
		r := rune(le.Uint16(b))
		if r < utf8.RuneSelf {
			text = append(text, byte(r))
			continue
		}
		if utf16.IsSurrogate(r) {
			b = b[2:]
			if r = utf16.DecodeRune(r, rune(unsigned(b[:min(2, len(b))]))); r == utf8.RuneError {
				d.fail(sqlerr.BadCharacters.New("the request has text with half of a UTF-16 surrogate pair, which is no character"))
				return nil
			}
		}
		text = utf8.AppendRune(text, r)
	}
	return d.keep(text)
}

// keep adopts d.text with more appended, and returns what was appended.
func (d *decoder) keep(text []byte) []byte {
	added := text[len(d.text):len(text):len(text)]
	d.text = text
	return added
}
