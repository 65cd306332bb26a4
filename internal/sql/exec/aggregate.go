package exec

import (
	"encoding/binary"

	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/value"
)

// aggregate groups by hashing, and yields groups in the order they first appeared.
type aggregate struct {
	input operator
	// key is nil without GROUP BY.
	key       *keyBuilder
	groups    *keyTable
	firstRows *rowStore
	functions []*aggregateFunction
	at        int
}

// aggregateFunction is one function's state in every group.
type aggregateFunction struct {
	create       func() builtin.Accumulator
	accumulators *list[builtin.Accumulator]
	result       *value.Value

	// With DISTINCT or ORDER BY, accumulators read their arguments from cells.
	args  []builtin.Expr
	cells []*value.Value
	// distinct encodes the cells, and seen holds those keys, each followed by its group.
	distinct *keyBuilder
	seen     *keyTable
	// ordered holds back the cells, and group, until the input ends.
	ordered *sortBuffer
	group   value.Value
}

func (c *compiler) aggregate(node *plan.Aggregate) (operator, registers) {
	input, regs := c.operator(node.Input)
	a := &aggregate{input: input, firstRows: c.newRowStore(regs)}
	if node.Keys != nil {
		a.key, a.groups = c.keyOf(node.Keys), c.newKeyTable()
	}
	for _, call := range node.Aggregates {
		f := c.aggregateFunction(call)
		a.functions, regs = append(a.functions, f), regs.plus(registers{cells: []*value.Value{f.result}})
	}
	return a, regs
}

func (c *compiler) aggregateFunction(call *plan.AggregateCall) *aggregateFunction {
	f := &aggregateFunction{accumulators: newList[builtin.Accumulator](c), result: c.cell(call.Result)}
	args := c.exprs(call.Args)
	if call.Distinct || len(call.OrderBy) > 0 {
		f.args, args = args, nil
		for range f.args {
			cell := new(value.Value)
			f.cells, args = append(f.cells, cell), append(args, readCell(cell))
		}
	}
	if call.Distinct {
		f.distinct, f.seen = &keyBuilder{exprs: args, encoders: encodersFor(call.Args)}, c.newKeyTable()
	}
	if len(call.OrderBy) > 0 {
		buffer := c.newSortBuffer(call.OrderBy, registers{cells: append([]*value.Value{&f.group}, f.cells...)})
		f.ordered = &buffer
	}
	f.create = call.Function.Build(&c.rt.Env, args)
	return f
}

func (a *aggregate) open() {
	a.at = 0
	a.firstRows.reset()
	if a.key != nil {
		a.groups.reset()
	}
	for _, f := range a.functions {
		f.reset()
	}
	for a.input.open(); a.input.next(); {
		group, isNew := 0, a.firstRows.count == 0
		if a.key != nil {
			key, _ := a.key.build()
			group, isNew = a.groups.add(key)
		}
		if isNew {
			a.startGroup()
		}
		for _, f := range a.functions {
			f.add(group)
		}
	}
	if a.key == nil && a.firstRows.count == 0 {
		a.firstRows.setNull()
		a.startGroup()
	}
	for _, f := range a.functions {
		f.finish()
	}
}

func (a *aggregate) startGroup() {
	a.firstRows.save()
	for _, f := range a.functions {
		f.startGroup()
	}
}

func (a *aggregate) next() bool {
	if a.at == a.firstRows.count {
		return false
	}
	a.firstRows.restore(a.at)
	for _, f := range a.functions {
		*f.result = f.accumulators.items[a.at].Result()
	}
	a.at++
	return true
}

func (f *aggregateFunction) reset() {
	f.accumulators.reset()
	if f.seen != nil {
		f.seen.reset()
	}
	if f.ordered != nil {
		f.ordered.store.reset()
	}
}

// startGroup reuses an accumulator from an earlier run if there is one.
func (f *aggregateFunction) startGroup() {
	items := f.accumulators.items
	if n := len(items); n < cap(items) && items[:n+1][n] != nil {
		f.accumulators.items = items[:n+1]
		f.accumulators.items[n].Reset()
		return
	}
	f.accumulators.add(f.create())
}

func (f *aggregateFunction) add(group int) {
	fill(f.cells, f.args)
	if f.distinct != nil {
		f.distinct.build()
		f.distinct.key = binary.LittleEndian.AppendUint32(f.distinct.key, uint32(group))
		if _, added := f.seen.add(f.distinct.key); !added {
			return
		}
	}
	if f.ordered != nil {
		f.group = value.Int(int64(group))
		f.ordered.add()
		return
	}
	f.accumulators.items[group].Add()
}

func (f *aggregateFunction) finish() {
	if f.ordered == nil {
		return
	}
	f.ordered.sort()
	for _, i := range f.ordered.order.items {
		f.ordered.store.restore(int(i))
		f.accumulators.items[f.group.Int()].Add()
	}
}
