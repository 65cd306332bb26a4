package tsql

import (
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
)

func (p *parser) createDatabase() ast.Statement {
	p.expect("DATABASE")
	stmt := &ast.CreateDatabase{Name: p.name("a database's name")}
	if p.accept("CONTAINMENT", "=") {
		p.refuse("a contained database", "PARTIAL")
		p.expect("NONE")
	}
	if p.accept("ON") {
		p.accept("PRIMARY")
		p.each(func() {
			if p.accept("FILEGROUP") {
				if name, memory := p.filegroup(); memory {
					stmt.MemoryFilegroup = name
				}
			}
			p.file()
		})
	}
	if p.accept("LOG", "ON") {
		p.each(p.file)
	}
	if p.accept("COLLATE") {
		stmt.Collation = p.name("a collation")
	}
	p.refuse("attaching a database", "FOR")
	p.refuse("a database snapshot or copy", "AS")
	p.refuse("CREATE DATABASE ... WITH", "WITH")
	return stmt
}

func (p *parser) filegroup() (name string, memory bool) {
	name = p.name("a filegroup's name")
	if memory = p.accept("CONTAINS"); memory {
		p.refuse("FILESTREAM", "FILESTREAM")
		p.expect("MEMORY_OPTIMIZED_DATA")
	}
	p.accept("DEFAULT")
	return name, memory
}

// file parses a file's description. The server lays out its own files.
func (p *parser) file() {
	p.eachInParentheses(func() {
		property := p.oneOf("NAME", "NEWNAME", "FILENAME", "SIZE", "MAXSIZE", "FILEGROWTH")
		if p.expect("="); strings.HasSuffix(property, "NAME") {
			p.nameOrString("a name")
		} else if !p.accept("UNLIMITED") {
			p.integer()
			p.acceptAny("KB", "MB", "GB", "TB", "%")
		}
	})
}

func (p *parser) alterDatabase() ast.Statement {
	p.expect("DATABASE")
	p.refuse("ALTER DATABASE SCOPED CONFIGURATION", "SCOPED", "CONFIGURATION")
	stmt := &ast.AlterDatabase{}
	if !p.accept("CURRENT") {
		stmt.Name = p.name("a database's name")
	}
	switch {
	case p.accept("COLLATE"):
		stmt.Collation = p.name("a collation")
	case p.accept("SET"):
		stmt.Options = list(p, p.databaseOption)
		p.termination()
	case p.accept("ADD", "FILEGROUP"):
		if name, memory := p.filegroup(); memory {
			stmt.MemoryFilegroup = name
		}
	case p.accept("ADD", "FILE"), p.accept("ADD", "LOG", "FILE"), p.accept("MODIFY", "FILE"):
		if p.each(p.file); p.accept("TO", "FILEGROUP") {
			p.name("a filegroup's name")
		}
	case p.at("MODIFY", "REMOVE"):
		p.unsupported("ALTER DATABASE ... " + p.key + " " + p.peek().key)
	default:
		p.expected("SET, COLLATE, ADD FILEGROUP or ADD FILE")
	}
	return stmt
}

// bareOptions take no value, so a word after one starts the next statement.
var bareOptions = wordSet("ONLINE OFFLINE EMERGENCY READ_ONLY READ_WRITE SINGLE_USER RESTRICTED_USER MULTI_USER ENABLE_BROKER DISABLE_BROKER")

func (p *parser) databaseOption() ast.Option {
	option := ast.Option{Name: p.word("a database option")}
	if bareOptions[option.Name] {
		return option
	}
	if p.accept("="); p.kind == numberToken || p.isString() {
		option.Value = strings.ToUpper(p.advance().text)
		p.acceptAny("SECONDS", "MINUTES")
	} else if !p.at("(") {
		option.Value = p.word("a value for " + option.Name)
	}
	if p.at("(") && !p.atQuery() {
		p.skipParentheses()
	}
	return option
}

// termination parses what is to become of transactions in the way of an option.
// The server always waits for them.
func (p *parser) termination() {
	if p.accept("WITH", "ROLLBACK") && p.oneOf("IMMEDIATE", "AFTER") == "AFTER" {
		p.integer()
		p.accept("SECONDS")
	}
	p.accept("WITH", "NO_WAIT")
}
