package plan

import (
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Views and common tables are bound afresh at each use, so a short statement can
// expand without limit. These bound the expansion.
const (
	maxQueryBlocks = 20_000
	maxQueryDepth  = 128
	maxExprs       = 2 * ast.MaxTokens
	maxExprDepth   = 2 * ast.MaxDepth
)

// maxListLength bounds the columns of a query and the values of a row, which are
// searched by name or bound by recursion.
const maxListLength = 8192

func checkListLength(what string, length int) {
	if length > maxListLength {
		sqlerr.TooManyColumns.Raise("%s has more than the limit of %d columns", what, maxListLength)
	}
}

// binder holds the state of one statement's binding. Its methods report errors by
// sqlerr.Raise.
type binder struct {
	rules  builtin.Rules
	schema Schema

	tables []*Table
	// tableOf gives the stored table that a name in FROM turned out to be.
	tableOf                map[*ast.TableRef]*Table
	callsUserCode, assigns bool
	shape                  *result.Shape
	assumptions            []Assumption
	// columnCount is the serial of the next column.
	columnCount int
	// referenced logs every column that a name has resolved to.
	referenced       []*Column
	blocks, depth    int
	exprs, exprDepth int
	cascades         map[*catalog.Table]*Integrity
	// conversions saves resolving the same one for each row of a long VALUES list.
	conversions map[conversionKey]*builtin.Operator
}

type conversionKey struct {
	builtin.Rules
	builtin.Conversion
}

func (b *binder) mysql() bool { return b.rules.Dialect == value.MySQL }

func (b *binder) newColumn(name string, t value.Type, nullable bool) *Column {
	b.columnCount++
	return &Column{Name: name, Type: t, Nullable: nullable, serial: b.columnCount - 1}
}

// columnFor returns a new computed column to hold e.
func (b *binder) columnFor(name string, e *Expr) *Column {
	c := b.newColumn(name, e.Type, e.Nullable())
	c.origin = storedColumn(e)
	return c
}

// outerColumns runs bind and returns the columns from before it that it used.
func (b *binder) outerColumns(bind func()) []*Column {
	firstOwn, logged := b.columnCount, len(b.referenced)
	bind()
	var outer []*Column
	for _, c := range b.referenced[logged:] {
		if c.serial < firstOwn && !slices.Contains(outer, c) {
			outer = append(outer, c)
		}
	}
	return outer
}

// scope is the names that an expression can see.
type scope struct {
	parent  *scope
	columns []scopeColumn
	// common is one definition of a WITH clause, or nil.
	common *commonTable
	// aliases are the select list, where MySQL lets a clause refer to it. They come
	// after columns, unless aliasesFirst.
	aliases      []output
	aliasesFirst bool
	// grouping collects aggregates, and is nil where they are not allowed.
	grouping       *grouping
	windowsAllowed bool
	// proposed is the row that VALUES(column) reads.
	proposed *Table
}

type scopeColumn struct {
	table ast.Name
	name  string
	expr  *Expr
	// qualifiedOnly marks a column that a bare name and a bare * pass over, such as
	// the two behind one of USING.
	qualifiedOnly bool
}

func (c *scopeColumn) in(table ast.Name) bool {
	matches := func(written, actual string) bool { return written == "" || strings.EqualFold(written, actual) }
	if table.Object == "" {
		return !c.qualifiedOnly
	}
	return matches(table.Object, c.table.Object) && matches(table.Schema, c.table.Schema) &&
		matches(table.Database, c.table.Database)
}

// with returns a copy of s that edit has changed.
func (s *scope) with(edit func(*scope)) *scope {
	changed := *s
	edit(&changed)
	return &changed
}

func (b *binder) resolveColumn(ref *ast.ColumnRef, from *scope) *Expr {
	qualifierKnown := ref.Table.Object == ""
	for s := from; s != nil; s = s.parent {
		if e := s.lookup(ref); e != nil {
			e.eachColumn(func(c *Column) { b.referenced = append(b.referenced, c) })
			return e
		}
		qualifierKnown = qualifierKnown || slices.ContainsFunc(s.columns, func(c scopeColumn) bool { return c.in(ref.Table) })
	}
	if !qualifierKnown {
		sqlerr.UnknownQualifier.Raise("'%s' in '%s.%s' is not a table or alias that is in scope here", ref.Table, ref.Table, ref.Column)
	}
	sqlerr.UnknownColumn.Raise("there is no column '%s' here", strings.TrimPrefix(ref.Table.String()+"."+ref.Column, "."))
	return nil
}

func (s *scope) lookup(ref *ast.ColumnRef) *Expr {
	bare := ref.Table.Object == ""
	if bare && s.aliasesFirst {
		if i := findOutput(s.aliases, ref.Column); i >= 0 && !s.groupedBy(ref) {
			return s.aliases[i].expr
		}
	}
	if i := findColumn(s.columns, ref); i >= 0 {
		return s.columns[i].expr
	}
	if i := findOutput(s.aliases, ref.Column); bare && i >= 0 {
		return s.aliases[i].expr
	}
	return nil
}

// groupedBy reports whether ref names a GROUP BY column, which in MySQL's HAVING
// wins over an alias of the same name.
func (s *scope) groupedBy(ref *ast.ColumnRef) bool {
	return s.grouping != nil && slices.ContainsFunc(s.columns, func(c scopeColumn) bool {
		return strings.EqualFold(c.name, ref.Column) && s.grouping.hasKey(c.expr)
	})
}

func findColumn(columns []scopeColumn, ref *ast.ColumnRef) int {
	found := -1
	for i := range columns {
		if c := &columns[i]; strings.EqualFold(c.name, ref.Column) && c.in(ref.Table) {
			if found >= 0 {
				sqlerr.AmbiguousColumn.Raise("column '%s' is in both '%s' and '%s'; put the table's name before it",
					ref.Column, columns[found].table.Object, c.table.Object)
			}
			found = i
		}
	}
	return found
}

// output is one column of a query.
type output struct {
	name string
	expr *Expr
}

func exprsOf(outputs []output) []*Expr {
	exprs := make([]*Expr, len(outputs))
	for i, out := range outputs {
		exprs[i] = out.expr
	}
	return exprs
}

func findOutput(outputs []output, name string) int {
	found := -1
	for i, out := range outputs {
		switch {
		case !strings.EqualFold(out.name, name):
		case found < 0:
			found = i
		case !equal(outputs[found].expr, out.expr):
			sqlerr.AmbiguousColumn.Raise("the select list has two columns called '%s'; give one another alias", name)
		}
	}
	return found
}
