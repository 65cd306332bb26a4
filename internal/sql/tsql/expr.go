package tsql

import (
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// The levels of binary operators. T-SQL ranks the bitwise ones with + and -.
const (
	additive = 1 + iota
	multiplicative
)

func precedence(operator string) int {
	switch operator {
	case "+", "-", "&", "|", "^", "<<", ">>":
		return additive
	case "*", "/", "%":
		return multiplicative
	}
	return 0
}

// value parses a scalar expression, which is never a condition.
func (p *parser) value() ast.Expr {
	p.conditionStart = -1
	return p.operation(additive)
}

func (p *parser) valueOrDefault() ast.Expr {
	if p.accept("DEFAULT") {
		return node(p, func() ast.Expr { return &ast.Default{} })
	}
	return p.value()
}

// operation parses operands joined by operators of at least the given level.
func (p *parser) operation(level int) ast.Expr {
	defer p.leave(p.enter())
	left := p.operand()
	for precedence(p.key) >= level && !isCondition(left) {
		operator := p.advance().key
		left = p.apply(operator, left, p.operation(precedence(operator)+1))
	}
	return left
}

func (p *parser) apply(operator string, args ...ast.Expr) ast.Expr {
	p.grow()
	return &ast.Call{Name: operator, Args: args}
}

func (p *parser) operand() ast.Expr {
	defer p.leave(p.enter())
	switch {
	case p.accept("-"):
		// A sign ranks below multiplication: 8 / -2 * 2 is 8 / -(2 * 2).
		return p.apply("negate", p.operation(multiplicative))
	case p.accept("+"):
		return p.operation(multiplicative)
	case p.accept("~"):
		return p.apply("~", p.operand())
	}
	var e ast.Expr
	if p.at("(") {
		e = p.parenthesized()
	} else {
		e = p.primary()
		p.grow()
	}
	if !isCondition(e) && p.accept("COLLATE") {
		e = &ast.Collate{Operand: e, Collation: p.name("a collation")}
		p.grow()
	}
	p.refuse("AT TIME ZONE", "AT", "TIME", "ZONE")
	return e
}

func (p *parser) parenthesized() ast.Expr {
	if p.atQuery() {
		return node(p, func() ast.Expr { return &ast.Subquery{Query: inParentheses(p, p.query)} })
	}
	inside := p.value
	if p.start == p.conditionStart {
		inside = p.disjunction
	}
	return inParentheses(p, func() ast.Expr { return p.orRestOfQuery(inside) })
}

// orRestOfQuery parses an expression, which may turn out to be the start of a
// query such as (SELECT 1) UNION (SELECT 2).
func (p *parser) orRestOfQuery(parse func() ast.Expr) ast.Expr {
	defer p.leave(p.enter())
	e := parse()
	if first, ok := e.(*ast.Subquery); ok && p.continuesQuery() {
		e = &ast.Subquery{Query: p.restOfQuery(first.Query)}
		p.grow()
	}
	return e
}

// niladic functions are called without parentheses.
var niladic = wordSet("CURRENT_TIMESTAMP CURRENT_DATE CURRENT_USER SESSION_USER SYSTEM_USER USER")

// reservedFunctions have names that are keywords.
var reservedFunctions = wordSet("COALESCE CONVERT LEFT NULLIF RIGHT TRY_CONVERT")

// unsupportedValues are keywords that start an expression.
var unsupportedValues = wordSet("CONTAINS FREETEXT IDENTITY IDENTITYCOL ROWGUIDCOL $IDENTITY $ROWGUID $PARTITION")

// atValue reports whether an expression starts here.
func (p *parser) atValue() bool {
	switch p.kind {
	case endToken:
		return false
	case symbolToken:
		return p.at("(", "-", "+", "~", "?", "{")
	}
	return !reserved[p.key] || p.at("CASE", "NULL") || niladic[p.key] || reservedFunctions[p.key]
}

func (p *parser) primary() ast.Expr {
	if e := p.atom(); e != nil {
		return e
	}
	p.refuse("a sequence", "NEXT", "VALUE", "FOR")
	switch {
	case p.accept("CASE"):
		return p.caseExpr()
	case p.at("{"):
		return p.odbcLiteral()
	case niladic[p.key]:
		return &ast.Call{Name: strings.ToLower(p.advance().key)}
	case reservedFunctions[p.key]:
		return p.call(strings.ToLower(p.advance().key))
	case unsupportedValues[p.key]:
		p.unsupported(p.key + " in an expression")
	}
	bare := p.kind == wordToken
	parts := p.nameParts("an expression")
	switch {
	case p.at("::"):
		p.unsupported("a method of a type")
	case !p.at("("):
	case len(parts) > 1:
		return &ast.UserCall{Function: p.nameOf(parts), Args: p.arguments()}
	case bare:
		return p.call(strings.ToLower(parts[0]))
	}
	return p.columnOf(parts)
}

// atom parses a literal, variable or marker, or returns nil.
func (p *parser) atom() ast.Expr {
	if literal := p.literal(); literal != nil {
		return literal
	}
	switch {
	case p.kind == variableToken:
		return &ast.Variable{Name: p.advance().text}
	case p.kind == systemToken:
		return &ast.SystemVariable{Name: strings.ToLower(p.advance().text[len("@@"):])}
	case !p.at("?"):
		return nil
	case p.stored:
		p.raise(sqlerr.Syntax, "a definition cannot have a ? marker")
	}
	p.advance()
	p.markers++
	return &ast.Parameter{Position: p.markers - 1}
}

func (p *parser) columnOf(parts []string) *ast.ColumnRef {
	last := len(parts) - 1
	if parts[last] == "" {
		p.expected("a column's name")
	}
	return &ast.ColumnRef{Table: p.nameOf(parts[:last]), Column: parts[last]}
}

func (p *parser) caseExpr() ast.Expr {
	e, test := &ast.Case{}, p.condition
	if !p.at("WHEN") {
		e.Operand, test = p.value(), p.value
	}
	for p.expect("WHEN"); ; {
		condition := test()
		p.expect("THEN")
		e.Whens = append(e.Whens, ast.When{Condition: condition, Result: p.value()})
		switch p.oneOf("WHEN", "ELSE", "END") {
		case "ELSE":
			e.Else = p.value()
			p.expect("END")
			return e
		case "END":
			return e
		}
	}
}

// odbcLiteral parses an escape such as {ts '2014-04-01 12:00:00'}, which ODBC
// drivers leave to the server.
func (p *parser) odbcLiteral() ast.Expr {
	p.expect("{")
	if p.at("FN", "T", "CALL", "OJ") {
		p.unsupported("the ODBC escape {" + strings.ToLower(p.key) + "}")
	}
	t := plainTypes["DATETIME"]
	if p.oneOf("D", "TS", "GUID") == "GUID" {
		t = plainTypes["UNIQUEIDENTIFIER"]
	}
	if !p.isString() {
		p.expected("a string")
	}
	cast := &ast.Cast{Operand: node(p, p.literal), To: ast.DataType{Type: t}}
	p.expect("}")
	return cast
}

// storedText parses an expression that the catalog keeps, and returns it as written.
func (p *parser) storedText(parse func() ast.Expr) string {
	start, stored := p.start, p.stored
	p.stored = true
	parse()
	p.stored = stored
	return p.textFrom(start)
}

// isAssignment reports whether a symbol is = or a compound assignment.
func isAssignment(key string) bool {
	return key == "=" || len(key) == 2 && key[1] == '=' && precedence(key[:1]) > 0
}

// assigned parses an assignment's operator and value, and expands a compound one.
func (p *parser) assigned(target ast.Expr, plain func() ast.Expr) ast.Expr {
	if !isAssignment(p.key) {
		p.expected("'='")
	}
	operator := p.advance().key
	if operator == "=" {
		return plain()
	}
	defer p.leave(p.enter())
	return p.apply(operator[:1], target, p.value())
}
