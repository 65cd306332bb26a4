package exec

import (
	"fmt"
	"math"

	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// operator steps through rows, presenting each in its registers.
type operator interface {
	// open starts, or starts again. There is no close: a reader may stop at any row.
	open()
	// next moves to the next row. It is not called again after it returns false.
	next() bool
}

func (c *compiler) bareOperator(node plan.Node) (operator, registers) {
	switch node := node.(type) {
	case *plan.Scan:
		return c.scan(node), registers{tables: []*tableState{c.table(node.Table)}}
	case *plan.IndexUnion:
		return c.indexUnion(node), registers{tables: []*tableState{c.table(node.Table)}}
	case *plan.Window:
		return c.window(node)
	case *plan.Generate:
		cells := c.cellsOf(node.Columns)
		return &generate{source: node.Generator, args: c.exprs(node.Args), cells: cells}, registers{cells: cells}
	case *plan.Values:
		op := &values{cells: c.cellsOf(node.Columns)}
		for _, row := range node.Rows {
			op.rows = append(op.rows, c.exprs(row))
		}
		return op, registers{cells: op.cells}
	case *plan.Filter:
		input, regs := c.operator(node.Input)
		return &filter{input, c.expr(node.Predicate)}, regs
	case *plan.Project:
		input, regs := c.operator(node.Input)
		if node.Closed {
			regs = registers{}
		}
		cells := c.cellsOf(node.Columns)
		return &project{input, c.exprs(node.Exprs), cells}, regs.plus(registers{cells: cells})
	case *plan.Distinct:
		input, regs := c.operator(node.Input)
		return c.distinct(input, c.keyOf(node.Keys)), regs
	case *plan.Limit:
		return c.limit(node)
	case *plan.Sort:
		return c.sort(node)
	case *plan.Aggregate:
		return c.aggregate(node)
	case *plan.LoopJoin:
		return c.loopJoin(node)
	case *plan.HashJoin:
		return c.hashJoin(node)
	case *plan.Append:
		cells := c.cellsOf(node.Columns)
		return c.concatenate(node.Branches, cells), registers{cells: cells}
	case *plan.Match:
		return c.match(node)
	case *plan.Recursion:
		return c.recursion(node)
	}
	panic(fmt.Sprintf("exec: no operator for %T", node))
}

func fill(cells []*value.Value, exprs []builtin.Expr) {
	for i, e := range exprs {
		*cells[i] = e()
	}
}

type generate struct {
	source *plan.Generator
	args   []builtin.Expr
	cells  []*value.Value
	rows   func() []value.Value
}

func (g *generate) open() {
	args := make([]value.Value, len(g.args))
	evaluate(g.args, args)
	g.rows = g.source.Open(args)
}

func (g *generate) next() bool {
	row := g.rows()
	for i, v := range row {
		*g.cells[i] = v
	}
	return row != nil
}

type values struct {
	rows  [][]builtin.Expr
	cells []*value.Value
	at    int
}

func (v *values) open() { v.at = 0 }

func (v *values) next() bool {
	if v.at == len(v.rows) {
		return false
	}
	fill(v.cells, v.rows[v.at])
	v.at++
	return true
}

type filter struct {
	operator
	predicate builtin.Expr
}

func (f *filter) next() bool {
	for f.operator.next() {
		if f.predicate().IsTrue() {
			return true
		}
	}
	return false
}

type project struct {
	operator
	exprs []builtin.Expr
	cells []*value.Value
}

func (p *project) next() bool {
	if !p.operator.next() {
		return false
	}
	fill(p.cells, p.exprs)
	return true
}

type distinct struct {
	input operator
	key   *keyBuilder
	seen  *keyTable
}

func (c *compiler) distinct(input operator, key *keyBuilder) *distinct {
	return &distinct{input, key, c.newKeyTable()}
}

func (d *distinct) open() {
	d.seen.reset()
	d.input.open()
}

func (d *distinct) next() bool {
	for d.input.next() {
		key, _ := d.key.build()
		if _, added := d.seen.add(key); added {
			return true
		}
	}
	return false
}

// replay reads all of its input before it yields the first row.
type replay struct {
	input operator
	store *rowStore
	at    int
}

func (c *compiler) spool(input operator, regs registers) *replay {
	return &replay{input: input, store: c.newRowStore(regs)}
}

func (r *replay) open() {
	r.store.reset()
	for r.input.open(); r.input.next(); {
		r.store.save()
	}
	r.rewind()
}

func (r *replay) rewind() { r.at = 0 }

func (r *replay) next() bool {
	if r.at == r.store.count {
		return false
	}
	r.store.restore(r.at)
	r.at++
	return true
}

type limit struct {
	input         operator
	count, offset builtin.Expr
	// whole is the input when the count is a percentage of it.
	whole *replay
	// sorter is the input if it is a sort that need keep only the first rows.
	sorter *sorter
	ties   *keyBuilder

	skip, left int64
	// last is the tie key of the latest row, or empty before the first.
	last []byte
}

func (c *compiler) limit(node *plan.Limit) (operator, registers) {
	input, regs := c.operator(node.Input)
	l := &limit{input: input, count: c.expr(node.Count), offset: c.expr(node.Offset)}
	if node.Ties != nil {
		l.ties = c.keyOf(node.Ties)
	} else if !node.Percent {
		l.sorter, _ = unmeasured(input).(*sorter)
	}
	if node.Percent {
		l.whole = c.spool(input, regs)
		l.input = l.whole
	}
	return l, regs
}

func rowCount(e builtin.Expr, absent int64) int64 {
	if e == nil {
		return absent
	}
	n := e()
	if n.IsNull() || n.Int() < 0 {
		sqlerr.BadLimit.Raise("a row limit or offset must be zero or more, not %s", value.Format(value.BigIntType, n))
	}
	return n.Int()
}

func (l *limit) open() {
	l.skip, l.last = rowCount(l.offset, 0), l.last[:0]
	if l.whole != nil {
		percent := l.count()
		if percent.IsNull() || percent.Float() < 0 || percent.Float() > 100 {
			sqlerr.BadLimit.Raise("TOP PERCENT must be from 0 to 100, not %s", value.Format(value.DoubleType, percent))
		}
		l.input.open()
		l.left = int64(math.Ceil(percent.Float() * float64(l.whole.store.count) / 100))
		return
	}
	l.left = rowCount(l.count, math.MaxInt64)
	if l.sorter != nil {
		l.sorter.keep = int(min(l.skip, math.MaxInt32) + min(l.left, math.MaxInt32))
	}
	if l.left > 0 {
		l.input.open()
	}
}

func (l *limit) next() bool {
	if l.left == 0 {
		if len(l.last) == 0 || !l.input.next() {
			return false
		}
		key, _ := l.ties.build()
		return string(key) == string(l.last)
	}
	for ; l.skip > 0; l.skip-- {
		if !l.input.next() {
			return false
		}
	}
	if !l.input.next() {
		return false
	}
	if l.left--; l.left == 0 && l.ties != nil {
		key, _ := l.ties.build()
		l.last = append(l.last, key...)
	}
	return true
}
