package tsql

import (
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// atModule reports whether the definition of a procedure, function or view starts here.
func (p *parser) atModule() bool {
	if !p.at("CREATE", "ALTER") {
		return false
	}
	ahead := *p
	ahead.createMode()
	return ahead.at("PROC", "PROCEDURE", "FUNCTION", "VIEW")
}

func (p *parser) createMode() ast.CreateMode {
	switch {
	case p.advance().key == "ALTER":
		return ast.AlterOnly
	case p.accept("OR", "ALTER"):
		return ast.CreateOrAlter
	}
	return ast.CreateOnly
}

// module parses a definition, which is all of its batch. Its text is the whole batch
// too, so that the catalog keeps the comments, and line numbers survive a restart.
func (p *parser) module() ast.Statement {
	p.stored = true
	stmt := p.placed(func() ast.Statement {
		switch mode := p.createMode(); p.advance().key {
		case "VIEW":
			return p.view(mode)
		case "FUNCTION":
			return p.function(mode)
		default:
			return p.procedure(mode)
		}
	})
	if p.skipSemicolons(); p.kind != endToken {
		p.expected("the end of the batch, which a definition must have to itself")
	}
	stmt.Place().Text = p.source
	return stmt
}

func (p *parser) view(mode ast.CreateMode) ast.Statement {
	stmt := &ast.CreateView{Mode: mode, Name: p.objectName("a view's name"), Columns: p.columnNames()}
	if p.accept("WITH") {
		p.unsupported("a view WITH " + p.oneOf("SCHEMABINDING", "ENCRYPTION", "VIEW_METADATA"))
	}
	p.expect("AS")
	stmt.Query = p.query()
	p.refuse("WITH CHECK OPTION", "WITH", "CHECK")
	return stmt
}

func (p *parser) procedure(mode ast.CreateMode) ast.Statement {
	stmt := &ast.CreateRoutine{Mode: mode}
	p.procedureHeading(stmt)
	p.routineOptions(stmt)
	p.refuse("FOR REPLICATION", "FOR")
	p.expect("AS")
	p.refuse("a CLR procedure", "EXTERNAL")
	stmt.Body = p.statements()
	return stmt
}

func (p *parser) procedureHeading(stmt *ast.CreateRoutine) {
	if stmt.Name = p.objectName("a procedure's name"); p.at(";") && p.peek().kind == numberToken {
		p.unsupported("a numbered procedure")
	}
	if p.at("(") {
		stmt.Parameters = inParentheses(p, p.parameters)
	} else {
		stmt.Parameters = p.parameters()
	}
}

func (p *parser) function(mode ast.CreateMode) ast.Statement {
	stmt := &ast.CreateRoutine{Mode: mode, Name: p.objectName("a function's name"), Parameters: inParentheses(p, p.parameters)}
	if p.expect("RETURNS"); p.at("TABLE") || p.kind == variableToken {
		p.unsupported("defining a table-valued function")
	}
	stmt.Returns = new(p.dataType(declaredLength))
	p.routineOptions(stmt)
	p.accept("AS")
	p.refuse("a CLR function", "EXTERNAL")
	if !p.at("BEGIN") {
		p.expected("BEGIN")
	}
	stmt.Body = []ast.Statement{p.statement()}
	return stmt
}

func (p *parser) parameters() []ast.ParameterDef {
	if p.kind != variableToken {
		return nil
	}
	return list(p, func() ast.ParameterDef {
		def := ast.ParameterDef{Name: p.variableName()}
		p.accept("AS")
		def.Type = p.dataType(declaredLength)
		if def.NotNull = p.nullability() == ast.NotNull; p.accept("=") {
			if p.kind == variableToken {
				p.expected("a constant")
			}
			def.Default = p.constant()
		}
		def.Output, def.ReadOnly = p.acceptAny("OUTPUT", "OUT"), p.accept("READONLY")
		return def
	})
}

func (p *parser) routineOptions(stmt *ast.CreateRoutine) {
	if !p.accept("WITH") {
		return
	}
	p.each(func() {
		switch isFunction := stmt.Returns != nil; {
		case p.accept("NATIVE_COMPILATION"):
			stmt.Native = true
		case p.accept("SCHEMABINDING"):
			stmt.SchemaBound = true
		case p.acceptAny("EXECUTE", "EXEC"):
			if p.expect("AS"); p.isString() {
				stmt.ExecuteAs = p.advance().text
			} else {
				stmt.ExecuteAs = p.oneOf("OWNER", "SELF", "CALLER")
			}
		case isFunction && p.accept("RETURNS", "NULL", "ON", "NULL", "INPUT"):
			stmt.NullOnNullInput = true
		case isFunction && p.accept("INLINE", "="):
			p.onOrOff()
		case isFunction && p.accept("CALLED", "ON", "NULL", "INPUT"), p.accept("RECOMPILE"):
		case p.at("ENCRYPTION"):
			p.raise(sqlerr.Unsupported, "WITH ENCRYPTION is not supported; a module's text is always kept as it is")
		default:
			p.expected("an option, such as NATIVE_COMPILATION or SCHEMABINDING")
		}
	})
}
