package mysql

import (
	"iter"
	"regexp"
	"slices"
	"strings"
	"unicode"

	tidbfeature "github.com/pingcap/tidb/pkg/parser/tidb"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
)

// tokens splits sql roughly into words, quoted text and single symbols, without
// comments. It serves the few decisions that must be made without TiDB's tree.
func tokens(sql string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for token, significant := range pieces(sql) {
			if significant && !yield(token) {
				return
			}
		}
	}
}

// pieces is tokens with the spaces and comments. It must agree with TiDB's lexer on where
// comments and strings end, or checkComplexity could miss text that TiDB reads.
func pieces(sql string) iter.Seq2[string, bool] {
	return func(yield func(piece string, significant bool) bool) {
		for inExecutable := false; sql != ""; {
			length, significant := firstToken(sql, &inExecutable)
			if !yield(sql[:length], significant) {
				return
			}
			sql = sql[length:]
		}
	}
}

var tidbFeatures = regexp.MustCompile(`^/\*T!\[([\w$[:^ascii:]]+(?:,[\w$[:^ascii:]]+)*)\]`)

// isExecutable reports whether s begins with a comment whose contents are SQL.
func isExecutable(s string) bool {
	if !strings.HasPrefix(s, "/*T!") {
		return strings.HasPrefix(s, "/*!")
	}
	features := tidbFeatures.FindStringSubmatch(s)
	return features == nil || tidbfeature.CanParseFeature(strings.Split(features[1], ",")...)
}

func firstToken(s string, inExecutable *bool) (length int, significant bool) {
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
	case c == '#', strings.HasPrefix(s, "--") && (len(s) == 2 || unicode.IsSpace(rune(s[2]))):
		return through(1, "\n"), false
	case isExecutable(s):
		*inExecutable = true
		return len(s) - len(strings.TrimLeft(s[through(0, "!"):], "0123456789")), false
	case strings.HasPrefix(s, "/*"):
		return through(2, "*/"), false
	case *inExecutable && strings.HasPrefix(s, "*/"):
		*inExecutable = false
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
