package tsql

import (
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

func (p *parser) batch() []ast.Statement {
	p.skipSemicolons()
	var first []ast.Statement
	switch {
	case p.atModule():
		return []ast.Statement{p.module()}
	case p.isName() && !p.at("THROW", "EXPLAIN", "GO") && !unsupportedStatements[p.key] && p.peek().key != ":":
		// A batch's first statement can call a procedure without EXEC.
		first = append(first, p.placed(func() ast.Statement { return p.procedureCall() }))
	}
	return append(first, p.statements()...)
}

func (p *parser) skipSemicolons() {
	for p.at(";") {
		p.advance()
	}
}

// statements parses up to an END or the end of the text.
func (p *parser) statements() (body []ast.Statement) {
	for p.skipSemicolons(); p.kind != endToken && !p.at("END"); p.skipSemicolons() {
		body = append(body, p.statement())
	}
	return body
}

func (p *parser) statement() ast.Statement { return p.placed(p.anyStatement) }

// placed parses a statement and records its origin.
func (p *parser) placed(parse func() ast.Statement) ast.Statement {
	first := p.token
	stmt := node(p, parse)
	*stmt.Place() = ast.Origin{Line: first.line, Text: p.textFrom(first.start)}
	return stmt
}

var unsupportedStatements = wordSet(`
	DENY REVERT SETUSER DBCC GOTO RECONFIGURE SHUTDOWN READTEXT WRITETEXT UPDATETEXT`)

func (p *parser) anyStatement() ast.Statement {
	if p.accept("INSERT", "BULK") {
		return p.insertBulk()
	}
	if p.accept("BULK", "INSERT") {
		return p.bulkInsert()
	}
	switch p.key {
	case "SELECT", "(", "WITH", "INSERT", "UPDATE", "DELETE", "MERGE":
		return p.dataStatement()
	case "CREATE", "ALTER", "DROP":
		return p.definition()
	}
	if parse := p.statementParser(); parse != nil {
		p.advance()
		return parse(p)
	}
	p.refuseStatement()
	return nil
}

// statementParser returns the method that parses what follows a statement's first word.
func (p *parser) statementParser() func(*parser) ast.Statement {
	switch p.key {
	case "BACKUP":
		return (*parser).backup
	case "BEGIN":
		return (*parser).begin
	case "BREAK":
		return func(*parser) ast.Statement { return &ast.Break{} }
	case "CHECKPOINT":
		return (*parser).checkpoint
	case "COMMIT":
		return (*parser).commit
	case "CONTINUE":
		return func(*parser) ast.Statement { return &ast.Continue{} }
	case "DECLARE":
		return (*parser).declare
	case "EXEC", "EXECUTE":
		return (*parser).execute
	case "EXPLAIN":
		return (*parser).explain
	case "GRANT":
		return func(p *parser) ast.Statement { return p.grant(false) }
	case "IF":
		return (*parser).ifElse
	case "KILL":
		return (*parser).kill
	case "PRINT":
		return func(p *parser) ast.Statement { return &ast.Print{Message: p.value()} }
	case "RAISERROR":
		return (*parser).raiseError
	case "RESTORE":
		return (*parser).restore
	case "RETURN":
		return (*parser).returning
	case "REVOKE":
		return func(p *parser) ast.Statement { return p.grant(true) }
	case "ROLLBACK":
		return (*parser).rollback
	case "SAVE":
		return (*parser).save
	case "SET":
		return (*parser).set
	case "THROW":
		return (*parser).throw
	case "TRUNCATE":
		return (*parser).truncate
	case "USE":
		return func(p *parser) ast.Statement { return &ast.Use{Database: p.name("a database's name")} }
	case "WAITFOR":
		return (*parser).waitFor
	case "WHILE":
		return func(p *parser) ast.Statement { return &ast.While{Condition: p.condition(), Body: p.statement()} }
	}
	return nil
}

func (p *parser) refuseStatement() {
	switch {
	case unsupportedStatements[p.key]:
		p.unsupported(p.key)
	case p.at("OPEN", "FETCH", "CLOSE", "DEALLOCATE"):
		p.unsupported("a cursor")
	case p.sees("ENABLE", "TRIGGER"), p.sees("DISABLE", "TRIGGER"):
		p.unsupported("a trigger")
	case p.isName() && p.peek().key == ":":
		p.unsupported("a label for GOTO")
	case p.at("GO"):
		p.raise(sqlerr.Syntax, "GO is not T-SQL: the client must split the script there, and send each batch by itself")
	}
	p.expected("a statement")
}

func (p *parser) explain() ast.Statement {
	return &ast.Explain{Analyze: p.accept("ANALYZE"), Statement: p.placed(p.dataStatement)}
}
