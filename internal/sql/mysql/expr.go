package mysql

import (
	"slices"
	"strings"

	tidb "github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/opcode"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

var comparisons = map[opcode.Op]ast.CompareOp{
	opcode.EQ: ast.Equal, opcode.NE: ast.NotEqual, opcode.LT: ast.Less, opcode.LE: ast.LessOrEqual,
	opcode.GT: ast.Greater, opcode.GE: ast.GreaterOrEqual, opcode.NullEQ: ast.NotDistinct,
}

var operators = map[opcode.Op]string{
	opcode.Plus: "+", opcode.Minus: "-", opcode.Mul: "*", opcode.Div: "/", opcode.Mod: "%", opcode.IntDiv: "div",
	opcode.And: "&", opcode.Or: "|", opcode.Xor: "^", opcode.LeftShift: "<<", opcode.RightShift: ">>", opcode.LogicXor: "xor",
}

func negatedIf(not bool, e ast.Expr) ast.Expr {
	if not {
		return &ast.Not{Operand: e}
	}
	return e
}

func call(name string, args ...ast.Expr) *ast.Call { return &ast.Call{Name: name, Args: args} }

func textLiteral(s string) *ast.Literal {
	return &ast.Literal{Type: value.VarCharType(len(s), value.CodePoint), Value: value.Text(s)}
}

func intLiteral(n int64) *ast.Literal {
	return &ast.Literal{Type: value.BigIntType, Value: value.Int(n)}
}

func (l *lowerer) exprs(nodes []tidb.ExprNode) []ast.Expr {
	exprs := make([]ast.Expr, len(nodes))
	for i, node := range nodes {
		exprs[i] = l.expr(node)
	}
	return exprs
}

// expr lowers an expression, or returns nil if there is none.
func (l *lowerer) expr(node tidb.ExprNode) ast.Expr {
	switch node := node.(type) {
	case nil:
		return nil
	case *literal:
		constant := node.constant
		return &constant
	case *marker:
		parameter := &ast.Parameter{}
		l.markers = append(l.markers, placedMarker{parameter, node.offset})
		return parameter
	case *tidb.ColumnNameExpr:
		return columnRef(node.Name)
	}
	defer l.descend()()
	switch node := node.(type) {
	case *tidb.ParenthesesExpr:
		return l.expr(node.Expr)
	case *tidb.BinaryOperationExpr:
		return l.binary(node)
	case *tidb.UnaryOperationExpr:
		return l.unary(node)
	case *tidb.FuncCallExpr:
		return l.function(node)
	case *tidb.AggregateFuncExpr:
		return l.aggregate(node)
	case *tidb.FuncCastExpr:
		return &ast.Cast{Operand: l.expr(node.Expr), To: castType(node.Tp)}
	case *tidb.CaseExpr:
		e := &ast.Case{Operand: l.expr(node.Value), Else: l.expr(node.ElseClause)}
		for _, when := range node.WhenClauses {
			e.Whens = append(e.Whens, ast.When{Condition: l.expr(when.Expr), Result: l.expr(when.Result)})
		}
		return e
	case *tidb.SubqueryExpr:
		return &ast.Subquery{Query: l.query(node)}
	case *tidb.RowExpr:
		return &ast.Tuple{Items: l.exprs(node.Values)}
	case *tidb.VariableExpr:
		return l.variable(node)
	case *tidb.SetCollationExpr:
		return &ast.Collate{Operand: l.expr(node.Expr), Collation: node.Collate}
	case *tidb.ValuesExpr:
		return &ast.InsertedValue{Column: node.Column.Name.Name.O}
	case *tidb.DefaultExpr:
		refuseIf(node.Name != nil, "DEFAULT(column)")
		return &ast.Default{}
	case *tidb.PositionExpr:
		refuseIf(node.P != nil, "a ? marker in ORDER BY or GROUP BY")
		return intLiteral(int64(node.N))
	case *tidb.TimeUnitExpr:
		return &ast.Keyword{Word: strings.ToLower(node.Unit.String())}
	case *tidb.TrimDirectionExpr:
		return &ast.Keyword{Word: strings.ToLower(node.Direction.String())}
	case *tidb.WindowFuncExpr:
		return l.windowCall(node)
	}
	return l.predicate(node)
}

func (l *lowerer) predicate(node tidb.ExprNode) ast.Expr {
	switch node := node.(type) {
	case *tidb.IsNullExpr:
		return negatedIf(node.Not, &ast.IsNull{Operand: l.expr(node.Expr)})
	case *tidb.IsTruthExpr:
		return negatedIf(node.Not, &ast.IsTruth{Operand: l.expr(node.Expr), Truth: node.True != 0})
	case *tidb.BetweenExpr:
		return negatedIf(node.Not, &ast.Between{Operand: l.expr(node.Expr), Low: l.expr(node.Left), High: l.expr(node.Right)})
	case *tidb.PatternInExpr:
		if node.Sel != nil {
			return negatedIf(node.Not, &ast.Quantified{Operand: l.expr(node.Expr), Query: l.query(node.Sel)})
		}
		return negatedIf(node.Not, &ast.InList{Operand: l.expr(node.Expr), List: l.exprs(node.List)})
	case *tidb.PatternLikeOrIlikeExpr:
		refuseIf(!node.IsLike, "ILIKE")
		like := call("like", l.expr(node.Expr), l.expr(node.Pattern))
		if node.Escape != '\\' {
			like.Args = append(like.Args, textLiteral(strings.TrimRight(string(rune(node.Escape)), "\x00")))
		}
		return negatedIf(node.Not, like)
	case *tidb.PatternRegexpExpr:
		return negatedIf(node.Not, call("regexp", l.expr(node.Expr), l.expr(node.Pattern)))
	case *tidb.ExistsSubqueryExpr:
		return negatedIf(node.Not, &ast.Exists{Query: l.query(node.Sel)})
	case *tidb.CompareSubqueryExpr:
		return &ast.Quantified{Operand: l.expr(node.L), Op: comparisons[node.Op], All: node.All, Query: l.query(node.R)}
	}
	refuseNode("expression", node)
	return nil
}

func columnRef(name *tidb.ColumnName) *ast.ColumnRef {
	return &ast.ColumnRef{Table: ast.Name{Database: name.Schema.O, Object: name.Table.O}, Column: name.Name.O}
}

func (l *lowerer) binary(node *tidb.BinaryOperationExpr) ast.Expr {
	switch node.Op {
	case opcode.LogicAnd:
		return &ast.And{Terms: l.chain(node)}
	case opcode.LogicOr:
		return &ast.Or{Terms: l.chain(node)}
	}
	left, right := l.expr(node.L), l.expr(node.R)
	if op, ok := comparisons[node.Op]; ok {
		return &ast.Compare{Op: op, Left: left, Right: right}
	}
	return call(operators[node.Op], left, right)
}

// chain returns the terms of a run of one operator, without recursing along it.
func (l *lowerer) chain(node *tidb.BinaryOperationExpr) []ast.Expr {
	terms := []tidb.ExprNode{node.R}
	for {
		left, ok := node.L.(*tidb.BinaryOperationExpr)
		if !ok || left.Op != node.Op {
			break
		}
		node, terms = left, append(terms, left.R)
	}
	terms = append(terms, node.L)
	slices.Reverse(terms)
	return l.exprs(terms)
}

func (l *lowerer) unary(node *tidb.UnaryOperationExpr) ast.Expr {
	operand := l.expr(node.V)
	switch node.Op {
	case opcode.Plus:
		if constant, ok := operand.(*ast.Literal); ok && constant.Type.IsInteger() {
			return call("+", operand, intLiteral(0)) // not a position in ORDER BY
		}
		return operand
	case opcode.Minus:
		return call("negate", operand)
	case opcode.BitNeg:
		return call("~", operand)
	}
	return &ast.Not{Operand: operand}
}

func (l *lowerer) variable(node *tidb.VariableExpr) ast.Expr {
	switch {
	case node.IsSystem:
		return &ast.SystemVariable{Name: strings.ToLower(node.Name), Global: node.IsGlobal || node.IsInstance}
	case node.Value != nil:
		return &ast.AssignVariable{Name: "@" + node.Name, Value: l.expr(node.Value)}
	}
	return &ast.Variable{Name: "@" + node.Name}
}

var temporalLiterals = map[string]value.Kind{
	tidb.DateLiteral: value.KindDate, tidb.TimeLiteral: value.KindTime, tidb.TimestampLiteral: value.KindDateTime,
}

func (l *lowerer) function(node *tidb.FuncCallExpr) ast.Expr {
	name, args := node.FnName.L, l.exprs(node.Args)
	if kind, ok := temporalLiterals[name]; ok {
		t := value.Type{Kind: kind}
		if text, ok := args[0].(*ast.Literal); ok && kind != value.KindDate {
			_, fraction, _ := strings.Cut(value.Format(text.Type, text.Value), ".")
			t.Scale = uint8(min(len(fraction), maxFractionDigits))
		}
		return &ast.Cast{Operand: args[0], To: ast.DataType{Type: t}}
	}
	switch {
	case node.Schema.O != "":
		return &ast.UserCall{Function: ast.Name{Database: node.Schema.O, Object: node.FnName.O}, Args: args}
	case name == "convert" && len(args) == 2:
		t := value.VarCharType(value.Unlimited, value.CodePoint)
		if charset, ok := node.Args[1].(*literal); ok && strings.EqualFold(charset.GetString(), "binary") {
			t = value.VarBinaryType(value.Unlimited)
		}
		return &ast.Cast{Operand: args[0], To: ast.DataType{Type: t}}
	}
	return call(name, args...)
}

func (l *lowerer) aggregate(node *tidb.AggregateFuncExpr) ast.Expr {
	e := &ast.Call{Name: strings.ToLower(node.F), Args: l.exprs(node.Args), Distinct: node.Distinct, OrderBy: l.order(node.Order)}
	for i, item := range e.OrderBy {
		// Here a position is that of an argument.
		if position, ok := item.Expr.(*ast.Literal); ok && position.Type.IsInteger() {
			n := position.Value.Int()
			if n < 1 || n >= int64(len(e.Args)) {
				sqlerr.UnknownColumn.Raise("ORDER BY %d is not the position of an argument of %s", n, e.Name)
			}
			e.OrderBy[i].Expr = e.Args[n-1]
		}
	}
	return e
}
