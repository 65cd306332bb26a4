package plan

import (
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// maxRecursion is how deep each dialect lets a recursive query go.
var maxRecursion = [...]int{value.MySQL: 1000, value.TSQL: 100}

// commonTable is a definition in a WITH clause. It is bound afresh at each use.
type commonTable struct {
	def *ast.CommonTable
	// scope is what the definition can see.
	scope *scope

	// inside marks the entry that a recursive definition finds under its own name.
	// Outside the recursive steps, it has no previous row.
	inside   bool
	previous []*Column
	// stepDepth is the only query depth at which a step may read it, and uses counts
	// how often the step does.
	stepDepth, uses int
}

func withCommonTables(defs []ast.CommonTable, s *scope) *scope {
	for i := range defs {
		if slices.ContainsFunc(defs[:i], func(d ast.CommonTable) bool { return strings.EqualFold(d.Name, defs[i].Name) }) {
			sqlerr.DuplicateAlias.Raise("WITH defines '%s' twice", defs[i].Name)
		}
		s = &scope{parent: s, common: &commonTable{def: &defs[i], scope: s}}
	}
	return s
}

func (s *scope) commonTable(name ast.Name) *commonTable {
	for ; s != nil && name.Database == "" && name.Schema == ""; s = s.parent {
		if s.common != nil && strings.EqualFold(s.common.def.Name, name.Object) {
			return s.common
		}
	}
	return nil
}

func (b *binder) bindCommonTable(common *commonTable, name ast.Name, context fromContext) fromItem {
	def := common.def
	if common.inside {
		if common.uses++; common.previous == nil || common.uses > 1 || context.optional || b.depth != common.stepDepth {
			sqlerr.BadRecursion.Raise("'%s' may refer to itself only once in each SELECT after a UNION, outside subqueries and outer joins", def.Name)
		}
		// A step runs once for each previous row, which it reads like an outer column.
		b.referenced = append(b.referenced, common.previous...)
		return fromItem{
			group:   groupOf(&joinLeaf{fixed: candidate{node: oneRow(), rows: 1}}),
			columns: namedColumns(outputsOf(common.previous), name), names: []ast.Name{name},
		}
	}
	return b.derive(name, def.Columns, context, func() *boundQuery {
		if !def.MayRecurse {
			return b.bindQuery(def.Query, common.scope)
		}
		self := &commonTable{def: def, inside: true}
		s := &scope{parent: common.scope, common: self}
		if union, ok := def.Query.Body.(*ast.SetOperation); ok && union.Op == ast.Union && readsTable(union.Right, def.Name) {
			return b.bindRecursion(union, self, withCommonTables(def.Query.With, s))
		}
		return b.bindQuery(def.Query, s)
	})
}

// readsTable reports whether a SELECT names a table directly in its FROM clause.
func readsTable(body ast.QueryBody, name string) bool {
	switch body := body.(type) {
	case *ast.Query:
		return readsTable(body.Body, name)
	case *ast.Select:
		return slices.ContainsFunc(tableRefs(body.From), func(ref *ast.TableRef) bool {
			return strings.EqualFold(ref.Name.String(), name)
		})
	}
	return false
}

// tableRefs returns the tables that a FROM clause names, outside derived tables.
func tableRefs(source ast.Source) []*ast.TableRef {
	switch source := source.(type) {
	case *ast.TableRef:
		return []*ast.TableRef{source}
	case *ast.Join:
		return append(tableRefs(source.Left), tableRefs(source.Right)...)
	}
	return nil
}

func (b *binder) bindRecursion(union *ast.SetOperation, self *commonTable, s *scope) *boundQuery {
	const guessedRows = 100
	def := self.def
	if def.Query.OrderBy != nil || def.Query.Limit != nil {
		sqlerr.Unsupported.Raise("ORDER BY and limits in the recursive definition of '%s' are not supported", def.Name)
	}
	parts := operands(union)
	anchorBody := parts[0]
	for parts = parts[1:]; !readsTable(parts[0], def.Name); parts = parts[1:] {
		anchorBody = &ast.SetOperation{Op: ast.Union, All: union.All, Left: anchorBody, Right: parts[0]}
	}
	anchor := b.bindBody(anchorBody, s)
	node := &Recursion{
		Name: def.Name, Anchor: Branch{Node: anchor.node()},
		Distinct: !union.All, MaxDepth: maxRecursion[b.rules.Dialect],
	}
	for _, out := range renamed(anchor.outputs, def.Columns, def.Name) {
		node.Anchor.Exprs = append(node.Anchor.Exprs, out.expr)
		node.Columns = append(node.Columns, b.newColumn(out.name, out.expr.Type, true))
		node.Previous = append(node.Previous, b.newColumn(out.name, out.expr.Type, true))
	}
	self.previous, self.stepDepth = node.Previous, b.depth+1
	for _, part := range parts {
		self.uses = 0
		step := b.bindBody(part, s)
		if step.plain == nil || self.uses == 0 {
			sqlerr.BadRecursion.Raise("the recursive parts of '%s' must come last, and cannot group, sort, limit or use DISTINCT", def.Name)
		}
		checkWidth(ast.Union, len(node.Columns), len(step.outputs))
		branch := Branch{Node: step.node()}
		for i, c := range node.Columns {
			target := "column '" + c.Name + "' of '" + def.Name + "'"
			branch.Exprs = append(branch.Exprs, b.convertFor(step.outputs[i].expr, c.Type, builtin.ToColumn, target))
		}
		node.Steps = append(node.Steps, branch)
	}
	return &boundQuery{outputs: outputsOf(node.Columns), planned: candidate{node: node, rows: guessedRows, cost: guessedRows}}
}
