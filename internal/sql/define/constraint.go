package define

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

func (d *draft) checkNamed(name string) int {
	return slices.IndexFunc(d.table.Checks, func(c catalog.Check) bool { return strings.EqualFold(c.Name, name) })
}

func (d *draft) foreignKeyNamed(name string) int {
	return slices.IndexFunc(d.table.ForeignKeys, func(k catalog.ForeignKey) bool { return strings.EqualFold(k.Name, name) })
}

// constraintName returns the given name, or else makes one from a pattern with a %d.
func (d *draft) constraintName(given, mysqlPattern, tsqlPattern string) string {
	taken := func(name string) bool { return d.checkNamed(name) >= 0 || d.foreignKeyNamed(name) >= 0 }
	if given != "" {
		if sqlerr.Check(CheckName(given)); taken(given) {
			sqlerr.ObjectExists.Raise("table '%s' already has a constraint called '%s'", d.table.Name, given)
		}
		return given
	}
	if d.mysql() {
		tsqlPattern = mysqlPattern
	}
	for n := 1; ; n++ {
		if name := fmt.Sprintf(tsqlPattern, d.table.Name, n); !taken(name) {
			return name
		}
	}
}

func (d *draft) addCheck(def ast.CheckDef) {
	name := d.constraintName(def.Name, "%s_chk_%d", "CK__%s__%d")
	d.table.Checks = append(d.table.Checks, catalog.Check{Name: name, Condition: *d.source(def.Condition)})
}

func (d *draft) addForeignKey(def ast.ForeignKeyDef) {
	if d.Parent == nil {
		sqlerr.Unsupported.Raise("temporary tables, table variables and table types cannot have foreign keys")
	}
	key := catalog.ForeignKey{
		Name: d.constraintName(def.Name, "%s_ibfk_%d", "FK__%s__%d"), ParentColumns: def.ParentColumns,
		OnDelete: def.OnDelete, OnUpdate: def.OnUpdate,
	}
	for _, name := range def.Columns {
		ordinal := d.ordinal(name)
		if ordinal < 0 || slices.Contains(key.Columns, ordinal) {
			sqlerr.UnknownKeyColumn.Raise("foreign key '%s' must list columns of '%s', each once, which '%s' is not", key.Name, d.table.Name, name)
		}
		key.Columns = append(key.Columns, ordinal)
	}
	var parent *catalog.Table
	if key.Parent, parent = d.Parent(def.Parent, d.table.ObjectName); key.Parent.Is(d.table.ObjectName) {
		parent = d.table
	}
	if key.ParentColumns == nil {
		if parent == nil || parent == d.table && !d.hasPrimary || parent.HasRowID() {
			sqlerr.BadForeignKey.Raise("foreign key '%s' names no columns, so '%s' must exist and have a primary key", key.Name, def.Parent)
		}
		for _, part := range parent.Indexes[0].Columns {
			key.ParentColumns = append(key.ParentColumns, parent.Columns[part.Column].Name)
		}
	}
	if len(key.ParentColumns) != len(key.Columns) {
		sqlerr.BadForeignKey.Raise("foreign key '%s' has %d columns, and refers to %d", key.Name, len(key.Columns), len(key.ParentColumns))
	}
	d.table.ForeignKeys = append(d.table.ForeignKeys, key)
	if d.mysql() && !plan.IndexServes(d.table, &key) {
		index := &ast.IndexDef{}
		if d.indexNamed(def.Name) < 0 {
			index.Name = def.Name
		}
		for _, name := range def.Columns {
			index.Columns = append(index.Columns, ast.IndexColumn{Name: name})
		}
		d.addIndex(index)
	}
}

// checkActions refuses a referential action that could never be carried out.
func (d *draft) checkActions() {
	for _, key := range d.table.ForeignKeys {
		for _, ordinal := range key.Columns {
			switch column := &d.table.Columns[ordinal]; {
			case !column.Nullable && (key.OnDelete == catalog.SetNull || key.OnUpdate == catalog.SetNull):
				sqlerr.BadForeignKey.Raise("foreign key '%s' would SET NULL in column '%s', which cannot be NULL", key.Name, column.Name)
			case column.Computed != nil && (key.OnDelete > catalog.Cascade || key.OnUpdate != catalog.NoAction):
				sqlerr.BadForeignKey.Raise("foreign key '%s' would set column '%s', which is computed", key.Name, column.Name)
			}
		}
	}
}

// typeComputedColumns gives T-SQL's computed columns the types of their expressions.
func (d *draft) typeComputedColumns() {
	t := d.table
	for i := range t.Columns {
		// One at a time, since each may use those before it.
		if column := &t.Columns[i]; column.Computed != nil && column.Type.Kind == value.KindNull {
			upToHere := &catalog.Table{ObjectName: t.ObjectName, Columns: slices.Clone(t.Columns)}
			for later := i + 1; later < len(t.Columns); later++ {
				upToHere.Columns[later].Computed = nil
			}
			if column.Type = sqlerr.Must(plan.CheckRowRules(upToHere, d.Rules, d.Schema))[i]; column.Type.Kind == value.KindNull {
				column.Type = value.IntType
			}
		}
	}
}
