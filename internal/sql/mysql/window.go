package mysql

import (
	"math"
	"slices"
	"strings"

	tidb "github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

func (l *lowerer) windowCall(node *tidb.WindowFuncExpr) ast.Expr {
	refuseIf(node.IgnoreNull || node.FromLast, "IGNORE NULLS or FROM LAST")
	return &ast.Call{Name: strings.ToLower(node.Name), Args: l.exprs(node.Args), Distinct: node.Distinct, Over: l.window(&node.Spec, l.windows)}
}

// window lowers a specification, which may be or extend one of the named ones.
func (l *lowerer) window(spec *tidb.WindowSpec, named []tidb.WindowSpec) *ast.Window {
	window, base := &ast.Window{}, spec.Ref
	if spec.OnlyAlias {
		base = spec.Name
	}
	if base.L != "" {
		i := slices.IndexFunc(named, func(s tidb.WindowSpec) bool { return s.Name.L == base.L })
		if i < 0 {
			sqlerr.Syntax.Raise("window '%s' is not defined before it is used", base.O)
		}
		markers := len(l.markers)
		window = l.window(&named[i], named[:i])
		refuseIf(len(l.markers) > markers, "a ? marker in a named window")
		if spec.PartitionBy != nil || spec.OrderBy != nil && window.OrderBy != nil || spec.Frame != nil && window.Frame != nil {
			sqlerr.Syntax.Raise("a window can add an order or a frame to '%s', but cannot replace its parts", base.O)
		}
	}
	if spec.PartitionBy != nil {
		for _, item := range spec.PartitionBy.Items {
			window.PartitionBy = append(window.PartitionBy, l.expr(item.Expr))
		}
	}
	window.OrderBy = append(window.OrderBy, l.order(spec.OrderBy)...)
	if frame := spec.Frame; frame != nil {
		refuseIf(frame.Type == tidb.Groups, "a GROUPS frame")
		window.Frame = &ast.Frame{Rows: frame.Type == tidb.Rows, Start: frameBound(frame.Extent.Start), End: frameBound(frame.Extent.End)}
	}
	return window
}

func frameBound(bound tidb.FrameBound) ast.FrameBound {
	distance := int64(1)
	switch constant, ok := bound.Expr.(*literal); {
	case bound.Type == tidb.CurrentRow:
		return ast.FrameBound{}
	case bound.UnBounded:
	case ok && constant.constant.Type.IsInteger() && bound.Unit == tidb.TimeUnitInvalid:
		distance = int64(min(constant.constant.Value.Uint(), math.MaxInt64))
	default:
		refuse("a frame whose distance is not a whole number")
	}
	if bound.Type == tidb.Preceding {
		distance = -distance
	}
	return ast.FrameBound{Unbounded: bound.UnBounded, Offset: distance}
}
