package sysview

import (
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/value"
)

// constraint is a key, a CHECK constraint or a foreign key.
type constraint struct {
	table      table
	name, kind string
	columns    []int
	condition  string
	// The rest is for a foreign key.
	catalog.ForeignKey
	parentDatabase string
	parentID       catalog.ID
	// parentKey names the unique index that it refers to.
	parentKey string
}

func (c constraint) isCheck() bool      { return c.kind == "CHECK" }
func (c constraint) isForeignKey() bool { return c.kind == "FOREIGN KEY" }

func constraints(s *scope) (list []constraint) {
	for _, t := range visibleTables(s) {
		for _, x := range indexesOf(t) {
			c := constraint{table: t, name: x.nameIn(s.dialect), kind: pick(x.primary(), "PRIMARY KEY", "UNIQUE")}
			for _, key := range x.Columns {
				c.columns = append(c.columns, key.Column)
			}
			if !x.hidden && (x.Constraint || x.Unique && s.dialect == value.MySQL) {
				list = append(list, c)
			}
		}
		for _, check := range t.Checks {
			list = append(list, constraint{table: t, name: check.Name, kind: "CHECK", condition: check.Condition.Text})
		}
		for _, key := range t.ForeignKeys {
			c := constraint{table: t, name: key.Name, kind: "FOREIGN KEY", columns: key.Columns, ForeignKey: key}
			if parent := s.catalog.TableNamed(key.Parent); parent != nil {
				c.parentID, c.parentDatabase = parent.ID, s.placeOf(parent.ObjectName).database
				if s.mayKnow(parent.ObjectName) {
					c.parentKey = s.keyOn(parent, key.ParentColumns)
				}
			}
			list = append(list, c)
		}
	}
	return list
}

func (s *scope) keyOn(def *catalog.Table, columns []string) string {
	for _, x := range indexesOf(table{Table: *def}) {
		other := func(k keyColumn) bool {
			return !slices.ContainsFunc(columns, func(name string) bool { return strings.EqualFold(name, k.Name) })
		}
		if key := keyColumnsOf(x); x.Unique && len(key) == len(columns) && !slices.ContainsFunc(key, other) {
			return x.nameIn(s.dialect)
		}
	}
	return ""
}

type constraintColumn struct {
	constraint
	column, parentColumn string
	position             int // from 1
}

var constraintColumns = each(constraints, func(c constraint) (list []constraintColumn) {
	for i, ordinal := range c.columns {
		item := constraintColumn{constraint: c, column: c.table.Columns[ordinal].Name, position: i + 1}
		if c.isForeignKey() {
			item.parentColumn = c.ParentColumns[i]
		}
		list = append(list, item)
	}
	return list
})

func (r *row) constraint(c constraint) *row {
	t := c.table
	r.qualified("CONSTRAINT", t.database, catalog.ObjectName{Schema: t.Schema, Name: c.name})
	return r.qualified("TABLE", t.database, t.ObjectName)
}

var standardConstraintViews = map[string]view{
	"table_constraints": viewOf(constraints, func(r *row, c constraint) { r.constraint(c).name("CONSTRAINT_TYPE", c.kind) }),
	"key_column_usage": viewOf(constraintColumns, func(r *row, c constraintColumn) {
		r.constraint(c.constraint).name("COLUMN_NAME", c.column).int("ORDINAL_POSITION", c.position)
		if r.dialect == value.MySQL {
			r.int("POSITION_IN_UNIQUE_CONSTRAINT", c.position).onlyIf(c.isForeignKey())
			r.name("REFERENCED_TABLE_SCHEMA", c.parentDatabase).onlyIf(c.isForeignKey())
			r.name("REFERENCED_TABLE_NAME", c.Parent.Name).onlyIf(c.isForeignKey())
			r.name("REFERENCED_COLUMN_NAME", c.parentColumn).onlyIf(c.isForeignKey())
		}
	}),
	"constraint_column_usage": viewOf(constraintColumns, func(r *row, c constraintColumn) { r.constraint(c.constraint).name("COLUMN_NAME", c.column) }),
	"check_constraints":       viewOf(where(constraints, constraint.isCheck), func(r *row, c constraint) { r.constraint(c).text("CHECK_CLAUSE", c.condition) }),
	"referential_constraints": viewOf(where(constraints, constraint.isForeignKey), func(r *row, c constraint) {
		r.constraint(c).name("UPDATE_RULE", c.OnUpdate.String()).name("DELETE_RULE", c.OnDelete.String()).name("REFERENCED_TABLE_NAME", c.Parent.Name)
		r.qualified("UNIQUE_CONSTRAINT", c.parentDatabase, catalog.ObjectName{Schema: c.Parent.Schema, Name: c.parentKey})
		r.onlyIf(c.parentKey != "")
	}),
}

var constraintViews = map[string]view{
	"check_constraints": viewOf(where(constraints, constraint.isCheck), func(r *row, c constraint) {
		r.name("name", c.name).id("schema_id", c.table.schemaID).id("parent_object_id", c.table.ID).text("definition", c.condition)
	}),
	"foreign_keys": viewOf(where(constraints, constraint.isForeignKey), func(r *row, c constraint) {
		r.name("name", c.name).id("schema_id", c.table.schemaID).id("parent_object_id", c.table.ID)
		r.id("referenced_object_id", c.parentID).onlyIf(c.parentID != 0)
		r.name("delete_referential_action_desc", strings.ReplaceAll(c.OnDelete.String(), " ", "_"))
		r.name("update_referential_action_desc", strings.ReplaceAll(c.OnUpdate.String(), " ", "_"))
	}),
}

// constraintClauses writes a table's CHECK constraints and foreign keys for MySQL.
func constraintClauses(s *scope, t table) (clauses []string) {
	for _, check := range t.Checks {
		clauses = append(clauses, "CONSTRAINT "+quoteName(check.Name)+" CHECK ("+check.Condition.Text+")")
	}
	for _, key := range t.ForeignKeys {
		var own, theirs []string
		for i, ordinal := range key.Columns {
			own, theirs = append(own, quoteName(t.Columns[ordinal].Name)), append(theirs, quoteName(key.ParentColumns[i]))
		}
		parent := quoteName(key.Parent.Name)
		if db := s.catalog.Database(key.Parent.Database); db != nil && db.ID != t.Database {
			parent = quoteName(db.Name) + "." + parent
		}
		clauses = append(clauses, "CONSTRAINT "+quoteName(key.Name)+" FOREIGN KEY ("+strings.Join(own, ", ")+") REFERENCES "+parent+
			" ("+strings.Join(theirs, ", ")+")"+pick(key.OnDelete != catalog.NoAction, " ON DELETE "+key.OnDelete.String(), "")+
			pick(key.OnUpdate != catalog.NoAction, " ON UPDATE "+key.OnUpdate.String(), ""))
	}
	return clauses
}
