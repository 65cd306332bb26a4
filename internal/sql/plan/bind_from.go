package plan

import (
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// fromContext is what surrounds an item of a FROM clause.
type fromContext struct {
	parent  *scope
	locking access.Hints
	// optional says that an outer join may replace the item's columns with NULL.
	optional bool
}

// fromItem is a bound item of a FROM clause.
type fromItem struct {
	group   *joinGroup
	columns []scopeColumn
	// names are those that qualify its columns.
	names []ast.Name
}

func (b *binder) bindFromWhere(from ast.Source, where ast.Expr, context fromContext) (*joinGroup, *scope) {
	item := fromItem{group: groupOf(&joinLeaf{fixed: candidate{node: oneRow(), rows: 1}})}
	if from != nil {
		item = b.bindSource(from, context)
	}
	s := &scope{parent: context.parent, columns: item.columns}
	if where != nil {
		item.group.require(conjuncts(b.bindPredicate(where, s)))
		b.joinSubqueries(item.group)
	}
	return item.group, s
}

func (b *binder) bindSource(source ast.Source, context fromContext) fromItem {
	switch source := source.(type) {
	case *ast.TableRef:
		return b.bindTableRef(source, context)
	case *ast.DerivedTable:
		return b.derive(ast.Name{Object: source.Alias}, source.Columns, context, func() *boundQuery {
			return b.bindQuery(source.Query, context.parent)
		})
	case *ast.TableFunction:
		generator := sqlerr.Must(b.schema.TableFunction(source.Name))
		return b.generate(generator, source.Args, aliased(source.Name, source.Alias), context)
	}
	return b.bindJoin(source.(*ast.Join), context)
}

func aliased(name ast.Name, alias string) ast.Name {
	if alias != "" {
		return ast.Name{Object: alias}
	}
	return name
}

func (b *binder) bindTableRef(ref *ast.TableRef, context fromContext) fromItem {
	if common := context.parent.commonTable(ref.Name); common != nil {
		refuseHints(ref, context)
		return b.bindCommonTable(common, aliased(ref.Name, ref.Alias), context)
	}
	relation := sqlerr.Must(b.schema.Relation(ref))
	name := aliased(ast.Name{Database: relation.Database, Schema: relation.Schema, Object: ref.Name.Object}, ref.Alias)
	switch {
	case relation.Generator != nil:
		return b.generate(relation.Generator, nil, name, context)
	case relation.View != nil:
		refuseHints(ref, context)
		sqlerr.Check(relation.Allows(catalog.Select))
		view := relation.View
		return b.derive(name, view.Columns, context, func() *boundQuery {
			rules, schema := b.rules, b.schema
			defer func() { b.rules, b.schema = rules, schema }()
			b.rules, b.schema = view.Rules, view.Schema
			return b.bindQuery(view.Query, &scope{})
		})
	}
	table := b.useTable(ref, relation)
	table.Use.Hints |= context.locking
	leaf := &joinLeaf{table: table, columns: table.columns, statistics: b.schema.Statistics(table.Def)}
	return fromItem{group: groupOf(leaf), columns: b.tableColumns(table, name), names: []ast.Name{name}}
}

func refuseHints(ref *ast.TableRef, context fromContext) {
	if ref.Level != access.LevelUnset || (ref.Hints|context.locking)&^access.NoLock != 0 || ref.UseIndexes != nil || ref.IgnoreIndexes != nil {
		sqlerr.Unsupported.Raise("hints and locking clauses on '%s' are not supported; put them on the tables that it reads", ref.Name)
	}
}

// useTable adds a reference to a stored table to the plan.
func (b *binder) useTable(ref *ast.TableRef, relation Relation) *Table {
	table := b.rowOf(relation.Table, aliased(ref.Name, ref.Alias).Object)
	table.database, table.Private, table.readOnly = relation.Database, relation.Private, relation.ReadOnly
	table.Use, table.require = access.Use{Level: ref.Level, Hints: ref.Hints}, relation.Require
	table.barred = indexPositions(table.Def, ref.IgnoreIndexes)
	if ref.UseIndexes != nil {
		allowed := indexPositions(table.Def, ref.UseIndexes)
		for i := range table.Def.Indexes {
			if !slices.Contains(allowed, i) {
				table.barred = append(table.barred, i)
			}
		}
	}
	b.tables, b.tableOf[ref] = append(b.tables, table), table
	return table
}

// rowOf returns a place for one row of a table.
func (b *binder) rowOf(def *catalog.Table, alias string) *Table {
	table := &Table{Def: def, alias: alias}
	for i, column := range def.Columns {
		c := b.newColumn(column.Name, column.Type, column.Nullable)
		c.Table, c.Ordinal = table, i
		table.columns = append(table.columns, c)
	}
	return table
}

func indexPositions(def *catalog.Table, names []string) []int {
	var positions []int
	for _, name := range names {
		i := def.IndexNamed(name)
		if i < 0 {
			sqlerr.UnknownIndex.Raise("table '%s' has no index '%s'", def.Name, name)
		}
		positions = append(positions, i)
	}
	return positions
}

func (b *binder) tableColumns(table *Table, name ast.Name) []scopeColumn {
	columns := namedColumns(outputsOf(table.columns[:len(table.Def.VisibleColumns())]), name)
	for i := range columns {
		columns[i].expr = b.inZone(columns[i].expr, +1)
	}
	return columns
}

func namedColumns(outputs []output, table ast.Name) []scopeColumn {
	columns := make([]scopeColumn, len(outputs))
	for i, out := range outputs {
		columns[i] = scopeColumn{table: table, name: out.name, expr: out.expr}
	}
	return columns
}

func (b *binder) generate(generator *Generator, args []ast.Expr, name ast.Name, context fromContext) fromItem {
	const guessedRows = 100
	if len(args) != len(generator.Parameters) {
		sqlerr.ArgumentCount.Raise("%s takes %d arguments, not %d", generator.Name, len(generator.Parameters), len(args))
	}
	node := &Generate{Generator: generator}
	leaf := &joinLeaf{fixed: candidate{node: node, rows: guessedRows, cost: guessedRows}}
	leaf.needs = b.outerColumns(func() {
		for i, arg := range args {
			node.Args = append(node.Args, b.convert(b.bindExpr(arg, &scope{parent: context.parent}), generator.Parameters[i]))
		}
	})
	for _, column := range generator.Columns {
		node.Columns = append(node.Columns, b.newColumn(column.Name, column.Type, true))
	}
	leaf.columns = node.Columns
	return fromItem{group: groupOf(leaf), columns: namedColumns(outputsOf(node.Columns), name), names: []ast.Name{name}}
}

// derive makes a query into an item of a FROM clause.
func (b *binder) derive(name ast.Name, columnNames []string, context fromContext, bind func() *boundQuery) fromItem {
	var q *boundQuery
	needs := b.outerColumns(func() { q = bind() })
	outputs := renamed(q.outputs, columnNames, name.Object)
	if q.plain != nil && mergeable(outputs, q.plain, context.optional) {
		return fromItem{group: q.plain, columns: namedColumns(outputs, name), names: []ast.Name{name}}
	}
	project := &Project{Input: q.node(), Exprs: exprsOf(outputs), Closed: true}
	for _, out := range outputs {
		project.Columns = append(project.Columns, b.columnFor(out.name, out.expr))
	}
	leaf := &joinLeaf{fixed: q.planned, columns: project.Columns, needs: needs}
	leaf.fixed.node = project
	return fromItem{group: groupOf(leaf), columns: namedColumns(outputsOf(project.Columns), name), names: []ast.Name{name}}
}

// mergeable reports whether a derived table's expressions can stand in for its
// columns, which lets the outer query's conditions reach its indexes.
func mergeable(outputs []output, from *joinGroup, optional bool) bool {
	const largestCopied = 30
	for _, out := range outputs {
		e := out.expr
		if optional && (e.Op != OpColumn || !slices.Contains(from.columns(), e.Column)) {
			return false // it would not turn to NULL with the rest of the row
		}
		if e.volatile || e.descendants > largestCopied || e.hasSubquery() {
			return false
		}
	}
	return !slices.ContainsFunc(from.conditions, func(e *Expr) bool { return e.volatile })
}

func (b *binder) bindJoin(join *ast.Join, context fromContext) fromItem {
	leftContext, rightContext := context, context
	leftContext.optional = context.optional || join.Kind == ast.RightJoin || join.Kind == ast.FullJoin
	rightContext.optional = context.optional || join.Kind == ast.LeftJoin || join.Kind == ast.FullJoin
	left := b.bindSource(join.Left, leftContext)
	if join.Lateral {
		if join.Kind == ast.RightJoin || join.Kind == ast.FullJoin {
			sqlerr.Syntax.Raise("a lateral table cannot be the right side of a RIGHT or FULL JOIN")
		}
		rightContext.parent = &scope{parent: context.parent, columns: left.columns}
	}
	right := b.bindSource(join.Right, rightContext)
	for _, name := range right.names {
		if slices.ContainsFunc(left.names, func(other ast.Name) bool { return strings.EqualFold(name.String(), other.String()) }) {
			sqlerr.DuplicateAlias.Raise("'%s' appears twice in FROM; give one of them an alias", name.Object)
		}
	}

	item := fromItem{columns: slices.Concat(left.columns, right.columns), names: slices.Concat(left.names, right.names)}
	var on []*Expr
	if join.On != nil {
		on = conjuncts(b.bindPredicate(join.On, &scope{parent: context.parent, columns: item.columns}))
	} else if join.Natural || join.Using != nil {
		on, item.columns = b.bindUsing(join, left.columns, right.columns)
	}
	switch join.Kind {
	case ast.InnerJoin:
		item.group = left.group.innerJoin(right.group, on)
	case ast.LeftJoin:
		item.group = left.group.leftJoin(right.group, on)
	case ast.RightJoin:
		item.group = right.group.leftJoin(left.group, on)
	case ast.FullJoin:
		item.group = left.group.fullJoin(right.group, on)
	}
	return item
}

// bindUsing returns the conditions of a USING or NATURAL join, and its columns:
// the shared ones first, once each.
func (b *binder) bindUsing(join *ast.Join, left, right []scopeColumn) ([]*Expr, []scopeColumn) {
	if join.Kind == ast.FullJoin {
		sqlerr.Unsupported.Raise("FULL JOIN with USING or NATURAL is not supported; use ON")
	}
	left, right = slices.Clone(left), slices.Clone(right)
	if join.Kind == ast.RightJoin {
		left, right = right, left
	}
	names := join.Using
	for _, c := range left {
		if join.Natural && !c.qualifiedOnly && findColumn(right, &ast.ColumnRef{Column: c.name}) >= 0 {
			names = append(names, c.name)
		}
	}
	var on []*Expr
	var shared []scopeColumn
	for _, name := range names {
		ref := &ast.ColumnRef{Column: name}
		l, r := findColumn(left, ref), findColumn(right, ref)
		if l < 0 || r < 0 {
			sqlerr.UnknownColumn.Raise("column '%s' of USING must be on both sides of the join", name)
		}
		on = append(on, b.compare(ast.Equal, left[l].expr, right[r].expr))
		shared = append(shared, scopeColumn{name: left[l].name, expr: left[l].expr})
		left[l].qualifiedOnly, right[r].qualifiedOnly = true, true
	}
	return on, slices.Concat(shared, left, right)
}
