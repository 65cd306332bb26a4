package tsql

import (
	"math"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// inlineIndex parses an index in a table's definition. column is the one that it is
// written in, if any.
func (p *parser) inlineIndex(column string) ast.IndexDef {
	p.expect("INDEX")
	index := ast.IndexDef{Name: p.name("an index's name"), Unique: p.accept("UNIQUE")}
	p.indexBody(&index, column)
	return index
}

func (p *parser) indexBody(index *ast.IndexDef, column string) {
	p.indexKind(index)
	if index.Columns = []ast.IndexColumn{{Name: column}}; column == "" || p.at("(") {
		index.Columns = p.indexColumns()
	}
	p.indexOptions(index)
}

func (p *parser) indexKind(index *ast.IndexDef) {
	p.acceptAny("CLUSTERED", "NONCLUSTERED")
	p.refuse("a columnstore index", "COLUMNSTORE")
	index.Hash = p.accept("HASH")
}

func (p *parser) indexColumns() []ast.IndexColumn {
	return listInParentheses(p, func() ast.IndexColumn { return ast.IndexColumn{Name: p.columnName(), Descending: p.descending()} })
}

// physicalOptions say only how SQL Server builds or stores an index.
var physicalOptions = wordSet(`
	ALLOW_PAGE_LOCKS ALLOW_ROW_LOCKS DATA_COMPRESSION FILLFACTOR MAXDOP ONLINE OPTIMIZE_FOR_SEQUENTIAL_KEY PAD_INDEX
	SORT_IN_TEMPDB STATISTICS_INCREMENTAL STATISTICS_NORECOMPUTE`)

// indexOptions parses all that follows an index's key, and reports DROP_EXISTING.
func (p *parser) indexOptions(index *ast.IndexDef) (replaces bool) {
	if p.accept("INCLUDE") {
		listInParentheses(p, p.columnName)
	}
	p.refuse("a filtered index", "WHERE")
	if p.accept("WITH", "FILLFACTOR", "=") {
		p.integer()
	} else if p.sees("WITH", "(") {
		p.advance()
		p.eachInParentheses(func() { replaces = p.indexOption(index) || replaces })
	}
	p.placement()
	return replaces
}

func (p *parser) indexOption(index *ast.IndexDef) (replaces bool) {
	p.refuse("IGNORE_DUP_KEY", "IGNORE_DUP_KEY", "=", "ON")
	switch {
	case p.at("BUCKET_COUNT") && !index.Hash:
		p.raise(sqlerr.BadBucketCount, "only a HASH index has a BUCKET_COUNT")
	case p.accept("BUCKET_COUNT", "="):
		index.BucketCount = p.integerBetween(1, math.MaxInt32/2+1, sqlerr.BadBucketCount, "BUCKET_COUNT")
	case p.accept("DROP_EXISTING", "="):
		return p.onOrOff()
	case p.accept("IGNORE_DUP_KEY", "=", "OFF"):
	case physicalOptions[p.key]:
		p.advance()
		if p.expect("="); p.kind == numberToken {
			p.integer()
		} else {
			p.oneOf("ON", "OFF", "NONE", "ROW", "PAGE")
		}
	default:
		p.expected("an index option")
	}
	return false
}

func (p *parser) createIndex() ast.Statement {
	index := ast.IndexDef{Unique: p.accept("UNIQUE")}
	p.indexKind(&index)
	p.expect("INDEX")
	index.Name = p.name("an index's name")
	p.expect("ON")
	stmt := &ast.AlterTable{Table: p.tableName()}
	if index.Columns = p.indexColumns(); p.indexOptions(&index) {
		stmt.Actions = append(stmt.Actions, &ast.DropIndex{Name: index.Name})
	}
	stmt.Actions = append(stmt.Actions, &ast.AddIndex{Index: index})
	return stmt
}

// dropIndex parses a list of index ON table, or of the older table.index. As they may
// be on different tables, several make a block.
func (p *parser) dropIndex() ast.Statement {
	p.expect("INDEX")
	ifExists := p.accept("IF", "EXISTS")
	drops := list(p, func() ast.Statement {
		return p.placed(func() ast.Statement {
			index := p.columnOf(p.nameParts("an index's name"))
			if index.Table.Object == "" {
				p.expect("ON")
				index.Table = p.tableName()
				p.indexOptions(&ast.IndexDef{})
			}
			return &ast.AlterTable{Table: index.Table, Actions: []ast.AlterAction{&ast.DropIndex{Name: index.Column, IfExists: ifExists}}}
		})
	})
	if len(drops) == 1 {
		return drops[0]
	}
	return &ast.Block{Body: drops}
}
