package builtin

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/calendar"
	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// mostPlaces is the greatest precision in a .NET format.
const mostPlaces = 99

// formatValue is T-SQL's FORMAT, for American English. An invalid format gives NULL.
func formatValue(c *call) *Operator {
	if t := c.typeOf(0); !isTemporal(t) && !t.IsNumeric() || t.Kind == value.KindBool {
		c.refuseArgument(0)
	}
	c.take(asCoefficient, asText)
	t, result := c.typeOf(0), c.nationalType(tsqlStringBytes/2)
	return c.strict(result, func(f *frame) value.Value {
		if f.has(2) && !strings.EqualFold(f.text(2), "en-US") && !strings.EqualFold(f.text(2), "en") {
			sqlerr.Unsupported.Raise("FORMAT supports only the culture en-US, not %s", quoted(c.typeOf(2), f.args[2]))
		}
		var text []byte
		var ok bool
		format := within(result, f.args[1]).Text()
		if isTemporal(t) {
			text, ok = calendar.AppendDotNet(f.scratch(), format, momentOf(t, f.args[0]))
		} else {
			text, ok = appendFormattedNumber(f.scratch(), format, t, f.args[0])
		}
		if !ok {
			return value.Null
		}
		return within(result, f.keep(text))
	})
}

func refuseFormat(format string) {
	sqlerr.Unsupported.Raise("FORMAT does not support the format '%s'", value.Excerpt(format))
}

// unsignedNumeral rounds v, times 100 for a percentage, and takes off its sign.
func unsignedNumeral(t value.Type, v value.Value, places int, percent bool) (numeral string, negative bool) {
	if percent {
		n, _ := decimal.Scan(roundedNumeral(t, v, places+2))
		whole := strings.TrimLeft(n.Whole+n.Fraction[:2], "0")
		if whole == "" {
			whole = "0"
		}
		return strings.TrimSuffix(whole+"."+n.Fraction[2:], "."), n.Negative
	}
	return strings.CutPrefix(roundedNumeral(t, v, places), "-")
}

func appendFormattedNumber(dst []byte, format string, t value.Type, v value.Value) ([]byte, bool) {
	if format == "" || format == "G" || format == "g" {
		return value.AppendText(dst, t, v), true
	}
	letter := format[0] | 0x20
	digits, rest := decimal.Digits(format[1:])
	if letter-'a' >= 26 || rest != "" || len(digits) > 2 {
		return appendPicturedNumber(dst, format, t, v), true
	}
	places, _ := strconv.Atoi(digits)
	switch letter {
	case 'd':
		return fmt.Appendf(dst, "%.*d", max(places, 1), v.Int()), t.IsInteger()
	case 'x':
		spare := max(64-bitWidth(t), 0)
		return fmt.Appendf(dst, "%.*"+format[:1], max(places, 1), v.Uint()<<spare>>spare), t.IsInteger()
	case 'e', 'g', 'r':
		refuseFormat(format)
	}
	if digits == "" {
		places = 2
	}
	numeral, negative := unsignedNumeral(t, v, places, letter == 'p')
	layouts, ok := map[byte][2]string{'f': {"%s", "-%s"}, 'n': {"%s", "-%s"}, 'p': {"%s%%", "-%s%%"}, 'c': {"$%s", "($%s)"}}[letter]
	if letter != 'f' {
		numeral = string(appendGrouped(nil, numeral))
	}
	return fmt.Appendf(dst, layouts[value.Bool(negative).Int()], numeral), ok
}

// picture is a custom .NET format for numbers, such as "#,##0.00".
type picture struct {
	// whole and fraction are the digit places on each side of the point, each 0 or #.
	whole, fraction  string
	grouped, percent bool
}

func readPicture(format string) (p picture) {
	places := &p.whole
	for rest := format; rest != ""; _, rest = calendar.CutLiteral(rest) {
		switch next := strings.TrimLeft(rest[1:], "+-"); rest[0] {
		case '0', '#':
			*places += rest[:1]
		case '.':
			places = &p.fraction
		case '%':
			p.percent = true
		case ',':
			if p.grouped = true; places != &p.whole || !strings.HasPrefix(next, "0") && !strings.HasPrefix(next, "#") {
				refuseFormat(format) // a comma that scales by thousands
			}
		case 'e', 'E':
			if strings.HasPrefix(next, "0") {
				refuseFormat(format)
			}
		case ';':
			refuseFormat(format)
		}
	}
	if len(p.fraction) > mostPlaces {
		refuseFormat(format)
	}
	return p
}

func appendPicturedNumber(dst []byte, format string, t value.Type, v value.Value) []byte {
	p := readPicture(format)
	numeral, negative := unsignedNumeral(t, v, len(p.fraction), p.percent)
	whole, fraction, _ := strings.Cut(numeral, ".")
	whole = strings.TrimLeft(whole, "0")
	whole = strings.Repeat("0", max(len(strings.TrimLeft(p.whole, "#"))-len(whole), 0)) + whole
	fraction = fraction[:max(len(strings.TrimRight(fraction, "0")), len(strings.TrimRight(p.fraction, "#")))]
	if negative {
		dst = append(dst, '-')
	}
	// writeWhole leaves digits for so many places; the first place takes any excess.
	writeWhole := func(left int) {
		for ; len(whole) > left; whole = whole[1:] {
			if dst = append(dst, whole[0]); p.grouped && len(whole) > 1 && len(whole)%3 == 1 {
				dst = append(dst, ',')
			}
		}
	}
	places, pastPoint := len(p.whole), false
	for format != "" {
		literal, rest := calendar.CutLiteral(format)
		switch isPlace := format[0] == '0' || format[0] == '#'; {
		case isPlace && !pastPoint:
			places--
			writeWhole(places)
		case isPlace && fraction != "":
			dst, fraction = append(dst, fraction[0]), fraction[1:]
		case format[0] == '.' && !pastPoint:
			if writeWhole(0); fraction != "" {
				dst = append(dst, '.')
			}
			pastPoint = true
		case !isPlace && format[0] != ',' && format[0] != '.':
			dst = append(dst, literal...)
		}
		format = rest
	}
	return dst
}
