package plan

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// grouping collects one SELECT's grouping keys and aggregates.
//
// A group keeps its first row, so the select list is evaluated over the FROM
// clause's own columns, with no rewriting. MySQL allows any expression there;
// T-SQL only those that are the same for the whole group.
type grouping struct {
	keys       []*Expr
	aggregates []*AggregateCall
	windows    []*Window
	// The columns of the FROM clause have serials in [firstColumn, endColumn).
	firstColumn, endColumn int
}

func (g *grouping) hasKey(e *Expr) bool {
	return slices.ContainsFunc(g.keys, func(key *Expr) bool { return equal(key, e) })
}

func (g *grouping) isInput(c *Column) bool {
	return c.serial >= g.firstColumn && c.serial < g.endColumn
}

func (g *grouping) usesAggregate(e *Expr) (uses bool) {
	e.eachColumn(func(c *Column) {
		uses = uses || slices.ContainsFunc(g.aggregates, func(a *AggregateCall) bool { return a.Result == c })
	})
	return uses
}

// bindGroupBy binds the keys. It returns the select items that must be computed
// before grouping, because a key names them and they would not come out the same twice.
func (b *binder) bindGroupBy(exprs []ast.Expr, g *grouping, outputs []output, input *scope) *Project {
	before := &Project{}
	if b.mysql() {
		input = input.with(func(s *scope) { s.aliases = outputs })
	}
	for _, e := range exprs {
		var key *Expr
		if _, isLiteral := e.(*ast.Literal); isLiteral && b.mysql() {
			if position := outputPosition(e, outputs, "GROUP BY"); position >= 0 {
				key = outputs[position].expr
			}
		}
		if key == nil {
			key = b.bindExpr(e, input)
		}
		if g.usesAggregate(key) || g.usesWindow(key) {
			sqlerr.MisplacedAggregate.Raise("cannot group by %s, which is computed after grouping", key)
		}
		if i := slices.IndexFunc(outputs, func(out output) bool { return out.expr == key }); i >= 0 && key.volatile {
			b.precompute(before, &outputs[i])
			key = outputs[i].expr
		}
		g.keys = append(g.keys, key)
	}
	return before
}

func (b *binder) bindAggregate(e *ast.Call, s *scope) *Expr {
	g := s.grouping
	if g == nil {
		sqlerr.MisplacedAggregate.Raise("%s() is an aggregate, so it belongs in a select list, HAVING or ORDER BY, outside other aggregates", e.Name)
	}
	perRow := s.with(func(s *scope) { s.grouping, s.aliasesFirst, s.windowsAllowed = nil, false, false })
	call := &AggregateCall{Distinct: e.Distinct}
	used := b.outerColumns(func() {
		call.Args = positionsFor(e.Name, b.bindExprs(e.Args, perRow))
		call.OrderBy = b.bindOrder(e.OrderBy, nil, perRow)
	})
	if slices.ContainsFunc(call.Args, g.usesAggregate) || slices.ContainsFunc(call.Args, g.usesWindow) {
		sqlerr.MisplacedAggregate.Raise("the argument of %s() is an aggregate itself", e.Name)
	}
	if used != nil && !slices.ContainsFunc(used, func(c *Column) bool { return c.serial >= g.firstColumn }) {
		sqlerr.Unsupported.Raise("%s() over only the columns of an enclosing query is not supported; compute it in that query", e.Name)
	}
	call.Function = sqlerr.Must(b.rules.Aggregate(e.Name, argsOf(call.Args)))
	for _, earlier := range g.aggregates {
		if earlier.Function.Name == call.Function.Name && earlier.Distinct == call.Distinct &&
			earlier.OrderBy == nil && call.OrderBy == nil && slices.EqualFunc(earlier.Args, call.Args, equal) {
			return columnExpr(earlier.Result)
		}
	}
	counts := e.Name == "count" || e.Name == "count_big"
	call.Result = b.newColumn(call.String(), call.Function.Result, !counts)
	call.extreme = map[string]int{"min": -1, "max": +1}[e.Name]
	g.aggregates = append(g.aggregates, call)
	return columnExpr(call.Result)
}

func (g *grouping) checkGrouped(exprs []*Expr) {
	check := func(c *Column) {
		if g.isInput(c) && !g.hasKey(columnExpr(c)) {
			sqlerr.NotGrouped.Raise("column '%s' must be in GROUP BY or inside an aggregate", c)
		}
	}
	for _, e := range exprs {
		switch {
		case g.hasKey(e):
			continue
		case e.Op == OpColumn:
			check(e.Column)
		case e.Subquery != nil:
			for _, c := range e.Subquery.Outer {
				check(c)
			}
		}
		g.checkGrouped(e.Args)
	}
}

func (g *grouping) plan(from *joinGroup, before *Project, later []*Expr) candidate {
	const rowsPerGroup = 10
	usesInput := false
	for _, e := range later {
		e.eachColumn(func(c *Column) {
			if g.isInput(c) && g.keys == nil {
				// With no rows to aggregate, there is no first row either.
				c.Nullable, usesInput = true, true
			}
		})
	}
	planned, ok := candidate{}, false
	if g.keys == nil && len(g.aggregates) == 1 && !usesInput {
		planned, ok = firstInOrder(from, g.aggregates[0])
	}
	if !ok {
		planned = from.optimize(goal{})
	}
	planned.node = &Aggregate{Input: before.over(planned.node), Keys: g.keys, Aggregates: g.aggregates}
	planned.rows = max(1, planned.rows/rowsPerGroup)
	if g.keys == nil {
		planned.rows = 1
	}
	return planned
}

// firstInOrder plans the input of a lone MIN or MAX as one row from an index.
func firstInOrder(from *joinGroup, call *AggregateCall) (candidate, bool) {
	if call.extreme == 0 || call.Args[0].Op != OpColumn {
		return candidate{}, false
	}
	arg, narrowed := call.Args[0], *from
	if arg.Nullable() {
		narrowed.conditions = append(slices.Clone(from.conditions), not(isNull(arg)))
	}
	planned := narrowed.optimize(goal{order: []SortKey{{Expr: arg, Descending: call.extreme > 0}}, rows: 1})
	planned.node = &Limit{Input: planned.node, Count: constant(value.BigIntType, value.Int(1))}
	return planned, planned.ordered
}
