package plan

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

func (b *binder) bindInsert(stmt *ast.Insert) *Insert {
	if stmt.Exec != nil {
		sqlerr.Unsupported.Raise("INSERT ... EXEC is not supported")
	}
	insert := b.insertInto(stmt.Table)
	target := insert.Target
	source := stmt.Source
	if values, ok := source.Body.(*ast.Values); ok && source.OrderBy == nil && source.Limit == nil {
		b.bindInsertValues(insert, stmt.Columns, values.Rows, withCommonTables(source.With, &scope{}))
	} else {
		q := b.bindQuery(source, &scope{})
		insert.Input = q.node()
		b.fillInsert(insert, stmt.Columns, exprsOf(q.outputs))
		b.defaultNulls(insert, stmt.DefaultIfNull)
	}

	switch {
	case stmt.OnDuplicate != nil:
		insert.OnDuplicate, insert.Proposed = UpdateDuplicate, b.rowOf(target.Def, "values")
		s := &scope{columns: b.tableColumns(target, ast.Name{Database: target.database, Object: target.alias}), proposed: insert.Proposed}
		insert.Upsert = b.bindRewrite(target, stmt.OnDuplicate, s, true)
	case stmt.Replace:
		insert.OnDuplicate = ReplaceDuplicate
	case stmt.Ignore:
		insert.OnDuplicate = IgnoreDuplicate
	}
	if insert.OnDuplicate != FailOnDuplicate {
		target.Use.Intent = access.ForUpdate
	}
	insert.Output = b.bindOutput(stmt.Output, &Output{Inserted: b.rowOf(target.Def, "inserted")}, &scope{})
	insert.Spool = insert.Input != nil && (b.readElsewhere(target) || insert.Output.writesTable())
	c := changes{inserts: true, deletes: stmt.Replace}
	if insert.Upsert != nil {
		c.updates = insert.Upsert.sets
	}
	target.writes, target.reads = c.rights(), stmt.Output != nil
	insert.Integrity = b.bindIntegrity(target, c)
	return insert
}

func (b *binder) insertInto(ref *ast.TableRef) *Insert {
	relation := sqlerr.Must(b.schema.Relation(ref))
	if relation.Table == nil || relation.ReadOnly {
		refuseTarget(ref.Name)
	}
	target := b.useTable(ref, relation)
	target.Use.Intent, target.writes = access.ForInsert, catalog.Insert
	return &Insert{Target: target, NumberZero: b.mysql()}
}

func refuseTarget(name ast.Name) {
	sqlerr.NotUpdatable.Raise("'%s' cannot be changed; only tables can, and not those passed as parameters", name)
}

// readElsewhere reports whether the statement has another reference to a table, or
// calls code that might.
func (b *binder) readElsewhere(table *Table) bool {
	return b.callsUserCode || slices.ContainsFunc(b.tables, func(t *Table) bool { return t != table && t.Def == table.Def })
}

func (b *binder) bindInsertValues(insert *Insert, names []string, rows [][]ast.Expr, parent *scope) {
	def := insert.Target.Def
	var ordinals []int
	if len(rows[0]) > 0 || names != nil {
		ordinals = b.insertColumns(def, names, len(rows[0]))
	}
	targets := make([]string, len(ordinals))
	for i, ordinal := range ordinals {
		targets[i] = describeColumn(def, ordinal)
	}
	s := &scope{parent: parent}
	values := &Values{Rows: make([][]*Expr, len(rows))}
	for r, row := range rows {
		if len(row) != len(ordinals) {
			sqlerr.ValueCountMismatch.Raise("row %d has %d values for %d columns of '%s'", r+1, len(row), len(ordinals), def.Name)
		}
		values.Rows[r] = make([]*Expr, len(row))
		for i, e := range row {
			if _, isDefault := e.(*ast.Default); isDefault || b.rules.RecomputesGiven && def.Columns[ordinals[i]].Computed != nil {
				values.Rows[r][i] = b.bindDefault(def, ordinals[i])
			} else {
				checkAssignable(def, ordinals[i])
				values.Rows[r][i] = b.storeIn(b.bindLoosely(e, s), &def.Columns[ordinals[i]], targets[i])
			}
		}
	}
	given := values.Rows[0]
	if len(rows) > 1 {
		for _, ordinal := range ordinals {
			values.Columns = append(values.Columns, b.newColumn(def.Columns[ordinal].Name, def.Columns[ordinal].Type, true))
		}
		insert.Input, given = values, exprsOf(outputsOf(values.Columns))
	}
	b.completeInsert(insert, ordinals, given)
}

// fillInsert gives the named columns values that are still of their own types.
func (b *binder) fillInsert(insert *Insert, names []string, values []*Expr) {
	def := insert.Target.Def
	ordinals := b.insertColumns(def, names, len(values))
	for i, ordinal := range ordinals {
		checkAssignable(def, ordinal)
		values[i] = b.toColumn(values[i], def, ordinal)
	}
	b.completeInsert(insert, ordinals, values)
}

func (b *binder) completeInsert(insert *Insert, ordinals []int, given []*Expr) {
	def := insert.Target.Def
	insert.Values = make([]*Expr, len(def.Columns))
	for i, ordinal := range ordinals {
		insert.Values[ordinal] = given[i]
	}
	for ordinal, column := range def.Columns {
		if insert.Values[ordinal] == nil && column.Identity == nil && !column.Hidden {
			insert.Values[ordinal] = b.bindDefault(def, ordinal)
		}
	}
}

// insertColumns returns the columns that an INSERT gives values for.
func (b *binder) insertColumns(def *catalog.Table, names []string, count int) []int {
	var ordinals []int
	for _, name := range names {
		ordinal := columnOrdinal(def, name)
		if slices.Contains(ordinals, ordinal) {
			sqlerr.ColumnAssignedTwice.Raise("column '%s' is listed twice", name)
		}
		ordinals = append(ordinals, ordinal)
	}
	for ordinal, column := range def.VisibleColumns() {
		if names == nil && (column.Identity == nil && column.Computed == nil || b.mysql()) {
			ordinals = append(ordinals, ordinal)
		}
	}
	if identity := def.IdentityColumn(); identity >= 0 && !b.mysql() {
		name := def.Columns[identity].Name
		switch given, accepted := slices.Contains(ordinals, identity), b.schema.AcceptsIdentity(def); {
		case names == nil && count == len(ordinals)+1:
			sqlerr.IdentityNeedsList.Raise("to give identity column '%s' a value, list the columns and SET IDENTITY_INSERT %s ON", name, def.Name)
		case given && !accepted:
			sqlerr.IdentityGiven.Raise("'%s' is an identity column; leave it out, or SET IDENTITY_INSERT %s ON", name, def.Name)
		case !given && accepted:
			sqlerr.IdentityMissing.Raise("IDENTITY_INSERT is ON for '%s', so column '%s' needs a value", def.Name, name)
		}
	}
	if count != len(ordinals) {
		sqlerr.ValueCountMismatch.Raise("there are %d values for %d columns of '%s'", count, len(ordinals), def.Name)
	}
	return ordinals
}

func columnOrdinal(def *catalog.Table, name string) int {
	ordinal := def.ColumnNamed(name)
	if ordinal < 0 {
		sqlerr.UnknownColumn.Raise("table '%s' has no column '%s'", def.Name, name)
	}
	return ordinal
}

func checkAssignable(def *catalog.Table, ordinal int) {
	if def.Columns[ordinal].Computed != nil {
		sqlerr.ComputedAssigned.Raise("%s is computed, so it cannot be given a value", describeColumn(def, ordinal))
	}
}

func describeColumn(def *catalog.Table, ordinal int) string {
	return "column '" + def.Columns[ordinal].Name + "' of '" + def.Name + "'"
}

func (b *binder) toColumn(e *Expr, def *catalog.Table, ordinal int) *Expr {
	return b.storeIn(e, &def.Columns[ordinal], describeColumn(def, ordinal))
}

func (b *binder) bindDefault(def *catalog.Table, ordinal int) *Expr {
	column := &def.Columns[ordinal]
	if column.Default != nil {
		return b.bindStored(*column.Default, def, ordinal)
	}
	if column.Computed != nil {
		return constant(column.Type, value.Int(0)) // a placeholder, until the row is complete
	}
	if column.Nullable || column.Identity != nil {
		return constant(column.Type, value.Null)
	}
	// An INSERT that selects no rows does not fail, so this waits for run time.
	return call(OpCall, &builtin.Operator{
		Name: "no default", Result: column.Type, Stability: builtin.Volatile,
		Build: func(*builtin.Env, []builtin.Expr) builtin.Expr {
			return func() value.Value {
				sqlerr.NoDefault.Raise("%s cannot be NULL and has no default, so it needs a value", describeColumn(def, ordinal))
				return value.Null
			}
		},
	})
}

func (b *binder) checkDefault(def *catalog.Table, ordinal int) {
	e := b.bindDefault(def, ordinal)
	// A constant is left unconverted only if converting it failed.
	if e.Op == OpCall && e.Operator.Stability == builtin.Immutable && len(e.Args) == 1 && e.Args[0].Op == OpConstant {
		if _, err := evaluate(e.Operator, e.Args); err != nil {
			sqlerr.BadDefault.Raise("the default of %s cannot be stored: %v", describeColumn(def, ordinal), err)
		}
	}
	if b.mysql() && e.Op == OpConstant && e.Value.IsNull() && !def.Columns[ordinal].Nullable {
		sqlerr.BadDefault.Raise("%s cannot be NULL, so neither can its default", describeColumn(def, ordinal))
	}
}

// bindStored binds a column's default or ON UPDATE expression.
func (b *binder) bindStored(source catalog.Source, def *catalog.Table, ordinal int) *Expr {
	return b.bindRowRule(source, "the default of "+describeColumn(def, ordinal), func(e ast.Expr) *Expr {
		return b.toColumn(b.bindExpr(e, &scope{}), def, ordinal)
	})
}

func (b *binder) bindCopy(from, to *catalog.Table, sources []int) *Insert {
	old, target := b.rowOf(from, from.Name), b.rowOf(to, to.Name)
	target.Use.Intent, b.tables = access.ForInsert, []*Table{old, target}
	insert := &Insert{Target: target, Input: &Scan{Table: old}}
	var ordinals []int
	var values []*Expr
	for ordinal, source := range sources {
		column := &to.Columns[ordinal]
		var e *Expr
		switch {
		case column.Computed != nil:
			continue
		case source >= 0 && from.Columns[source].Type == column.Type && column.Members == nil:
			e = columnExpr(old.columns[source])
		case source >= 0:
			e = b.toColumn(b.inZone(columnExpr(old.columns[source]), +1), to, ordinal)
		case column.Identity != nil:
			continue
		case !b.mysql() && column.Nullable:
			e = constant(column.Type, value.Null) // T-SQL gives existing rows no default
		case b.mysql() && !column.Nullable && column.Default == nil && column.Type.IsNumeric():
			e = constant(column.Type, value.Int(0))
		case b.mysql() && !column.Nullable && column.Default == nil && column.Type.Width() == 0:
			e = b.toColumn(constant(value.VarCharType(0, b.rules.Collation), value.Text("")), to, ordinal)
		default:
			continue
		}
		ordinals, values = append(ordinals, ordinal), append(values, e)
	}
	b.completeInsert(insert, ordinals, values)
	insert.Integrity = &Integrity{Def: to}
	b.bindRowRules(insert.Integrity)
	return insert
}
