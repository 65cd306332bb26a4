package fingerprint

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Template is a MySQL statement with ? in place of the literals that tend to differ from one
// use to the next. Many drivers put parameters into the text, and it lets those statements
// share a tree.
//
// A literal is lifted only where a ? parses to the same tree, and where its text names no
// column and need match no other expression:
//
//	SELECT a + 1 FROM t WHERE b IN (?, ?) AND c > LEFT(d, 2) ORDER BY 1 LIMIT 5
type Template struct {
	Text     []byte
	Literals []ast.Literal
}

// clause is the state of one level of parentheses.
type clause struct {
	// lifts is whether literals are lifted here, and sealed that they never will be.
	lifts, sealed bool
}

const maxNesting = 16

// Fill makes t the template of sql, and reports whether it has any literals.
func (t *Template) Fill(sql string) bool {
	t.Text, t.Literals = t.Text[:0], t.Literals[:0]
	var levels [maxNesting]clause
	var depth, copied int
	var verb, last, beforeLast string
	for token, end := tokenAfter(sql, 0); token != ""; token, end = tokenAfter(sql, end) {
		switch here := &levels[depth]; {
		case verb == "":
			if verb = token; !isAmong(verb, "SELECT", "INSERT", "UPDATE", "DELETE", "REPLACE") {
				return false
			}
		case token == "?", last == ";", isRunComment(token), token == ")" && depth == 0:
			return false
		case token == ")":
			depth--
		case token == "(":
			if depth++; depth == maxNesting {
				return false
			}
			lifts := here.lifts && !endsOperand(last)
			levels[depth] = clause{lifts, !lifts}
		case here.sealed || last == ".":
		case isAmong(token, "WHERE"), isAmong(token, "SET", "VALUES") && depth == 0 && !isAmong(verb, "SELECT"):
			here.lifts = here.lifts || !strings.HasPrefix(sql[end:], ".") // before a dot it is a name
		case isAmong(token, "SELECT", "GROUP", "HAVING", "WINDOW", "ORDER", "LIMIT", "RETURNING", "WITH"):
			here.lifts = false
		case here.lifts && leadsToValue(beforeLast, last):
			following, _ := tokenAfter(sql, end)
			if literal, ok := literalOf(token); ok && endsValue(following) {
				t.Text = append(append(t.Text, sql[copied:end-len(token)]...), '?')
				t.Literals, copied = append(t.Literals, literal), end
			}
		}
		beforeLast, last = last, token
	}
	if len(t.Literals) == 0 {
		return false
	}
	t.Text = append(t.Text, sql[copied:]...)
	return true
}

// tokenAfter returns the first token from an offset on, or "", and where it ends.
func tokenAfter(sql string, offset int) (token string, end int) {
	for offset < len(sql) {
		kind, n := next(sql[offset:], true)
		if offset += n; kind != space || isRunComment(sql[offset-n:offset]) {
			return sql[offset-n : offset], offset
		}
	}
	return "", offset
}

func isAmong(token string, words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return len(word) == len(token) && strings.EqualFold(word, token) })
}

// endsOperand is true of a name too, so of a function's.
func endsOperand(token string) bool {
	return token != "" && (token[0] == '`' || inWord(token[0])) &&
		!isAmong(token, "WHERE", "AND", "OR", "NOT", "IN", "EXISTS", "VALUES", "BETWEEN")
}

func leadsToValue(beforeLast, last string) bool {
	switch last {
	case "=", "<", "(", ",":
		return true
	case ">":
		return beforeLast != "-" && beforeLast != ">" // a JSON path must be a literal
	case "+", "-":
		return endsOperand(beforeLast)
	}
	return isAmong(last, "AND", "BETWEEN")
}

// endsValue is false of a string, which would be joined to one before it.
func endsValue(token string) bool {
	return token == "" || token == "," || token == ")" || token == ";" || inWord(token[0]) && !isDigit(token[0]) && !strings.HasSuffix(token, "'")
}

// MaxDigits is the most in a number that is lifted, all of which fit 64 bits.
const MaxDigits = 18

// literalOf returns what the parser makes of a plain number, or of text in single quotes.
func literalOf(token string) (ast.Literal, bool) {
	if token[0] == '\'' {
		text, ok := unquoted(token)
		return ast.Literal{Type: value.VarCharType(utf8.RuneCountInString(text), value.CodePoint), Value: value.Text(text)}, ok && utf8.ValidString(text)
	}
	whole, fraction, isDecimal := strings.Cut(token, ".")
	if whole == "" || isDecimal && fraction == "" || len(whole)+len(fraction) > MaxDigits {
		return ast.Literal{}, false
	}
	var n int64
	for i := range len(token) {
		if isDigit(token[i]) {
			n = 10*n + int64(token[i]-'0')
		} else if i != len(whole) {
			return ast.Literal{}, false
		}
	}
	if !isDecimal {
		return ast.Literal{Type: value.BigIntType, Value: value.Int(n)}, true
	}
	precision := max(len(strings.TrimLeft(whole, "0")), 1) + len(fraction)
	return ast.Literal{Type: value.DecimalType(precision, len(fraction)), Value: value.Int(n)}, true
}

func unquoted(token string) (text string, closed bool) {
	const escaped, meant = `0bnrtZ`, "\x00\b\n\r\t\x1a"
	if last := len(token) - 1; last > 0 && token[last] == '\'' && !strings.ContainsAny(token[1:last], `'\`) {
		return token[1:last], true
	}
	out := make([]byte, 0, len(token))
	for i := 1; i < len(token); i++ {
		c := token[i]
		switch {
		case i == len(token)-1:
			return string(out), c == '\''
		case c == '\'':
			i++
		case c == '\\':
			i++
			if c = token[i]; c == '%' || c == '_' { // which LIKE has yet to read
				out = append(out, '\\')
			} else if at := strings.IndexByte(escaped, c); at >= 0 {
				c = meant[at]
			}
		}
		out = append(out, c)
	}
	return "", false
}
