package tsql

import (
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// definition parses CREATE, ALTER or DROP, other than a module's.
func (p *parser) definition() ast.Statement {
	if p.atModule() {
		p.raise(sqlerr.Syntax, "a procedure, function or view must be defined in a batch of its own; put GO before it")
	}
	verb := p.advance().key
	if verb == "CREATE" && p.accept("OR", "ALTER") {
		p.refuseObject(verb)
	}
	switch verb + " " + p.key {
	case "CREATE DATABASE":
		return p.createDatabase()
	case "ALTER DATABASE":
		return p.alterDatabase()
	case "CREATE RESOURCE", "ALTER RESOURCE", "DROP RESOURCE":
		return p.resourceStatement(verb)
	case "CREATE LOGIN", "ALTER LOGIN", "DROP LOGIN":
		return p.login(verb)
	case "CREATE USER", "DROP USER":
		return p.user(verb)
	case "ALTER ROLE", "ALTER SERVER":
		if p.at("ROLE") || p.sees("SERVER", "ROLE") {
			return p.roleMember()
		}
	case "CREATE SCHEMA":
		return p.createSchema()
	case "CREATE TABLE":
		return p.createTable()
	case "ALTER TABLE":
		return p.alterTable()
	case "CREATE TYPE":
		return p.createType()
	case "CREATE INDEX", "CREATE UNIQUE", "CREATE CLUSTERED", "CREATE NONCLUSTERED":
		return p.createIndex()
	case "DROP INDEX":
		return p.dropIndex()
	}
	kind, known := droppable[p.key]
	if verb != "DROP" || !known {
		p.refuseObject(verb)
	}
	p.advance()
	stmt := &ast.Drop{Kind: kind, IfExists: p.accept("IF", "EXISTS")}
	stmt.Names = list(p, func() ast.Name {
		what := "a " + string(kind) + "'s name"
		if kind == ast.DatabaseObject || kind == ast.SchemaObject {
			return ast.Name{Object: p.name(what)}
		}
		return p.objectName(what)
	})
	return stmt
}

var droppable = map[string]ast.ObjectKind{
	"DATABASE": ast.DatabaseObject, "SCHEMA": ast.SchemaObject, "TABLE": ast.TableObject, "VIEW": ast.ViewObject,
	"PROC": ast.ProcedureObject, "PROCEDURE": ast.ProcedureObject, "FUNCTION": ast.FunctionObject, "TYPE": ast.TypeObject,
}

// otherObjects are the words in the names of the kinds of object that only SQL Server has.
var otherObjects = wordSet(`
	AGGREGATE APPLICATION ASSEMBLY ASYMMETRIC AUDIT AUTHORIZATION AVAILABILITY CATALOG CERTIFICATE COLUMN COLUMNSTORE
	CONTRACT CREDENTIAL DEFAULT ENDPOINT EVENT EXTERNAL FULLTEXT GOVERNOR GROUP INDEX KEY LOGIN MASTER MESSAGE PARTITION
	POLICY POOL PRIMARY QUEUE RESOURCE ROLE ROUTE RULE SCHEMA SECURITY SEQUENCE SERVER SERVICE SESSION SPATIAL STATISTICS
	SYMMETRIC SYNONYM TRIGGER USER WORKLOAD XML`)

func (p *parser) refuseObject(verb string) {
	if !otherObjects[p.key] {
		p.expected("a kind of object, such as TABLE or PROCEDURE")
	}
	words := []string{verb, p.key}
	if next := p.peek().key; otherObjects[next] {
		words = append(words, next)
	}
	p.unsupported(strings.Join(words, " "))
}

func (p *parser) createSchema() ast.Statement {
	p.expect("SCHEMA")
	stmt := &ast.CreateSchema{Name: p.name("a schema's name")}
	if p.accept("AUTHORIZATION") && !strings.EqualFold(p.name("an owner"), "dbo") {
		p.unsupported("a schema owned by anyone but dbo")
	}
	// Without a semicolon, these would define objects in the new schema.
	if p.sees("CREATE", "TABLE") || p.sees("CREATE", "VIEW") {
		p.unsupported("defining an object within CREATE SCHEMA")
	}
	return stmt
}

func (p *parser) createType() ast.Statement {
	p.expect("TYPE")
	name := p.objectName("a type's name")
	p.refuse("an alias type", "FROM")
	p.refuse("a CLR type", "EXTERNAL")
	p.expect("AS", "TABLE")
	return &ast.CreateTableType{Name: name, TableDef: p.tableDefinition()}
}

func (p *parser) truncate() ast.Statement {
	p.expect("TABLE")
	stmt := &ast.Truncate{Table: p.tableName()}
	p.refuse("truncating partitions", "WITH", "(")
	return stmt
}
