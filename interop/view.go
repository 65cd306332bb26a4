package interop

import (
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// ViewShape returns a view's columns, or why it cannot be read any more.
func (s *Session) ViewShape(c *catalog.Catalog, view *catalog.Module) (_ *result.Shape, err error) {
	defer sqlerr.Catch(&err)
	return s.namesAs(c, catalog.AuthorityOf(view.Owner.ID)).within(view).viewShape(view), nil
}

func (n *names) viewShape(view *catalog.Module) *result.Shape {
	from := &ast.TableRef{Name: ast.Name{Schema: view.Schema, Object: view.Name}, Implied: true}
	all := &ast.Query{Body: &ast.Select{Items: []ast.SelectItem{{}}, From: from}}
	return sqlerr.Must(plan.Build(&ast.SelectStatement{Query: all}, n.rules(), n)).Shape
}
