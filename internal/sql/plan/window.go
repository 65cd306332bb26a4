package plan

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Window sorts its input by PartitionBy and OrderBy, and computes functions over each
// partition.
type Window struct {
	Input       Node
	PartitionBy []*Expr
	OrderBy     []SortKey
	Calls       []*WindowCall
}

// WindowCall is one window function.
type WindowCall struct {
	// Name is the function's. Aggregate is set if it is an aggregate.
	Name      string
	Aggregate *builtin.Aggregator
	// Args of LAG and LEAD are always three.
	Args   []*Expr
	Frame  ast.Frame
	Result *Column
}

// untilLastPeer is the frame of a window that gives none.
var untilLastPeer = ast.Frame{Start: ast.FrameBound{Unbounded: true, Offset: -1}}

func (b *binder) bindWindowCall(e *ast.Call, s *scope) *Expr {
	switch {
	case !s.windowsAllowed:
		sqlerr.MisplacedWindow.Raise("%s() OVER belongs in a select list or ORDER BY, outside aggregates and other window functions", e.Name)
	case e.Distinct || e.OrderBy != nil:
		sqlerr.Unsupported.Raise("DISTINCT and ORDER BY inside %s() OVER are not supported", e.Name)
	}
	g, inner := s.grouping, s.with(func(s *scope) { s.windowsAllowed, s.aliases = false, nil })
	window := &Window{PartitionBy: b.bindExprs(e.Over.PartitionBy, inner)}
	for _, item := range e.Over.OrderBy {
		window.OrderBy = append(window.OrderBy, SortKey{asPosition(b.bindExpr(item.Expr, inner)), item.Descending})
	}
	call := &WindowCall{Name: e.Name, Args: b.bindExprs(e.Args, inner), Frame: untilLastPeer}
	if frame := e.Over.Frame; frame != nil {
		offsets := func(bound ast.FrameBound) bool { return !bound.Unbounded && bound.Offset != 0 }
		if call.Frame = *frame; !frame.Rows && (offsets(frame.Start) || offsets(frame.End)) {
			sqlerr.Unsupported.Raise("RANGE with a distance is not supported; use ROWS")
		}
	}
	call.Result = b.newColumn(e.Name+"() OVER", b.typeWindowCall(call), true)

	i := slices.IndexFunc(g.windows, func(w *Window) bool {
		return slices.EqualFunc(w.PartitionBy, window.PartitionBy, equal) &&
			slices.EqualFunc(w.OrderBy, window.OrderBy, func(x, y SortKey) bool { return x.Descending == y.Descending && equal(x.Expr, y.Expr) })
	})
	if i < 0 {
		i, g.windows = len(g.windows), append(g.windows, window)
	}
	g.windows[i].Calls = append(g.windows[i].Calls, call)
	return columnExpr(call.Result)
}

// typeWindowCall converts the call's arguments, and returns its type.
func (b *binder) typeWindowCall(call *WindowCall) value.Type {
	takes := func(least, most int) {
		if n := len(call.Args); n < least || n > most {
			sqlerr.ArgumentCount.Raise("%s() OVER cannot take %d arguments", call.Name, n)
		}
	}
	count := func(i int) {
		call.Args[i] = b.convertFor(call.Args[i], value.BigIntType, builtin.ToVariable, call.Name)
	}
	switch call.Name {
	case "row_number", "rank", "dense_rank":
		takes(0, 0)
		return value.BigIntType
	case "percent_rank", "cume_dist":
		takes(0, 0)
		return value.DoubleType
	case "ntile":
		takes(1, 1)
		count(0)
		return value.BigIntType
	case "first_value", "last_value":
		takes(1, 1)
		return call.Args[0].Type
	case "nth_value":
		takes(2, 2)
		count(1)
		return call.Args[0].Type
	case "lag", "lead":
		takes(1, 3)
		defaults := []*Expr{nil, constant(value.BigIntType, value.Int(1)), constant(value.NullType, value.Null)}
		call.Args = append(call.Args, defaults[len(call.Args):]...)
		count(1)
		t := sqlerr.Must(b.rules.Unify([]builtin.Arg{call.Args[0].arg(), call.Args[2].arg()}))
		call.Args[0], call.Args[2] = b.convert(call.Args[0], t), b.convert(call.Args[2], t)
		return t
	}
	if !builtin.IsAggregate(call.Name) {
		sqlerr.UnknownFunction.Raise("there is no window function %s", call.Name)
	}
	call.Aggregate = sqlerr.Must(b.rules.Aggregate(call.Name, argsOf(call.Args)))
	return call.Aggregate.Result
}

// exprs returns all that the window evaluates.
func (n *Window) exprs() []*Expr {
	exprs := slices.Concat(n.PartitionBy, sortExprs(n.OrderBy))
	for _, call := range n.Calls {
		exprs = append(exprs, call.Args...)
	}
	return exprs
}

func (g *grouping) usesWindow(e *Expr) (uses bool) {
	e.eachColumn(func(c *Column) {
		for _, w := range g.windows {
			uses = uses || slices.ContainsFunc(w.Calls, func(call *WindowCall) bool { return call.Result == c })
		}
	})
	return uses
}

func (n *Window) describe() description {
	return describe("window", "partition by "+list(n.PartitionBy, ", ")+"; order by "+list(n.OrderBy, ", "), n.exprs(), n.Input)
}
