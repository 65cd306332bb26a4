package plan

import (
	"cmp"
	"math"
	"slices"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
)

// candidate is a plan with estimates. Cost is in units of reading one row of a
// memory table.
type candidate struct {
	node       Node
	rows, cost float64
	// ordered says that the rows come in the goal's order.
	ordered bool
}

// goal is what the operators above a join would like from it.
type goal struct {
	order []SortKey
	// rows is how many will be read, or 0 for all.
	rows float64
}

// price is the cost of meeting the goal with c, counting any sort that it needs.
func (g goal) price(c candidate) float64 {
	switch {
	case g.order != nil && !c.ordered:
		return c.cost + c.rows*math.Log2(c.rows+2)*sortCost
	case g.rows > 0:
		return c.cost * min(1, g.rows/max(c.rows, 1))
	}
	return c.cost
}

const (
	sortCost      = 0.3 // for each comparison
	hashBuildCost = 3
	hashProbeCost = 1
	// everyStartUpTo is the largest join for which each table is tried as the first.
	everyStartUpTo = 8
)

// leafSet is a set of a group's leaves, by position.
type leafSet uint64

// joinPlanner orders one group's joins. From each possible start it adds, greedily,
// the leaf that is cheapest to join next, by index look-ups or by hashing.
type joinPlanner struct {
	leaves     []*joinLeaf
	owner      map[*Column]leafSet
	conditions []*Expr
	reads      map[*Expr]leafSet
	// alone is each leaf's plan under the conditions that involve no other leaf.
	alone []candidate
}

func (g *joinGroup) optimize(wish goal) candidate {
	p := &joinPlanner{leaves: g.leaves, conditions: g.conditions, owner: map[*Column]leafSet{}, reads: map[*Expr]leafSet{}}
	for i, leaf := range g.leaves {
		for _, c := range leaf.columns {
			p.owner[c] = 1 << i
		}
		if leaf.nested != nil && leaf.fixed.node == nil {
			leaf.fixed = leaf.nested.optimize(goal{})
		}
	}
	var starts []int
	for i := range g.leaves {
		local, _ := p.conditionsFor(i, 0)
		p.alone = append(p.alone, p.planLeaf(i, local, goal{}))
		if p.ready(i, 0) {
			starts = append(starts, i)
		}
	}
	if len(g.leaves) > everyStartUpTo {
		starts = []int{slices.MinFunc(starts, func(a, b int) int { return cmp.Compare(p.alone[a].rows, p.alone[b].rows) })}
	}

	var best candidate
	for _, start := range starts {
		firsts := []candidate{p.alone[start]}
		if wish.order != nil || wish.rows > 0 {
			local, _ := p.conditionsFor(start, 0)
			firsts = append(firsts, p.planLeaf(start, local, wish))
		}
		for _, first := range firsts {
			if c := p.complete(first, 1<<start); best.node == nil || wish.price(c) < wish.price(best) {
				best = c
			}
		}
	}
	return best
}

// leavesOf returns the leaves that e reads.
func (p *joinPlanner) leavesOf(e *Expr) leafSet {
	set, known := p.reads[e]
	if !known {
		e.eachColumn(func(c *Column) { set |= p.owner[c] })
		p.reads[e] = set
	}
	return set
}

// lateral returns the leaves that leaf i itself reads.
func (p *joinPlanner) lateral(i int) (set leafSet) {
	for _, c := range p.leaves[i].needs {
		set |= p.owner[c]
	}
	return set
}

// ready reports whether leaf i can be joined after the given ones.
func (p *joinPlanner) ready(i int, joined leafSet) bool {
	needs := p.lateral(i)
	for _, e := range p.leaves[i].on {
		needs |= p.leavesOf(e) &^ (1 << i)
	}
	return joined&(1<<i) == 0 && needs&^joined == 0 && (joined != 0 || !p.leaves[i].optional)
}

// conditionsFor returns the conditions that become decidable when leaf i is joined:
// those of the join itself, and those that must see a left join's NULLs.
func (p *joinPlanner) conditionsFor(i int, joined leafSet) (during, after []*Expr) {
	with := joined | 1<<i
	for _, e := range p.conditions {
		reads := p.leavesOf(e)
		if e.volatile {
			reads = math.MaxUint64 >> (maxLeaves - len(p.leaves))
		}
		// A condition that reads no leaf goes with the first.
		if reads&^with == 0 && (reads&(1<<i) != 0 || joined == 0) {
			after = append(after, e)
		}
	}
	if !p.leaves[i].optional {
		return after, nil
	}
	for _, e := range p.leaves[i].on {
		if p.leavesOf(e)&^with == 0 && (joined != 0 || !e.volatile) {
			during = append(during, e)
		}
	}
	return during, after
}

func (p *joinPlanner) planLeaf(i int, conditions []*Expr, wish goal) candidate {
	leaf := p.leaves[i]
	if leaf.table != nil {
		return bestAccess(leaf, conditions, wish)
	}
	return candidate{
		node: filtered(leaf.fixed.node, conditions), cost: leaf.fixed.cost + leaf.fixed.rows,
		rows: max(1, leaf.fixed.rows*selectivity(conditions)),
	}
}

// complete joins the remaining leaves to a plan, keeping its order.
func (p *joinPlanner) complete(plan candidate, joined leafSet) candidate {
	// A row that a join multiplies will cost again in every later one.
	const laterWork = 10
	for range len(p.leaves) - 1 {
		var best candidate
		var chosen int
		for i := range p.leaves {
			if !p.ready(i, joined) {
				continue
			}
			if c := p.join(plan, joined, i); best.node == nil || c.cost+laterWork*c.rows < best.cost+laterWork*best.rows {
				best, chosen = c, i
			}
		}
		best.ordered = plan.ordered
		plan, joined = best, joined|1<<chosen
	}
	return plan
}

func (p *joinPlanner) join(outer candidate, joined leafSet, i int) candidate {
	leaf := p.leaves[i]
	during, after := p.conditionsFor(i, joined)
	inner := p.planLeaf(i, during, goal{})
	matches := inner.rows
	if leaf.optional {
		matches = max(matches, 1)
	}
	best := candidate{
		node: &LoopJoin{Outer: outer.node, Inner: inner.node, KeepOuter: leaf.optional},
		rows: max(1, outer.rows*matches*selectivity(after)), cost: outer.cost + outer.rows*inner.cost,
	}

	local, _ := p.conditionsFor(i, 0)
	across := slices.DeleteFunc(slices.Clone(during), func(e *Expr) bool { return slices.Contains(local, e) })
	build := p.alone[i]
	hash := hashJoin(outer.node, build.node, across,
		func(e *Expr) bool { return p.leavesOf(e)&joined != 0 }, func(e *Expr) bool { return p.leavesOf(e)&(1<<i) != 0 })
	hash.KeepProbe = leaf.optional
	perProbe := hashProbeCost + matches
	if hash.BuildKeys == nil {
		perProbe = build.rows / 2
	}
	cost := outer.cost + build.cost + build.rows*hashBuildCost + outer.rows*perProbe
	// Estimates of one outer row are often wrong, and rerunning a whole scan or
	// query for each is the costliest way to find that out.
	scan, isScan := inner.node.(*Scan)
	_, isUnion := inner.node.(*IndexUnion)
	reruns := !isUnion && (!isScan || scan.Equal == nil && scan.Low == nil && scan.High == nil)
	if p.lateral(i) == 0 && (cost < best.cost || reruns && !yieldsOneRow(outer.node)) {
		best.node, best.cost = hash, cost
	}
	best.node = filtered(best.node, after)
	return best
}

func yieldsOneRow(node Node) bool {
	switch node := node.(type) {
	case *Scan:
		return node.SingleRow()
	case *Values:
		return len(node.Rows) == 1
	}
	return false
}

// hashJoin joins on the equalities that have one side from each input.
func hashJoin(probe, build Node, conditions []*Expr, readsProbe, readsBuild func(*Expr) bool) *HashJoin {
	join := &HashJoin{Probe: probe, Build: build}
	var rest []*Expr
	for _, e := range conditions {
		if e.Op == OpCompare && e.Compare == ast.Equal && !e.volatile {
			left, right := e.Args[0], e.Args[1]
			if readsBuild(left) {
				left, right = right, left
			}
			if !readsBuild(left) && readsBuild(right) && !readsProbe(right) {
				join.ProbeKeys, join.BuildKeys = append(join.ProbeKeys, left), append(join.BuildKeys, right)
				continue
			}
		}
		rest = append(rest, e)
	}
	join.Condition = allOf(rest)
	return join
}

// Where no index has statistics, these are the shares of rows that conditions keep.
const (
	equalShare = 0.01
	boundShare = 0.1
	otherShare = 0.5
)

func selectivity(conditions []*Expr) float64 {
	share := 1.0
	for _, e := range conditions {
		switch {
		case e.Op == OpIsNull, e.Op == OpCompare && (e.Compare == ast.Equal || e.Compare == ast.NotDistinct):
			share *= equalShare
		case e.Op == OpIn:
			share *= min(otherShare, equalShare*float64(len(e.Args)-1))
		case e.Op == OpCompare && e.Compare != ast.NotEqual:
			share *= boundShare
		default:
			share *= otherShare
		}
	}
	return share
}
