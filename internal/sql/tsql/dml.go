package tsql

import (
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// dataStatement parses a statement that may have WITH before it and OPTION after it.
func (p *parser) dataStatement() (stmt ast.Statement) {
	switch with := p.commonTables(); p.key {
	case "SELECT", "(":
		s := &ast.SelectStatement{}
		s.Query = p.queryWith(with, s)
		if _, single := s.Query.Body.(*ast.Select); s.Variables != nil && !single {
			p.raise(sqlerr.Syntax, "a SELECT that sets variables cannot be part of UNION, INTERSECT or EXCEPT")
		}
		stmt = s
	case "INSERT":
		stmt = p.insert(with)
	case "UPDATE":
		stmt = p.update(with)
	case "DELETE":
		stmt = p.delete(with)
	case "MERGE":
		stmt = p.merge(with)
	default:
		p.expected("SELECT, INSERT, UPDATE, DELETE or MERGE")
	}
	p.queryHints()
	return stmt
}

// target parses the table that a statement changes.
func (p *parser) target() *ast.TableRef {
	ref := node(p, p.tableRef)
	if p.at("WITH") {
		p.tableHints(ref)
	}
	return ref
}

func (p *parser) insert(with []ast.CommonTable) ast.Statement {
	p.expect("INSERT")
	top := p.top()
	p.accept("INTO")
	stmt := &ast.Insert{Table: p.target(), Columns: p.columnNames(), Output: p.outputs()}
	switch {
	case p.at("EXEC", "EXECUTE"):
		if with != nil || top != nil {
			p.unsupported("INSERT ... EXEC with TOP or WITH")
		}
		var named bool
		if stmt.Exec, named = p.statement().(*ast.Execute); !named {
			p.unsupported("INSERT ... EXEC of a string, other than through sp_executesql,")
		}
		return stmt
	case stmt.Columns == nil && p.accept("DEFAULT", "VALUES"):
		stmt.Source = &ast.Query{With: with, Body: &ast.Values{Rows: [][]ast.Expr{{}}}}
	case p.at("VALUES"):
		stmt.Source = p.values(p.valueOrDefault)
		stmt.Source.With = with
	case p.at("SELECT", "("):
		stmt.Source = p.queryWith(with, nil)
	default:
		p.expected("VALUES, SELECT or EXEC")
	}
	if top != nil {
		stmt.Source = &ast.Query{Body: stmt.Source, Limit: top}
		p.grow()
	}
	return stmt
}

func (p *parser) update(with []ast.CommonTable) ast.Statement {
	p.expect("UPDATE")
	p.refuse("UPDATE STATISTICS", "STATISTICS")
	stmt := &ast.Update{Modification: ast.Modification{With: with, Limit: p.top(), Target: p.target()}, Set: p.assignments()}
	p.rowsToChange(&stmt.Modification)
	return stmt
}

func (p *parser) delete(with []ast.CommonTable) ast.Statement {
	p.expect("DELETE")
	stmt := &ast.Delete{Modification: ast.Modification{With: with, Limit: p.top()}}
	p.accept("FROM")
	stmt.Target = p.target()
	p.rowsToChange(&stmt.Modification)
	return stmt
}

func (p *parser) rowsToChange(m *ast.Modification) {
	if m.Limit != nil && m.Limit.WithTies {
		p.raise(sqlerr.Syntax, "only the TOP of a SELECT can be WITH TIES")
	}
	m.Output, m.From = p.outputs(), p.from()
	p.refuse("a cursor", "WHERE", "CURRENT", "OF")
	m.Where = p.conditionAfter("WHERE")
}

func (p *parser) assignments() []ast.Assignment {
	p.expect("SET")
	return list(p, func() (a ast.Assignment) {
		if p.kind == variableToken {
			a.Variable = p.variableName()
			plain := p.at("=")
			a.Value = p.assigned(&ast.Variable{Name: a.Variable}, p.value)
			column, isColumn := a.Value.(*ast.ColumnRef)
			if !plain || !isColumn || !isAssignment(p.key) {
				return a
			}
			a.Column = column
		} else {
			a.Column = p.columnOf(p.nameParts("a column's name"))
			p.refuse("a column's method, such as .WRITE,", "(")
		}
		a.Value = p.assigned(a.Column, p.valueOrDefault)
		return a
	})
}

// outputs parses OUTPUT ... INTO, a plain OUTPUT, or both in that order.
func (p *parser) outputs() (clauses []ast.Output) {
	for p.accept("OUTPUT") {
		clause := ast.Output{Items: list(p, p.selectItem)}
		if clauses != nil || !p.accept("INTO") {
			return append(clauses, clause)
		}
		clause.Into, clause.Columns = p.tableRef(), p.columnNames()
		clauses = append(clauses, clause)
	}
	return clauses
}

func (p *parser) merge(with []ast.CommonTable) ast.Statement {
	p.expect("MERGE")
	p.refuse("MERGE TOP", "TOP")
	p.accept("INTO")
	stmt := &ast.Merge{With: with, Target: p.target()}
	stmt.Target.Alias = p.tableAlias()
	p.expect("USING")
	stmt.Source = p.joinedTables()
	p.expect("ON")
	stmt.On = p.condition()
	for more := true; more; more = p.at("WHEN") {
		stmt.Actions = append(stmt.Actions, p.mergeAction())
	}
	stmt.Output = p.outputs()
	return stmt
}

func (p *parser) mergeAction() (action ast.MergeAction) {
	p.expect("WHEN")
	unmatched := p.accept("NOT")
	if p.expect("MATCHED"); unmatched {
		action.When = ast.NotMatchedByTarget
		if p.accept("BY") && p.oneOf("TARGET", "SOURCE") == "SOURCE" {
			action.When = ast.NotMatchedBySource
		}
	}
	action.Condition = p.conditionAfter("AND")
	if p.expect("THEN"); action.When != ast.NotMatchedByTarget {
		if p.oneOf("UPDATE", "DELETE") == "UPDATE" {
			action.Set = p.assignments()
		}
		return action
	}
	if p.expect("INSERT"); !p.accept("DEFAULT", "VALUES") {
		action.Columns = p.columnNames()
		p.expect("VALUES")
		action.Values = listInParentheses(p, p.valueOrDefault)
	}
	return action
}

// insertBulk parses what follows INSERT BULK. The rows bring their own types.
func (p *parser) insertBulk() ast.Statement {
	stmt := &ast.InsertBulk{Table: p.tableName()}
	stmt.Columns = listInParentheses(p, func() string {
		name := p.columnName()
		if p.dataType(declaredLength); p.accept("COLLATE") {
			p.name("a collation")
		}
		p.nullability()
		return name
	})
	if !p.accept("WITH") {
		return stmt
	}
	p.eachInParentheses(func() {
		switch p.oneOf("KEEP_NULLS", "CHECK_CONSTRAINTS", "FIRE_TRIGGERS", "TABLOCK", "ORDER", "ROWS_PER_BATCH", "KILOBYTES_PER_BATCH") {
		case "KEEP_NULLS":
			stmt.KeepNulls = true
		case "ORDER":
			p.indexColumns()
		case "ROWS_PER_BATCH", "KILOBYTES_PER_BATCH":
			p.expect("=")
			p.integer()
		}
	})
	return stmt
}
