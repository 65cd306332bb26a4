// Package wildcard matches the patterns of LIKE and PATINDEX, in time linear in the
// string but for a bounded amount of going back.
package wildcard

import (
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// NoEscape is the Escape of a pattern without one.
const NoEscape rune = -1

// Syntax says how to read and match a pattern.
type Syntax struct {
	Collation value.Collation
	Escape    rune
	// Binary makes each byte a character. The collation must be CodePoint.
	Binary bool
	// Classes enables T-SQL's [a-z] and [^a-z], and its rule that a pattern
	// matches nothing if it ends inside one or in the escape character.
	Classes bool
	// IgnorePadding lets a string have spaces after the end of the pattern.
	IgnorePadding bool
}

// Pattern is a compiled pattern. The zero Pattern is ready for Compile.
type Pattern struct {
	syntax   Syntax
	ascii    *[utf8.RuneSelf]rune
	elements []element
}

type element struct {
	kind    elementKind
	folded  rune   // a literal
	members string // a class, as written between its brackets
}

type elementKind uint8

const (
	literal elementKind = iota
	anyOne
	anyRun
	class
	nothing
)

var foldedASCII = sync.OnceValue(func() (tables [value.CaseSensitive + 1][utf8.RuneSelf]rune) {
	for c := range tables {
		for r := range tables[c] {
			tables[c][r] = value.Collation(c).Fold(rune(r))
		}
	}
	return tables
})

func (s *Syntax) next(text string) (rune, int) {
	if text[0] < utf8.RuneSelf || s.Binary {
		return rune(text[0]), 1
	}
	return utf8.DecodeRuneInString(text)
}

// scan reads the element that a pattern begins with, and the text that it holds.
func (s *Syntax) scan(pattern string) (kind elementKind, text, rest string) {
	r, size := s.next(pattern)
	text, rest = pattern[:size], pattern[size:]
	switch {
	case r == s.Escape && rest != "":
		_, size = s.next(rest)
		return literal, rest[:size], rest[size:]
	case r == s.Escape && s.Classes:
		return nothing, "", ""
	case r == '%':
		return anyRun, "", rest
	case r == '_':
		return anyOne, "", rest
	case r == '[' && s.Classes:
		escaped := false
		for i, member := range rest {
			if member == ']' && !escaped {
				return class, rest[:i], rest[i+1:]
			}
			escaped = member == s.Escape && !escaped
		}
		return nothing, "", ""
	}
	return literal, text, rest
}

// Prefix returns the literal characters that a pattern begins with.
func (s Syntax) Prefix(pattern string) string {
	var prefix strings.Builder
	for pattern != "" {
		kind, text, rest := s.scan(pattern)
		if kind != literal {
			break
		}
		prefix.WriteString(text)
		pattern = rest
	}
	return prefix.String()
}

// Compile replaces p, reusing its memory. p refers to the bytes of pattern.
func (p *Pattern) Compile(s Syntax, pattern string) {
	if p.ascii == nil || p.syntax.Collation != s.Collation {
		table := foldedASCII()[s.Collation]
		p.ascii = &table
	}
	p.syntax, p.elements = s, p.elements[:0]
	for pattern != "" {
		var e element
		if e.kind, e.members, pattern = s.scan(pattern); e.kind == literal {
			r, _ := s.next(e.members)
			e.folded = p.fold(r)
		}
		p.elements = append(p.elements, e)
	}
}

func (p *Pattern) fold(r rune) rune {
	if r < utf8.RuneSelf {
		return p.ascii[r]
	}
	return p.syntax.Collation.Fold(r)
}

// A match cannot be cancelled, and at worst takes the product of the two lengths. These
// allow it about a second more than any short pattern needs.
const (
	spareSteps   = 1 << 28
	stepsPerByte = 32
)

// Find returns the byte offset at which the pattern, less any leading %, matches
// s; or -1 if the pattern does not match all of s. It raises an error if that takes too long.
func (p *Pattern) Find(s string) int {
	// A mismatch goes back to the latest %, which takes one more character.
	// Earlier ones never need to: the latest can take whatever they could.
	at, i, found := 0, 0, 0
	retryAt, retryElement, leading := 0, -1, true
	for steps := spareSteps + stepsPerByte*len(s); ; steps-- {
		if i == len(p.elements) {
			if at == len(s) || retryElement == i || p.syntax.IgnorePadding && strings.TrimLeft(s[at:], " ") == "" {
				return found
			}
		} else if e := &p.elements[i]; e.kind == anyRun {
			leading = leading && i == max(retryElement, 0)
			i++
			retryAt, retryElement = at, i
			continue
		} else if at < len(s) {
			r, size := p.syntax.next(s[at:])
			if steps -= len(e.members); steps < 0 {
				sqlerr.TooComplex.Raise("a pattern of %d characters takes too long to match against %d bytes; shorten it", len(p.elements), len(s))
			}
			if e.kind == literal && p.fold(r) == e.folded || e.kind == anyOne || e.kind == class && p.inClass(e.members, s[at:at+size]) {
				at, i = at+size, i+1
				continue
			}
		}
		if retryElement < 0 || retryAt == len(s) {
			return -1
		}
		_, size := p.syntax.next(s[retryAt:])
		retryAt += size
		if at, i = retryAt, retryElement; leading {
			found = at
		}
	}
}

func (p *Pattern) inClass(members, character string) bool {
	members, negated := strings.CutPrefix(members, "^")
	take := func() string {
		r, size := p.syntax.next(members)
		if r == p.syntax.Escape && size < len(members) {
			members = members[size:]
			_, size = p.syntax.next(members)
		}
		member := members[:size]
		members = members[size:]
		return member
	}
	for members != "" {
		low := take()
		high := low
		if len(members) > 1 && members[0] == '-' {
			members = members[1:]
			high = take()
		}
		if order := p.syntax.Collation; order.Compare(low, character) <= 0 && order.Compare(character, high) <= 0 {
			return !negated
		}
	}
	return negated
}
