package interop

import (
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

var (
	nameOperand = value.Type{Kind: value.KindVarChar, National: true, Length: value.Unlimited}
	timeOperand = value.Type{Kind: value.KindDateTime, Scale: 7}
)

// operand compiles an expression, which may be nil, into one that yields a Literal.
func (b *backend) operand(expr ast.Expr, t value.Type, what string) func() ast.Expr {
	if expr == nil {
		return func() ast.Expr { return nil }
	}
	evaluate := b.compiler.Value(expr, t, what)
	return func() ast.Expr { return &ast.Literal{Type: t, Value: evaluate().Clone()} }
}

func (b *backend) backUp(stmt *ast.Backup) func() {
	database, path := b.operand(stmt.Database, nameOperand, "the database"), b.operand(stmt.Path, nameOperand, "the path")
	return func() {
		resolved := *stmt
		resolved.Database, resolved.Path = database(), path()
		b.session.refuseInTransaction("BACKUP")
		b.session.options.Host.Administer(&resolved, b.dialect)
	}
}

func (b *backend) restore(stmt *ast.Restore) func() {
	database, path := b.operand(stmt.Database, nameOperand, "the database"), b.operand(stmt.Path, nameOperand, "the path")
	stopAt := b.operand(stmt.StopAt, timeOperand, "STOPAT")
	return func() {
		resolved := *stmt
		resolved.Database, resolved.Path, resolved.StopAt = database(), path(), stopAt()
		b.session.refuseInTransaction("RESTORE")
		b.define(&resolved)
	}
}

func (s *Session) refuseInTransaction(statement string) {
	if s.depth > 0 {
		sqlerr.BackupInTransaction.Raise("%s cannot run inside a transaction; commit first, or turn on the driver's autocommit", statement)
	}
}
