package exec

import (
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// branch compiles an input of a set operation, to present its rows in cells.
func (c *compiler) branch(b plan.Branch, cells []*value.Value) operator {
	input, _ := c.operator(b.Node)
	return &project{input, c.exprs(b.Exprs), cells}
}

type concatenation struct {
	inputs []operator
	at     int
}

func (c *compiler) concatenate(branches []plan.Branch, cells []*value.Value) operator {
	op := &concatenation{}
	for _, b := range branches {
		op.inputs = append(op.inputs, c.branch(b, cells))
	}
	return op
}

func (c *concatenation) open() {
	c.at = 0
	c.inputs[0].open()
}

func (c *concatenation) next() bool {
	for !c.inputs[c.at].next() {
		if c.at++; c.at == len(c.inputs) {
			return false
		}
		c.inputs[c.at].open()
	}
	return true
}

func (c *compiler) keyOfColumns(columns []*plan.Column) *keyBuilder {
	exprs := make([]*plan.Expr, len(columns))
	for i, column := range columns {
		exprs[i] = &plan.Expr{Op: plan.OpColumn, Type: column.Type, Column: column}
	}
	return c.keyOf(exprs)
}

// match pairs off each left row with an equal right row, if one remains.
type match struct {
	left, right operator
	keepPaired  bool
	key         *keyBuilder
	keys        *keyTable
	unpaired    *list[int]
}

func (c *compiler) match(node *plan.Match) (operator, registers) {
	cells := c.cellsOf(node.Columns)
	m := &match{
		left: c.branch(node.Left, cells), right: c.branch(node.Right, cells), keepPaired: node.Op == ast.Intersect,
		key: c.keyOfColumns(node.Columns), keys: c.newKeyTable(), unpaired: newList[int](c),
	}
	if !node.All {
		m.left = c.distinct(m.left, m.key)
	}
	return m, registers{cells: cells}
}

func (m *match) open() {
	m.keys.reset()
	m.unpaired.reset()
	for m.right.open(); m.right.next(); {
		key, _ := m.key.build()
		number, added := m.keys.add(key)
		if added {
			m.unpaired.add(0)
		}
		m.unpaired.items[number]++
	}
	m.left.open()
}

func (m *match) next() bool {
	for m.left.next() {
		key, _ := m.key.build()
		number := m.keys.find(key)
		paired := number >= 0 && m.unpaired.items[number] > 0
		if paired {
			m.unpaired.items[number]--
		}
		if paired == m.keepPaired {
			return true
		}
	}
	return false
}

// recursion works breadth first: its store is both the result so far and the queue.
type recursion struct {
	rt            *Runtime
	node          *plan.Recursion
	anchor, steps operator
	previous      []*value.Value
	store         *rowStore
	key           *keyBuilder
	seen          *keyTable

	current operator
	// expanded counts the rows that steps has run for. Those before levelEnd are
	// less than depth steps from the anchor.
	expanded, levelEnd, depth int
}

func (c *compiler) recursion(node *plan.Recursion) (operator, registers) {
	regs := registers{cells: c.cellsOf(node.Columns)}
	return &recursion{
		rt: c.rt, node: node, anchor: c.branch(node.Anchor, regs.cells), steps: c.concatenate(node.Steps, regs.cells),
		previous: c.cellsOf(node.Previous), store: c.newRowStore(regs),
		key: c.keyOfColumns(node.Columns), seen: c.newKeyTable(),
	}, regs
}

func (r *recursion) open() {
	r.store.reset()
	r.seen.reset()
	r.current, r.expanded, r.levelEnd, r.depth = r.anchor, 0, 0, 0
	r.current.open()
}

func (r *recursion) next() bool {
	for {
		r.rt.CheckInterrupt()
		if !r.current.next() {
			if !r.expandNext() {
				return false
			}
			continue
		}
		if r.node.Distinct {
			key, _ := r.key.build()
			if _, added := r.seen.add(key); !added {
				continue
			}
		}
		if r.depth > r.node.MaxDepth {
			sqlerr.RecursionTooDeep.Raise("'%s' still yields rows after %d levels of recursion; check its stopping condition",
				r.node.Name, r.node.MaxDepth)
		}
		r.store.save()
		return true
	}
}

func (r *recursion) expandNext() bool {
	if r.expanded == r.store.count {
		return false
	}
	if r.expanded == r.levelEnd {
		r.depth, r.levelEnd = r.depth+1, r.store.count
	}
	for i, v := range r.store.valuesAt(r.expanded) {
		*r.previous[i] = v
	}
	r.expanded++
	r.current = r.steps
	r.current.open()
	return true
}

func (c *compiler) indexUnion(node *plan.IndexUnion) operator {
	scans := &concatenation{}
	for _, scan := range node.Scans {
		input, _ := c.operator(scan)
		scans.inputs = append(scans.inputs, input)
	}
	return &targets{input: scans, target: c.table(node.Table), seen: c.newKeyTable()}
}
