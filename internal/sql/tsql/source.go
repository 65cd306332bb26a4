package tsql

import (
	"github.com/hybridsql/hybridsql/internal/sql/ast"
)

// from parses a FROM clause, if there is one.
func (p *parser) from() ast.Source {
	if !p.accept("FROM") {
		return nil
	}
	defer p.leave(p.enter())
	source := p.joinedTables()
	for p.accept(",") {
		source = &ast.Join{Left: source, Right: p.joinedTables()}
		p.grow()
	}
	return source
}

func (p *parser) joinedTables() ast.Source {
	defer p.leave(p.enter())
	return p.joinsAfter(p.mustHaveAlias(p.tableSource()))
}

var outerJoins = map[string]ast.JoinKind{"LEFT": ast.LeftJoin, "RIGHT": ast.RightJoin, "FULL": ast.FullJoin}

// joinsAfter parses the joins that follow a source, which the current scope has parsed.
func (p *parser) joinsAfter(source ast.Source) ast.Source {
	for {
		join := &ast.Join{Left: source}
		switch {
		case p.accept("CROSS"):
			join.Lateral = p.oneOf("JOIN", "APPLY") == "APPLY"
			join.Right = p.mustHaveAlias(p.tableSource())
		case p.accept("OUTER", "APPLY"):
			join.Kind, join.Lateral, join.Right = ast.LeftJoin, true, p.mustHaveAlias(p.tableSource())
		case p.at("JOIN", "INNER", "LEFT", "RIGHT", "FULL"):
			if !p.at("JOIN") {
				if join.Kind = outerJoins[p.advance().key]; join.Kind != ast.InnerJoin {
					p.accept("OUTER")
				}
				p.acceptAny("LOOP", "HASH", "MERGE", "REMOTE")
			}
			p.expect("JOIN")
			// Joins nest without parentheses: a JOIN b JOIN c ON ... ON ...
			join.Right = p.joinedTables()
			p.expect("ON")
			join.On = p.condition()
		default:
			return source
		}
		p.grow()
		source = join
	}
}

// mustHaveAlias refuses what tableSource returns for a query in parentheses that
// may yet be part of a longer one.
func (p *parser) mustHaveAlias(source ast.Source) ast.Source {
	if derived, ok := source.(*ast.DerivedTable); ok && derived.Alias == "" {
		p.expected("an alias for the derived table")
	}
	return source
}

var rowsetFunctions = wordSet("OPENROWSET OPENQUERY OPENXML OPENJSON OPENDATASOURCE CONTAINSTABLE FREETEXTTABLE CHANGETABLE")

func (p *parser) tableSource() ast.Source {
	if rowsetFunctions[p.key] {
		p.unsupported(p.key)
	}
	parse := p.namedSource
	if p.at("(") {
		parse = p.parenthesizedSource
	}
	source := node(p, parse)
	if p.at("PIVOT", "UNPIVOT", "TABLESAMPLE") {
		p.unsupported(p.key)
	}
	return source
}

func (p *parser) namedSource() ast.Source {
	ref := p.tableRef()
	if p.at("(") && !p.atHints() && !p.atQuery() {
		return &ast.TableFunction{Name: ref.Name, Args: p.arguments(), Alias: p.tableAlias()}
	}
	p.refuse("FOR SYSTEM_TIME", "FOR", "SYSTEM_TIME")
	p.tableHints(ref)
	ref.Alias = p.tableAlias()
	p.tableHints(ref)
	return ref
}

// tableRef parses the name of a table or a table variable.
func (p *parser) tableRef() *ast.TableRef {
	ref := &ast.TableRef{Line: p.line}
	if p.kind == variableToken {
		ref.Name.Object = p.advance().text
	} else {
		ref.Name = p.tableName()
	}
	return ref
}

func (p *parser) tableAlias() string {
	if p.accept("AS") || p.atBareAlias() {
		return p.name("an alias")
	}
	return ""
}

func (p *parser) parenthesizedSource() ast.Source {
	derived := &ast.DerivedTable{}
	switch {
	case p.atQuery():
		derived.Query = inParentheses(p, p.query)
	case p.sees("(", "VALUES"):
		derived.Query = inParentheses(p, func() *ast.Query { return p.values(p.value) })
	default:
		p.expect("(")
		if p.at("INSERT", "UPDATE", "DELETE", "MERGE") {
			p.unsupported(p.key + " in a FROM clause")
		}
		first := p.tableSource()
		inner, ok := first.(*ast.DerivedTable)
		if !ok || inner.Alias != "" {
			joined := p.joinsAfter(first)
			p.expect(")")
			return joined
		}
		derived.Query = p.restOfQuery(inner.Query)
		p.expect(")")
	}
	if derived.Alias = p.tableAlias(); derived.Alias != "" {
		derived.Columns = p.columnNames()
	}
	return derived
}

func (p *parser) values(item func() ast.Expr) *ast.Query {
	p.expect("VALUES")
	return node(p, func() *ast.Query {
		return &ast.Query{Body: node(p, func() *ast.Values {
			return &ast.Values{Rows: list(p, func() []ast.Expr { return listInParentheses(p, item) })}
		})}
	})
}
