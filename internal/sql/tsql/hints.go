package tsql

import (
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

var levelHints = map[string]access.Level{
	"READUNCOMMITTED": access.ReadUncommitted, "READCOMMITTED": access.ReadCommitted, "SNAPSHOT": access.Snapshot,
	"REPEATABLEREAD": access.RepeatableRead, "SERIALIZABLE": access.Serializable,
}

var lockHints = map[string]access.Hints{
	"NOLOCK": access.NoLock, "UPDLOCK": access.UpdateLock, "XLOCK": access.ExclusiveLock, "HOLDLOCK": access.HoldLock,
	"READPAST": access.ReadPast, "NOWAIT": access.NoWait, "READCOMMITTEDLOCK": access.ReadCommittedLock,
	"TABLOCK": access.TableLock, "TABLOCKX": access.TableLock | access.ExclusiveLock,
	"ROWLOCK": access.RowLock, "PAGLOCK": access.RowLock,
}

// atHints reports whether hints start here in the old form, without WITH.
func (p *parser) atHints() bool {
	if !p.at("(") {
		return false
	}
	next := p.peek().key
	return levelHints[next] != access.LevelUnset || lockHints[next] != 0
}

func (p *parser) tableHints(ref *ast.TableRef) {
	if p.sees("WITH", "(") {
		p.advance()
	} else if !p.atHints() {
		return
	}
	p.expect("(")
	for p.tableHint(ref); !p.accept(")"); p.tableHint(ref) {
		p.accept(",")
	}
}

func (p *parser) tableHint(ref *ast.TableRef) {
	switch level := levelHints[p.key]; {
	case level != access.LevelUnset:
		if ref.Level != access.LevelUnset && ref.Level != level {
			p.raise(sqlerr.Syntax, "'%s' is given two isolation levels", ref.Name)
		}
		ref.Level = level
		p.advance()
	case lockHints[p.key] != 0:
		ref.Hints |= lockHints[p.advance().key]
	case p.accept("INDEX"):
		index := func() {
			if p.kind == numberToken {
				p.integer()
			} else {
				ref.UseIndexes = append(ref.UseIndexes, p.name("an index"))
			}
		}
		if p.accept("=") && !p.at("(") {
			index()
		} else {
			p.eachInParentheses(index)
		}
	case p.acceptAny("FORCESEEK", "FORCESCAN", "NOEXPAND"):
		if p.at("(") {
			p.skipParentheses()
		}
	case p.at("KEEPIDENTITY", "KEEPDEFAULTS", "IGNORE_CONSTRAINTS", "IGNORE_TRIGGERS"):
		p.unsupported("the hint " + p.key)
	default:
		p.expected("a table hint")
	}
}

// planHints steer only SQL Server's choice of plan.
var planHints = [][]string{
	{"RECOMPILE"}, {"KEEP", "PLAN"}, {"KEEPFIXED", "PLAN"}, {"ROBUST", "PLAN"}, {"FORCE", "ORDER"}, {"EXPAND", "VIEWS"},
	{"LOOP", "JOIN"}, {"HASH", "JOIN"}, {"MERGE", "JOIN"}, {"HASH", "GROUP"}, {"ORDER", "GROUP"},
	{"CONCAT", "UNION"}, {"HASH", "UNION"}, {"MERGE", "UNION"}, {"OPTIMIZE", "FOR", "UNKNOWN"}, {"NO_PERFORMANCE_SPOOL"},
}

// queryHints parses an OPTION clause, if there is one.
func (p *parser) queryHints() {
	if p.accept("OPTION") {
		p.eachInParentheses(p.queryHint)
	}
}

func (p *parser) queryHint() {
	for _, hint := range planHints {
		if p.accept(hint...) {
			return
		}
	}
	switch {
	case p.acceptAny("MAXDOP", "FAST"):
		p.integer()
	case p.accept("OPTIMIZE", "FOR"), p.accept("USE", "HINT"):
		p.skipParentheses()
	case p.accept("LABEL", "="):
		p.nameOrString("a label")
	default:
		if p.kind == wordToken {
			p.unsupported("the query hint " + p.text)
		}
		p.expected("a query hint")
	}
}

// skipParentheses passes over the details of a clause that has no effect.
func (p *parser) skipParentheses() {
	p.expect("(")
	for open := 1; open > 0; p.advance() {
		switch {
		case p.at("("):
			open++
		case p.at(")"):
			open--
		case p.kind == endToken, p.at(";", "?"):
			p.expected("')'")
		}
	}
}
