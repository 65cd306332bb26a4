package tsql

import (
	"strings"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
)

// transactionName parses the name of a transaction or savepoint, or returns nil.
func (p *parser) transactionName() ast.Expr {
	if p.kind != variableToken && !p.isName() {
		return nil
	}
	return p.constant()
}

func (p *parser) beginTransaction() ast.Statement {
	stmt := &ast.Begin{Name: p.transactionName()}
	p.refuse("a marked transaction", "WITH", "MARK")
	return stmt
}

// endedTransaction parses what follows COMMIT or ROLLBACK.
func (p *parser) endedTransaction() (name ast.Expr) {
	if p.acceptAny("TRAN", "TRANSACTION") {
		return p.transactionName()
	}
	p.accept("WORK")
	return nil
}

func (p *parser) commit() ast.Statement {
	p.endedTransaction() // COMMIT ends the innermost transaction, whatever it names
	stmt := &ast.Commit{}
	if p.accept("WITH", "(") {
		p.expect("DELAYED_DURABILITY", "=")
		stmt.DelayedDurability = p.onOrOff()
		p.expect(")")
	}
	return stmt
}

func (p *parser) rollback() ast.Statement { return &ast.Rollback{Name: p.endedTransaction()} }

func (p *parser) save() ast.Statement {
	p.oneOf("TRAN", "TRANSACTION")
	name := p.transactionName()
	if name == nil {
		p.expected("a savepoint's name")
	}
	return &ast.Savepoint{Name: name}
}

func (p *parser) isolationLevel() access.Level {
	switch p.oneOf("READ", "REPEATABLE", "SNAPSHOT", "SERIALIZABLE") {
	case "READ":
		if p.oneOf("COMMITTED", "UNCOMMITTED") == "COMMITTED" {
			return access.ReadCommitted
		}
		return access.ReadUncommitted
	case "REPEATABLE":
		p.expect("READ")
		return access.RepeatableRead
	case "SNAPSHOT":
		return access.Snapshot
	}
	return access.Serializable
}

func (p *parser) set() ast.Statement {
	switch {
	case p.kind == variableToken:
		name := p.variableName()
		p.refuse("a cursor", "=", "CURSOR")
		return &ast.SetVariable{Name: name, Value: p.assigned(&ast.Variable{Name: name}, p.value)}
	case p.acceptAny("TRAN", "TRANSACTION"):
		p.expect("ISOLATION", "LEVEL")
		return &ast.SetTransaction{Level: p.isolationLevel()}
	case p.accept("IDENTITY_INSERT"):
		return &ast.SetIdentityInsert{Table: p.tableName(), On: p.onOrOff()}
	case p.accept("STATISTICS"):
		p.each(func() { p.oneOf("IO", "TIME", "XML", "PROFILE") })
		p.refuse("SET STATISTICS", "ON")
		p.expect("OFF")
		return &ast.Set{}
	}
	stmt := &ast.Set{}
	p.each(func() { stmt.Settings = append(stmt.Settings, p.settings()...) })
	return stmt
}

// ansiDefaults are the options that SET ANSI_DEFAULTS stands for.
var ansiDefaults = []string{
	"ansi_nulls", "ansi_null_dflt_on", "ansi_padding", "ansi_warnings", "cursor_close_on_commit", "implicit_transactions",
	"quoted_identifier",
}

// settings parses name = value, name value, or several names and ON or OFF.
func (p *parser) settings() (settings []ast.Setting) {
	names := list(p, func() string { return strings.ToLower(p.word("a variable or a setting")) })
	var setTo ast.Expr
	switch assigns := len(names) == 1 && p.accept("="); {
	case len(names) > 1 || p.at("ON", "OFF"):
		setTo = p.keyword(p.oneOf("ON", "OFF"))
	case p.isName() && (!assigns || p.peek().key != "("):
		setTo = p.keyword(p.advance().text)
	case assigns:
		setTo = p.valueOrDefault()
	default:
		setTo = p.constant()
	}
	for _, name := range names {
		meant := []string{name}
		if name == "ansi_defaults" {
			meant = ansiDefaults
		}
		for _, name := range meant {
			settings = append(settings, ast.Setting{Name: name, Value: setTo})
		}
	}
	return settings
}

func (p *parser) kill() ast.Statement {
	stmt := &ast.Kill{QueryOnly: p.accept("QUERY"), Session: p.value()}
	p.refuse("KILL WITH STATUSONLY", "WITH", "STATUSONLY")
	return stmt
}

func (p *parser) checkpoint() ast.Statement {
	if p.kind == numberToken {
		p.integer() // how long it should take
	}
	return &ast.Checkpoint{}
}
