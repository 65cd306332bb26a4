package define

import (
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Alteration is the outcome of ALTER TABLE.
type Alteration struct {
	// Table is sealed, and still has the old StorageID.
	Table *catalog.Table
	// Sources gives each declared column's position in the old table, or -1.
	Sources []int
	// Rebuild says that the rows must be copied to new storage.
	Rebuild bool
	// KeepsRows says that they can be copied as they are, with nothing new to check but
	// unique indexes.
	KeepsRows bool
	// NextIdentity is the least value to generate from now on, or 0.
	NextIdentity int64
	// NewName is set if the table is renamed, which is left to the caller.
	NewName *ast.Name
}

// Alter applies actions to a copy of a table's definition.
func Alter(old *catalog.Table, actions []ast.AlterAction, context Context) (_ *Alteration, err error) {
	defer sqlerr.Catch(&err)
	d := &draft{Context: context, table: old.Clone(), hasPrimary: !old.HasRowID()}
	if d.table.Columns = d.table.VisibleColumns(); !d.hasPrimary {
		d.table.Indexes = d.table.Indexes[1:]
	}
	for i := range d.table.Columns {
		d.sources = append(d.sources, i)
	}
	if old.Collation != nil {
		d.Rules.Collation = *old.Collation
	}
	a := &Alteration{}
	for _, action := range actions {
		d.apply(action, a)
	}
	a.Table, a.Sources = d.finish(), d.sources
	t := a.Table
	sameIndex := func(x, y catalog.Index) bool {
		return slices.Equal(x.Columns, y.Columns) && x.Unique == y.Unique && x.NullsDistinct == y.NullsDistinct &&
			x.Hash == y.Hash && x.BucketCount == y.BucketCount
	}
	a.Rebuild = !sameRows(old, a) || old.Container != t.Container || old.SchemaOnly != t.SchemaOnly || !slices.EqualFunc(old.Indexes, t.Indexes, sameIndex)
	a.KeepsRows = sameRows(old, a) && !slices.ContainsFunc(actions, func(action ast.AlterAction) bool {
		_, adds := action.(*ast.AddForeignKey)
		return adds
	})
	return a, nil
}

func sameRows(old *catalog.Table, a *Alteration) bool {
	for i, source := range a.Sources {
		if source != i {
			return false
		}
	}
	sameColumn := func(x, y catalog.Column) bool {
		return x.Type == y.Type && slices.Equal(x.Members, y.Members) && x.Nullable == y.Nullable && x.Hidden == y.Hidden &&
			(x.Identity == nil) == (y.Identity == nil) && (y.Computed == nil || x.Computed != nil && *x.Computed == *y.Computed)
	}
	// Copying the rows is also what tests them against a new constraint.
	isNew := func(c catalog.Check) bool { return !slices.Contains(old.Checks, c) }
	return slices.EqualFunc(old.Columns, a.Table.Columns, sameColumn) && !slices.ContainsFunc(a.Table.Checks, isNew)
}

func (d *draft) apply(action ast.AlterAction, a *Alteration) {
	switch action := action.(type) {
	case *ast.AddColumn:
		d.insertColumn(d.position(action.First, action.After, len(d.table.Columns)), d.column(&action.Column), -1)
	case *ast.AlterColumn:
		d.alterColumn(action)
	case *ast.RenameColumn:
		ordinal := d.mustOrdinal(action.From)
		d.checkColumnName(action.To, ordinal)
		d.table.Columns[ordinal].Name = action.To
	case *ast.SetColumnDefault:
		column := &d.table.Columns[d.mustOrdinal(action.Column)]
		column.Default, column.DefaultName = d.source(action.Default), action.Name
	case *ast.DropColumn:
		if !action.IfExists || d.ordinal(action.Name) >= 0 {
			d.dropColumn(d.mustOrdinal(action.Name))
		}
	case *ast.AddIndex:
		if !action.IfNotExists || d.indexNamed(action.Index.Name) < 0 {
			d.addIndex(&action.Index)
		}
	case *ast.DropIndex:
		position := d.indexNamed(action.Name)
		if action.Primary && d.hasPrimary {
			position = 0
		}
		d.dropIndex(position, action.Name, action.IfExists)
	case *ast.RenameIndex:
		d.renameIndex(action)
	case *ast.RebuildIndex:
		position := d.indexNamed(action.Name)
		if position < 0 || !d.table.Indexes[position].Hash {
			sqlerr.UnknownIndex.Raise("table '%s' has no hash index '%s'", d.table.Name, action.Name)
		}
		d.table.Indexes[position].BucketCount = checkBuckets(action.BucketCount)
	case *ast.SetIndexKind:
		d.setIndexKind(action)
	case *ast.DropConstraint:
		d.dropConstraint(action)
	case *ast.AddCheck:
		d.addCheck(action.Check)
	case *ast.AddForeignKey:
		d.addForeignKey(action.Key)
	case *ast.SetStorage:
		d.setStorage(action.Storage)
	case *ast.SetComment:
		d.table.Comment = action.Comment
	case *ast.SetAutoIncrement:
		a.NextIdentity = action.Next
	case *ast.RenameTo:
		a.NewName = &action.Name
	default:
		sqlerr.Unsupported.Raise("this form of ALTER TABLE is not supported: %T", action)
	}
}

func (d *draft) setIndexKind(action *ast.SetIndexKind) {
	position := d.indexNamed(action.Name)
	if position < 0 {
		sqlerr.UnknownIndex.Raise("table '%s' has no index '%s'", d.table.Name, action.Name)
	}
	index := &d.table.Indexes[position]
	if index.Hash, index.BucketCount = action.Hash, checkBuckets(action.BucketCount); index.Hash {
		d.askedHash = index.Name
		for i := range index.Columns {
			index.Columns[i].Descending = false
		}
	}
}

func (d *draft) mustOrdinal(name string) int {
	ordinal := d.ordinal(name)
	if ordinal < 0 {
		sqlerr.UnknownColumn.Raise("table '%s' has no column '%s'", d.table.Name, name)
	}
	return ordinal
}

// position returns where FIRST or AFTER puts a column.
func (d *draft) position(first bool, after string, otherwise int) int {
	switch {
	case first:
		return 0
	case after != "":
		return d.mustOrdinal(after) + 1
	}
	return otherwise
}

func (d *draft) alterColumn(action *ast.AlterColumn) {
	from := d.mustOrdinal(action.Name)
	old, column := d.table.Columns[from], d.column(&action.Column)
	if action.TypeOnly {
		old.Type, old.Nullable = column.Type, column.Nullable && old.Identity == nil
		column = old
	}
	d.checkColumnName(column.Name, from)
	to := d.position(action.First, action.After, from)
	if to > from {
		to--
	}
	source := d.sources[from]
	d.table.Columns = slices.Insert(slices.Delete(d.table.Columns, from, from+1), to, column)
	d.sources = slices.Insert(slices.Delete(d.sources, from, from+1), to, source)
	d.renumber(func(ordinal int) int {
		switch {
		case ordinal == from:
			return to
		case from < ordinal && ordinal <= to:
			return ordinal - 1
		case to <= ordinal && ordinal < from:
			return ordinal + 1
		}
		return ordinal
	})
}

// dropColumn drops a column. MySQL takes it out of its indexes, unless that would
// make a unique key stricter; T-SQL wants those dropped first.
func (d *draft) dropColumn(ordinal int) {
	t := d.table
	for _, key := range t.ForeignKeys {
		if slices.Contains(key.Columns, ordinal) {
			sqlerr.ColumnInUse.Raise("column '%s' is in foreign key '%s'; drop that first", t.Columns[ordinal].Name, key.Name)
		}
	}
	for i := len(t.Indexes) - 1; i >= 0; i-- {
		index := &t.Indexes[i]
		at := slices.IndexFunc(index.Columns, func(key value.KeyColumn) bool { return key.Column == ordinal })
		switch {
		case at < 0:
		case !d.mysql() || index.Unique && len(index.Columns) > 1:
			sqlerr.ColumnInUse.Raise("column '%s' is in index '%s'; drop that first", t.Columns[ordinal].Name, index.Name)
		case len(index.Columns) == 1:
			d.dropIndex(i, index.Name, false)
		default:
			index.Columns = slices.Delete(index.Columns, at, at+1)
		}
	}
	t.Columns, d.sources = slices.Delete(t.Columns, ordinal, ordinal+1), slices.Delete(d.sources, ordinal, ordinal+1)
	d.renumber(func(other int) int {
		if other > ordinal {
			other--
		}
		return other
	})
}

func (d *draft) dropIndex(position int, name string, ifExists bool) {
	switch {
	case position >= 0:
		d.table.Indexes, d.hasPrimary = slices.Delete(d.table.Indexes, position, position+1), d.hasPrimary && position != 0
	case ifExists:
	case name == "":
		sqlerr.DropUnknownIndex.Raise("table '%s' has no primary key", d.table.Name)
	default:
		sqlerr.DropUnknownIndex.Raise("table '%s' has no index or constraint '%s'", d.table.Name, name)
	}
}

func (d *draft) dropConstraint(action *ast.DropConstraint) {
	if i := d.checkNamed(action.Name); i >= 0 {
		d.table.Checks = slices.Delete(d.table.Checks, i, i+1)
		return
	}
	if i := d.foreignKeyNamed(action.Name); i >= 0 {
		d.table.ForeignKeys = slices.Delete(d.table.ForeignKeys, i, i+1)
		return
	}
	for i := range d.table.Columns {
		if column := &d.table.Columns[i]; strings.EqualFold(column.DefaultName, action.Name) {
			column.Default, column.DefaultName = nil, ""
			return
		}
	}
	d.dropIndex(d.indexNamed(action.Name), action.Name, action.IfExists)
}
