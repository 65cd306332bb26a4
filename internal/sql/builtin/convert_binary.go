package builtin

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/calendar"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// This file holds the binary forms that T-SQL gives other types. Numbers are
// big-endian, and are padded and cut on the left.

// binaryWidth returns the length of a number's or a date's binary form.
func (c *converter) binaryWidth(t value.Type) int {
	switch {
	case t.Kind == value.KindSmallDateTime:
		return 4
	case t.Kind == value.KindDecimal, isTemporal(t) && !isLegacyDate(t):
		sqlerr.Unsupported.Raise("conversion between %s and binary strings is not supported", c.typeName(t))
	}
	return t.Width()
}

func (c *converter) tsqlToBinary() step {
	from := c.From
	switch {
	case isText(from):
		return c.textToBinary
	case from.Kind == value.KindUUID:
		return func(v value.Value) value.Value { return c.swapUUID(v.Bytes()) }
	}
	width := c.binaryWidth(from)
	length := width
	if limit := lengthOf(c.To); c.To.Kind == value.KindBinary || limit < width && c.Purpose != Implicit {
		length = limit
	}
	return func(v value.Value) value.Value {
		bits := v.Uint()
		days, clock := uint64((calendar.Midnight(v.Int())-calendar.Year1900)/value.TicksPerDay), calendar.TimeOfDay(v.Int())
		switch from.Kind {
		case value.KindReal:
			bits = uint64(math.Float32bits(float32(v.Float())))
		case value.KindSmallDateTime:
			bits = days<<16 | uint64(clock/value.TicksPerMinute)
		case value.KindLegacyDateTime:
			bits = days<<32 | uint64(calendar.To300ths(clock))
		}
		c.rendered = appendRepeated(c.rendered[:0], "\x00", length-width)
		for i := min(width, length) - 1; i >= 0; i-- {
			c.rendered = append(c.rendered, byte(bits>>(8*i)))
		}
		return value.Bytes(c.rendered)
	}
}

// lastBytes reads the end of b as a big-endian number.
func lastBytes(b []byte, width int) (n uint64) {
	for _, octet := range b[max(len(b)-width, 0):] {
		n = n<<8 | uint64(octet)
	}
	return n
}

func (c *converter) binaryToNumber() step {
	width := c.binaryWidth(c.To)
	spare := 64 - 8*width
	if c.To.Unsigned {
		spare = 0
	}
	return func(v value.Value) value.Value {
		return value.Int(int64(lastBytes(v.Bytes(), width)) << spare >> spare)
	}
}

func (c *converter) binaryToLegacyDate() func(value.Value) (int64, int, bool) {
	width := c.binaryWidth(c.To)
	return func(v value.Value) (int64, int, bool) {
		bits := lastBytes(v.Bytes(), width)
		days, clock := int64(int32(bits>>32)), calendar.From300ths(int64(uint32(bits)))
		if c.To.Kind == value.KindSmallDateTime {
			days, clock = int64(bits>>16), int64(uint16(bits))*value.TicksPerMinute
		}
		ticks, ok := calendar.Add(calendar.Year1900+clock, days, value.TicksPerDay)
		if !ok || clock >= value.TicksPerDay {
			c.fail(sqlerr.BadDateTime, v, outOfRange)
		}
		return ticks, 0, true
	}
}

func (c *converter) checkBinaryStyle() {
	if c.style < 0 || c.style > 2 {
		sqlerr.BadStyle.Raise("style %d does not apply to binary strings; use 0, 1 or 2", c.style)
	}
}

// textToBinary takes the text's bytes, or in styles 1 and 2 reads hexadecimal
// digits, with and without a leading 0x.
func (c *converter) textToBinary(v value.Value) value.Value {
	c.checkBinaryStyle()
	switch {
	case c.style == 0 && !c.From.National:
		return v
	case c.style == 0:
		c.rendered = appendUTF16(c.rendered[:0], v.Text())
		return value.Bytes(c.rendered)
	}
	digits := value.Text(strings.TrimRight(v.Text(), " ")).Bytes()
	if c.style == 1 && len(digits) > 0 {
		if len(digits) < 2 || digits[0] != '0' || digits[1]|0x20 != 'x' {
			c.fail(sqlerr.BadNumber, v, "style 1 needs a leading 0x")
		}
		digits = digits[2:]
	}
	var err error
	if c.rendered, err = hex.AppendDecode(c.rendered[:0], digits); err != nil {
		c.fail(sqlerr.BadNumber, v, "it is not an even number of hexadecimal digits")
	}
	return value.Bytes(c.rendered)
}

// binaryToText is the inverse of textToBinary. Bytes that are not UTF-8 are
// taken for Windows-1252, SQL Server's usual code page.
func (c *converter) binaryToText(v value.Value) value.Value {
	c.checkBinaryStyle()
	b, text := v.Bytes(), c.rendered[:0]
	switch {
	case c.style > 0:
		if c.style == 1 {
			text = append(text, "0x"...)
		}
		if c.Purpose != ToColumn { // only whole bytes are written
			b = b[:min(len(b), max(lengthOf(c.To)-len(text), 0)/2)]
		}
		text = appendUpperHex(text, b)
	case c.To.National:
		units := make([]uint16, (len(b)+1)/2)
		for i, octet := range b {
			units[i/2] |= uint16(octet) << (8 * (i % 2))
		}
		text = append(text, string(utf16.Decode(units))...)
	case utf8.Valid(b):
		return v
	default:
		for _, octet := range b {
			text = utf8.AppendRune(text, windows1252Rune(octet))
		}
	}
	c.rendered = text
	return value.Bytes(text)
}

func appendUpperHex(dst, b []byte) []byte {
	const digits = "0123456789ABCDEF"
	for _, octet := range b {
		dst = append(dst, digits[octet>>4], digits[octet&15])
	}
	return dst
}

func appendUTF16(dst []byte, s string) []byte {
	for _, r := range s {
		if r > math.MaxUint16 {
			var high rune
			high, r = utf16.EncodeRune(r)
			dst = binary.LittleEndian.AppendUint16(dst, uint16(high))
		}
		dst = binary.LittleEndian.AppendUint16(dst, uint16(r))
	}
	return dst
}

// swapUUID goes between the printed order of an identifier's bytes and T-SQL's
// binary form, whose first three groups are little-endian.
func (c *converter) swapUUID(b []byte) value.Value {
	id := appendRepeated(append(c.rendered[:0], b...), "\x00", 16-len(b))[:16]
	slices.Reverse(id[:4])
	slices.Reverse(id[4:6])
	slices.Reverse(id[6:8])
	c.rendered = id
	return value.Bytes(id)
}

func (c *converter) toUUID() step {
	switch {
	case c.From.Kind == value.KindUUID:
		return nil
	case isBinary(c.From) && c.tsql():
		return func(v value.Value) value.Value { return c.swapUUID(v.Bytes()) }
	}
	return func(v value.Value) value.Value {
		s := c.sourceText(v)
		if isBinary(c.From) && len(s) == 16 {
			return v
		}
		var ok bool
		// SQL Server ignores whatever follows the last group.
		if c.padded, s, ok = cutUUID(c.padded[:0], s); !ok || !c.tsql() && s != "" {
			c.complain(sqlerr.BadUUID, v, "it is not 32 hexadecimal digits in groups of 8-4-4-4-12")
			return value.Null
		}
		return value.Bytes(c.padded)
	}
}

// cutUUID appends the bytes of the identifier that s begins with.
func cutUUID(dst []byte, s string) (id []byte, rest string, ok bool) {
	s, braced := strings.CutPrefix(s, "{")
	for i, digits := range [...]int{8, 4, 4, 4, 12} {
		dashed := true
		if i > 0 {
			s, dashed = strings.CutPrefix(s, "-")
		}
		if !dashed || len(s) < digits {
			return dst, s, false
		}
		var err error
		if dst, err = hex.AppendDecode(dst, value.Text(s[:digits]).Bytes()); err != nil {
			return dst, s, false
		}
		s = s[digits:]
	}
	if braced {
		s, ok = strings.CutPrefix(s, "}")
	}
	return dst, s, ok || !braced
}
