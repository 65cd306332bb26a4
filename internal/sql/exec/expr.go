package exec

import (
	"encoding/binary"
	"slices"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// expr compiles e, or returns nil if it is nil.
func (c *compiler) expr(e *plan.Expr) builtin.Expr {
	if e == nil {
		return nil
	}
	switch e.Op {
	case plan.OpConstant:
		v := e.Value
		return func() value.Value { return v }
	case plan.OpVariable:
		return readCell(&e.Variable.Value)
	case plan.OpColumn:
		return c.column(e.Column)
	case plan.OpCall, plan.OpConvert:
		if e.Operator == nil {
			return c.expr(e.Args[0])
		}
		if len(e.Args) == 1 && e.Args[0].Op == plan.OpVariable && e.Args[0].Variable.Serial != 0 && e.Operator.Stability == builtin.Immutable {
			return c.onceForEachValue(e.Operator, e.Args[0].Variable)
		}
		general := e.Operator.Build(&c.rt.Env, c.exprs(e.Args))
		if fused := stepInPlace(e, general); fused != nil {
			return fused
		}
		return general
	case plan.OpCompare:
		return c.compare(e)
	case plan.OpAnd:
		return and(c.exprs(e.Args))
	case plan.OpOr:
		return or(c.exprs(e.Args))
	case plan.OpNot:
		return not(c.expr(e.Args[0]))
	case plan.OpIsNull:
		operand := c.expr(e.Args[0])
		return func() value.Value { return value.Bool(operand().IsNull()) }
	case plan.OpIn:
		return c.in(e)
	case plan.OpCase:
		return caseOf(c.exprs(e.Args))
	case plan.OpLet:
		cell, operand, body := c.cell(e.Column), c.expr(e.Args[0]), c.expr(e.Args[1])
		return func() value.Value {
			*cell = operand()
			return body()
		}
	}
	return c.subquery(e)
}

// onceForEachValue does for a marker what folding does for a constant, so that a scan does
// not convert it again for every row.
func (c *compiler) onceForEachValue(operator *builtin.Operator, marker *plan.Variable) builtin.Expr {
	var result value.Value
	var serial uint64
	var warned bool
	apply := operator.Build(&builtin.Env{Warn: func(warning *sqlerr.Error) {
		warned = true
		c.rt.Env.Warn(warning)
	}}, []builtin.Expr{readCell(&marker.Value)})
	return func() value.Value {
		if serial != marker.Serial || warned {
			serial, warned = 0, false
			result = apply()
			serial = marker.Serial
		}
		return result
	}
}

func (c *compiler) exprs(exprs []*plan.Expr) []builtin.Expr {
	compiled := make([]builtin.Expr, len(exprs))
	for i, e := range exprs {
		compiled[i] = c.expr(e)
	}
	return compiled
}

func evaluate(exprs []builtin.Expr, into []value.Value) {
	for i, e := range exprs {
		into[i] = e()
	}
}

func readCell(cell *value.Value) builtin.Expr { return func() value.Value { return *cell } }

func (c *compiler) column(column *plan.Column) builtin.Expr {
	if column.Table == nil {
		return readCell(c.cell(column))
	}
	row, field := &c.table(column.Table).row.Data, column.Table.Def.Layout.Field(column.Ordinal)
	if offset, ok := field.Int32Offset(); ok {
		return func() value.Value {
			if *row == nil {
				return value.Null
			}
			return value.Int(int64(int32(binary.LittleEndian.Uint32((*row)[offset:]))))
		}
	}
	return func() value.Value {
		if *row == nil {
			return value.Null
		}
		return field.Get(*row)
	}
}

// outcomes gives a comparison's result when its left side is less, equal or greater.
type outcomes [3]bool

var outcomesOf = [...]outcomes{
	ast.Equal: {false, true, false}, ast.NotEqual: {true, false, true},
	ast.Less: {true, false, false}, ast.LessOrEqual: {true, true, false},
	ast.Greater: {false, false, true}, ast.GreaterOrEqual: {false, true, true},
	ast.NotDistinct: {false, true, false},
}

func (o *outcomes) ofInts(a, b int64) bool {
	switch {
	case a < b:
		return o[0]
	case a > b:
		return o[2]
	}
	return o[1]
}

func (c *compiler) compare(e *plan.Expr) builtin.Expr {
	left, right := c.expr(e.Args[0]), c.expr(e.Args[1])
	t, result := e.Args[0].Type, outcomesOf[e.Compare]
	order := value.Comparer(t)
	integral := t.Class() == value.ClassInt || t.Class() == value.ClassTemporal
	switch bound := e.Args[1]; {
	case e.Compare == ast.NotDistinct:
		return func() value.Value {
			a, b := left(), right()
			if a.IsNull() || b.IsNull() {
				return value.Bool(a.IsNull() == b.IsNull())
			}
			return value.Bool(order(a, b) == 0)
		}
	case integral && place(e.Args[0]) != nil && place(bound) != nil:
		return compareInPlace(place(e.Args[0]), place(bound), result)
	case integral && bound.Op == plan.OpConstant && !bound.Value.IsNull():
		b := bound.Value.Int()
		return func() value.Value {
			a := left()
			if a.IsNull() {
				return value.Null
			}
			return value.Bool(result.ofInts(a.Int(), b))
		}
	case integral:
		return func() value.Value {
			a, b := left(), right()
			if a.IsNull() || b.IsNull() {
				return value.Null
			}
			return value.Bool(result.ofInts(a.Int(), b.Int()))
		}
	}
	return func() value.Value {
		a, b := left(), right()
		if a.IsNull() || b.IsNull() {
			return value.Null
		}
		return value.Bool(result[1+order(a, b)])
	}
}

func and(terms []builtin.Expr) builtin.Expr {
	return func() value.Value {
		result := value.Bool(true)
		for _, term := range terms {
			if v := term(); v.IsNull() {
				result = v
			} else if !v.IsTrue() {
				return v
			}
		}
		return result
	}
}

func or(terms []builtin.Expr) builtin.Expr {
	return func() value.Value {
		result := value.Bool(false)
		for _, term := range terms {
			if v := term(); v.IsTrue() {
				return v
			} else if v.IsNull() {
				result = v
			}
		}
		return result
	}
}

func not(operand builtin.Expr) builtin.Expr {
	return func() value.Value {
		v := operand()
		if v.IsNull() {
			return v
		}
		return value.Bool(!v.IsTrue())
	}
}

// in searches a list's constants by bisection, and tries the rest in turn.
func (c *compiler) in(e *plan.Expr) builtin.Expr {
	operand, order := c.expr(e.Args[0]), value.Comparer(e.Args[0].Type)
	var constants []value.Value
	var others []builtin.Expr
	for _, item := range e.Args[1:] {
		if item.Op == plan.OpConstant && !item.Value.IsNull() {
			constants = append(constants, item.Value)
		} else {
			others = append(others, c.expr(item))
		}
	}
	slices.SortFunc(constants, order)
	return func() value.Value {
		v := operand()
		if v.IsNull() {
			return v
		}
		if _, found := slices.BinarySearchFunc(constants, v, order); found {
			return value.Bool(true)
		}
		result := value.Bool(false)
		for _, other := range others {
			if item := other(); item.IsNull() {
				result = item
			} else if order(v, item) == 0 {
				return value.Bool(true)
			}
		}
		return result
	}
}

func caseOf(args []builtin.Expr) builtin.Expr {
	otherwise := args[len(args)-1]
	return func() value.Value {
		for i := 0; i+1 < len(args); i += 2 {
			if args[i]().IsTrue() {
				return args[i+1]()
			}
		}
		return otherwise()
	}
}
