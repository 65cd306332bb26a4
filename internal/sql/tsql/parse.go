// Package tsql parses T-SQL into the tree of package ast.
//
// The parser descends recursively, looks a few tokens ahead and never
// backtracks, so its time is linear in the text. It accepts nothing that it does
// not understand: malformed text is a [sqlerr.Syntax] error that says what was
// expected, and valid T-SQL that the tree cannot express is [sqlerr.Unsupported].
// A clause is dropped only if it cannot change a result. Every error has its Line.
package tsql

import (
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// Parse parses one batch, which has no GO in it, and counts its ? markers.
func Parse(sql string) (statements []ast.Statement, markers int, err error) {
	statements, err = parseAll(sql, func(p *parser) []ast.Statement {
		batch := p.batch()
		markers = p.markers
		return batch
	})
	return statements, markers, err
}

// ParseExpr parses a value or a condition, such as a column's default.
func ParseExpr(text string) (ast.Expr, error) {
	return parseAll(text, func(p *parser) ast.Expr {
		p.stored = true
		return p.disjunction()
	})
}

// ParseParameters parses the declarations that sp_executesql takes. There may be none.
func ParseParameters(declarations string) ([]ast.ParameterDef, error) {
	return parseAll(declarations, func(p *parser) []ast.ParameterDef {
		p.stored = true
		return p.parameters()
	})
}

// ParseName parses an object's name of up to three parts.
func ParseName(text string) (ast.Name, error) {
	return parseAll(text, func(p *parser) ast.Name { return p.objectName("a name") })
}

func parseAll[T any](text string, parse func(*parser) T) (_ T, err error) {
	defer sqlerr.Catch(&err)
	p := &parser{lexer: newLexer(text)}
	if len(text) > ast.MaxTokens {
		checkTokenCount(p.lexer)
	}
	p.advance()
	parsed := parse(p)
	if p.kind != endToken {
		p.expected("the end of the text")
	}
	return parsed, nil
}

// checkTokenCount refuses a text before any memory has gone into its tree.
func checkTokenCount(l lexer) {
	count := 0
	for t := l.scan(); t.kind != endToken; t = l.scan() {
		if t.key == "," || t.key == ")" {
			continue
		}
		if count++; count > ast.MaxTokens {
			l.raiseAt(t, sqlerr.TooComplex, "the request has more than %d values, names and operators; split it up", ast.MaxTokens)
		}
	}
}
