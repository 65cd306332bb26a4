package tds

import (
	"math"
	"math/big"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// value reads a value, and checks that it is one its type can have: the engine relies on that.
func (d *decoder) value(t *sentType) value.Value {
	b, isNull := d.frame(t)
	switch {
	case isNull || d.err != nil:
		return value.Null
	case t.size != 0 && len(b) != t.size:
		d.fail(violationf("a value of type %s cannot have %d bytes", t.Type, len(b)))
		return value.Null
	}
	v, ok := d.interpret(t, b)
	if !ok {
		d.fail(sqlerr.BadValueSent.New("a value that was sent as %s is outside the range of that type", t.Type))
		return value.Null
	}
	return v
}

func (d *decoder) frame(t *sentType) (b []byte, isNull bool) {
	length := t.size
	switch t.framing {
	case fixedFraming:
		isNull = length == 0
	case byteFraming:
		length = int(d.byte())
		isNull = length == 0
	case shortFraming:
		length = int(d.uint16())
		isNull = length == shortNull
	case longFraming:
		length = int(d.uint32())
		isNull = length == longNull
	case chunkedFraming:
		return d.chunks()
	}
	if isNull {
		return nil, true
	}
	return d.take(length), false
}

func (d *decoder) chunks() (b []byte, isNull bool) {
	total := d.uint64()
	if total == chunkedNull {
		return nil, true
	}
	for length := d.uint32(); length > 0; length = d.uint32() {
		if chunk := d.take(int(length)); b == nil {
			b = chunk
		} else {
			b = append(b, chunk...)
		}
	}
	if total != unknownLength && total != uint64(len(b)) {
		d.fail(violationf("a value of %d bytes was announced as %d", len(b), total))
	}
	return b, false
}

func (d *decoder) interpret(t *sentType, b []byte) (_ value.Value, ok bool) {
	switch t.Kind {
	case value.KindBool:
		return value.Bool(b[0] != 0), true
	case value.KindTinyInt:
		return value.Int(int64(b[0])), true
	case value.KindSmallInt, value.KindInt, value.KindBigInt, value.KindSmallMoney:
		return value.Int(signed(b)), true
	case value.KindMoney:
		return value.Int(signed(b[:4])<<32 | int64(unsigned(b[4:]))), true
	case value.KindReal:
		return finite(float64(math.Float32frombits(le.Uint32(b))))
	case value.KindDouble:
		return finite(math.Float64frombits(le.Uint64(b)))
	case value.KindDecimal:
		return decimalOf(b, t.Precision)
	case value.KindUUID:
		return value.Bytes(d.keep(swappedGUID(d.text, b))), true
	case value.KindVarBinary:
		return value.Bytes(b), true
	case value.KindVarChar:
		if t.National {
			return value.Bytes(d.fromUTF16(b)), true
		}
		return value.Bytes(d.fromCodePage(b, t.collation)), true
	}
	return temporalOf(t.Type, b)
}

func signed(b []byte) int64 {
	unused := 64 - 8*len(b)
	return int64(unsigned(b)<<unused) >> unused
}

func finite(f float64) (value.Value, bool) {
	return value.Float(f), !math.IsNaN(f) && !math.IsInf(f, 0)
}

// powersOfTen bound the coefficients of each precision.
var powersOfTen = func() (powers [maxPrecision + 1]*big.Int) {
	for i := range powers {
		powers[i] = new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(i)), nil)
	}
	return powers
}()

// decimalOf reads a sign, which is 0 for minus, and a little-endian magnitude.
func decimalOf(b []byte, precision uint8) (value.Value, bool) {
	negative, magnitude, bound := b[0] == 0, b[1:], powersOfTen[precision]
	for len(magnitude) > 0 && magnitude[len(magnitude)-1] == 0 {
		magnitude = magnitude[:len(magnitude)-1]
	}
	if len(magnitude) < 8 {
		n := int64(unsigned(magnitude))
		fits := !bound.IsInt64() || n < bound.Int64()
		if negative {
			n = -n
		}
		return value.Int(n), fits
	}
	magnitude = slices.Clone(magnitude)
	slices.Reverse(magnitude)
	n := new(big.Int).SetBytes(magnitude)
	if negative {
		n.Neg(n)
	}
	return value.Big(n), n.CmpAbs(bound) < 0
}

func temporalOf(t value.Type, b []byte) (value.Value, bool) {
	const lastDay, daysTo1753 = value.MaxTicks / value.TicksPerDay, 639_905
	var days, clock, zone, firstDay int64
	switch t.Kind {
	case value.KindSmallDateTime:
		days, clock = daysTo1900+int64(le.Uint16(b)), int64(le.Uint16(b[2:]))*value.TicksPerMinute
	case value.KindLegacyDateTime:
		milliseconds := (int64(le.Uint32(b[4:]))*10 + 1) / 3
		days, clock, firstDay = daysTo1900+signed(b[:4]), milliseconds*ticksPerMilli, daysTo1753
	case value.KindDate:
		days = int64(unsigned(b))
	default:
		n := clockSize(t.Scale)
		if clock, b = int64(unsigned(b[:n]))*clockUnit[t.Scale], b[n:]; len(b) > 0 {
			days, zone = int64(unsigned(b[:dateSize])), int64(int16(unsigned(b[dateSize:])))
		}
	}
	if days < firstDay || days > lastDay || clock >= value.TicksPerDay || max(zone, -zone) > value.MaxZoneOffset {
		return value.Null, false
	}
	ticks := days*value.TicksPerDay + clock
	local := ticks + zone*value.TicksPerMinute
	return value.Zoned(ticks, int(zone)), local >= 0 && local <= value.MaxTicks
}

// fromCodePage converts VARCHAR to UTF-8. Clients use the collation that they were given
// at login or, if they give none, send their own bytes, which today are UTF-8.
func (d *decoder) fromCodePage(b []byte, collation uint32) []byte {
	locale := collation & localeMask
	switch isUTF8 := collation&inUTF8 != 0; {
	case (isUTF8 || locale == 0) && utf8.Valid(b), !slices.ContainsFunc(b, func(c byte) bool { return c >= utf8.RuneSelf }):
		return b
	case isUTF8:
		d.fail(sqlerr.BadCharacters.New("a VARCHAR was sent under a UTF-8 collation, but is not UTF-8"))
	case locale != 0 && locale != englishLocale:
		d.fail(sqlerr.Unsupported.New("VARCHAR in the code page of locale %#x is not supported; send it as NVARCHAR", locale))
	}
	text := d.text
	for _, c := range b {
		r := charmap.Windows1252.DecodeByte(c)
		if r == utf8.RuneError {
			r = rune(c) // as Windows reads the five bytes that the code page leaves out
		}
		text = utf8.AppendRune(text, r)
	}
	return d.keep(text)
}
