package tsql

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

type tokenKind uint8

const (
	endToken      tokenKind = iota
	wordToken               // a keyword or a bare name
	quotedToken             // [name] or "name"
	variableToken           // @name
	systemToken             // @@name
	stringToken
	nationalToken // N'text'
	numberToken
	moneyToken
	binaryToken
	symbolToken
)

type token struct {
	kind tokenKind
	// text is a name or string without its quotes, and anything else as written.
	text string
	// key is a symbol, or an ASCII word in upper case. The grammar matches on it.
	key              string
	start, end, line int
}

// lexer is a position in the text. Copying one looks ahead.
type lexer struct {
	source           string
	offset, nextLine int
}

func newLexer(source string) lexer {
	l := lexer{source: source, nextLine: 1}
	if !utf8.ValidString(source) {
		for {
			r, size := utf8.DecodeRuneInString(source[l.offset:])
			if r == utf8.RuneError && size == 1 {
				l.malformed("the text is not UTF-8")
			}
			l.skip(size)
		}
	}
	if strings.HasPrefix(source, byteOrderMark) {
		l.skip(len(byteOrderMark))
	}
	return l
}

const byteOrderMark = "\uFEFF"

// raiseAt abandons the parse with an error that gives the token's place.
func (l *lexer) raiseAt(at token, code *sqlerr.Code, format string, args ...any) {
	before := l.source[:at.start]
	column := 1 + utf8.RuneCountInString(before[strings.LastIndexByte(before, '\n')+1:])
	place := fmt.Sprintf("line %d, column %d", at.line, column)
	err := code.New("%s (%s)", fmt.Sprintf(format, args...), place)
	if code == sqlerr.Syntax {
		const syntaxSeverity = 15
		err = code.New("syntax error at %s: %s", place, fmt.Sprintf(format, args...))
		err.Severity = syntaxSeverity
	}
	err.Line = at.line
	sqlerr.Raise(err)
}

func (l *lexer) malformed(format string, args ...any) {
	l.raiseAt(token{start: l.offset, line: l.nextLine}, sqlerr.Syntax, format, args...)
}

func (l *lexer) skip(n int) {
	l.nextLine += strings.Count(l.source[l.offset:l.offset+n], "\n")
	l.offset += n
}

func (l *lexer) skipSpaceAndComments() {
	for l.offset < len(l.source) {
		switch rest := l.source[l.offset:]; {
		case rest[0] == ' ':
			l.offset++
		case strings.HasPrefix(rest, "--"):
			l.offset += span(rest, func(r rune) bool { return r != '\n' })
		case strings.HasPrefix(rest, "/*"):
			l.skip(l.commentLength(rest))
		default:
			n := span(rest, unicode.IsSpace)
			if n == 0 {
				return
			}
			l.skip(n)
		}
	}
}

func (l *lexer) commentLength(rest string) int {
	for i, open := 0, 0; i+1 < len(rest); i++ {
		switch rest[i : i+2] {
		case "/*":
			open, i = open+1, i+1
		case "*/":
			if open, i = open-1, i+1; open == 0 {
				return i + 1
			}
		}
	}
	l.malformed("expected */ to close the comment that starts here")
	return 0
}

// span returns the length of the longest prefix whose characters all belong.
func span(s string, belongs func(rune) bool) int {
	for i, r := range s {
		if !belongs(r) {
			return i
		}
	}
	return len(s)
}

func isDigit(r rune) bool    { return r >= '0' && r <= '9' }
func isHexDigit(r rune) bool { return isDigit(r) || r|0x20 >= 'a' && r|0x20 <= 'f' }
func isASCII(r rune) bool    { return r < utf8.RuneSelf }
func startsWord(r rune) bool { return unicode.IsLetter(r) || r == '_' || r == '#' }

func continuesWord(r rune) bool {
	return startsWord(r) || unicode.IsDigit(r) || r == '@' || r == '$' || !isASCII(r) && unicode.IsMark(r)
}

func (l *lexer) scan() token {
	l.skipSpaceAndComments()
	t := token{start: l.offset, end: l.offset, line: l.nextLine}
	rest := l.source[l.offset:]
	if rest == "" {
		return t
	}
	var n int
	t.kind, n = l.classify(rest)
	switch t.text = rest[:n]; t.kind {
	case symbolToken:
		t.key = t.text
	case wordToken:
		if span(t.text, isASCII) == n {
			t.key = strings.ToUpper(t.text)
		}
	case quotedToken, stringToken:
		t.text = unquote(t.text)
	case nationalToken:
		t.text = unquote(t.text[1:])
	}
	l.skip(n)
	t.end = l.offset
	return t
}

// classify returns the kind and length of the token that rest starts with.
func (l *lexer) classify(rest string) (tokenKind, int) {
	first, _ := utf8.DecodeRuneInString(rest)
	switch {
	case first == '\'':
		return stringToken, l.quotedLength(rest, '\'')
	case (first == 'N' || first == 'n') && strings.HasPrefix(rest[1:], "'"):
		return nationalToken, 1 + l.quotedLength(rest[1:], '\'')
	case first == '[':
		return quotedToken, l.quotedLength(rest, ']')
	case first == '"':
		return quotedToken, l.quotedLength(rest, '"')
	case startsWord(first):
		return wordToken, span(rest, continuesWord)
	case strings.HasPrefix(rest, "@@"):
		return systemToken, span(rest, continuesWord)
	case first == '@':
		return variableToken, span(rest, continuesWord)
	case strings.HasPrefix(rest, "0x"), strings.HasPrefix(rest, "0X"):
		return binaryToken, 2 + span(rest[2:], isHexDigit)
	case decimalLength(rest) > 0:
		return numberToken, numberLength(rest)
	case first == '$' && decimalLength(rest[1:]) > 0:
		return moneyToken, 1 + decimalLength(rest[1:])
	case first == '$' && span(rest, continuesWord) > 1:
		return wordToken, span(rest, continuesWord)
	}
	switch rest[:min(2, len(rest))] {
	case "<=", ">=", "<>", "!=", "!<", "!>", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<", ">>", "::":
		return symbolToken, 2
	}
	if !strings.ContainsRune("(),.;:=<>+-*/%&|^~?{}", first) {
		l.malformed("the character %q can only be in a string, a comment or a quoted name", first)
	}
	return symbolToken, 1
}

func (l *lexer) quotedLength(rest string, closer byte) int {
	for i := 1; ; i++ {
		n := strings.IndexByte(rest[i:], closer)
		if n < 0 {
			l.malformed("expected %c to close the %c that is here", closer, rest[0])
		}
		if i += n + 1; i == len(rest) || rest[i] != closer {
			return i
		}
	}
}

// continuations join the lines of a string that end in a backslash.
var continuations = strings.NewReplacer("\\\r\n", "", "\\\n", "")

func unquote(quoted string) string {
	inside, closer := quoted[1:len(quoted)-1], quoted[len(quoted)-1:]
	if strings.Contains(inside, closer) {
		inside = strings.ReplaceAll(inside, closer+closer, closer)
	}
	if closer == "'" && strings.Contains(inside, `\`) {
		inside = continuations.Replace(inside)
	}
	return inside
}

// decimalLength measures digits with an optional point among them.
func decimalLength(s string) int {
	n := span(s, isDigit)
	if strings.HasPrefix(s[n:], ".") {
		if fraction := span(s[n+1:], isDigit); n+fraction > 0 {
			n += 1 + fraction
		}
	}
	return n
}

func numberLength(s string) int {
	n := decimalLength(s)
	if n == len(s) || s[n]|0x20 != 'e' {
		return n
	}
	exponent := n + 1
	if exponent < len(s) && (s[exponent] == '+' || s[exponent] == '-') {
		exponent++
	}
	if digits := span(s[exponent:], isDigit); digits > 0 {
		return exponent + digits
	}
	return n
}
