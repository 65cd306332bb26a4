package tsql

import (
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

func (p *parser) begin() ast.Statement {
	p.refuse("a distributed transaction", "DISTRIBUTED")
	switch {
	case p.acceptAny("TRAN", "TRANSACTION"):
		return p.beginTransaction()
	case p.accept("TRY"):
		stmt := &ast.TryCatch{Try: p.body()}
		p.expect("TRY")
		p.skipSemicolons()
		p.expect("BEGIN", "CATCH")
		stmt.Catch = p.statements()
		p.expect("END", "CATCH")
		return stmt
	case p.accept("ATOMIC"):
		return p.atomic()
	}
	return &ast.Block{Body: p.body()}
}

// body parses at least one statement, and the END after them.
func (p *parser) body() []ast.Statement {
	body := p.statements()
	if body == nil {
		p.expected("a statement")
	}
	p.expect("END")
	return body
}

func (p *parser) atomic() ast.Statement {
	stmt := &ast.Atomic{}
	if p.sees("WITH", "(") {
		p.advance()
		p.eachInParentheses(func() { p.atomicOption(stmt) })
	}
	stmt.Body = p.body()
	return stmt
}

func (p *parser) atomicOption(stmt *ast.Atomic) {
	option := p.oneOf("TRANSACTION", "TRAN", "LANGUAGE", "DATEFORMAT", "DATEFIRST", "DELAYED_DURABILITY")
	if option == "TRANSACTION" || option == "TRAN" {
		p.expect("ISOLATION", "LEVEL")
	}
	switch p.expect("="); option {
	case "LANGUAGE":
		stmt.Language = p.nameOrString("a language")
	case "DATEFORMAT":
		stmt.DateFormat = p.nameOrString("a date format")
	case "DATEFIRST":
		stmt.DateFirst = p.integerBetween(1, 7, sqlerr.BadSetting, "DATEFIRST")
	case "DELAYED_DURABILITY":
		stmt.DelayedDurability = p.onOrOff()
	default:
		at := p.token
		if stmt.Level = p.isolationLevel(); stmt.Level != access.Snapshot && !stmt.Level.StableReads() {
			p.raiseAt(at, sqlerr.Unsupported, "an ATOMIC block runs at SNAPSHOT, REPEATABLE READ or SERIALIZABLE, not %s", stmt.Level)
		}
	}
}

func (p *parser) declare() ast.Statement {
	if p.isName() && p.peek().kind == wordToken {
		for ahead := p.lexer; ; {
			if key := ahead.scan().key; key == "CURSOR" {
				p.unsupported("a cursor")
			} else if key != "INSENSITIVE" && key != "SCROLL" {
				break
			}
		}
	}
	stmt := &ast.Declare{}
	for more := true; more; more = p.accept(",") {
		def := ast.VariableDef{Name: p.variableName()}
		if p.accept("AS"); stmt.Variables == nil && p.accept("TABLE") {
			return &ast.DeclareTable{Name: def.Name, TableDef: p.tableElements()}
		}
		def.Type = p.dataType(declaredLength)
		if def.NotNull = p.nullability() == ast.NotNull; p.accept("=") {
			def.Initial = p.value()
		}
		stmt.Variables = append(stmt.Variables, def)
	}
	return stmt
}

func (p *parser) ifElse() ast.Statement {
	stmt := &ast.If{Condition: p.condition(), Then: p.statement()}
	if p.skipSemicolons(); p.accept("ELSE") {
		stmt.Else = p.statement()
	}
	return stmt
}

func (p *parser) returning() ast.Statement {
	if !p.atValue() {
		return &ast.Return{}
	}
	return &ast.Return{Value: p.value()}
}

func (p *parser) throw() ast.Statement {
	stmt := &ast.Throw{}
	if p.kind == numberToken || p.kind == variableToken || p.at("?") {
		stmt.Number, stmt.Message, stmt.State = p.value(), p.nextValue(), p.nextValue()
	}
	return stmt
}

func (p *parser) nextValue() ast.Expr {
	p.expect(",")
	return p.value()
}

func (p *parser) raiseError() ast.Statement {
	p.expect("(")
	stmt := &ast.RaiseError{Message: p.value(), Severity: p.nextValue(), State: p.nextValue()}
	for p.at(",") {
		stmt.Args = append(stmt.Args, p.nextValue())
	}
	if p.expect(")"); p.accept("WITH") {
		p.each(func() {
			p.refuse("RAISERROR WITH LOG", "LOG")
			option := p.oneOf("NOWAIT", "SETERROR")
			stmt.NoWait, stmt.SetError = stmt.NoWait || option == "NOWAIT", stmt.SetError || option == "SETERROR"
		})
	}
	return stmt
}

func (p *parser) waitFor() ast.Statement {
	p.refuse("WAITFOR TIME", "TIME")
	p.expect("DELAY")
	return &ast.WaitFor{Delay: p.value()}
}

func (p *parser) execute() ast.Statement {
	p.refuse("the statement EXECUTE AS", "AS")
	if !p.at("(") {
		return p.procedureCall()
	}
	stmt := &ast.ExecuteText{SQL: inParentheses(p, p.value)}
	p.refuse("EXECUTE ... AS", "AS")
	p.refuse("a linked server", "AT")
	return stmt
}

func (p *parser) procedureCall() *ast.Execute {
	stmt := &ast.Execute{}
	if p.atNamedArgument() {
		stmt.StatusVariable = p.variableName()
		p.expect("=")
	}
	if p.kind == variableToken {
		stmt.ProcedureVariable = p.variableName()
	} else {
		stmt.Procedure = p.objectName("a procedure's name")
	}
	if p.at("DEFAULT") || p.atValue() && !p.at("(") {
		named := false
		stmt.Args = list(p, func() ast.Argument {
			if named && !p.atNamedArgument() {
				p.expected("@name = value, as an earlier argument has a name")
			}
			named = p.atNamedArgument()
			return p.argument()
		})
	}
	p.accept("WITH", "RECOMPILE")
	p.refuse("WITH RESULT SETS", "WITH", "RESULT", "SETS")
	return stmt
}

func (p *parser) atNamedArgument() bool { return p.kind == variableToken && p.peek().key == "=" }

func (p *parser) argument() (arg ast.Argument) {
	if p.atNamedArgument() {
		arg.Name = p.variableName()
		p.expect("=")
	}
	if p.at("DEFAULT") {
		arg.Value = p.valueOrDefault()
	} else {
		arg.Value = p.constant()
	}
	arg.Output = p.acceptAny("OUTPUT", "OUT")
	return arg
}

// constant parses what T-SQL takes as an argument or a parameter's default: no
// expression, but a bare name for a string.
func (p *parser) constant() ast.Expr {
	return node(p, func() ast.Expr {
		switch {
		case p.isName():
			return stringLiteral(p.advance().text, true)
		case p.at("{"):
			return p.odbcLiteral()
		case p.at("-", "+"):
			sign := p.advance().key
			if p.kind != numberToken && p.kind != moneyToken {
				p.expected("a number")
			}
			if sign == "-" {
				return p.apply("negate", p.literal())
			}
		}
		e := p.atom()
		if e == nil {
			p.expected("a constant or a variable")
		}
		return e
	})
}
