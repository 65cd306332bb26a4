package builtin

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// stringFunctions are those that both dialects have, if with differences.
var stringFunctions = map[string]function{
	"lower":     {1, 1, changeCase(unicode.ToLower)},
	"upper":     {1, 1, changeCase(unicode.ToUpper)},
	"left":      {2, 2, left},
	"right":     {2, 2, right},
	"ltrim":     {1, 2, trim("leading")},
	"rtrim":     {1, 2, trim("trailing")},
	"trim":      {1, 3, trim("both")},
	"reverse":   {1, 1, reverse},
	"replace":   {3, 3, replace},
	"concat":    {1, many, concat},
	"concat_ws": {2, many, concatWithSeparator},
}

// asCharacters takes what the dialect's string functions work on: in MySQL also
// binary strings, as they are.
func asCharacters(c *call, i int) {
	if c.tsql() {
		asText(c, i)
	} else {
		asString(c, i)
	}
}

// part returns the type of a part of the first argument, and what it is counted in.
func (c *call) part() (value.Type, unit) {
	t := c.typeOf(0)
	return c.sized(t, lengthOf(t)), unitOf(t)
}

// textType returns the type of new text of up to length characters.
func (r Rules) textType(length int) value.Type {
	return r.sized(value.VarCharType(0, r.Collation), length)
}

func (r Rules) nationalType(length int) value.Type {
	return r.sized(value.Type{Kind: value.KindVarChar, National: true, Collation: r.Collation}, length)
}

// totalLength returns the room that the string arguments need in a type like t.
func (c *call) totalLength(t value.Type) (length int) {
	for _, arg := range c.args {
		if isString(arg.Type) {
			length += arg.lengthIn(t)
		}
	}
	return length
}

// joinedType returns the type that holds all the string arguments end to end.
func (c *call) joinedType() value.Type {
	t := c.stringType(c.args)
	return c.built(t, c.totalLength(t))
}

// built returns the type, like t, of a string of up to length that is built from
// the arguments. In T-SQL it is unlimited only if one of them is.
func (c *call) built(t value.Type, length int) value.Type {
	unlimited := func(t value.Type) bool { return isString(t) && lengthOf(t) > c.longest(t) }
	switch {
	case !c.tsql():
	case some(c.args, unlimited):
		length = unbounded
	default:
		length = min(length, c.longest(t))
	}
	return c.sized(t, length)
}

// within cuts a string to the length of its type.
func within(t value.Type, v value.Value) value.Value {
	if s := v.Text(); t.Length != value.Unlimited && len(s) > int(t.Length) {
		return value.Text(s[:unitOf(t).offset(s, int(t.Length))])
	}
	return v
}

// length returns an argument that counts characters. T-SQL refuses a negative one.
func (f *frame) length(i int) int {
	if f.count(i) < 0 && f.call.tsql() {
		sqlerr.BadLength.Raise("%s cannot take the negative length %d", f.call, f.count(i))
	}
	return max(f.count(i), 0)
}

func integer(n int) value.Value { return value.Int(int64(n)) }

func changeCase(change func(rune) rune) resolver {
	return func(c *call) *Operator {
		c.take(asCharacters)
		t, units := c.part()
		return c.strict(t, func(f *frame) value.Value {
			if units == inBytes {
				return f.args[0]
			}
			result := f.scratch()
			for _, r := range f.text(0) {
				result = utf8.AppendRune(result, change(r))
			}
			return f.keep(result)
		})
	}
}

func left(c *call) *Operator {
	c.take(asCharacters, asInteger)
	t, units := c.part()
	return c.strict(t, func(f *frame) value.Value { return value.Text(f.text(0)[:units.offset(f.text(0), f.length(1))]) })
}

func right(c *call) *Operator {
	c.take(asCharacters, asInteger)
	t, units := c.part()
	return c.strict(t, func(f *frame) value.Value {
		s := f.text(0)
		return value.Text(s[units.offset(s, units.count(s)-f.length(1)):])
	})
}

// trim removes spaces or what its second argument says: in MySQL repetitions of
// that string, and in T-SQL any of its characters. A third argument names the side.
func trim(defaultSide string) resolver {
	return func(c *call) *Operator {
		side := defaultSide
		if c.has(2) {
			side = c.keyword(2)
		}
		c.take(asCharacters)
		t, _ := c.part()
		if some(c.args, isBinary) {
			t = blobType
		}
		collation, _ := c.collationOf(c.args[:min(len(c.args), 2)])
		leading, trailing := side != "trailing", side != "leading"
		return c.strict(t, func(f *frame) value.Value {
			s, unwanted := f.text(0), " "
			if f.has(1) {
				unwanted = f.text(1)
			}
			if c.tsql() && f.has(1) {
				listed := func(r rune) bool { return indexRune(collation, unwanted, r) >= 0 }
				if leading {
					s = strings.TrimLeftFunc(s, listed)
				}
				if trailing {
					s = strings.TrimRightFunc(s, listed)
				}
				return value.Text(s)
			}
			for found := leading && unwanted != ""; found; {
				s, found = strings.CutPrefix(s, unwanted)
			}
			for found := trailing && unwanted != ""; found; {
				s, found = strings.CutSuffix(s, unwanted)
			}
			return value.Text(s)
		})
	}
}

// indexRune returns the offset of the first character of s that equals r, or -1.
func indexRune(collation value.Collation, s string, r rune) int {
	r = collation.Fold(r)
	return strings.IndexFunc(s, func(other rune) bool { return collation.Fold(other) == r })
}

// search returns the offsets of the first part of s that equals wanted, or -1.
func search(collation value.Collation, s, wanted string) (start, end int) {
	if collation.Fold('a') != collation.Fold('A') || wanted == "" {
		start = strings.Index(s, wanted)
		return start, start + len(wanted)
	}
candidates:
	for start := range s {
		end = start
		for _, r := range wanted {
			other, size := utf8.DecodeRuneInString(s[end:])
			if size == 0 {
				break candidates
			}
			if r != other && collation.Fold(r) != collation.Fold(other) {
				continue candidates
			}
			end += size
		}
		return start, end
	}
	return -1, -1
}

// position returns the place of wanted in s, at or after from, or 0. Places count from 1.
func position(t value.Type, s, wanted string, from int) value.Value {
	units := unitOf(t)
	if from > 1 && from-1 > units.count(s) {
		return value.Int(0)
	}
	skipped := units.offset(s, from-1)
	start, _ := search(t.Collation, s[skipped:], wanted)
	if start < 0 {
		return value.Int(0)
	}
	return integer(units.count(s[:skipped+start]) + 1)
}

func reverse(c *call) *Operator {
	c.take(asCharacters)
	t, units := c.part()
	return c.strict(t, func(f *frame) value.Value {
		s := f.text(0)
		result := slices.Grow(f.scratch(), len(s))[:len(s)]
		for s != "" {
			_, size := units.next(s)
			copy(result[len(s)-size:], s[:size])
			s = s[size:]
		}
		return f.keep(result)
	})
}

// replace matches under the collation in T-SQL, and exactly in MySQL.
func replace(c *call) *Operator {
	c.take(asCharacters)
	t, collation := c.stringType(c.args), value.CodePoint
	if c.tsql() {
		collation = c.comparedStringType(c.args).Collation
	}
	t = c.built(t, c.args[0].lengthIn(t)*max(c.args[2].lengthIn(t), 1))
	return c.strict(t, func(f *frame) value.Value {
		s, result := f.text(0), f.scratch()
		for f.text(1) != "" {
			start, end := search(collation, s, f.text(1))
			if start < 0 {
				break
			}
			result, s = c.extend(c.extend(result, s[:start]), f.text(2)), s[end:]
		}
		return within(t, f.keep(c.extend(result, s)))
	})
}

// concat is NULL in MySQL if any argument is. T-SQL skips those.
func concat(c *call) *Operator {
	c.take(asCharacters)
	t, finish := c.joinedType(), c.strict
	if c.tsql() {
		finish = c.lenient
	}
	return finish(t, func(f *frame) value.Value {
		result := f.scratch()
		for _, v := range f.args {
			result = c.extend(result, v.Text())
		}
		return within(t, f.keep(result))
	})
}

func concatWithSeparator(c *call) *Operator {
	c.take(asCharacters)
	t := c.stringType(c.args)
	t = c.built(t, c.totalLength(t)+max(len(c.args)-3, 0)*c.args[0].lengthIn(t))
	return c.lenient(t, func(f *frame) value.Value {
		if f.args[0].IsNull() && !c.tsql() {
			return value.Null
		}
		result, separator := f.scratch(), ""
		for _, v := range f.args[1:] {
			if !v.IsNull() {
				result, separator = c.extend(c.extend(result, separator), v.Text()), f.text(0)
			}
		}
		return within(t, f.keep(result))
	})
}

// repeated returns count copies of s, as many as fit in type t.
func (f *frame) repeated(t value.Type, s string, count int) value.Value {
	if count < 0 && f.call.tsql() {
		return value.Null
	}
	if t.Length != value.Unlimited && s != "" {
		count = min(count, int(t.Length)/unitOf(t).count(s))
	}
	f.call.checkSize(len(s) * count)
	return f.keep(appendRepeated(f.scratch(), s, count))
}

// timesLength returns length times an argument, which is unbounded unless constant.
func (c *call) timesLength(length, i int) int {
	if n, ok := c.constantInt(i); ok {
		return length * int(min(max(n, 0), unbounded))
	}
	return unbounded
}

// repeat is MySQL's REPEAT and T-SQL's REPLICATE.
func repeat(c *call) *Operator {
	c.take(asCharacters, asInteger)
	t := c.built(c.typeOf(0), c.timesLength(lengthOf(c.typeOf(0)), 1))
	return c.strict(t, func(f *frame) value.Value { return f.repeated(t, f.text(0), f.count(1)) })
}

func space(c *call) *Operator {
	c.take(asInteger)
	t := c.built(c.textType(0), c.timesLength(1, 0))
	return c.strict(t, func(f *frame) value.Value { return f.repeated(t, " ", f.count(0)) })
}

// splice is MySQL's INSERT and T-SQL's STUFF, which differ outside the string.
func splice(c *call) *Operator {
	c.take(asCharacters, asInteger, asInteger, asCharacters)
	t := c.joinedType()
	units := unitOf(t)
	return c.lenient(t, func(f *frame) value.Value {
		s, from, length := f.text(0), f.count(1), f.count(2)
		outside := from < 1 || from > units.count(s)
		switch {
		case slices.ContainsFunc(f.args[:3], value.Value.IsNull), c.tsql() && (outside || length < 0), !c.tsql() && f.args[3].IsNull():
			return value.Null
		case outside:
			return f.args[0]
		case length < 0:
			length = len(s)
		}
		start := units.offset(s, from-1)
		result := c.extend(append(f.scratch(), s[:start]...), f.text(3))
		return within(t, f.keep(c.extend(result, s[start+units.offset(s[start:], length):])))
	})
}
