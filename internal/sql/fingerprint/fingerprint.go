// Package fingerprint reduces a statement to its shape. The result holds no literal and
// no comment, so it can be shown to someone who may not see the data.
package fingerprint

import (
	"bytes"
	"strings"

	"github.com/hybridsql/hybridsql/internal/value"
)

const maxLength = 1000

// Of returns text that has parsed, with ? for each literal or list of them. Whatever
// may hold a password becomes a ? too, parsed or not.
func Of(text string, dialect value.Dialect) string {
	if at := passwordFrom(text, dialect == value.MySQL, false); at >= 0 {
		text = text[:at] + " ?"
	}
	out := make([]byte, 0, min(len(text), maxLength))
	for mysql := dialect == value.MySQL; text != "" && len(out) < maxLength; {
		kind, n := next(text, mysql)
		switch kind {
		case literal:
			out = append(out, '?')
			out = withoutRepeat(out, "?")
		case space:
			if len(out) > 0 && out[len(out)-1] != ' ' {
				out = append(out, ' ')
			}
		default:
			if out = append(out, text[:min(n, maxLength)]...); text[0] == ')' {
				out = withoutRepeat(out, "(?)")
			}
		}
		text = text[n:]
	}
	return strings.ToValidUTF8(strings.TrimRight(string(out), " ;"), "")
}

// withoutRepeat shortens "item, item" at the end of out to "item".
func withoutRepeat(out []byte, item string) []byte {
	before, ends := bytes.CutSuffix(out, []byte(item))
	before, separated := bytes.CutSuffix(bytes.TrimRight(before, " "), []byte(","))
	if before = bytes.TrimRight(before, " "); ends && separated && bytes.HasSuffix(before, []byte(item)) {
		return before
	}
	return out
}

type kind uint8

const (
	kept kind = iota
	literal
	space
)

// next returns the kind and length of the token that s starts with.
func next(s string, mysql bool) (kind, int) {
	switch c := s[0]; {
	case c <= ' ':
		return space, 1
	case c == '#' && mysql, strings.HasPrefix(s, "--") && (!mysql || len(s) == 2 || s[2] <= ' '):
		line, _, _ := strings.Cut(s, "\n")
		return space, len(line)
	case mysql && strings.HasPrefix(s, "/*!"): // what follows is SQL, whose strings may hold */
		return kept, len(s) - len(strings.TrimLeft(s[len("/*!"):], "0123456789"))
	case strings.HasPrefix(s, "/*"):
		return space, comment(s, !mysql)
	case c == '\'', c == '"' && mysql:
		return literal, quoted(s, c, mysql)
	case c == '"', c == '`' && mysql:
		return kept, quoted(s, c, false)
	case c == '[' && !mysql:
		return kept, quoted(s, ']', false)
	case c == '?':
		return literal, 1
	case isDigit(c), len(s) > 1 && isDigit(s[1]) && (c == '.' || c == '$' && !mysql):
		return literal, number(s)
	case !inWord(c):
		return kept, 1
	}
	n := 1
	for n < len(s) && inWord(s[n]) {
		n++
	}
	if n == 1 && strings.HasPrefix(s[1:], "'") { // as in N'text' and X'00'
		return literal, 1 + quoted(s[1:], '\'', mysql)
	}
	return kept, n
}

// isRunComment reports whether the MySQL parser may read the inside of a token as SQL.
func isRunComment(token string) bool {
	return strings.HasPrefix(token, "/*!") || strings.HasPrefix(token, "/*T!")
}

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

func inWord(c byte) bool {
	return isDigit(c) || c|0x20 >= 'a' && c|0x20 <= 'z' || c == '_' || c == '@' || c == '$' || c >= 0x80
}

func number(s string) int {
	n := 1
	for n < len(s) && (inWord(s[n]) || s[n] == '.' || (s[n] == '-' || s[n] == '+') && s[n-1]|0x20 == 'e') {
		n++
	}
	return n
}

func quoted(s string, closer byte, escapes bool) int {
	for i := 1; i < len(s); i++ {
		switch {
		case s[i] == '\\' && escapes, s[i] == closer && i+1 < len(s) && s[i+1] == closer:
			i++
		case s[i] == closer:
			return i + 1
		}
	}
	return len(s)
}

func comment(s string, nests bool) int {
	for i, open := 2, 1; i+1 < len(s); i++ {
		if s[i:i+2] == "/*" && nests {
			open, i = open+1, i+1
		} else if s[i:i+2] == "*/" {
			if open, i = open-1, i+1; open == 0 {
				return i + 1
			}
		}
	}
	return len(s)
}
