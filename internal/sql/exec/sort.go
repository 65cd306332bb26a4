package exec

import (
	"cmp"
	"math"
	"slices"

	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/value"
)

// sortBuffer collects rows and puts them in order. Each row's keys are stored as
// its first values.
type sortBuffer struct {
	rt     *Runtime
	keys   []builtin.Expr
	orders []func(a, b value.Value) int
	store  *rowStore
	order  *list[int32]
}

func (c *compiler) newSortBuffer(keys []plan.SortKey, regs registers) sortBuffer {
	b := sortBuffer{rt: c.rt, order: newList[int32](c)}
	var keyCells registers
	for _, key := range keys {
		b.keys, b.orders = append(b.keys, c.expr(key.Expr)), append(b.orders, keyOrder(key))
		keyCells.cells = append(keyCells.cells, new(value.Value))
	}
	b.store = c.newRowStore(keyCells.plus(regs))
	return b
}

func keyOrder(key plan.SortKey) func(a, b value.Value) int {
	order, sign := value.Comparer(key.Expr.Type), 1
	if key.Descending {
		sign = -1
	}
	return func(a, b value.Value) int {
		switch {
		case a.IsNull() && b.IsNull():
			return 0
		case a.IsNull():
			return -sign
		case b.IsNull():
			return sign
		}
		return sign * order(a, b)
	}
}

func (b *sortBuffer) add() {
	fill(b.store.cells, b.keys)
	b.store.save()
}

func (b *sortBuffer) sort() {
	b.order.reset()
	for i := range b.store.count {
		b.order.add(int32(i))
	}
	values, width := b.store.values, len(b.store.cells)
	slices.SortFunc(b.order.items, func(x, y int32) int {
		b.rt.CheckInterrupt()
		for k, order := range b.orders {
			if result := order(values[int(x)*width+k], values[int(y)*width+k]); result != 0 {
				return result
			}
		}
		return cmp.Compare(x, y)
	})
}

type sorter struct {
	sortBuffer
	input operator
	// keep is the most rows that will be read. The rest are dropped along the way.
	keep  int
	spare *rowStore
	at    int
}

func (c *compiler) sort(node *plan.Sort) (operator, registers) {
	input, regs := c.operator(node.Input)
	s := &sorter{sortBuffer: c.newSortBuffer(node.Keys, regs), input: input, keep: math.MaxInt32}
	s.spare = c.newRowStore(s.store.registers)
	return s, regs
}

func (s *sorter) open() {
	const slack = 512
	s.store.reset()
	for s.input.open(); s.input.next(); {
		if s.add(); s.store.count > 2*s.keep+slack {
			s.dropSurplus()
		}
	}
	s.sort()
	s.at = 0
}

func (s *sorter) dropSurplus() {
	s.sort()
	for _, i := range s.order.items[:s.keep] {
		s.spare.copyFrom(s.store, int(i))
	}
	s.store.reset()
	s.store, s.spare = s.spare, s.store
}

func (s *sorter) next() bool {
	if s.at == s.store.count {
		return false
	}
	s.store.restore(int(s.order.items[s.at]))
	s.at++
	return true
}
