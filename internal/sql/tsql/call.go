package tsql

import (
	"math"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// arguments parses those of a user's function or a table function.
func (p *parser) arguments() []ast.Expr {
	if p.accept("(", ")") {
		return nil
	}
	return listInParentheses(p, p.valueOrDefault)
}

// call parses what follows the name of a built-in function.
func (p *parser) call(name string) ast.Expr {
	switch name {
	case "cast", "try_cast":
		return inParentheses(p, func() ast.Expr { return p.cast(name == "try_cast") })
	case "convert", "try_convert":
		return inParentheses(p, func() ast.Expr { return p.convert(name == "try_convert") })
	case "parse", "try_parse", "json_object", "json_array":
		p.unsupported(strings.ToUpper(name))
	}
	call := &ast.Call{Name: name}
	// In the tree, a count without arguments stands for COUNT(*).
	if p.expect("("); !p.at(")") || name == "count" || name == "count_big" {
		p.callArguments(call)
	}
	p.expect(")")
	if p.accept("WITHIN", "GROUP") {
		p.expect("(", "ORDER")
		call.OrderBy = p.orderItems()
		p.expect(")")
	}
	p.refuse("IGNORE NULLS", "IGNORE", "NULLS")
	if p.accept("RESPECT", "NULLS"); p.accept("OVER") {
		call.Over = node(p, p.window)
	}
	return call
}

func (p *parser) callArguments(call *ast.Call) {
	first := p.value
	switch call.Name {
	case "count", "count_big":
		if p.accept("*") {
			return
		}
	case "checksum", "binary_checksum":
		p.refuse(strings.ToUpper(call.Name)+"(*)", "*")
	case "iif":
		first = p.condition
	case "dateadd", "datediff", "datediff_big", "datename", "datepart", "datetrunc", "date_bucket":
		first = func() ast.Expr { return p.keyword(p.name("a date part")) }
	case "trim":
		call.Args = p.trimArguments()
		return
	}
	call.Distinct = !p.accept("ALL") && p.accept("DISTINCT")
	if call.Args = []ast.Expr{first()}; p.accept(",") {
		call.Args = append(call.Args, list(p, p.value)...)
	}
}

func (p *parser) keyword(word string) ast.Expr {
	return node(p, func() ast.Expr { return &ast.Keyword{Word: strings.ToLower(word)} })
}

// trimArguments parses [LEADING | TRAILING | BOTH] [characters FROM] text.
func (p *parser) trimArguments() []ast.Expr {
	if p.at("LEADING", "TRAILING", "BOTH") && p.peek().key != ")" {
		side, characters := p.keyword(p.advance().key), ast.Expr(stringLiteral(" ", false))
		if !p.at("FROM") {
			characters = p.value()
		}
		p.expect("FROM")
		return []ast.Expr{p.value(), characters, side}
	}
	first := p.value()
	if p.accept("FROM") {
		return []ast.Expr{p.value(), first}
	}
	return []ast.Expr{first}
}

func (p *parser) cast(try bool) ast.Expr {
	operand := p.value()
	p.expect("AS")
	return &ast.Cast{Operand: operand, To: p.dataType(castLength), Try: try}
}

func (p *parser) convert(try bool) ast.Expr {
	cast := &ast.Cast{To: p.dataType(castLength), Try: try}
	p.expect(",")
	if cast.Operand = p.value(); p.accept(",") {
		cast.Style = p.value()
	}
	return cast
}

func (p *parser) window() *ast.Window {
	if p.isName() {
		p.unsupported("a named window")
	}
	w := &ast.Window{}
	if p.expect("("); p.accept("PARTITION") {
		p.expect("BY")
		w.PartitionBy = list(p, p.value)
	}
	if p.accept("ORDER") {
		w.OrderBy = p.orderItems()
	}
	if w.OrderBy != nil && p.at("ROWS", "RANGE") {
		w.Frame = &ast.Frame{Rows: p.advance().key == "ROWS"}
		between := p.accept("BETWEEN")
		if w.Frame.Start = p.frameBound(); between {
			p.expect("AND")
			w.Frame.End = p.frameBound()
		}
	}
	p.expect(")")
	return w
}

func (p *parser) frameBound() ast.FrameBound {
	if p.accept("CURRENT") {
		p.expect("ROW")
		return ast.FrameBound{}
	}
	bound := ast.FrameBound{Unbounded: p.accept("UNBOUNDED"), Offset: 1}
	if !bound.Unbounded {
		bound.Offset = int64(p.integerBetween(0, math.MaxInt32, sqlerr.Syntax, "a frame's distance"))
	}
	if p.oneOf("PRECEDING", "FOLLOWING") == "PRECEDING" {
		bound.Offset = -bound.Offset
	}
	return bound
}
