package tsql

import "github.com/hybridsql/hybridsql/internal/sql/ast"

// T-SQL keeps conditions and values apart, but an opening parenthesis does not say
// which it holds. So the methods here pass a lone value through, and whoever needs
// a condition checks that it got one.

func isCondition(e ast.Expr) bool {
	switch e := e.(type) {
	case *ast.Compare, *ast.And, *ast.Or, *ast.Not, *ast.IsNull, *ast.Between, *ast.InList, *ast.Quantified, *ast.Exists:
		return true
	case *ast.Call:
		return e.Name == "like"
	}
	return false
}

func (p *parser) mustBeCondition(e ast.Expr) ast.Expr {
	if !isCondition(e) {
		p.expected("a comparison, to make a condition of the value")
	}
	return e
}

func (p *parser) condition() ast.Expr { return p.mustBeCondition(p.disjunction()) }

// conditionAfter parses a clause such as WHERE, if it is there.
func (p *parser) conditionAfter(key string) ast.Expr {
	if !p.accept(key) {
		return nil
	}
	return p.condition()
}

func (p *parser) disjunction() ast.Expr {
	first, terms := p.terms("OR", p.conjunction)
	if terms == nil {
		return first
	}
	return &ast.Or{Terms: terms}
}

func (p *parser) conjunction() ast.Expr {
	first, terms := p.terms("AND", p.negation)
	if terms == nil {
		return first
	}
	return &ast.And{Terms: terms}
}

// terms parses a flat chain. all is nil if it has only the first term.
func (p *parser) terms(connective string, term func() ast.Expr) (first ast.Expr, all []ast.Expr) {
	defer p.leave(p.enter())
	if first = term(); !p.at(connective) {
		return first, nil
	}
	all = []ast.Expr{p.mustBeCondition(first)}
	for p.accept(connective) {
		all = append(all, p.mustBeCondition(term()))
	}
	p.grow()
	return first, all
}

func (p *parser) negation() ast.Expr {
	defer p.leave(p.enter())
	switch {
	case p.accept("NOT"):
		return p.not(p.mustBeCondition(p.negation()))
	case p.accept("EXISTS"):
		return node(p, func() ast.Expr { return &ast.Exists{Query: inParentheses(p, p.query)} })
	}
	p.conditionStart = p.start
	left := p.operation(additive)
	if isCondition(left) {
		return left
	}
	test, negated := p.test(left)
	if test == nil {
		return left
	}
	if p.grow(); negated {
		return p.not(test)
	}
	return test
}

func (p *parser) not(operand ast.Expr) ast.Expr {
	p.grow()
	return &ast.Not{Operand: operand}
}

var comparisons = map[string]ast.CompareOp{
	"=": ast.Equal, "<>": ast.NotEqual, "!=": ast.NotEqual, "<": ast.Less, ">": ast.Greater,
	"<=": ast.LessOrEqual, "!>": ast.LessOrEqual, ">=": ast.GreaterOrEqual, "!<": ast.GreaterOrEqual,
}

// test parses what follows the first value of a predicate, or returns nil.
func (p *parser) test(left ast.Expr) (test ast.Expr, negated bool) {
	if op, ok := comparisons[p.key]; ok {
		p.advance()
		if p.at("ANY", "SOME", "ALL") {
			all := p.advance().key == "ALL"
			return &ast.Quantified{Operand: left, Op: op, All: all, Query: inParentheses(p, p.query)}, false
		}
		return &ast.Compare{Op: op, Left: left, Right: p.value()}, false
	}
	if p.accept("IS") {
		negated = p.accept("NOT")
		if p.oneOf("NULL", "DISTINCT") == "NULL" {
			return &ast.IsNull{Operand: left}, negated
		}
		p.expect("FROM")
		return &ast.Compare{Op: ast.NotDistinct, Left: left, Right: p.value()}, !negated
	}
	if negated = p.accept("NOT"); !negated && !p.at("BETWEEN", "IN", "LIKE") {
		return nil, false
	}
	switch p.oneOf("BETWEEN", "IN", "LIKE") {
	case "BETWEEN":
		low := p.value()
		p.expect("AND")
		return &ast.Between{Operand: left, Low: low, High: p.value()}, negated
	case "IN":
		return p.in(left), negated
	}
	like := &ast.Call{Name: "like", Args: []ast.Expr{left, p.value()}}
	if p.accept("ESCAPE") {
		like.Args = append(like.Args, p.value())
	}
	return like, negated
}

func (p *parser) in(operand ast.Expr) ast.Expr {
	if p.atQuery() {
		return &ast.Quantified{Operand: operand, Query: inParentheses(p, p.query)}
	}
	items := listInParentheses(p, func() ast.Expr { return p.orRestOfQuery(p.value) })
	if subquery, ok := items[0].(*ast.Subquery); ok && len(items) == 1 {
		return &ast.Quantified{Operand: operand, Query: subquery.Query}
	}
	return &ast.InList{Operand: operand, List: items}
}
