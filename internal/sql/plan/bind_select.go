package plan

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// bindSelect binds one SELECT with the ORDER BY and limit that apply to it, and
// stacks its operators: join, group, HAVING, windows, DISTINCT, sort, limit.
func (b *binder) bindSelect(sel *ast.Select, order []ast.Order, writtenLimit *ast.Limit, parent *scope) *boundQuery {
	checkListLength("GROUP BY or ORDER BY", max(len(sel.GroupBy), len(order)))
	g := &grouping{firstColumn: b.columnCount}
	from, input := b.bindFromWhere(sel.From, sel.Where, fromContext{parent: parent, locking: sel.Locking})
	g.endColumn = b.columnCount

	selected := input.with(func(s *scope) { s.grouping, s.windowsAllowed = g, true })
	outputs := b.bindItems(sel.Items, selected)
	beforeGrouping := b.bindGroupBy(sel.GroupBy, g, outputs, input)
	var afterGrouping Project
	if sel.Distinct || order != nil || sel.Having != nil {
		// These clauses would evaluate the select list a second time.
		for i := range outputs {
			if (outputs[i].expr.volatile || sel.Distinct) && !g.usesWindow(outputs[i].expr) {
				b.precompute(&afterGrouping, &outputs[i])
			}
		}
	}
	if b.mysql() {
		selected = selected.with(func(s *scope) { s.aliases = outputs })
	}
	var having []*Expr
	if sel.Having != nil {
		having = conjuncts(b.bindPredicate(sel.Having, selected.with(func(s *scope) { s.aliasesFirst, s.windowsAllowed = true, false })))
		if slices.ContainsFunc(having, g.usesWindow) {
			sqlerr.MisplacedWindow.Raise("HAVING comes before window functions, so it cannot use their results")
		}
	}
	keys := b.bindOrder(order, outputs, selected)
	limit := b.bindLimit(writtenLimit, parent)

	grouped := g.keys != nil || g.aggregates != nil || having != nil && !b.mysql()
	later := slices.Concat(exprsOf(outputs), afterGrouping.Exprs, having, sortExprs(keys))
	for _, window := range g.windows {
		later = append(later, window.exprs()...)
	}
	if !b.mysql() {
		if grouped {
			g.checkGrouped(later)
		}
		if sel.Distinct {
			checkOrderIsSelected(keys, slices.Concat(exprsOf(outputs), afterGrouping.Exprs))
		}
	}

	q := &boundQuery{outputs: outputs, plain: from}
	sorted := false
	switch {
	case grouped:
		q.planned, q.plain = g.plan(from, beforeGrouping, later), nil
	case g.windows == nil && (keys != nil || limit != nil):
		wish := goal{order: keys}
		if !sel.Distinct && having == nil {
			wish.rows = limit.wanted()
		}
		q.planned, q.plain = from.optimize(wish), nil
		sorted = q.planned.ordered
	}
	if afterGrouping.Columns != nil {
		q.above(afterGrouping.over)
	}
	if having != nil {
		q.above(func(input Node) Node { return filtered(input, having) })
	}
	for _, window := range g.windows {
		window.Input = q.node()
		q.planned.node = window
	}
	if sel.Distinct {
		q.above(func(input Node) Node { return &Distinct{Input: input, Keys: exprsOf(outputs)} })
	}
	if keys != nil && !sorted {
		q.above(func(input Node) Node { return &Sort{Input: input, Keys: keys} })
	}
	b.applyLimit(q, limit, writtenLimit, keys)
	return q
}

func (b *binder) bindItems(items []ast.SelectItem, s *scope) []output {
	var outputs []output
	for _, item := range items {
		checkListLength("the select list", len(outputs)+1)
		if item.Expr == nil {
			outputs = append(outputs, expandStar(item.Table, s)...)
			continue
		}
		out := output{name: item.Alias, expr: b.bindExpr(item.Expr, s)}
		if ref, ok := item.Expr.(*ast.ColumnRef); ok && out.name == "" {
			out.name = ref.Column
		} else if out.name == "" && b.mysql() {
			out.name = item.Text
		}
		outputs = append(outputs, out)
	}
	checkListLength("the select list", len(outputs))
	return outputs
}

func expandStar(table ast.Name, s *scope) []output {
	var outputs []output
	for _, c := range s.columns {
		if c.in(table) {
			outputs = append(outputs, output{c.name, c.expr})
		}
	}
	switch {
	case outputs != nil:
	case table.Object == "":
		sqlerr.Syntax.Raise("* needs a table to take columns from")
	default:
		sqlerr.UnknownQualifier.Raise("'%s' in '%s.*' is not a table or alias that is in scope here", table, table)
	}
	return outputs
}

// precompute has p evaluate a select item once for each row.
func (b *binder) precompute(p *Project, out *output) {
	if out.expr.simple() {
		return
	}
	stored := columnExpr(b.columnFor(out.expr.String(), out.expr))
	stored.strength = out.expr.strength
	p.Columns, p.Exprs = append(p.Columns, stored.Column), append(p.Exprs, out.expr)
	out.expr = stored
}

// over returns the projection on top of input, or input if it computes nothing.
func (p *Project) over(input Node) Node {
	if p.Columns == nil {
		return input
	}
	p.Input = input
	return p
}

func sortExprs(keys []SortKey) []*Expr {
	exprs := make([]*Expr, len(keys))
	for i, key := range keys {
		exprs[i] = key.Expr
	}
	return exprs
}

func checkOrderIsSelected(keys []SortKey, selected []*Expr) {
	for _, key := range keys {
		if !slices.ContainsFunc(selected, func(e *Expr) bool { return equal(e, key.Expr) }) {
			sqlerr.OrderNotSelected.Raise("with SELECT DISTINCT, ORDER BY %s must also be in the select list", key.Expr)
		}
	}
}
