package exec

import (
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// window stores each row with its keys and the functions' arguments, sorts them, and
// computes a row's results as it yields the row. Positions below are in sorted order.
type window struct {
	sortBuffer
	input         operator
	partitionKeys int
	args          []builtin.Expr
	argCells      []*value.Value
	functions     []*windowFunction

	// at is the current row, within its peers, within its partition.
	at               int
	partition, peers span
	// groups counts the sets of peers so far in the partition.
	groups int
}

// span is the positions in [start, end).
type span struct{ start, end int }

func (s span) size() int { return s.end - s.start }

type windowFunction struct {
	*plan.WindowCall
	result *value.Value
	// firstArg is where its arguments are among a stored row's values.
	firstArg int
	compute  func(*window, *windowFunction) value.Value

	// An aggregate reads its arguments from cells, and has added the rows in summed.
	cells       []*value.Value
	accumulator builtin.Accumulator
	summed      span
}

func (c *compiler) window(node *plan.Window) (operator, registers) {
	input, regs := c.operator(node.Input)
	var keys []plan.SortKey
	for _, e := range node.PartitionBy {
		keys = append(keys, plan.SortKey{Expr: e})
	}
	keys = append(keys, node.OrderBy...)
	w := &window{input: input, partitionKeys: len(node.PartitionBy)}
	var results registers
	for _, call := range node.Calls {
		f := &windowFunction{WindowCall: call, result: c.cell(call.Result), firstArg: len(keys) + len(w.args), compute: windowFunctions[call.Name]}
		var readers []builtin.Expr
		for _, arg := range call.Args {
			cell := new(value.Value)
			w.args, w.argCells = append(w.args, c.expr(arg)), append(w.argCells, cell)
			f.cells, readers = append(f.cells, cell), append(readers, readCell(cell))
		}
		if call.Aggregate != nil {
			f.compute, f.accumulator = (*window).aggregate, call.Aggregate.Build(&c.rt.Env, readers)()
		}
		w.functions, results.cells = append(w.functions, f), append(results.cells, f.result)
	}
	w.sortBuffer = c.newSortBuffer(keys, registers{cells: w.argCells}.plus(regs))
	return w, regs.plus(results)
}

func (w *window) open() {
	w.store.reset()
	for w.input.open(); w.input.next(); {
		fill(w.argCells, w.args)
		w.add()
	}
	w.sort()
	w.at, w.partition, w.peers = -1, span{}, span{}
}

func (w *window) valuesAt(position int) []value.Value {
	return w.store.valuesAt(int(w.order.items[position]))
}

// run returns the rows from the current one that agree with it in the first keys.
func (w *window) run(keys int) span {
	current := w.valuesAt(w.at)
	for end := w.at + 1; end < w.store.count; end++ {
		for k, order := range w.orders[:keys] {
			if order(current[k], w.valuesAt(end)[k]) != 0 {
				return span{w.at, end}
			}
		}
	}
	return span{w.at, w.store.count}
}

func (w *window) next() bool {
	if w.at++; w.at == w.store.count {
		return false
	}
	if w.at == w.partition.end {
		w.partition, w.groups = w.run(w.partitionKeys), 0
	}
	if w.at == w.peers.end {
		w.peers, w.groups = w.run(len(w.orders)), w.groups+1
	}
	for _, f := range w.functions {
		*f.result = f.compute(w, f)
	}
	w.store.restore(int(w.order.items[w.at]))
	return true
}

func (w *window) arg(f *windowFunction, position, i int) value.Value {
	return w.valuesAt(position)[f.firstArg+i]
}

// count returns an argument that must be at least least, capped to spare overflow.
func (w *window) count(f *windowFunction, i int, least int64) int {
	n := w.arg(f, w.at, i)
	if n.IsNull() || n.Int() < least {
		sqlerr.BadLimit.Raise("%s needs a number that is %d or more, not %s", f.Name, least, value.Format(value.BigIntType, n))
	}
	return int(min(n.Int(), int64(w.store.count)+1))
}

func (w *window) frame(f *windowFunction) span {
	edge := func(bound ast.FrameBound, ofRow, ofPeers int) int {
		switch rows := int64(w.store.count); {
		case bound.Unbounded && bound.Offset < 0:
			return w.partition.start
		case bound.Unbounded:
			return w.partition.end
		case f.Frame.Rows:
			return min(max(ofRow+int(min(max(bound.Offset, -rows), rows)), w.partition.start), w.partition.end)
		}
		return ofPeers
	}
	start := edge(f.Frame.Start, w.at, w.peers.start)
	return span{start, max(start, edge(f.Frame.End, w.at+1, w.peers.end))}
}

// within returns the first argument at a position, or NULL if that is outside rows.
func (w *window) within(rows span, f *windowFunction, position int) value.Value {
	if position < rows.start || position >= rows.end {
		return value.Null
	}
	return w.arg(f, position, 0)
}

func (w *window) shifted(f *windowFunction, direction int) value.Value {
	position := w.at + direction*w.count(f, 1, 0)
	if position < w.partition.start || position >= w.partition.end {
		return w.arg(f, w.at, 2)
	}
	return w.arg(f, position, 0)
}

// aggregate adds only the new rows while the frame's start stays, and else starts over.
func (w *window) aggregate(f *windowFunction) value.Value {
	frame := w.frame(f)
	if frame.start != f.summed.start || w.at == w.partition.start {
		f.accumulator.Reset()
		f.summed = span{frame.start, frame.start}
	}
	for ; f.summed.end < frame.end; f.summed.end++ {
		w.rt.CheckInterrupt()
		for i, cell := range f.cells {
			*cell = w.arg(f, f.summed.end, i)
		}
		f.accumulator.Add()
	}
	return f.accumulator.Result()
}

// tile deals a partition's rows into tiles whose sizes differ by one at most, larger first.
func (w *window) tile(f *windowFunction) value.Value {
	tiles, row := min(w.count(f, 0, 1), w.partition.size()), w.at-w.partition.start
	size, larger := w.partition.size()/tiles, w.partition.size()%tiles
	if row < larger*(size+1) {
		return value.Int(int64(row/(size+1) + 1))
	}
	return value.Int(int64((row-larger)/size + 1))
}

var windowFunctions = map[string]func(*window, *windowFunction) value.Value{
	"row_number": func(w *window, _ *windowFunction) value.Value { return value.Int(int64(w.at - w.partition.start + 1)) },
	"rank": func(w *window, _ *windowFunction) value.Value {
		return value.Int(int64(w.peers.start - w.partition.start + 1))
	},
	"dense_rank": func(w *window, _ *windowFunction) value.Value { return value.Int(int64(w.groups)) },
	"percent_rank": func(w *window, _ *windowFunction) value.Value {
		return value.Float(float64(w.peers.start-w.partition.start) / float64(max(w.partition.size()-1, 1)))
	},
	"cume_dist": func(w *window, _ *windowFunction) value.Value {
		return value.Float(float64(w.peers.end-w.partition.start) / float64(w.partition.size()))
	},
	"ntile":       (*window).tile,
	"lag":         func(w *window, f *windowFunction) value.Value { return w.shifted(f, -1) },
	"lead":        func(w *window, f *windowFunction) value.Value { return w.shifted(f, +1) },
	"first_value": func(w *window, f *windowFunction) value.Value { return w.within(w.frame(f), f, w.frame(f).start) },
	"last_value":  func(w *window, f *windowFunction) value.Value { return w.within(w.frame(f), f, w.frame(f).end-1) },
	"nth_value": func(w *window, f *windowFunction) value.Value {
		return w.within(w.frame(f), f, w.frame(f).start+w.count(f, 1, 1)-1)
	},
}
