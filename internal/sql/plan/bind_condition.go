package plan

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// bindPredicate binds an expression that is used for its truth.
func (b *binder) bindPredicate(e ast.Expr, s *scope) *Expr {
	bound := b.bindExpr(e, s)
	if bound.Type == value.BoolType {
		return bound
	}
	if truth := sqlerr.Must(b.rules.Truth(bound.Type)); truth != nil {
		return call(OpCall, truth, bound)
	}
	// Two negations bring any number down to 0 or 1.
	return not(not(bound))
}

func (b *binder) bindPredicates(exprs []ast.Expr, s *scope) []*Expr {
	bound := make([]*Expr, len(exprs))
	for i, e := range exprs {
		bound[i] = b.bindPredicate(e, s)
	}
	return bound
}

// bindCondition binds the kinds of expression that are true, false or NULL.
func (b *binder) bindCondition(e ast.Expr, s *scope) *Expr {
	switch e := e.(type) {
	case *ast.Compare:
		return b.bindCompare(e.Op, e.Left, e.Right, s)
	case *ast.And:
		return junction(OpAnd, b.bindPredicates(e.Terms, s)...)
	case *ast.Or:
		return b.pinnedAlternatives(anyOf(b.bindPredicates(e.Terms, s)))
	case *ast.Not:
		return not(b.bindPredicate(e.Operand, s))
	case *ast.IsNull:
		return isNull(b.bindExpr(e.Operand, s))
	case *ast.IsTruth:
		return comparison(ast.NotDistinct, b.bindPredicate(e.Operand, s), constant(value.BoolType, value.Bool(e.Truth)))
	case *ast.Between:
		return b.let(b.bindExpr(e.Operand, s), func(operand *Expr) *Expr {
			args := b.comparable(operand, b.bindLoosely(e.Low, s), b.bindLoosely(e.High, s))
			return junction(OpAnd, comparison(ast.GreaterOrEqual, args[0], args[1]), comparison(ast.LessOrEqual, args[0], args[2]))
		})
	case *ast.InList:
		return b.bindIn(e, s)
	case *ast.Quantified:
		return b.bindQuantified(e, s)
	case *ast.Exists:
		return subqueryExpr(OpExists, value.BoolType, b.bindSubquery(e.Query, s, false))
	}
	sqlerr.Internal.Raise("the binder met an expression of type %T", e)
	return nil
}

// comparable converts operands to the type in which they are compared.
func (b *binder) comparable(operands ...*Expr) []*Expr {
	operands = b.pinnedForComparison(b.comparedForms(operands))
	t := sqlerr.Must(b.rules.ComparisonType(argsOf(operands)))
	converted := make([]*Expr, len(operands))
	for i, operand := range operands {
		converted[i] = b.convert(operand, t)
	}
	return converted
}

func (b *binder) compare(op ast.CompareOp, left, right *Expr) *Expr {
	args := b.comparable(left, right)
	return comparison(op, args[0], args[1])
}

// comparison compares two expressions of one type.
func comparison(op ast.CompareOp, left, right *Expr) *Expr {
	e := compound(OpCompare, value.BoolType, left, right)
	e.Compare = op
	return e
}

func (b *binder) bindCompare(op ast.CompareOp, left, right ast.Expr, s *scope) *Expr {
	lefts, isTuple := left.(*ast.Tuple)
	if !isTuple {
		return b.compare(op, b.bindExpr(left, s), b.bindLoosely(right, s))
	}
	if _, ok := right.(*ast.Subquery); ok {
		sqlerr.Unsupported.Raise("comparing a list of values with a subquery is not supported; use EXISTS")
	}
	rights, ok := right.(*ast.Tuple)
	if !ok || len(rights.Items) != len(lefts.Items) {
		sqlerr.SubqueryColumns.Raise("a list of %d values can only be compared with another of that length", len(lefts.Items))
	}
	checkListLength("a list that is compared", len(lefts.Items))
	switch op {
	case ast.NotEqual:
		return not(b.bindCompare(ast.Equal, left, right, s))
	case ast.Equal, ast.NotDistinct:
		terms := make([]*Expr, len(lefts.Items))
		for i := range terms {
			terms[i] = b.bindCompare(op, lefts.Items[i], rights.Items[i], s)
		}
		return junction(OpAnd, terms...)
	}
	return b.compareInOrder(op, b.bindExprs(lefts.Items, s), b.bindExprs(rights.Items, s))
}

// compareInOrder compares two lists by their first unequal pair.
func (b *binder) compareInOrder(op ast.CompareOp, lefts, rights []*Expr) *Expr {
	if len(lefts) == 1 {
		return b.compare(op, lefts[0], rights[0])
	}
	strict, loose := ast.Less, ast.LessOrEqual
	if op == ast.Greater || op == ast.GreaterOrEqual {
		strict, loose = ast.Greater, ast.GreaterOrEqual
	}
	// In this form, an index on the first column can serve.
	return b.let(lefts[0], func(left *Expr) *Expr {
		return b.let(rights[0], func(right *Expr) *Expr {
			rest := b.compareInOrder(op, lefts[1:], rights[1:])
			return junction(OpAnd, b.compare(loose, left, right), junction(OpOr, b.compare(strict, left, right), rest))
		})
	})
}

func (b *binder) bindIn(e *ast.InList, s *scope) *Expr {
	if _, isTuple := e.Operand.(*ast.Tuple); isTuple {
		terms := make([]*Expr, len(e.List))
		for i, item := range e.List {
			terms[i] = b.bindCompare(ast.Equal, e.Operand, item, s)
		}
		return junction(OpOr, terms...)
	}
	operands := []*Expr{b.bindExpr(e.Operand, s)}
	for _, item := range e.List {
		operands = append(operands, b.bindLoosely(item, s))
	}
	return compound(OpIn, value.BoolType, b.comparable(b.pinnedIf(needsConstants(operands), operands)...)...)
}

// anyOf returns the disjunction of terms, as an IN if they all equate one column
// with something, so that an index can serve.
func anyOf(terms []*Expr) *Expr {
	var args []*Expr
	for _, term := range terms {
		equates := term.Op == OpIn || term.Op == OpCompare && term.Compare == ast.Equal
		if !equates || term.Args[0].unconverted().Op != OpColumn || args != nil && !equal(args[0], term.Args[0]) {
			return junction(OpOr, terms...)
		}
		if args == nil {
			args = slices.Clone(term.Args[:1])
		}
		args = append(args, term.Args[1:]...)
	}
	return compound(OpIn, value.BoolType, args...)
}

var negations = [...]ast.CompareOp{
	ast.Equal: ast.NotEqual, ast.NotEqual: ast.Equal, ast.Less: ast.GreaterOrEqual,
	ast.LessOrEqual: ast.Greater, ast.Greater: ast.LessOrEqual, ast.GreaterOrEqual: ast.Less,
}

func (b *binder) bindQuantified(e *ast.Quantified, s *scope) *Expr {
	if _, isTuple := e.Operand.(*ast.Tuple); isTuple || e.Op == ast.NotDistinct {
		sqlerr.Unsupported.Raise("IN, ANY and ALL with a list of values or with <=> are not supported; use EXISTS")
	}
	operand := b.bindExpr(e.Operand, s)
	subquery := b.bindSubquery(e.Query, s, true)
	args := b.comparable(operand, subquery.Output)
	subquery.Output = args[1]
	bound := subqueryExpr(OpAny, value.BoolType, subquery, args[0])
	if e.All {
		bound.Compare = negations[e.Op]
		return not(bound)
	}
	bound.Compare = e.Op
	return bound
}

func (b *binder) bindSubquery(query *ast.Query, s *scope, wantsValue bool) *Subquery {
	var q *boundQuery
	outer := b.outerColumns(func() { q = b.bindQuery(query, s) })
	subquery := &Subquery{Node: q.node(), Outer: outer, estimate: q.plan()}
	if wantsValue {
		if len(q.outputs) != 1 {
			sqlerr.SubqueryColumns.Raise("a subquery used as a value must select one column, and this one selects %d", len(q.outputs))
		}
		subquery.Output = q.outputs[0].expr
	}
	return subquery
}

func subqueryExpr(op Op, t value.Type, subquery *Subquery, args ...*Expr) *Expr {
	e := compound(op, t, args...)
	e.Subquery = subquery
	return e
}
