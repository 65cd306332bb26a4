package tsql

import (
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// atQuery reports whether a query in parentheses starts here.
func (p *parser) atQuery() bool { return p.sees("(", "SELECT") || p.sees("(", "WITH") }

func (p *parser) continuesQuery() bool { return p.at("UNION", "EXCEPT", "INTERSECT", "ORDER") }

func (p *parser) query() *ast.Query { return p.queryWith(p.commonTables(), nil) }

// queryWith parses a query after its WITH clause. If it is a whole statement, its
// first SELECT may put INTO or variables in stmt.
func (p *parser) queryWith(with []ast.CommonTable, stmt *ast.SelectStatement) *ast.Query {
	defer p.leave(p.enter())
	q := p.restOfQuery(p.queryOperand(stmt))
	if with != nil && q.With != nil {
		q = &ast.Query{Body: q}
		p.grow()
	}
	if with != nil {
		q.With = with
	}
	return q
}

func (p *parser) commonTables() []ast.CommonTable {
	if !p.accept("WITH") {
		return nil
	}
	p.refuse("XMLNAMESPACES", "XMLNAMESPACES", "(")
	// They will hang below a query that has not been parsed yet.
	return node(p, func() []ast.CommonTable {
		return list(p, func() ast.CommonTable {
			table := ast.CommonTable{Name: p.name("a name for the common table"), Columns: p.columnNames(), MayRecurse: true}
			p.expect("AS")
			table.Query = node(p, func() *ast.Query { return inParentheses(p, p.query) })
			return table
		})
	})
}

// queryOperand parses a SELECT, as a Query that holds it and its TOP, or a query in
// parentheses, as a Query that holds only that.
func (p *parser) queryOperand(stmt *ast.SelectStatement) *ast.Query {
	return node(p, func() *ast.Query {
		if p.at("(") {
			return &ast.Query{Body: inParentheses(p, p.query)}
		}
		q := &ast.Query{}
		q.Body = node(p, func() *ast.Select { return p.selectBlock(q, stmt) })
		return q
	})
}

// bodyOf drops a Query that adds nothing to its body.
func bodyOf(q *ast.Query) ast.QueryBody {
	if q.With == nil && q.OrderBy == nil && q.Limit == nil {
		return q.Body
	}
	return q
}

// restOfQuery parses the set operations and ordering after a query's first operand,
// which the current scope has parsed.
func (p *parser) restOfQuery(first *ast.Query) *ast.Query {
	q := first
	if p.at("UNION", "EXCEPT", "INTERSECT") {
		q = &ast.Query{Body: p.unions(bodyOf(first))}
		p.grow()
	}
	if p.accept("ORDER") {
		if q.OrderBy != nil {
			q = &ast.Query{Body: q}
			p.grow()
		}
		q.OrderBy = node(p, p.orderItems)
		p.offsetAndFetch(q)
	}
	if q.Limit != nil && q.Limit.WithTies && q.OrderBy == nil {
		p.expected("the ORDER BY that WITH TIES needs")
	}
	if p.at("FOR") {
		p.unsupported("FOR " + p.peek().key)
	}
	if inner, ok := bodyOf(q).(*ast.Query); ok {
		return inner
	}
	return q
}

func (p *parser) unions(first ast.QueryBody) ast.QueryBody {
	left := p.intersections(first)
	for p.at("UNION", "EXCEPT") {
		operation := &ast.SetOperation{Op: ast.Except, Left: left}
		if p.advance().key == "UNION" {
			operation.Op, operation.All = ast.Union, p.accept("ALL")
		}
		outer := p.enter()
		operation.Right = p.intersections(bodyOf(p.queryOperand(nil)))
		p.leave(outer)
		p.grow()
		left = operation
	}
	return left
}

func (p *parser) intersections(left ast.QueryBody) ast.QueryBody {
	for p.accept("INTERSECT") {
		left = &ast.SetOperation{Op: ast.Intersect, Left: left, Right: bodyOf(p.queryOperand(nil))}
		p.grow()
	}
	return left
}

// orderItems parses what follows ORDER.
func (p *parser) orderItems() []ast.Order {
	p.expect("BY")
	return list(p, func() ast.Order { return ast.Order{Expr: p.value(), Descending: p.descending()} })
}

func (p *parser) descending() bool { return !p.accept("ASC") && p.accept("DESC") }

func (p *parser) offsetAndFetch(q *ast.Query) {
	if !p.at("OFFSET") {
		return
	}
	if q.Limit != nil {
		p.raise(sqlerr.Syntax, "a query cannot have both TOP and OFFSET")
	}
	p.advance()
	q.Limit = &ast.Limit{Offset: p.rowCount()}
	if p.accept("FETCH") {
		p.oneOf("FIRST", "NEXT")
		q.Limit.Count = p.rowCount()
		p.expect("ONLY")
	}
}

func (p *parser) rowCount() ast.Expr {
	count := node(p, func() ast.Expr { return node(p, p.value) }) // below a Query and its Limit
	p.oneOf("ROW", "ROWS")
	return count
}

func (p *parser) top() *ast.Limit {
	if !p.accept("TOP") {
		return nil
	}
	return node(p, func() *ast.Limit {
		limit := &ast.Limit{}
		if p.kind == numberToken {
			limit.Count = node(p, p.literal)
		} else if p.at("(") {
			limit.Count = p.parenthesized()
		} else {
			p.expected("a number, or an expression in parentheses")
		}
		limit.Percent, limit.WithTies = p.accept("PERCENT"), p.accept("WITH", "TIES")
		return limit
	})
}

func (p *parser) selectBlock(q *ast.Query, stmt *ast.SelectStatement) *ast.Select {
	p.expect("SELECT")
	s := &ast.Select{Distinct: !p.accept("ALL") && p.accept("DISTINCT")}
	q.Limit = p.top()
	if stmt != nil && p.atVariableAssignment() {
		s.Items = list(p, func() ast.SelectItem { return p.assigningItem(stmt) })
	} else {
		s.Items = list(p, p.selectItem)
		if stmt != nil && p.accept("INTO") {
			stmt.Into = new(p.tableName())
		}
	}
	s.From, s.Where = p.from(), p.conditionAfter("WHERE")
	if p.accept("GROUP") {
		s.GroupBy = p.groupBy()
	}
	s.Having = p.conditionAfter("HAVING")
	if p.atWindowClause() {
		p.unsupported("a named window")
	}
	return s
}

func (p *parser) atWindowClause() bool { return p.at("WINDOW") && p.peek().isName() }

func (p *parser) groupBy() []ast.Expr {
	p.expect("BY")
	p.refuse("GROUP BY ALL", "ALL")
	keys := list(p, func() ast.Expr {
		p.refuse("ROLLUP", "ROLLUP", "(")
		p.refuse("CUBE", "CUBE", "(")
		p.refuse("GROUPING SETS", "GROUPING", "SETS")
		p.refuse("GROUP BY ()", "(", ")")
		return p.value()
	})
	p.refuse("ROLLUP", "WITH", "ROLLUP")
	p.refuse("CUBE", "WITH", "CUBE")
	return keys
}

func (p *parser) atVariableAssignment() bool {
	return p.kind == variableToken && isAssignment(p.peek().key)
}

func (p *parser) assigningItem(stmt *ast.SelectStatement) ast.SelectItem {
	if !p.atVariableAssignment() {
		p.expected("an assignment, as this SELECT sets variables")
	}
	name := p.variableName()
	stmt.Variables = append(stmt.Variables, name)
	return ast.SelectItem{Expr: p.assigned(&ast.Variable{Name: name}, p.value)}
}

func (p *parser) selectItem() (item ast.SelectItem) {
	if p.atVariableAssignment() {
		p.raise(sqlerr.Syntax, "only an outermost SELECT can set variables, and then it returns no columns")
	}
	if p.atStar() {
		if !p.at("*") {
			parts := p.nameParts("a table's name")
			item.Table = p.nameOf(parts[:len(parts)-1])
		}
		p.expect("*")
		return item
	}
	aliasFirst := (p.isName() || p.isString()) && p.peek().key == "="
	if aliasFirst {
		item.Alias = p.nameOrString("an alias")
		p.expect("=")
	}
	start := p.start
	item.Expr = p.value()
	item.Text = p.textFrom(start)
	if !aliasFirst && (p.accept("AS") || p.isString() || p.atBareAlias()) {
		item.Alias = p.nameOrString("an alias")
	}
	return item
}

// atStar reports whether * or a qualified * starts here.
func (p *parser) atStar() bool {
	if !p.isName() {
		return p.at("*")
	}
	for ahead, afterDot := p.lexer, false; ; {
		next := ahead.scan()
		if next.key != "." && (!afterDot || !next.isName()) {
			return afterDot && next.key == "*"
		}
		afterDot = next.key == "."
	}
}

// atBareAlias tells an alias without AS from the clauses whose words are not reserved.
func (p *parser) atBareAlias() bool {
	return p.isName() && !p.at("OUTPUT", "USING") && !p.atWindowClause()
}
