package plan

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Merge applies, to each row of an outer join of a source with Target, the first action
// whose condition holds.
type Merge struct {
	Target    *Table
	Input     Node
	Actions   []MergeAction
	Integrity *Integrity
	Output    *Output
	// Action is OUTPUT's $action.
	Action *Column
}

// MergeAction inserts, updates or, with neither set, deletes.
type MergeAction struct {
	Condition *Expr
	Insert    *Insert
	Update    *Rewrite
}

func (b *binder) bindMerge(stmt *ast.Merge) *Merge {
	context := fromContext{parent: withCommonTables(stmt.With, &scope{})}
	keepsTarget := slices.ContainsFunc(stmt.Actions, func(a ast.MergeAction) bool { return a.When == ast.NotMatchedBySource })
	target := b.bindSource(stmt.Target, context)
	merge := &Merge{Target: b.tableOf[stmt.Target]}
	if merge.Target == nil || merge.Target.readOnly {
		refuseTarget(stmt.Target.Name)
	}
	merge.Target.Use.Intent, context.optional = access.ForUpdate, keepsTarget
	source := b.bindSource(stmt.Source, context)
	def, both := merge.Target.Def, &scope{parent: context.parent, columns: slices.Concat(target.columns, source.columns)}
	on := conjuncts(b.bindPredicate(stmt.On, both))

	// Each side is present in a row if a column that it always has is not NULL.
	noTarget := isNull(columnExpr(merge.Target.columns[def.Indexes[0].Columns[0].Column]))
	noSource := constant(value.BoolType, value.Bool(false))
	if keepsTarget {
		marker, planned := b.newColumn("source", value.BoolType, true), source.group.optimize(goal{})
		planned.node = &Project{Input: planned.node, Columns: []*Column{marker}, Exprs: []*Expr{constant(value.BoolType, value.Bool(true))}}
		marked := groupOf(&joinLeaf{fixed: planned, columns: append(source.group.columns(), marker)})
		merge.Input, noSource = marked.fullJoin(target.group, on).optimize(goal{}).node, isNull(columnExpr(marker))
	} else {
		merge.Input = source.group.leftJoin(target.group, on).optimize(goal{}).node
	}

	var c changes
	for _, written := range stmt.Actions {
		s, when := both, []*Expr{not(noTarget), not(noSource)}
		switch written.When {
		case ast.NotMatchedByTarget:
			s, when = &scope{parent: context.parent, columns: source.columns}, []*Expr{noTarget}
		case ast.NotMatchedBySource:
			s, when = &scope{parent: context.parent, columns: target.columns}, []*Expr{noSource}
		}
		if written.Condition != nil {
			when = append(when, b.bindPredicate(written.Condition, s))
		}
		action := MergeAction{Condition: allOf(when)}
		switch {
		case written.When == ast.NotMatchedByTarget:
			action.Insert, c.inserts = &Insert{Target: merge.Target}, true
			b.bindInsertValues(action.Insert, written.Columns, [][]ast.Expr{written.Values}, s)
		case written.Set != nil:
			action.Update, c.updates = b.bindRewrite(merge.Target, written.Set, s, false), func(int) bool { return true }
		default:
			c.deletes = true
		}
		merge.Actions = append(merge.Actions, action)
	}
	merge.Target.writes, merge.Target.reads = c.rights(), true
	merge.Integrity = b.bindIntegrity(merge.Target, c)

	actionType := value.Type{Kind: value.KindVarChar, National: true, Length: 10, Collation: b.rules.Collation}
	merge.Action = b.newColumn("$action", actionType, false)
	output := &Output{Inserted: b.rowOf(def, "inserted"), Deleted: b.rowOf(def, "deleted")}
	makeNullable(slices.Concat(output.Inserted.columns, output.Deleted.columns))
	visible := slices.Concat(source.columns, []scopeColumn{{name: merge.Action.Name, expr: columnExpr(merge.Action)}})
	merge.Output = b.bindOutput(stmt.Output, output, &scope{columns: visible})
	return merge
}

func (r *Merge) describe() description {
	d := describe("merge", "", nil, r.Input).on(r.Target)
	for _, action := range r.Actions {
		d.exprs = append(d.exprs, action.Condition)
	}
	return d
}
