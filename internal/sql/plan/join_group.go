package plan

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// maxLeaves is the most tables in one FROM clause: the bits of a leafSet.
const maxLeaves = 64

// joinGroup is a FROM clause before its order is chosen: inputs that may be joined
// in any order that meets their needs, and conditions on the result.
type joinGroup struct {
	leaves     []*joinLeaf
	conditions []*Expr
}

// joinLeaf is one input of a joinGroup: a table, a nested group, or a finished plan.
type joinLeaf struct {
	table      *Table
	statistics Statistics
	nested     *joinGroup
	fixed      candidate

	columns []*Column
	// needs lists columns from outside the leaf that it reads itself.
	needs []*Column
	// optional marks the inner side of a left join, whose condition is on.
	optional bool
	on       []*Expr
}

func groupOf(leaf *joinLeaf) *joinGroup { return &joinGroup{leaves: []*joinLeaf{leaf}} }

func (g *joinGroup) require(conditions []*Expr) { g.conditions = append(g.conditions, conditions...) }

func (g *joinGroup) add(leaves ...*joinLeaf) *joinGroup {
	if g.leaves = append(g.leaves, leaves...); len(g.leaves) > maxLeaves {
		sqlerr.TooComplex.Raise("one FROM clause can join at most %d tables", maxLeaves)
	}
	return g
}

func (g *joinGroup) columns() []*Column {
	var columns []*Column
	for _, leaf := range g.leaves {
		columns = append(columns, leaf.columns...)
	}
	return columns
}

// needs returns the columns from outside the group that it reads.
func (g *joinGroup) needs() []*Column {
	var needs []*Column
	conditions := g.conditions
	for _, leaf := range g.leaves {
		needs, conditions = append(needs, leaf.needs...), slices.Concat(conditions, leaf.on)
	}
	for _, e := range conditions {
		e.eachColumn(func(c *Column) { needs = append(needs, c) })
	}
	own := g.columns()
	return slices.DeleteFunc(needs, func(c *Column) bool { return slices.Contains(own, c) })
}

func (g *joinGroup) innerJoin(other *joinGroup, on []*Expr) *joinGroup {
	g.require(other.conditions)
	g.require(on)
	return g.add(other.leaves...)
}

func (g *joinGroup) leftJoin(inner *joinGroup, on []*Expr) *joinGroup {
	leaf := &joinLeaf{nested: inner, columns: inner.columns(), needs: inner.needs()}
	if len(inner.leaves) == 1 {
		leaf, on = inner.leaves[0], slices.Concat(inner.conditions, on)
	}
	leaf.optional, leaf.on = true, on
	makeNullable(leaf.columns)
	return g.add(leaf)
}

func (g *joinGroup) fullJoin(other *joinGroup, on []*Expr) *joinGroup {
	left, right := g.optimize(goal{}), other.optimize(goal{})
	reads := func(side []*Column) func(*Expr) bool {
		return func(e *Expr) (found bool) {
			e.eachColumn(func(c *Column) { found = found || slices.Contains(side, c) })
			return found
		}
	}
	join := hashJoin(left.node, right.node, on, reads(g.columns()), reads(other.columns()))
	join.KeepProbe, join.KeepBuild = true, true

	whole := g.innerJoin(other, on)
	leaf := &joinLeaf{
		fixed:   candidate{node: join, rows: left.rows + right.rows, cost: left.cost + right.cost},
		columns: whole.columns(), needs: whole.needs(),
	}
	makeNullable(leaf.columns)
	return groupOf(leaf)
}

func makeNullable(columns []*Column) {
	for _, c := range columns {
		c.Nullable = true
	}
}
