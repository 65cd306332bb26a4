package tsql

import (
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

func (p *parser) backup() ast.Statement {
	if !p.at("DATABASE", "LOG") && p.kind == wordToken {
		p.unsupported("BACKUP " + p.key)
	}
	stmt := &ast.Backup{Log: p.oneOf("DATABASE", "LOG") == "LOG", Database: p.textOperand("a database's name")}
	p.refusePartialBackup()
	p.expect("TO")
	stmt.Path = p.backupDevice()
	p.refuse("a mirrored backup", "MIRROR", "TO")
	p.backupOptions("BACKUP", func(option string) bool {
		switch {
		case option == "DIFFERENTIAL" && !stmt.Log:
			stmt.Differential = true
		case option == "COPY_ONLY":
			stmt.CopyOnly = true
		case option == "INIT" || option == "FORMAT":
			stmt.Overwrite = true
		default:
			return false
		}
		return true
	})
	return stmt
}

func (p *parser) restore() ast.Statement {
	if !p.at("DATABASE", "LOG", "VERIFYONLY") && p.kind == wordToken {
		p.unsupported("RESTORE " + p.key)
	}
	stmt := &ast.Restore{}
	if what := p.oneOf("DATABASE", "LOG", "VERIFYONLY"); what != "VERIFYONLY" {
		stmt.Log, stmt.Database = what == "LOG", p.textOperand("a database's name")
		p.refusePartialBackup()
	}
	if stmt.Database == nil || p.at("FROM") {
		p.expect("FROM")
		stmt.Path = p.backupDevice()
	}
	p.backupOptions("RESTORE", func(option string) bool {
		switch {
		case option == "MOVE": // the server lays out its own files
			p.textOperand("a file's name")
			p.expect("TO")
			p.textOperand("a path")
		case option == "FILE":
			if p.expect("="); p.integer() != 1 {
				p.unsupported("a file with several backups")
			}
		case stmt.Database == nil:
			return false
		case option == "REPLACE":
			stmt.Replace = true
		case option == "RECOVERY" || option == "NORECOVERY":
			stmt.NoRecovery = option == "NORECOVERY"
		case option == "STOPAT" && stmt.Path != nil:
			p.expect("=")
			stmt.StopAt = p.textOperand("a time")
		default:
			return false
		}
		return true
	})
	return stmt
}

func (p *parser) refusePartialBackup() {
	if p.at("FILE", "FILEGROUP", "PAGE", "READ_WRITE_FILEGROUPS") {
		p.unsupported("a backup or restore of part of a database")
	}
}

// textOperand parses a name, a string or a variable.
func (p *parser) textOperand(what string) ast.Expr {
	if p.kind == variableToken {
		return &ast.Variable{Name: p.variableName()}
	}
	t := value.Type{Kind: value.KindVarChar, National: true, Length: value.Unlimited}
	return &ast.Literal{Type: t, Value: value.Text(p.nameOrString(what))}
}

func (p *parser) backupDevice() ast.Expr {
	if !p.accept("DISK", "=") {
		p.unsupported("a backup device other than DISK = 'path'")
	}
	path := p.textOperand("a path")
	p.refuse("a backup striped over several files", ",")
	return path
}

var (
	// These options cannot change what a backup holds. Checksums are always used.
	ignoredBackupOptions = wordSet(`
		CHECKSUM NO_CHECKSUM STOP_ON_ERROR COMPRESSION NO_COMPRESSION NOINIT NOFORMAT SKIP NOSKIP REWIND NOREWIND UNLOAD NOUNLOAD`)
	ignoredBackupSettings = wordSet("STATS NAME DESCRIPTION MEDIANAME MEDIADESCRIPTION BUFFERCOUNT MAXTRANSFERSIZE BLOCKSIZE")
)

// backupOptions parses a WITH clause, if there is one. known parses the rest of an
// option, and reports whether it is one of the statement's own.
func (p *parser) backupOptions(statement string, known func(option string) bool) {
	if !p.accept("WITH") {
		return
	}
	p.each(func() {
		switch option := p.word("an option"); {
		case ignoredBackupSettings[option]:
			if p.accept("=") {
				p.value()
			}
		case !ignoredBackupOptions[option] && !known(option):
			p.unsupported("the option " + option + " in this " + statement)
		}
	})
}

// resourceStatement parses what follows CREATE, ALTER or DROP, from RESOURCE on.
func (p *parser) resourceStatement(verb string) ast.Statement {
	p.expect("RESOURCE")
	if verb == "ALTER" && p.accept("GOVERNOR") {
		if !p.accept("RECONFIGURE") {
			p.unsupported("ALTER RESOURCE GOVERNOR " + p.key)
		}
		return &ast.Reconfigure{}
	}
	p.expect("POOL")
	stmt := &ast.ResourcePool{Verb: ast.PoolVerb(verb), Name: p.nameOrString("a pool's name")}
	if stmt.Verb == ast.DropPool || !p.sees("WITH", "(") {
		return stmt
	}
	p.advance()
	least := 0
	p.eachInParentheses(func() {
		option := p.word("an option")
		if option != "MAX_MEMORY_PERCENT" && option != "MIN_MEMORY_PERCENT" {
			p.unsupported("the pool option " + option)
		}
		if p.expect("="); option == "MAX_MEMORY_PERCENT" {
			stmt.MaxMemoryPercent = p.integerBetween(1, 100, sqlerr.BadPool, option)
		} else {
			least = p.integerBetween(0, 100, sqlerr.BadPool, option)
		}
	})
	if least > 0 {
		p.unsupported("reserving memory with MIN_MEMORY_PERCENT")
	}
	return stmt
}
