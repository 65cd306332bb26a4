package plan

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/value"
)

// A marker may stand for a literal that was lifted out of the text, and must then behave as
// the literal would. Types can depend on a constant's value, so the marker is bound as that
// constant, and the plan lasts while it stays the same. Only where the value cannot matter
// is it bound as a variable: compared, stored in a column, or added to a column.

// Assumption is a literal whose value a plan has built in.
type Assumption struct {
	current *ast.Literal
	bound   ast.Literal
}

// Holds reports whether the literal is still the same.
func (a *Assumption) Holds() bool {
	now, then := a.current, &a.bound
	return now.Type == then.Type && now.Value.Int() == then.Value.Int() &&
		(now.Type.Class() != value.ClassText || now.Value.Text() == then.Value.Text())
}

// pinned returns e, or the constant that it stands for.
func (b *binder) pinned(e *Expr) *Expr {
	if !e.isLifted() {
		return e
	}
	literal := e.Variable.StandsFor
	b.assumptions = append(b.assumptions, Assumption{literal, *literal})
	return b.bindLiteral(literal)
}

func (e *Expr) isLifted() bool { return e.Op == OpVariable && e.Variable.StandsFor != nil }

// bindLoosely is bindExpr for a caller that can take a lifted literal as a variable.
func (b *binder) bindLoosely(e ast.Expr, s *scope) *Expr {
	if marker, ok := e.(*ast.Parameter); ok {
		return b.bindMarker(marker)
	}
	return b.bindExpr(e, s)
}

func (b *binder) pinnedIf(condition bool, exprs []*Expr) []*Expr {
	for i := 0; condition && i < len(exprs); i++ {
		exprs[i] = b.pinned(exprs[i])
	}
	return exprs
}

// pinnedForComparison pins the operands if their values may decide the type that they are
// compared in, as when integers meet strings.
func (b *binder) pinnedForComparison(operands []*Expr) []*Expr {
	hasInteger := slices.ContainsFunc(operands, func(e *Expr) bool { return e.Type.IsInteger() })
	return b.pinnedIf(hasInteger && !every(operands, (*Expr).isExact), operands)
}

// needsConstants reports whether the operands of an IN must be pinned. Its constants are tried
// first and by bisection, which matters if the list is long or trying an item may give a warning.
func needsConstants(operands []*Expr) bool {
	const long = 32
	isExact := func(e *Expr) bool { return e.unconverted().isExact() }
	isText := func(e *Expr) bool { return e.unconverted().Type.Class() == value.ClassText }
	return len(operands) > long || !every(operands, isExact) && !every(operands, isText)
}

// pinnedAlternatives pins the items of an OR that has become an IN, which are converted already.
func (b *binder) pinnedAlternatives(e *Expr) *Expr {
	if e.Op == OpIn && needsConstants(e.Args) {
		for i, item := range e.Args {
			if marker := item.unconverted(); marker.isLifted() {
				e.Args[i] = b.convert(b.pinned(marker), item.Type)
			}
		}
	}
	return e
}

func every(exprs []*Expr, holds func(*Expr) bool) bool {
	return !slices.ContainsFunc(exprs, func(e *Expr) bool { return !holds(e) })
}

func (e *Expr) isExact() bool { return e.Type.IsInteger() || e.Type.Kind == value.KindDecimal }

// bindArguments binds those of a call.
func (b *binder) bindArguments(call *ast.Call, s *scope) []*Expr {
	if call.Name != "+" && call.Name != "-" || len(call.Args) != 2 {
		return b.bindExprs(call.Args, s)
	}
	left, right := b.bindExpr(call.Args[0], s), b.bindLoosely(call.Args[1], s)
	if left.Op != OpColumn || !left.isExact() || !right.isExact() {
		right = b.pinned(right)
	}
	return []*Expr{left, right}
}
