package mysql

import (
	"iter"
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// tokens splits sql roughly into words, quoted text and single symbols, without
// comments. It serves the few decisions that must be made without TiDB's tree.
func tokens(sql string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for sql != "" {
			length, significant := firstToken(sql)
			if significant && !yield(sql[:length]) {
				return
			}
			sql = sql[length:]
		}
	}
}

func firstToken(s string) (length int, significant bool) {
	through := func(from int, end string) int {
		if i := strings.Index(s[from:], end); i >= 0 {
			return from + i + len(end)
		}
		return len(s)
	}
	switch c := s[0]; {
	case c <= ' ':
		return 1, false
	case isWordByte(c):
		for length < len(s) && isWordByte(s[length]) {
			length++
		}
		return length, true
	case c == '\'' || c == '"' || c == '`':
		for length = 1; length < len(s) && s[length] != c; length++ {
			if s[length] == '\\' && c != '`' {
				length++
			}
		}
		return min(length+1, len(s)), true
	case c == '#', strings.HasPrefix(s, "--") && (len(s) == 2 || s[2] <= ' '):
		return through(1, "\n"), false
	case strings.HasPrefix(s, "/*!"), strings.HasPrefix(s, "/*T!"): // what follows is SQL
		return len(s) - len(strings.TrimLeft(s[through(0, "!"):], "0123456789")), false
	case strings.HasPrefix(s, "/*"):
		return through(2, "*/"), false
	case strings.HasPrefix(s, "*/"):
		return 2, false
	}
	return 1, true
}

func isWordByte(c byte) bool {
	return c|0x20 >= 'a' && c|0x20 <= 'z' || c >= '0' && c <= '9' || c == '_' || c == '$' || c >= 0x80
}

// leadingWords returns up to n tokens, in upper case.
func leadingWords(sql string, n int) (words []string) {
	for token := range tokens(sql) {
		if len(words) == n {
			break
		}
		words = append(words, strings.ToUpper(token[:min(len(token), 32)]))
	}
	return words
}

// checkComplexity refuses text whose tree could be deep enough to overflow the stack
// in TiDB's parser, which walks it before we see it. Lists of values add no depth.
func checkComplexity(sql string) {
	const mostParts = 500_000
	if len(sql) <= mostParts {
		return
	}
	parts, open, previous := 0, 0, ""
	for token := range tokens(sql) {
		switch c := token[0]; {
		case c == '(':
			open++
		case c == ')':
			open--
		case c == ',', c == '\'', c == '"', c == '?', c == '.', c >= '0' && c <= '9' && strings.Trim(token, "0123456789") == "":
		case (previous == "," || previous == "(") && (c == '-' || strings.HasPrefix(token, "0x") || isConstantWord(token)):
		default:
			parts++
		}
		if previous = token; parts+open > mostParts {
			sqlerr.TooComplex.Raise("the statement has more than %d names and operators; split it up", mostParts)
		}
	}
}

func isConstantWord(word string) bool {
	return slices.ContainsFunc([]string{"NULL", "DEFAULT", "TRUE", "FALSE", "_binary"}, func(w string) bool { return strings.EqualFold(w, word) })
}

// transactionStatement parses text that only begins or ends a transaction, or returns
// nil. TiDB's grammar lacks WORK and lists of options, and its tree has no place for
// WITH CONSISTENT SNAPSHOT.
func transactionStatement(sql string) ast.Statement {
	const longest = 12
	if first := leadingWords(sql, 1); first == nil || !slices.Contains([]string{"BEGIN", "START", "COMMIT", "ROLLBACK"}, first[0]) {
		return nil
	}
	text := strings.TrimSuffix(strings.Join(leadingWords(sql, longest), " "), " ;")
	switch strings.TrimSuffix(text, " WORK") {
	case "BEGIN":
		return &ast.Begin{}
	case "COMMIT":
		return &ast.Commit{}
	case "ROLLBACK":
		return &ast.Rollback{}
	}
	options, ok := strings.CutPrefix(text, "START TRANSACTION")
	if !ok {
		return nil
	}
	begin := &ast.Begin{}
	for option := range strings.SplitSeq(options, " ,") {
		switch option {
		case " WITH CONSISTENT SNAPSHOT":
			begin.ConsistentSnapshot = true
		case " READ ONLY":
			begin.ReadOnly = true
		case " READ WRITE":
			begin.ReadWrite = true
		default:
			if options != "" {
				return nil
			}
		}
	}
	return begin
}
