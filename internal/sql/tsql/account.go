package tsql

import (
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// login parses what follows CREATE, ALTER or DROP, from LOGIN on.
func (p *parser) login(verb string) ast.Statement {
	p.expect("LOGIN")
	stmt := &ast.Logins{Verb: ast.LoginVerb(verb), Lenient: verb == "DROP" && p.accept("IF", "EXISTS")}
	stmt.Accounts = []ast.Account{{Name: p.name("a login's name")}}
	switch {
	case stmt.Verb == ast.DropLogin:
	case stmt.Verb == ast.AlterLogin && p.at("ENABLE", "DISABLE"):
		stmt.Enable = p.advance().key == "ENABLE"
		stmt.Disable = !stmt.Enable
	default:
		p.refuse("a login from Windows, a certificate, a key or an external provider", "FROM")
		p.expect("WITH")
		p.each(func() { p.loginOption(stmt) })
	}
	return stmt
}

func (p *parser) loginOption(stmt *ast.Logins) {
	if p.at("SID", "NAME", "CREDENTIAL", "NO") {
		p.unsupported("the login option " + p.key)
	}
	option := p.oneOf("PASSWORD", "DEFAULT_DATABASE", "DEFAULT_LANGUAGE", "CHECK_POLICY", "CHECK_EXPIRATION")
	switch p.expect("="); option {
	case "PASSWORD":
		if stmt.Accounts[0].Password = p.password(); stmt.Verb == ast.AlterLogin && p.accept("OLD_PASSWORD", "=") {
			stmt.Accounts[0].OldPassword = p.password()
		}
		if p.at("MUST_CHANGE", "UNLOCK", "HASHED") {
			p.unsupported("the password option " + p.key)
		}
	case "DEFAULT_DATABASE":
		stmt.DefaultDatabase = p.nameOrString("a database's name")
	case "DEFAULT_LANGUAGE":
		if language := strings.ToLower(p.nameOrString("a language")); language != "us_english" && language != "english" {
			p.unsupported("a DEFAULT_LANGUAGE other than us_english")
		}
	case "CHECK_POLICY": // the policy is that a password is not empty
		p.onOrOff()
	default:
		p.refuse("CHECK_EXPIRATION = ON", "ON")
		p.expect("OFF")
	}
}

func (p *parser) password() *string {
	switch {
	case p.kind == binaryToken:
		p.unsupported("giving a password as its hash")
	case !p.isString():
		p.expected("a password in single quotes")
	case p.stored:
		p.raise(sqlerr.BadPassword, "a procedure's text is kept and shown, so it cannot hold a password; pass that in, and use dynamic SQL")
	}
	return new(p.advance().text)
}

// user parses what follows CREATE or DROP, from USER on.
func (p *parser) user(verb string) ast.Statement {
	if p.expect("USER"); verb == "DROP" {
		return &ast.DropUser{IfExists: p.accept("IF", "EXISTS"), Name: p.name("a user's name")}
	}
	stmt := &ast.CreateUser{Name: p.name("a user's name")}
	p.refuse("a user WITHOUT LOGIN", "WITHOUT")
	if stmt.Login = stmt.Name; p.acceptAny("FOR", "FROM") {
		if !p.accept("LOGIN") {
			p.unsupported("a user for anything but a LOGIN")
		}
		stmt.Login = p.name("a login's name")
	}
	p.refuse("a user with a password of its own, rather than a login,", "WITH", "PASSWORD")
	if p.accept("WITH", "DEFAULT_SCHEMA", "=") && !strings.EqualFold(p.name("a schema's name"), catalog.DefaultSchema) {
		p.unsupported("a DEFAULT_SCHEMA other than dbo")
	}
	return stmt
}

// roleMember parses what follows ALTER, for a role.
func (p *parser) roleMember() ast.Statement {
	stmt := &ast.RoleMember{Server: p.accept("SERVER")}
	p.expect("ROLE")
	stmt.Role = p.name("a role's name")
	p.refuse("renaming a role", "WITH")
	stmt.Drop = p.oneOf("ADD", "DROP") == "DROP"
	p.expect("MEMBER")
	stmt.Member = p.name("a member's name")
	return stmt
}

var permissions = map[string]catalog.Rights{
	"SELECT": catalog.Select, "INSERT": catalog.Insert, "UPDATE": catalog.Update, "DELETE": catalog.Delete,
	"EXECUTE": catalog.Execute, "EXEC": catalog.Execute, "REFERENCES": catalog.References, "VIEW DEFINITION": catalog.ViewDefinition,
	"ALTER": catalog.DefiningRights, "CONTROL": catalog.DatabaseRights, "CONNECT": 0,
	"CREATE TABLE": catalog.Create, "CREATE VIEW": catalog.CreateView,
	"CREATE PROCEDURE": catalog.CreateRoutine, "CREATE FUNCTION": catalog.CreateRoutine, "CREATE TYPE": catalog.CreateRoutine,
}

var serverPermissions = map[string]catalog.Rights{
	"CREATE ANY DATABASE": catalog.CreateDatabase, "CREATE DATABASE": catalog.CreateDatabase, "CONNECT SQL": 0,
}

// grant parses what follows GRANT or REVOKE.
func (p *parser) grant(revoke bool) ast.Statement {
	p.refuse("GRANT OPTION", "GRANT", "OPTION")
	stmt, names := &ast.Grant{Revoke: revoke, Level: ast.OnDatabase}, list(p, p.permissionName)
	if p.accept("ON") {
		p.securable(stmt)
	} else if _, ok := serverPermissions[names[0]]; ok {
		stmt.Level = ast.OnServer
	}
	for _, name := range names {
		stmt.Permissions = append(stmt.Permissions, ast.Permission{Name: name, Rights: p.permission(name, stmt.Level)})
	}
	if !revoke || !p.accept("FROM") {
		p.expect("TO")
	}
	stmt.Grantees = list(p, func() string {
		if strings.EqualFold(p.text, "public") {
			p.unsupported("the role public")
		}
		return p.name("a user's name")
	})
	p.refuse("WITH GRANT OPTION", "WITH", "GRANT")
	if revoke {
		p.accept("CASCADE") // nobody can have passed a right on
	}
	if p.accept("AS") && !strings.EqualFold(p.name("a grantor"), catalog.DefaultSchema) {
		p.unsupported("a grantor other than dbo")
	}
	return stmt
}

func (p *parser) permissionName() string {
	const mostWords = 6
	words := []string{p.word("a permission")}
	for p.kind == wordToken && !p.at("ON", "TO", "FROM") && len(words) < mostWords {
		words = append(words, p.word("a permission"))
	}
	p.refuse("a right on some columns", "(")
	return strings.Join(words, " ")
}

func (p *parser) permission(name string, level ast.GrantLevel) catalog.Rights {
	rights, known := permissions[name]
	switch {
	case level == ast.OnServer:
		rights, known = serverPermissions[name]
	case level == ast.OnObject && (name == "ALL" || name == "ALL PRIVILEGES"):
		return catalog.Select | catalog.Insert | catalog.Update | catalog.Delete | catalog.References | catalog.Execute
	case level == ast.OnObject && name == "ALTER":
		return rights &^ catalog.Drop
	}
	if !known {
		p.unsupported("the permission " + name + ", at this level,")
	}
	return rights
}

func (p *parser) securable(stmt *ast.Grant) {
	class := "OBJECT"
	if p.peek().key == "::" {
		class = p.word("a class of securable")
		p.advance()
	}
	switch class {
	case "DATABASE":
		stmt.On.Database = p.name("a database's name")
	case "SCHEMA":
		stmt.Level, stmt.On.Schema = ast.OnSchema, p.name("a schema's name")
	case "OBJECT", "TYPE":
		stmt.Level, stmt.On = ast.OnObject, p.objectName("an object's name")
		p.refuse("a right on some columns", "(")
	default:
		p.unsupported("a right on " + class + "::")
	}
}
