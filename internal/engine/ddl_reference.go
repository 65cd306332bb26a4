package engine

import (
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// parentOf resolves the table that a foreign key of child names. It may not exist.
func (d *ddl) parentOf(name ast.Name, child catalog.ObjectName) (catalog.ObjectName, *catalog.Table) {
	if name.Database == "" {
		name.Database = d.catalog().Database(child.Database).Name
	}
	if !interop.Place(d.catalog(), "", name).Is(child) {
		d.require(name, catalog.References)
	}
	place := d.resolve(name)
	return place, d.catalog().TableNamed(place)
}

// checkReferences verifies the definitions at both ends of a staged table's foreign keys.
// old is the table before the change, or nil.
func (d *ddl) checkReferences(old, table *catalog.Table) (added []*catalog.ForeignKey) {
	for _, reference := range d.catalog().ReferencesTo(table.ObjectName) {
		plan.ParentKey(reference.Child, reference.Key, table)
	}
	for i := range table.ForeignKeys {
		key := &table.ForeignKeys[i]
		parent := d.catalog().TableNamed(key.Parent)
		isNew := old == nil || !slices.ContainsFunc(old.ForeignKeys, func(k catalog.ForeignKey) bool {
			return k.Name == key.Name && k.Parent == key.Parent && slices.Equal(k.ParentColumns, key.ParentColumns) && slices.Equal(k.Columns, key.Columns)
		})
		if parent == nil {
			if isNew && d.conn.ChecksForeignKeys() {
				sqlerr.BadForeignKey.Raise("foreign key '%s' refers to table '%s', which does not exist", key.Name, key.Parent.Name)
			}
			continue
		}
		plan.ParentKey(table, key, parent)
		if !isNew {
			continue
		}
		// A new definition makes the parent's statements wait, and then be planned again.
		added = append(added, key)
		sqlerr.Check(d.schema.Exclude(parent, table))
		if parent != table {
			d.apply(catalog.Change{PutTable: parent.Clone().Seal()})
			d.checkDependants(parent.ID, parent.Name, "referred to")
		}
	}
	return added
}

// checkRowsHaveParents looks for a row that a new foreign key would leave an orphan.
func (d *ddl) checkRowsHaveParents(table *catalog.Table, key *catalog.ForeignKey) {
	ref := func(name catalog.ObjectName, alias string) *ast.TableRef {
		return &ast.TableRef{Name: ast.Name{Database: d.catalog().Database(name.Database).Name, Schema: name.Schema, Object: name.Name}, Alias: alias}
	}
	var present, matches []ast.Expr
	for i, ordinal := range key.Columns {
		own := &ast.ColumnRef{Table: ast.Name{Object: "child"}, Column: table.Columns[ordinal].Name}
		present = append(present, &ast.Not{Operand: &ast.IsNull{Operand: own}})
		matches = append(matches, &ast.Compare{Left: &ast.ColumnRef{Table: ast.Name{Object: "parent"}, Column: key.ParentColumns[i]}, Right: own})
	}
	exists := func(from ast.Source, terms []ast.Expr) ast.Expr {
		return &ast.Exists{Query: &ast.Query{Body: &ast.Select{Items: []ast.SelectItem{{}}, From: from, Where: &ast.And{Terms: terms}}}}
	}
	orphan := exists(ref(table.ObjectName, "child"), append(present, &ast.Not{Operand: exists(ref(key.Parent, "parent"), matches)}))
	if d.conn.HoldsOn(changeStorage{d.schema}, d.catalog(), orphan) {
		sqlerr.MissingParent.Raise("foreign key '%s' cannot be added: some rows of '%s' have no parent in '%s'", key.Name, table.Name, key.Parent.Name)
	}
}

// followRename points the foreign keys that refer to a table at its new name, and at
// the new names of its columns.
func (d *ddl) followRename(old, table *catalog.Table, sources []int) {
	for _, reference := range d.catalog().ReferencesTo(old.ObjectName) {
		child := d.catalog().Table(reference.Child.ID).Clone()
		key := &child.ForeignKeys[slices.IndexFunc(child.ForeignKeys, func(k catalog.ForeignKey) bool { return k.Name == reference.Key.Name })]
		key.Parent = table.ObjectName
		for i, name := range key.ParentColumns {
			if from := old.ColumnNamed(name); from >= 0 && slices.Contains(sources, from) {
				key.ParentColumns[i] = table.Columns[slices.Index(sources, from)].Name
			}
		}
		if key.Parent != reference.Key.Parent || !slices.EqualFunc(key.ParentColumns, reference.Key.ParentColumns, strings.EqualFold) {
			d.apply(catalog.Change{PutTable: child.Seal()})
		}
	}
}

// checkUnreferenced refuses to lose a table's rows while a table in after refers to it.
func (d *ddl) checkUnreferenced(table *catalog.Table, after *catalog.Catalog, action string) {
	if d.dialect == value.MySQL && !d.conn.ChecksForeignKeys() {
		return
	}
	for _, reference := range after.ReferencesTo(table.ObjectName) {
		if reference.Child.ID != table.ID {
			sqlerr.TableReferenced.Raise("'%s' cannot be %s, because foreign key '%s' of '%s' refers to it", table.Name, action, reference.Key.Name, reference.Child.Name)
		}
	}
}

// checkDurability refuses rows that would outlive their parents at a restart.
func (d *ddl) checkDurability(table *catalog.Table) {
	refuse := func(child, parent *catalog.Table) {
		if parent != nil && child.Durable() && !parent.Durable() {
			sqlerr.BadForeignKey.Raise("'%s' is durable, so it cannot refer to '%s', whose rows do not survive a restart", child.Name, parent.Name)
		}
	}
	for _, key := range table.ForeignKeys {
		refuse(table, d.catalog().TableNamed(key.Parent))
	}
	for _, reference := range d.catalog().ReferencesTo(table.ObjectName) {
		refuse(reference.Child, table)
	}
}
