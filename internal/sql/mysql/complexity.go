package mysql

import (
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

const (
	// harmlessLength is that of text too short to be worth checking.
	harmlessLength = 32 << 10
	// mostParts bounds what can deepen TiDB's tree. Lists of values do not.
	mostParts = 500_000
	// mostJoins bounds those of one statement, which TiDB may build in quadratic time.
	mostJoins = 10_000
	// mostComments bounds a series of comments, for each of which TiDB's lexer recurses.
	mostComments = 50_000
)

// checkComplexity refuses text that could overflow the stack or exhaust memory in TiDB's
// parser, which builds and walks its tree before we see it.
func checkComplexity(sql string) {
	if len(sql) <= harmlessLength {
		return
	}
	var all, parts, open, joins, comments int
	previous := ""
	for token, significant := range pieces(sql) {
		if !significant {
			if strings.HasPrefix(token, "/*+") { // a hint is lexed again, and may hold comments
				comments += len(token) / 2
			} else if token[0] > ' ' {
				comments++
			}
			if comments > mostComments {
				sqlerr.TooComplex.Raise("the statement has more than %d comments in a row, or a hint as long; remove some", mostComments)
			}
			continue
		}
		switch c := token[0]; {
		case c == '(':
			open++
		case c == ')':
			open--
		case c == ',', c == '\'', c == '"', c == '?', c == '.', c >= '0' && c <= '9' && strings.Trim(token, "0123456789") == "":
		case (previous == "," || previous == "(") && (c == '-' || strings.HasPrefix(token, "0x") || isConstantWord(token)):
		case c == ';':
			joins = 0
		case strings.EqualFold(token, "JOIN"), strings.EqualFold(token, "STRAIGHT_JOIN"):
			joins++
		default:
			parts++
		}
		if token != "," && token != ")" && token != "." {
			all++
		}
		switch previous, comments = token, 0; {
		case open > ast.MaxDepth:
			raiseTooDeep()
		case joins > mostJoins:
			sqlerr.TooComplex.Raise("the statement has more than %d joins; split it up", mostJoins)
		case parts > mostParts:
			sqlerr.TooComplex.Raise("the request has more than %d names and operators; split it up", mostParts)
		case all > ast.MaxTokens:
			sqlerr.TooComplex.Raise("the request has more than %d values, names and operators; split it up", ast.MaxTokens)
		}
	}
}

func raiseTooDeep() {
	sqlerr.TooComplex.Raise("the statement is nested, or chained, more than %d deep; split it up", ast.MaxDepth)
}

func isConstantWord(word string) bool {
	return slices.ContainsFunc([]string{"NULL", "DEFAULT", "TRUE", "FALSE", "_binary"}, func(w string) bool { return strings.EqualFold(w, word) })
}
