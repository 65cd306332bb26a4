package builtin

import (
	"math"
	"strconv"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

var mysqlStringFunctions = map[string]function{
	"length":           {1, 1, byteLength(1)},
	"octet_length":     {1, 1, byteLength(1)},
	"bit_length":       {1, 1, byteLength(8)},
	"char_length":      {1, 1, characterLength},
	"character_length": {1, 1, characterLength},
	"lcase":            stringFunctions["lower"],
	"ucase":            stringFunctions["upper"],
	"substring":        {2, 3, mysqlSubstring},
	"substr":           {2, 3, mysqlSubstring},
	"mid":              {2, 3, mysqlSubstring},
	"substring_index":  {3, 3, substringIndex},
	"locate":           {2, 3, locate(1, 0)},
	"position":         {2, 2, locate(1, 0)},
	"instr":            {2, 2, locate(0, 1)},
	"lpad":             {2, 3, pad(true)},
	"rpad":             {2, 3, pad(false)},
	"repeat":           {2, 2, repeat},
	"space":            {1, 1, space},
	"insert_func":      {4, 4, splice}, // as TiDB's parser names it
	"char_func":        {2, many, charUsing},
	"insert":           {4, 4, splice},
	"ascii":            {1, 1, firstBytes(true)},
	"ord":              {1, 1, firstBytes(false)},
	"char":             {1, many, bytesOfIntegers},
	"strcmp":           {2, 2, compareStrings},
	"find_in_set":      {2, 2, findInSet},
	"format":           {2, 2, groupedNumber},
	"quote":            {1, 1, quoteLiteral},
	"regexp_like":      {2, 2, regexpMatches},
	"regexp_instr":     {2, 2, regexpPosition},
	"regexp_substr":    {2, 2, regexpSubstring},
	"regexp_replace":   {3, 3, regexpReplace},
}

func byteLength(factor int) resolver {
	return func(c *call) *Operator {
		c.take(asString)
		return c.strict(value.BigIntType, func(f *frame) value.Value { return integer(factor * len(f.text(0))) })
	}
}

func characterLength(c *call) *Operator {
	c.take(asString)
	units := min(unitOf(c.typeOf(0)), inCharacters)
	return c.strict(value.BigIntType, func(f *frame) value.Value { return integer(units.count(f.text(0))) })
}

func mysqlSubstring(c *call) *Operator {
	c.take(asString, asInteger)
	t, units := c.part()
	return c.strict(t, func(f *frame) value.Value {
		s, from := f.text(0), f.count(1)
		if from < 0 {
			from += units.count(s) + 1
		}
		if from < 1 {
			return value.Text("")
		}
		if s = s[units.offset(s, from-1):]; f.has(2) {
			s = s[:units.offset(s, f.count(2))]
		}
		return value.Text(s)
	})
}

func substringIndex(c *call) *Operator {
	c.take(asString, asString, asInteger)
	t := c.stringType(c.args)
	t = c.sized(t, c.args[0].lengthIn(t))
	return c.strict(t, func(f *frame) value.Value {
		s, delimiter, count := f.text(0), f.text(1), f.count(2)
		if count == 0 || delimiter == "" {
			return value.Text("")
		}
		for end := 0; count > 0; end, count = end+len(delimiter), count-1 {
			i := strings.Index(s[end:], delimiter)
			if end += i; i < 0 {
				break
			} else if count == 1 {
				return value.Text(s[:end])
			}
		}
		for start := len(s); count < 0; count++ {
			if start = strings.LastIndex(s[:start], delimiter); start < 0 {
				break
			} else if count == -1 {
				return value.Text(s[start+len(delimiter):])
			}
		}
		return f.args[0]
	})
}

// locate takes the positions of the argument to search in and of the one to find.
func locate(subject, wanted int) resolver {
	return func(c *call) *Operator {
		c.take(asString, asString, asInteger)
		t := c.comparedStringType(c.args)
		return c.strict(value.BigIntType, func(f *frame) value.Value {
			from := 1
			if f.has(2) {
				from = f.count(2)
			}
			if from < 1 {
				return value.Int(0)
			}
			return position(t, f.text(subject), f.text(wanted), from)
		})
	}
}

func pad(onLeft bool) resolver {
	return func(c *call) *Operator {
		c.take(asString, asInteger, asString)
		t := c.sized(c.stringType(c.args), c.timesLength(1, 1))
		units := unitOf(t)
		return c.strict(t, func(f *frame) value.Value {
			s, length, filler := f.text(0), f.count(1), " "
			if f.has(2) {
				filler = f.text(2)
			}
			missing, each := length-units.count(s), units.count(filler)
			switch {
			case length < 0, missing > 0 && each == 0:
				return value.Null
			case missing <= 0:
				return value.Text(s[:units.offset(s, length)])
			}
			last := filler[:units.offset(filler, missing%each)]
			c.checkSize(len(s) + missing/each*len(filler) + len(last))
			before, after := s, ""
			if onLeft {
				before, after = "", s
			}
			result := appendRepeated(append(f.scratch(), before...), filler, missing/each)
			return f.keep(append(append(result, last...), after...))
		})
	}
}

// firstBytes returns as a number the first byte, or the bytes of the first character.
func firstBytes(onlyOne bool) resolver {
	return func(c *call) *Operator {
		c.take(asString)
		units := unitOf(c.typeOf(0))
		if onlyOne {
			units = inBytes
		}
		return c.strict(value.BigIntType, func(f *frame) value.Value {
			if f.text(0) == "" {
				return value.Int(0)
			}
			_, size := units.next(f.text(0))
			return value.Uint(lastBytes(f.args[0].Bytes()[:size], size))
		})
	}
}

func bytesOfIntegers(c *call) *Operator {
	c.take(asInteger)
	return c.lenient(value.VarBinaryType(4*len(c.args)), func(f *frame) value.Value {
		result := f.scratch()
		for _, v := range f.args {
			for shift := 24; shift >= 0 && !v.IsNull(); shift -= 8 {
				if n := uint32(v.Int()) >> shift; n != 0 || shift == 0 {
					result = append(result, byte(n))
				}
			}
		}
		return f.keep(result)
	})
}

// charUsing is CHAR as TiDB's parser gives it, with the character set of any
// USING clause, or else NULL, as a last argument.
func charUsing(c *call) *Operator {
	last := len(c.args) - 1
	charset, named := c.constantText(last)
	c.replace(last, value.NullType, value.Null)
	switch charset = strings.ToLower(charset); {
	case !named, charset == "binary":
		return bytesOfIntegers(c)
	case !strings.HasPrefix(charset, "utf8"):
		sqlerr.Unsupported.Raise("CHAR(... USING %s) is not supported; use utf8mb4", value.Excerpt(charset))
	}
	return c.returning(c.textType(4*last), bytesOfIntegers(c))
}

func compareStrings(c *call) *Operator {
	c.take(asString)
	compare := value.Comparer(c.comparedStringType(c.args))
	return c.strict(value.IntType, func(f *frame) value.Value { return integer(compare(f.args[0], f.args[1])) })
}

func findInSet(c *call) *Operator {
	c.take(asString)
	collation := c.comparedStringType(c.args).Collation
	return c.strict(value.IntType, func(f *frame) value.Value {
		place := 0
		for member := range strings.SplitSeq(f.text(1), ",") {
			place++
			if start, end := search(collation, member, f.text(0)); start == 0 && end == len(member) && f.text(1) != "" {
				return integer(place)
			}
		}
		return value.Int(0)
	})
}

// roundedNumeral writes a float or a coefficient with so many digits after the point.
func roundedNumeral(t value.Type, v value.Value, scale int) string {
	if isFloat(t) {
		if math.Abs(v.Float()) >= 1e65 { // beyond package decimal, and whole
			return strings.TrimSuffix(strconv.FormatFloat(v.Float(), 'f', -1, 64)+"."+strings.Repeat("0", scale), ".")
		}
		v = decimal.FromFloat(v.Float(), 0, scale, decimal.Nearest)
	} else {
		v = decimal.Shift(v, scale-scaleOf(t), decimal.Nearest)
	}
	return value.Format(value.DecimalType(value.MaxPrecision, scale), v)
}

func groupedNumber(c *call) *Operator {
	c.take(asNumber, asInteger)
	asCoefficient(c, 0)
	return c.strict(c.textType(512), func(f *frame) value.Value {
		v, scale := f.args[0], min(max(f.count(1), 0), mysqlScale)
		if isFloat(c.typeOf(0)) {
			v = value.Float(c.roundFloat(v.Float(), scale, false))
		}
		return f.keep(appendGrouped(f.scratch(), roundedNumeral(c.typeOf(0), v, scale)))
	})
}

var literalEscapes = strings.NewReplacer(`\`, `\\`, `'`, `\'`, "\x00", `\0`, "\x1a", `\Z`)

func quoteLiteral(c *call) *Operator {
	c.take(asString)
	return c.lenient(c.sized(c.typeOf(0), 2*lengthOf(c.typeOf(0))+len("NULL")), func(f *frame) value.Value {
		if f.args[0].IsNull() {
			return value.Text("NULL")
		}
		return f.keep(append(c.extend(append(f.scratch(), '\''), literalEscapes.Replace(f.text(0))), '\''))
	})
}
