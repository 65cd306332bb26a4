package builtin

import (
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

var tsqlStringFunctions = map[string]function{
	"len":           {1, 1, trimmedLength},
	"datalength":    {1, 1, dataLength},
	"substring":     {3, 3, tsqlSubstring},
	"charindex":     {2, 3, charIndex},
	"patindex":      {2, 2, patternIndex},
	"replicate":     {2, 2, repeat},
	"space":         {1, 1, space},
	"stuff":         {4, 4, splice},
	"translate":     {3, 3, translate},
	"quotename":     {1, 2, quoteName},
	"parsename":     {2, 2, parseName},
	"str":           {1, 3, fixedPoint},
	"ascii":         {1, 1, firstCode(windows1252Code)},
	"unicode":       {1, 1, firstCode(firstUTF16Unit)},
	"char":          {1, 1, windows1252Character},
	"nchar":         {1, 1, unicodeCharacter},
	"isnumeric":     {1, 1, isNumeric},
	"format":        {2, 3, formatValue},
	"formatmessage": {1, 21, formatMessage},
}

// sysnameLength is the most characters in a T-SQL identifier.
const sysnameLength = 128

// positionType returns the type of a position or length within the arguments.
func (c *call) positionType() value.Type {
	if some(c.args, func(t value.Type) bool { return isString(t) && lengthOf(t) == unbounded }) {
		return value.BigIntType
	}
	return value.IntType
}

// concatenate is T-SQL's + on strings, which cuts its result at 8000 bytes unless
// an operand is unlimited.
func concatenate(c *call) *Operator {
	result := c.joinedType()
	if isText(result) && some(c.args, isBinary) {
		c.refuseOperands()
	}
	return c.strict(result, func(f *frame) value.Value {
		return within(result, f.keep(c.extend(append(f.scratch(), f.text(0)...), f.text(1))))
	})
}

func trimmedLength(c *call) *Operator {
	c.take(asString)
	units := unitOf(c.typeOf(0))
	return c.strict(c.positionType(), func(f *frame) value.Value { return integer(units.count(strings.TrimRight(f.text(0), " "))) })
}

// dataLength returns the bytes that SQL Server would store.
func dataLength(c *call) *Operator {
	t := c.typeOf(0)
	clock := [...]int{3, 3, 3, 4, 4, 5, 5, 5}[min(t.Scale, 7)]
	return c.strict(c.positionType(), func(f *frame) value.Value {
		switch {
		case t.National:
			return integer(2 * inUTF16.count(f.text(0)))
		case isString(t), t.Kind == value.KindUUID:
			return integer(len(f.text(0)))
		case t.Kind == value.KindDecimal:
			return integer(1 + 4*max((f.args[0].Big().BitLen()+31)/32, 1))
		case t.Kind == value.KindDate:
			return integer(3)
		case t.Kind == value.KindSmallDateTime:
			return integer(4)
		case t.Kind == value.KindTime:
			return integer(clock)
		case t.Kind == value.KindDateTime:
			return integer(3 + clock)
		case t.Kind == value.KindDateTimeOffset:
			return integer(5 + clock)
		}
		return integer(t.Width())
	})
}

func tsqlSubstring(c *call) *Operator {
	if t := c.typeOf(0); !isString(t) && !isNull(t) {
		c.refuseArgument(0)
	}
	c.take(asString, asInteger)
	t, units := c.part()
	return c.strict(t, func(f *frame) value.Value {
		s, skipped := f.text(0), f.count(1)-1
		s = s[:units.offset(s, skipped+f.length(2))]
		return value.Text(s[units.offset(s, skipped):])
	})
}

func charIndex(c *call) *Operator {
	if all(c.args[:2], isBinary) {
		c.take(asIs, asIs, asInteger)
	} else {
		c.take(asText, asText, asInteger)
	}
	t := c.comparedStringType(c.args)
	return c.strict(c.positionType(), func(f *frame) value.Value {
		from := 1
		if f.has(2) {
			from = f.count(2)
		}
		if f.text(0) == "" {
			return value.Int(0)
		}
		return position(t, f.text(1), f.text(0), from)
	})
}

func translate(c *call) *Operator {
	c.take(asText)
	t := c.built(c.comparedStringType(c.args), 2*lengthOf(c.typeOf(0)))
	return c.strict(t, func(f *frame) value.Value {
		from, to, result := f.text(1), f.text(2), f.scratch()
		if inCharacters.count(from) != inCharacters.count(to) {
			sqlerr.UnequalLengths.Raise("the second and third arguments of TRANSLATE must have as many characters as each other")
		}
		for _, r := range f.text(0) {
			if at := indexRune(t.Collation, from, r); at >= 0 {
				r, _ = utf8.DecodeRuneInString(to[inCharacters.offset(to, inCharacters.count(from[:at])):])
			}
			result = utf8.AppendRune(result, r)
		}
		return within(t, f.keep(result))
	})
}

func quoteName(c *call) *Operator {
	c.take(asText)
	return c.strict(c.nationalType(2*sysnameLength+2), func(f *frame) value.Value {
		const pairs = `[]''""()<>{}` + "``"
		at := 0
		if f.has(1) && f.text(1) != "" {
			at = strings.IndexByte(pairs, f.text(1)[0])
		}
		if at < 0 || inUTF16.count(f.text(0)) > sysnameLength {
			return value.Null
		}
		closing := pairs[at|1:][:1]
		result := append(append(f.scratch(), pairs[at&^1]), strings.ReplaceAll(f.text(0), closing, closing+closing)...)
		return f.keep(append(result, closing...))
	})
}

// parseName returns a part of a dotted name, counting from the right.
func parseName(c *call) *Operator {
	c.take(asText, asInteger)
	return c.strict(c.nationalType(sysnameLength), func(f *frame) value.Value {
		parts, ok := splitName(f.text(0))
		at := len(parts) - f.count(1)
		if !ok || at < 0 || at >= len(parts) || parts[at] == "" || inUTF16.count(parts[at]) > sysnameLength {
			return value.Null
		}
		return value.Text(parts[at])
	})
}

func splitName(name string) (parts []string, ok bool) {
	const mostParts = 4
	for more := true; more; {
		var part string
		if name == "" || name[0] != '[' && name[0] != '"' {
			part, name, more = strings.Cut(name, ".")
		} else {
			closing := strings.Replace(name[:1], "[", "]", 1)
			for doubled := true; doubled; doubled = strings.HasPrefix(name, closing) {
				piece, rest, closed := strings.Cut(name[1:], closing)
				if !closed {
					return nil, false
				}
				part, name = part+piece+closing, rest
			}
			part = part[:len(part)-1]
			if name, more = strings.CutPrefix(name, "."); !more && name != "" {
				return nil, false
			}
		}
		if parts = append(parts, part); len(parts) > mostParts {
			return nil, false
		}
	}
	return parts, true
}

// fixedPoint is STR: a number aligned right in a width, or asterisks if it cannot fit.
func fixedPoint(c *call) *Operator {
	c.take(asFloat, asInteger)
	length := 10
	if c.has(1) {
		length = min(c.timesLength(1, 1), tsqlStringBytes)
	}
	return c.strict(c.textType(length), func(f *frame) value.Value {
		width, scale := 10, 0
		if f.has(1) {
			width = f.count(1)
		}
		if f.has(2) {
			scale = min(f.count(2), 16)
		}
		if width < 1 || width > tsqlStringBytes || scale < 0 {
			return value.Null
		}
		for ; scale >= 0; scale-- {
			numeral := strconv.FormatFloat(f.float(0), 'f', scale, 64)
			if math.Abs(f.float(0)) < 1e100 { // halves go away from zero
				numeral = value.Format(value.DecimalType(value.MaxPrecision, scale), decimal.FromFloat(f.float(0), 17, scale, decimal.Nearest))
			}
			if len(numeral) <= width {
				return f.keep(append(appendRepeated(f.scratch(), " ", width-len(numeral)), numeral...))
			}
		}
		return f.keep(appendRepeated(f.scratch(), "*", width))
	})
}

func firstCode(code func(rune) rune) resolver {
	return func(c *call) *Operator {
		c.take(asText)
		return c.strict(value.IntType, func(f *frame) value.Value {
			if f.text(0) == "" {
				return value.Null
			}
			r, _ := utf8.DecodeRuneInString(f.text(0))
			return value.Int(int64(code(r)))
		})
	}
}

func windows1252Code(r rune) rune {
	if code, ok := charmap.Windows1252.EncodeRune(r); ok {
		return rune(code)
	}
	if r <= math.MaxUint8 && windows1252Rune(byte(r)) == r {
		return r
	}
	return '?'
}

// windows1252Rune maps the five unassigned codes to control characters, as Windows does.
func windows1252Rune(code byte) rune {
	if r := charmap.Windows1252.DecodeByte(code); r != utf8.RuneError {
		return r
	}
	return rune(code)
}

func firstUTF16Unit(r rune) rune {
	if r > math.MaxUint16 {
		r, _ = utf16.EncodeRune(r)
	}
	return r
}

func windows1252Character(c *call) *Operator {
	c.take(asInteger)
	return c.strict(c.textType(1), func(f *frame) value.Value {
		if f.args[0].Uint() > math.MaxUint8 {
			return value.Null
		}
		return f.keep(utf8.AppendRune(f.scratch(), windows1252Rune(byte(f.count(0)))))
	})
}

func unicodeCharacter(c *call) *Operator {
	c.take(asInteger)
	return c.strict(c.nationalType(2), func(f *frame) value.Value {
		if f.args[0].Uint() > unicode.MaxRune {
			return value.Null
		}
		return f.keep(utf8.AppendRune(f.scratch(), rune(f.count(0))))
	})
}

// isNumeric reports whether a value converts to any type of number.
func isNumeric(c *call) *Operator {
	t := c.typeOf(0)
	return c.lenient(value.IntType, func(f *frame) value.Value {
		if !isText(t) || strings.Trim(f.text(0), " ") == "" {
			return value.Bool(t.IsNumeric() && !f.args[0].IsNull())
		}
		if n, ok := scanTSQLNumber(f.text(0), value.DoubleType); ok {
			_, err := strconv.ParseFloat(n.Text, 64)
			return value.Bool(err == nil)
		}
		n, ok := scanTSQLNumber(f.text(0), value.MoneyType)
		return value.Bool(ok && !n.Coefficient(4, decimal.Nearest).Wide())
	})
}

func formatMessage(c *call) *Operator {
	if c.typeOf(0).IsNumeric() {
		sqlerr.Unsupported.Raise("FORMATMESSAGE with a message number is not supported; pass the message's text")
	}
	asText(c, 0)
	var types []value.Type
	for _, arg := range c.args[1:] {
		types = append(types, arg.Type)
	}
	return c.lenient(c.nationalType(maxMessage), func(f *frame) value.Value {
		if f.args[0].IsNull() {
			return value.Null
		}
		return value.Text(sqlerr.Must(FormatMessage(f.text(0), types, f.args[1:])))
	})
}
