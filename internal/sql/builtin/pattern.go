package builtin

import (
	"regexp"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/wildcard"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// LikePrefix returns the literal characters before a pattern's first wildcard.
// An escape of 0 is the dialect's default.
func (r Rules) LikePrefix(pattern string, escape rune) string {
	syntax := r.likeSyntax()
	if escape != 0 {
		syntax.Escape = escape
	}
	return syntax.Prefix(pattern)
}

func (r Rules) likeSyntax() wildcard.Syntax {
	if r.tsql() {
		return wildcard.Syntax{Escape: wildcard.NoEscape, Classes: true}
	}
	return wildcard.Syntax{Escape: '\\'}
}

// Compiled patterns and lists of matches take many times the memory of their text.
const (
	maxPatternSize = 1 << 20
	maxMatches     = 1 << 20
)

func checkPatternSize(pattern string) {
	if len(pattern) > maxPatternSize {
		sqlerr.StringTooLong.Raise("the pattern is longer than the limit of %d MiB", maxPatternSize>>20)
	}
}

// likeMatcher keeps the latest pattern compiled, since it seldom changes.
type likeMatcher struct {
	wildcard.Pattern
	source   []byte
	escape   rune
	compiled bool
}

func (m *likeMatcher) use(syntax wildcard.Syntax, pattern string) {
	if !m.compiled || syntax.Escape != m.escape || pattern != string(m.source) {
		checkPatternSize(pattern)
		m.source, m.escape, m.compiled = append(m.source[:0], pattern...), syntax.Escape, true
		m.Compile(syntax, value.Bytes(m.source).Text())
	}
}

// patternSyntax converts the arguments of LIKE or PATINDEX, and returns how they match.
func (c *call) patternSyntax() (wildcard.Syntax, unit) {
	if c.tsql() {
		c.take(asText)
	} else {
		c.take(asString)
	}
	t := c.comparedStringType(c.args[:2])
	syntax := c.likeSyntax()
	syntax.Collation, syntax.Binary, syntax.IgnorePadding = t.Collation, isBinary(t), c.tsql() && !t.National
	return syntax, unitOf(t)
}

func like(c *call) *Operator {
	syntax, units := c.patternSyntax()
	return c.operator(value.BoolType, func(env *Env, args []Expr) Expr {
		var matcher likeMatcher
		return c.strictExpr(env, args, func(f *frame) value.Value {
			syntax := syntax
			if f.has(2) && (c.tsql() || f.text(2) != "") {
				if units.count(f.text(2)) != 1 {
					sqlerr.BadEscape.Raise("ESCAPE takes one character, not %s", quoted(c.typeOf(2), f.args[2]))
				}
				syntax.Escape, _ = units.next(f.text(2))
			}
			matcher.use(syntax, f.text(1))
			return value.Bool(matcher.Find(f.text(0)) >= 0)
		})
	})
}

// withRegexp finishes a call whose second argument is a regular expression.
func (c *call) withRegexp(result value.Type, compute func(f *frame, re *regexp.Regexp) value.Value) *Operator {
	flags := ""
	if t := c.comparedStringType(c.args[:2]); isText(t) && t.Collation.Fold('a') == t.Collation.Fold('A') {
		flags = "(?i)"
	}
	return c.operator(result, func(env *Env, args []Expr) Expr {
		var re *regexp.Regexp
		var source string
		return c.strictExpr(env, args, func(f *frame) value.Value {
			if re == nil || source != f.text(1) {
				checkPatternSize(f.text(1))
				var err error
				source = strings.Clone(f.text(1))
				if re, err = regexp.Compile(flags + source); err != nil {
					sqlerr.BadRegexp.Raise("%s", value.Excerpt(err.Error()))
				}
			}
			return compute(f, re)
		})
	})
}

func regexpMatches(c *call) *Operator {
	c.take(asString)
	return c.withRegexp(value.BoolType, func(f *frame, re *regexp.Regexp) value.Value { return value.Bool(re.MatchString(f.text(0))) })
}

func regexpPosition(c *call) *Operator {
	c.take(asString)
	units := unitOf(c.stringType(c.args))
	return c.withRegexp(value.BigIntType, func(f *frame, re *regexp.Regexp) value.Value {
		if match := re.FindStringIndex(f.text(0)); match != nil {
			return integer(units.count(f.text(0)[:match[0]]) + 1)
		}
		return value.Int(0)
	})
}

func regexpSubstring(c *call) *Operator {
	c.take(asString)
	t, _ := c.part()
	return c.withRegexp(t, func(f *frame, re *regexp.Regexp) value.Value { return value.Text(re.FindString(f.text(0))) })
}

// regexpReplace reads \1 to \9 in the replacement as groups, and \0 as the match.
func regexpReplace(c *call) *Operator {
	c.take(asString)
	return c.withRegexp(c.stringType(c.args), func(f *frame, re *regexp.Regexp) value.Value {
		s, result, done := f.text(0), f.scratch(), 0
		most := maxMatches / (1 + re.NumSubexp())
		matches := re.FindAllStringSubmatchIndex(s, most+1)
		if len(matches) > most {
			sqlerr.StringTooLong.Raise("%s found more than the limit of %d matches", c, most)
		}
		for _, match := range matches {
			result, done = c.extend(result, s[done:match[0]]), match[1]
			for template := f.text(2); template != ""; {
				var literal string
				literal, template, _ = strings.Cut(template, `\`)
				if result = c.extend(result, literal); template == "" {
					break
				}
				if group := 2 * int(template[0]-'0'); group > 2*9 {
					result = append(result, template[0])
				} else if group < len(match) && match[group] >= 0 {
					result = c.extend(result, s[match[group]:match[group+1]])
				}
				template = template[1:]
			}
		}
		return f.keep(c.extend(result, s[done:]))
	})
}

// patternIndex is T-SQL's PATINDEX.
func patternIndex(c *call) *Operator {
	syntax, units := c.patternSyntax()
	return c.operator(c.positionType(), func(env *Env, args []Expr) Expr {
		var matcher likeMatcher
		return c.strictExpr(env, args, func(f *frame) value.Value {
			matcher.use(syntax, f.text(0))
			if at := matcher.Find(f.text(1)); at >= 0 {
				return integer(units.count(f.text(1)[:at]) + 1)
			}
			return value.Int(0)
		})
	})
}
