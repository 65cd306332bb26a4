package plan

import (
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

func (b *binder) bindUpdate(stmt *ast.Update) *Update {
	modify, s := b.bindModification(&stmt.Modification, stmt.Set)
	update := &Update{Modify: modify, Rewrite: *b.bindRewrite(modify.Target, stmt.Set, s, b.mysql() && stmt.From == nil)}
	def := modify.Target.Def
	update.Output = b.bindOutput(stmt.Output, &Output{Inserted: b.rowOf(def, "inserted"), Deleted: b.rowOf(def, "deleted")}, s)
	// Unique keys need only hold once every row has changed.
	b.decideSpool(&update.Modify, update.ChangesUniqueKey)
	update.Integrity = b.bindIntegrity(modify.Target, changes{updates: update.sets})
	return update
}

func (b *binder) bindDelete(stmt *ast.Delete) *Delete {
	modify, s := b.bindModification(&stmt.Modification, nil)
	modify.Output = b.bindOutput(stmt.Output, &Output{Deleted: b.rowOf(modify.Target.Def, "deleted")}, s)
	b.decideSpool(&modify, false)
	modify.Integrity = b.bindIntegrity(modify.Target, changes{deletes: true})
	return &Delete{modify}
}

// decideSpool lets a statement write as it reads only where the writes cannot
// affect what it finds.
func (b *binder) decideSpool(m *Modify, needsAllRows bool) {
	if scan, ok := m.Input.(*Scan); ok && scan.SingleRow() {
		return
	}
	m.Spool = needsAllRows || m.Joined || m.Target.Def.Container != catalog.Memory || m.Target.Private != nil ||
		b.readElsewhere(m.Target) || m.Output.writesTable()
}

func (b *binder) bindModification(m *ast.Modification, set []ast.Assignment) (Modify, *scope) {
	parent := withCommonTables(m.With, &scope{})
	from, ref := m.From, findTarget(m.Target, m.From)
	switch {
	case m.Target == nil, ref != nil:
	case m.TargetInFrom:
		sqlerr.UnknownQualifier.Raise("'%s' is to be changed, so it must be among the tables after FROM", m.Target.Name)
	case from == nil:
		from, ref = m.Target, m.Target
	default:
		from, ref = &ast.Join{Left: m.Target, Right: from}, m.Target
	}
	group, s := b.bindFromWhere(from, m.Where, fromContext{parent: parent})
	if ref == nil {
		ref = b.assignedTable(set, from, s)
	}
	target := b.tableOf[ref]
	if target == nil || target.readOnly {
		refuseTarget(ref.Name)
	}
	_, isJoin := from.(*ast.Join)
	target.Use.Intent, target.writes, target.reads = access.ForUpdate, catalog.Delete, isJoin || m.Output != nil
	if set != nil {
		target.writes = catalog.Update
	}
	if m.Target != nil && m.Target != ref {
		target.Use.Hints |= m.Target.Hints
		if m.Target.Level != access.LevelUnset {
			target.Use.Level = m.Target.Level
		}
	}

	keys, limit := b.bindOrder(m.OrderBy, nil, s), b.bindLimit(m.Limit, parent)
	q := &boundQuery{planned: group.optimize(goal{order: keys, rows: limit.wanted()})}
	if keys != nil && !q.planned.ordered {
		q.above(func(input Node) Node { return &Sort{Input: input, Keys: keys} })
	}
	joined := len(group.leaves) > 1 || group.leaves[0].table == nil
	if joined && limit != nil {
		// The limit counts rows changed, not rows joined.
		var key []*Expr
		for _, part := range target.Def.Indexes[0].Columns {
			key = append(key, columnExpr(target.columns[part.Column]))
		}
		q.above(func(input Node) Node {
			return &Distinct{Input: filtered(input, []*Expr{not(isNull(key[0]))}), Keys: key}
		})
	}
	b.applyLimit(q, limit, m.Limit, keys)
	return Modify{Target: target, Input: q.node(), Joined: joined}, s
}

// findTarget returns the table of a FROM clause that target means, or nil.
func findTarget(target *ast.TableRef, from ast.Source) *ast.TableRef {
	if target == nil {
		return nil
	}
	var sameTable []*ast.TableRef
	for _, ref := range tableRefs(from) {
		if strings.EqualFold(aliased(ref.Name, ref.Alias).String(), target.Name.String()) {
			return ref
		}
		compatible := func(a, b string) bool { return a == "" || b == "" || strings.EqualFold(a, b) }
		if strings.EqualFold(ref.Name.Object, target.Name.Object) &&
			compatible(ref.Name.Schema, target.Name.Schema) && compatible(ref.Name.Database, target.Name.Database) {
			sameTable = append(sameTable, ref)
		}
	}
	switch len(sameTable) {
	case 0:
		return nil
	case 1:
		return sameTable[0]
	}
	sqlerr.DuplicateAlias.Raise("'%s' is in FROM more than once; name the one to change by its alias", target.Name)
	return nil
}

// assignedTable returns the table that MySQL's multiple-table UPDATE changes.
func (b *binder) assignedTable(set []ast.Assignment, from ast.Source, s *scope) *ast.TableRef {
	first := b.resolveColumn(set[0].Column, s).unshifted()
	for _, ref := range tableRefs(from) {
		if first.Op == OpColumn && first.Column.Table != nil && b.tableOf[ref] == first.Column.Table {
			return ref
		}
	}
	refuseTarget(ast.Name{Object: set[0].Column.Column})
	return nil
}

// bindRewrite binds a SET list. If sequential, as in MySQL, each value sees the
// columns that were set before it.
func (b *binder) bindRewrite(target *Table, set []ast.Assignment, s *scope, sequential bool) *Rewrite {
	def, rewrite := target.Def, &Rewrite{}
	s = s.with(func(s *scope) { s.columns = slices.Clone(s.columns) })
	assigned := func(ordinal int) bool {
		return slices.ContainsFunc(rewrite.Set, func(v ColumnValue) bool { return v.Ordinal == ordinal })
	}
	original := slices.Clone(s.columns)
	for _, item := range set {
		if item.Column == nil {
			rewrite.Variables = append(rewrite.Variables, b.assignment(item.Variable, b.bindExpr(item.Value, s)))
			continue
		}
		ordinal := b.assignedOrdinal(item.Column, target, original)
		if !b.mysql() && assigned(ordinal) {
			sqlerr.ColumnAssignedTwice.Raise("column '%s' is set twice", item.Column.Column)
		}
		if !b.mysql() && def.Columns[ordinal].Identity != nil {
			sqlerr.IdentityUpdated.Raise("'%s' is an identity column, which UPDATE cannot change", item.Column.Column)
		}
		var e *Expr
		if _, isDefault := item.Value.(*ast.Default); isDefault {
			e = b.bindDefault(def, ordinal)
		} else {
			checkAssignable(def, ordinal)
			e = b.toColumn(b.bindLoosely(item.Value, s), def, ordinal)
		}
		result := b.columnFor(def.Columns[ordinal].Name, e)
		rewrite.Set = append(rewrite.Set, ColumnValue{ordinal, e, result})
		if item.Variable != "" {
			rewrite.Variables = append(rewrite.Variables, b.assignment(item.Variable, columnExpr(result)))
		}
		for i := range original {
			if sequential && original[i].expr.unshifted().Column == target.columns[ordinal] {
				s.columns[i].expr = b.inZone(columnExpr(result), +1)
			}
		}
	}
	for ordinal, column := range def.Columns {
		changes := assigned(ordinal) || column.Computed != nil
		if column.OnUpdate != nil && !changes {
			e := b.bindStored(*column.OnUpdate, def, ordinal)
			rewrite.OnChange, changes = append(rewrite.OnChange, ColumnValue{ordinal, e, b.columnFor(column.Name, e)}), true
		}
		if changes && slices.ContainsFunc(def.Indexes, func(x catalog.Index) bool { return x.Unique && indexHasColumn(&x, ordinal) }) {
			rewrite.ChangesUniqueKey = true
		}
	}
	return rewrite
}

func (b *binder) assignedOrdinal(ref *ast.ColumnRef, target *Table, columns []scopeColumn) int {
	// In T-SQL a bare name means the target's column, even if a joined table has one too.
	if ref.Table.Object == "" && !b.mysql() {
		return columnOrdinal(target.Def, ref.Column)
	}
	logged := len(b.referenced)
	e := b.resolveColumn(ref, &scope{columns: columns}).unshifted()
	b.referenced = b.referenced[:logged] // to set a column is not to read it
	if e.Op != OpColumn || e.Column.Table != target {
		sqlerr.Unsupported.Raise("column '%s' is not in '%s'; an UPDATE that changes several tables is not supported", ref.Column, target.alias)
	}
	return e.Column.Ordinal
}

// bindOutput completes out from OUTPUT clauses, or returns nil if there are none.
func (b *binder) bindOutput(clauses []ast.Output, out *Output, from *scope) *Output {
	if clauses == nil {
		return nil
	}
	s := &scope{columns: slices.Clone(from.columns)}
	for _, version := range []*Table{out.Inserted, out.Deleted} {
		if version != nil {
			s.columns = append(s.columns, b.tableColumns(version, ast.Name{Object: version.alias})...)
		}
	}
	for _, clause := range clauses {
		outputs := b.bindItems(clause.Items, s)
		if slices.ContainsFunc(exprsOf(outputs), (*Expr).hasSubquery) {
			sqlerr.Unsupported.Raise("subqueries are not allowed in OUTPUT")
		}
		if clause.Into == nil {
			out.Returned, b.shape = exprsOf(outputs), shapeOf(outputs)
			continue
		}
		out.Into = b.insertInto(clause.Into)
		b.fillInsert(out.Into, clause.Columns, exprsOf(outputs))
		out.Into.Integrity = b.bindIntegrity(out.Into.Target, changes{inserts: true})
	}
	return out
}
