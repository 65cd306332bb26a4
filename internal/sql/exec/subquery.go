package exec

import (
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

func (c *compiler) subquery(e *plan.Expr) builtin.Expr {
	c.statement.subqueries = true
	rows, _ := c.operator(e.Subquery.Node)
	output, correlated := c.expr(e.Subquery.Output), e.Subquery.Outer != nil
	var run builtin.Expr
	switch {
	case e.Op == plan.OpAny && e.Compare == ast.Equal && !correlated:
		return c.inSet(e, rows, output)
	case e.Op == plan.OpAny:
		return anyRow(e, c.expr(e.Args[0]), rows, output)
	case e.Op == plan.OpExists:
		run = func() value.Value {
			rows.open()
			return value.Bool(rows.next())
		}
	default:
		run = onlyValue(rows, output)
	}
	if correlated {
		return run
	}
	return c.oncePerRun(run)
}

func (c *compiler) oncePerRun(e builtin.Expr) builtin.Expr {
	var saved value.Value
	var savedIn uint64
	s := c.statement
	return func() value.Value {
		if savedIn != s.runs {
			saved, savedIn = e(), s.runs
		}
		return saved
	}
}

func onlyValue(rows operator, output builtin.Expr) builtin.Expr {
	var buffer []byte
	return func() value.Value {
		if rows.open(); !rows.next() {
			return value.Null
		}
		v := output().CloneInto(&buffer)
		if rows.next() {
			sqlerr.SubqueryRows.Raise("a subquery used as a value returned more than one row")
		}
		return v
	}
}

func anyRow(e *plan.Expr, operand builtin.Expr, rows operator, output builtin.Expr) builtin.Expr {
	order, holds := value.Comparer(e.Args[0].Type), outcomesOf[e.Compare]
	return func() value.Value {
		v, result := operand(), value.Bool(false)
		for rows.open(); rows.next(); {
			if item := output(); v.IsNull() || item.IsNull() {
				result = value.Null
			} else if holds[1+order(v, item)] {
				return value.Bool(true)
			}
		}
		return result
	}
}

// inSet reads an uncorrelated IN's subquery once, into a hash table.
func (c *compiler) inSet(e *plan.Expr, rows operator, output builtin.Expr) builtin.Expr {
	set, operand := c.newKeyTable(), c.keyOf(e.Args)
	item := &keyBuilder{exprs: []builtin.Expr{output}, encoders: operand.encoders}
	// fill returns the result for an operand that is not in the set.
	fill := c.oncePerRun(func() value.Value {
		set.reset()
		missing := value.Bool(false)
		for rows.open(); rows.next(); {
			key, hasNull := item.build()
			if set.add(key); hasNull {
				missing = value.Null
			}
		}
		return missing
	})
	return func() value.Value {
		missing := fill()
		switch key, isNull := operand.build(); {
		case isNull && set.len() > 0:
			return value.Null
		case set.find(key) >= 0:
			return value.Bool(true)
		}
		return missing
	}
}
