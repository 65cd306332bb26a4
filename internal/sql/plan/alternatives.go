package plan

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
)

// IndexUnion reads a table through one scan for each side of an OR, and yields each row once.
type IndexUnion struct {
	Table *Table
	Scans []Node
}

func (n *IndexUnion) describe() description {
	return describe("index union", "", nil, n.Scans...).on(n.Table)
}

// bestAccess is bestScan, unless an OR is better served by several.
func bestAccess(leaf *joinLeaf, conditions []*Expr, wish goal) candidate {
	const mostScans = 64
	best := bestScan(leaf, conditions, wish)
	for i, e := range conditions {
		if e.Op != OpOr || len(e.Args) > mostScans || slices.ContainsFunc(conditions, func(c *Expr) bool { return c.volatile || c.hasSubquery() }) {
			continue
		}
		union := &IndexUnion{Table: leaf.table}
		c := candidate{node: union}
		for _, term := range e.Args {
			side := bestScan(leaf, slices.Concat(conjuncts(term), conditions[:i], conditions[i+1:]), goal{})
			union.Scans, c.rows, c.cost = append(union.Scans, side.node), c.rows+side.rows, c.cost+side.cost+side.rows*hashBuildCost
			if c.cost > best.cost && wish.rows == 0 && wish.order == nil {
				break
			}
		}
		if len(union.Scans) == len(e.Args) && wish.price(c) < wish.price(best) {
			best = c
		}
	}
	return best
}

// joinSubqueries turns each `column IN (subquery)` among a group's conditions into a
// join with the subquery's distinct values, where an index on the column could then be
// sought for each.
func (b *binder) joinSubqueries(g *joinGroup) {
	for i, e := range g.conditions {
		if e.Op != OpAny || e.Compare != ast.Equal || e.Subquery.Outer != nil || len(g.leaves) == maxLeaves {
			continue
		}
		column := e.Args[0].unconverted()
		if column.Op != OpColumn || column.Column.Table == nil || !slices.Contains(g.columns(), column.Column) {
			continue
		}
		leads := func(x catalog.Index) bool { return x.Columns[0].Column == column.Column.Ordinal }
		if !slices.ContainsFunc(column.Column.Table.Def.Indexes, leads) {
			continue
		}
		values, planned := b.columnFor("(subquery)", e.Subquery.Output), e.Subquery.estimate
		computed := &Project{Input: e.Subquery.Node, Columns: []*Column{values}, Exprs: []*Expr{e.Subquery.Output}, Closed: true}
		planned.node = &Distinct{Input: computed, Keys: []*Expr{columnExpr(values)}}
		g.add(&joinLeaf{fixed: planned, columns: computed.Columns})
		g.conditions[i] = comparison(ast.Equal, e.Args[0], columnExpr(values))
	}
}
