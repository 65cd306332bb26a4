package builtin

import (
	"bytes"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// toString converts to a character or binary string.
func (c *converter) toString() step {
	from, to := c.From, c.To
	var render step
	switch {
	case isBinary(from) && isBinary(to), isText(from) && isText(to) && !c.storing():
	case isText(from) && isText(to):
		render = c.checkUTF8
	case c.tsql() && isBinary(to):
		render = c.tsqlToBinary()
	case c.tsql() && isBinary(from):
		render = c.binaryToText
	case c.tsql():
		render = c.tsqlToText()
	case isBinary(from):
		render = c.checkUTF8
	case isBinary(to) && (isText(from) || from.Kind == value.KindUUID):
	default:
		render = func(v value.Value) value.Value { return value.Text(c.sourceText(v)) }
	}
	return render.then(c.fitString())
}

func (c *converter) checkUTF8(v value.Value) value.Value {
	if utf8.Valid(v.Bytes()) {
		return v
	}
	c.complain(sqlerr.BadCharacters, v, "it is not valid UTF-8")
	c.rendered = c.rendered[:0]
	for s := v.Text(); s != ""; {
		r, size := utf8.DecodeRuneInString(s)
		if s = s[size:]; r == utf8.RuneError && size == 1 {
			r = '?'
		}
		c.rendered = utf8.AppendRune(c.rendered, r)
	}
	return value.Bytes(c.rendered)
}

// fitString returns the step that brings a string to the target's length.
func (c *converter) fitString() step {
	to := c.To
	limit, units := lengthOf(to), unitOf(to)
	cuts := limit != unbounded && c.Purpose != Implicit
	pads := limit != unbounded && (to.Padded || to.Kind == value.KindBinary)
	trims := to.Kind == value.KindChar && !to.Padded && c.storing()
	if c.From == to && !c.storing() || !cuts && !pads && !trims {
		return nil
	}
	padding := " "
	if isBinary(to) {
		padding = "\x00"
	}
	return func(v value.Value) value.Value {
		s := v.Text()
		if cuts && len(s) > limit {
			end := units.offset(s, limit)
			if to.Kind == value.KindText { // its length is in bytes
				for end = limit; !utf8.RuneStart(s[end]) && end > 0; {
					end--
				}
			}
			c.checkCut(s, s[end:], padding)
			s = s[:end]
		}
		if trims {
			s = strings.TrimRight(s, " ")
		}
		if !pads {
			return value.Text(s)
		}
		if missing := limit - units.count(s); missing > 0 {
			c.padded = appendRepeated(append(c.padded[:0], s...), padding, missing)
			return value.Bytes(c.padded)
		}
		return value.Text(s)
	}
}

// checkCut reports the loss of the end of s, if it matters.
func (c *converter) checkCut(s, lost, padding string) {
	onlyPadding := strings.Trim(lost, padding) == "" && (c.tsql() || isText(c.To))
	if onlyPadding || c.tsql() && c.Purpose != ToColumn {
		return
	}
	const format = "%s is too long for %s"
	shown, destination := quoted(c.To, value.Text(s)), c.destination(c.Conversion)
	if c.storing() {
		sqlerr.Truncation.Raise(format, shown, destination)
	}
	c.env.Warn(sqlerr.PartlyConverted.New(format, shown, destination))
}

// tsqlToText writes a number, a date or an identifier in the current style.
func (c *converter) tsqlToText() step {
	from, limit := c.From, lengthOf(c.To)
	if isTemporal(from) {
		return c.styledDate
	}
	return func(v value.Value) value.Value {
		switch {
		case isMoney(from):
			c.rendered = appendMoney(c.rendered[:0], v, c.style)
		case isFloat(from):
			c.rendered = appendStyledFloat(c.rendered[:0], v.Float(), c.style)
		default:
			c.rendered = value.AppendText(c.rendered[:0], from, v)
		}
		switch {
		case len(c.rendered) <= limit || c.Purpose == Implicit:
		case from.IsInteger() && from.Kind != value.KindBigInt && !c.To.National && c.Purpose != ToColumn:
			return value.Text("*")
		case from.Kind == value.KindUUID && !c.To.National:
			c.fail(sqlerr.NoRoomForUUID, v, "it needs 36 characters")
		default:
			c.fail(sqlerr.Overflow, v, "it has too many characters")
		}
		if isMoney(from) && c.To.Padded && len(c.rendered) < limit { // money is aligned to the right
			c.padded = append(appendRepeated(c.padded[:0], " ", limit-len(c.rendered)), c.rendered...)
			return value.Bytes(c.padded)
		}
		return value.Bytes(c.rendered)
	}
}

func appendMoney(dst []byte, v value.Value, style int) []byte {
	if style == 2 || style == 126 {
		return value.AppendText(dst, value.MoneyType, v)
	}
	cents := decimal.Shift(v, -2, decimal.Nearest)
	if style != 1 {
		return value.AppendText(dst, value.DecimalType(19, 2), cents)
	}
	return appendGrouped(dst, value.Format(value.DecimalType(19, 2), cents))
}

// appendGrouped writes a numeral with commas between its thousands.
func appendGrouped(dst []byte, numeral string) []byte {
	numeral, negative := strings.CutPrefix(numeral, "-")
	if negative {
		dst = append(dst, '-')
	}
	whole, fraction := decimal.Digits(numeral)
	for i := range len(whole) {
		if i > 0 && (len(whole)-i)%3 == 0 {
			dst = append(dst, ',')
		}
		dst = append(dst, whole[i])
	}
	return append(dst, fraction...)
}

// appendStyledFloat writes 6 significant digits at most, or in styles 1 to 3
// exactly 8, 16 or 17. An exponent has three digits.
func appendStyledFloat(dst []byte, f float64, style int) []byte {
	format, precision := byte('e'), 7
	switch style {
	case 1:
	case 2, 126:
		precision = 15
	case 3:
		precision = 16
	default:
		format, precision = 'g', 6
	}
	dst = strconv.AppendFloat(dst, f, format, precision, 64)
	if end := len(dst); bytes.LastIndexByte(dst, 'e') == end-len("e+00") && end > len("e+00") {
		dst = append(dst[:end-2], '0', dst[end-2], dst[end-1])
	}
	return dst
}
