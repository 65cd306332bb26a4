package plan

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// boundQuery is a query with its output columns.
type boundQuery struct {
	outputs []output
	// plain is set while the query only joins, filters and computes, and so could
	// still merge into the query around it. Otherwise planned is.
	plain   *joinGroup
	planned candidate
}

func (q *boundQuery) plan() candidate {
	if q.plain != nil {
		q.planned, q.plain = q.plain.optimize(goal{}), nil
	}
	return q.planned
}

func (q *boundQuery) node() Node { return q.plan().node }

// above puts an operator on top of the query.
func (q *boundQuery) above(wrap func(input Node) Node) { q.planned.node = wrap(q.node()) }

func (b *binder) bindQuery(query *ast.Query, parent *scope) *boundQuery {
	b.blocks++
	b.depth++
	defer func() { b.depth-- }()
	if b.depth > maxQueryDepth || b.blocks > maxQueryBlocks {
		sqlerr.TooComplex.Raise("with its views and common tables expanded, the statement nests over %d queries deep or has over %d",
			maxQueryDepth, maxQueryBlocks)
	}
	s := withCommonTables(query.With, parent)
	if body, ok := query.Body.(*ast.Select); ok {
		return b.bindSelect(body, query.OrderBy, query.Limit, s)
	}
	q := b.bindBody(query.Body, s)
	var keys []SortKey
	if query.OrderBy != nil {
		keys = b.bindOrder(query.OrderBy, q.outputs, &scope{parent: s, aliases: q.outputs})
		q.above(func(input Node) Node { return &Sort{Input: input, Keys: keys} })
	}
	b.applyLimit(q, b.bindLimit(query.Limit, s), query.Limit, keys)
	return q
}

func (b *binder) bindBody(body ast.QueryBody, s *scope) *boundQuery {
	switch body := body.(type) {
	case *ast.Query:
		return b.bindQuery(body, s)
	case *ast.SetOperation:
		return b.bindSetOperation(body, s)
	case *ast.Values:
		return b.bindValues(body, s)
	}
	return b.bindQuery(&ast.Query{Body: body}, s)
}

func (b *binder) bindValues(values *ast.Values, parent *scope) *boundQuery {
	s := &scope{parent: parent}
	node := &Values{}
	for _, row := range values.Rows {
		checkListLength("a row of VALUES", len(row))
		if len(row) != len(values.Rows[0]) {
			sqlerr.ValueCountMismatch.Raise("every row of VALUES must have %d values, like the first", len(values.Rows[0]))
		}
		node.Rows = append(node.Rows, b.bindExprs(row, s))
	}
	q := &boundQuery{planned: candidate{node: node, rows: float64(len(node.Rows))}}
	node.Columns = b.unify(node.Rows, func(i int) string { return "column_" + strconv.Itoa(i) })
	q.outputs = outputsOf(node.Columns)
	return q
}

// unify converts, in place, each column of rows to one type, and returns columns
// to hold them.
func (b *binder) unify(rows [][]*Expr, name func(column int) string) []*Column {
	columns := make([]*Column, len(rows[0]))
	args := make([]builtin.Arg, len(rows))
	for i := range columns {
		nullable := false
		for r, row := range rows {
			args[r], nullable = row[i].arg(), nullable || row[i].Nullable()
		}
		columns[i] = b.newColumn(name(i), sqlerr.Must(b.rules.Unify(args)), nullable)
		for _, row := range rows {
			row[i] = b.convert(row[i], columns[i].Type)
		}
	}
	return columns
}

func outputsOf(columns []*Column) []output {
	outputs := make([]output, len(columns))
	for i, c := range columns {
		outputs[i] = output{c.Name, columnExpr(c)}
	}
	return outputs
}

// operands returns the inputs of a chain of like unions, or of any other operation.
func operands(op *ast.SetOperation) []ast.QueryBody {
	if left, ok := op.Left.(*ast.SetOperation); ok && op.Op == ast.Union && left.Op == ast.Union && left.All == op.All {
		return append(operands(left), op.Right)
	}
	return []ast.QueryBody{op.Left, op.Right}
}

func (b *binder) bindSetOperation(op *ast.SetOperation, s *scope) *boundQuery {
	var (
		branches []Branch
		rows     [][]*Expr
		first    []output
		total    candidate
	)
	for _, operand := range operands(op) {
		side := b.bindBody(operand, s)
		if first == nil {
			first = side.outputs
		}
		checkWidth(op.Op, len(first), len(side.outputs))
		planned, exprs := side.plan(), exprsOf(side.outputs)
		branches, rows = append(branches, Branch{planned.node, exprs}), append(rows, exprs)
		total.rows, total.cost = total.rows+planned.rows, total.cost+planned.cost
	}
	columns := b.unify(rows, func(i int) string { return first[i].name })
	q := &boundQuery{outputs: outputsOf(columns), planned: total}
	switch {
	case op.Op != ast.Union:
		q.planned.node = &Match{Op: op.Op, All: op.All, Left: branches[0], Right: branches[1], Columns: columns}
	case op.All:
		q.planned.node = &Append{Branches: branches, Columns: columns}
	default:
		q.planned.node = &Distinct{Input: &Append{Branches: branches, Columns: columns}, Keys: exprsOf(q.outputs)}
	}
	return q
}

func checkWidth(op ast.SetOp, left, right int) {
	if left != right {
		sqlerr.ColumnCountMismatch.Raise("the sides of %s have %d and %d columns; they must have the same number", op, left, right)
	}
}

// bindOrder binds ORDER BY, where a position or a bare name means a select item.
func (b *binder) bindOrder(order []ast.Order, outputs []output, s *scope) []SortKey {
	if order == nil {
		return nil
	}
	keys := make([]SortKey, len(order))
	for i, item := range order {
		keys[i].Descending = item.Descending
		if position := outputPosition(item.Expr, outputs, "ORDER BY"); position >= 0 {
			keys[i].Expr = outputs[position].expr
		} else {
			keys[i].Expr = b.bindExpr(item.Expr, s)
		}
		if b.mysql() {
			keys[i].Expr = asPosition(keys[i].Expr)
		}
	}
	return keys
}

// outputPosition returns the select item that e stands for, or -1.
func outputPosition(e ast.Expr, outputs []output, clause string) int {
	switch e := e.(type) {
	case *ast.ColumnRef:
		if e.Table.Object == "" {
			return findOutput(outputs, e.Column)
		}
	case *ast.Literal:
		if n := e.Value.Int(); e.Type.IsInteger() && e.Type.Kind != value.KindBool {
			if n < 1 || n > int64(len(outputs)) {
				sqlerr.UnknownColumn.Raise("%s %d is not a position in the select list, which has %d columns", clause, n, len(outputs))
			}
			return int(n - 1)
		}
	}
	return -1
}

// bindLimit returns a Limit without its input, or nil.
func (b *binder) bindLimit(limit *ast.Limit, parent *scope) *Limit {
	if limit == nil {
		return nil
	}
	bind := func(e ast.Expr, t value.Type) *Expr {
		if e == nil {
			return nil
		}
		bound := b.bindExpr(e, &scope{parent: parent})
		// MySQL users write the greatest unsigned number for "no limit".
		if bound.Op == OpConstant && bound.Type.Class() == value.ClassUint && bound.Value.Int() < 0 {
			bound = constant(value.BigIntType, value.Int(math.MaxInt64))
		}
		return b.convertFor(bound, t, builtin.ToVariable, "the row limit")
	}
	countType := value.BigIntType
	if limit.Percent {
		countType = value.DoubleType
	}
	return &Limit{Count: bind(limit.Count, countType), Offset: bind(limit.Offset, value.BigIntType), Percent: limit.Percent}
}

// wanted estimates how many rows the limit takes from its input; 0 means all.
func (l *Limit) wanted() float64 {
	const guess = 20
	if l == nil || l.Count == nil || l.Percent {
		return 0
	}
	rows := 0.0
	for _, e := range []*Expr{l.Count, l.Offset} {
		if e != nil && e.Op == OpConstant {
			rows += float64(e.Value.Int())
		} else if e != nil {
			rows += guess
		}
	}
	return max(rows, 1)
}

func (b *binder) applyLimit(q *boundQuery, limit *Limit, written *ast.Limit, keys []SortKey) {
	if limit == nil {
		return
	}
	if written.WithTies {
		if keys == nil {
			sqlerr.Syntax.Raise("WITH TIES needs an ORDER BY to tell which rows tie")
		}
		for _, key := range keys {
			limit.Ties = append(limit.Ties, key.Expr)
		}
	}
	limit.Input = q.node()
	q.planned.node = limit
	if wanted := limit.wanted(); wanted > 0 {
		q.planned.rows = min(q.planned.rows, wanted)
	}
}

// renamed gives outputs the names in a derived table's column list, if it has one,
// and checks that each can be told apart.
func renamed(outputs []output, names []string, table string) []output {
	outputs = slices.Clone(outputs)
	if names != nil && len(names) != len(outputs) {
		sqlerr.ColumnCountMismatch.Raise("'%s' names %d columns, and its query has %d", table, len(names), len(outputs))
	}
	for i := range outputs {
		if names != nil {
			outputs[i].name = names[i]
		}
		name := outputs[i].name
		if name == "" {
			sqlerr.UnknownColumn.Raise("column %d of '%s' has no name; give it an alias", i+1, table)
		}
		if slices.ContainsFunc(outputs[:i], func(o output) bool { return strings.EqualFold(o.name, name) }) {
			sqlerr.DuplicateColumn.Raise("'%s' has two columns called '%s'; give one another alias", table, name)
		}
	}
	return outputs
}
