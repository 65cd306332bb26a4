// Package define turns CREATE TABLE and ALTER TABLE into catalog definitions,
// applying each dialect's defaults and refusing what cannot be stored.
//
// It changes no definition that it is given, and publishes nothing: the engine does that.
package define

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// The limits of a definition.
const (
	MaxNameLength  = 128
	MaxColumns     = 4096
	MaxIndexes     = 1000
	MaxKeyColumns  = 32
	MaxKeyLength   = 3072 // the declared lengths of a key's strings, added up
	MaxBucketCount = 1 << 30
)

// Context is what a definition is read under.
type Context struct {
	// Rules has the collation for columns that declare none.
	Rules builtin.Rules
	// Schema is used to check defaults.
	Schema plan.Schema
	// Storage is for a table that asks for none.
	Storage ast.Storage
	// Parent resolves the table that a foreign key of child names, which may not exist. It
	// is nil for tables that cannot have foreign keys.
	Parent func(name ast.Name, child catalog.ObjectName) (catalog.ObjectName, *catalog.Table)
}

// Table returns a sealed definition without IDs.
func Table(name catalog.ObjectName, def *ast.TableDef, context Context) (_ *catalog.Table, err error) {
	defer sqlerr.Catch(&err)
	sqlerr.Check(CheckName(name.Name))
	d := &draft{Context: context, table: &catalog.Table{ObjectName: name, Comment: def.Comment}}
	if def.Collation != "" {
		d.Rules.Collation = sqlerr.Must(plan.Collation(def.Collation))
		d.table.Collation = new(d.Rules.Collation)
	}
	d.setStorage(cmp.Or(def.Storage, context.Storage))
	for i := range def.Columns {
		d.insertColumn(len(d.table.Columns), d.column(&def.Columns[i]), -1)
	}
	for i := range def.Indexes {
		d.addIndex(&def.Indexes[i])
	}
	for _, check := range def.Checks {
		d.addCheck(check)
	}
	for _, key := range def.ForeignKeys {
		d.addForeignKey(key)
	}
	return d.finish(), nil
}

// CheckName reports whether a new object may have this name.
func CheckName(name string) error {
	switch {
	case strings.TrimSpace(name) == "" || !utf8.ValidString(name) || strings.ContainsRune(name, 0):
		return sqlerr.BadName.New("%q cannot be a name: it must be UTF-8 text, not blank and without NUL", name)
	case utf8.RuneCountInString(name) > MaxNameLength:
		return sqlerr.BadName.New("the name '%s' is longer than %d characters", value.Excerpt(name), MaxNameLength)
	}
	return nil
}

// draft is a table being defined or altered. It has no hidden row id until finish.
type draft struct {
	Context
	table *catalog.Table
	// sources gives each column's position in the table being altered, or -1.
	sources []int
	// hasPrimary says that Indexes[0] is a declared primary key.
	hasPrimary bool
	// declaredNull lists the columns that were given NULL in so many words.
	declaredNull []string
	// placed says that the statement chooses the table's container.
	placed bool
	// askedHash names an index that the statement declares as a hash index.
	askedHash string
}

func (d *draft) mysql() bool { return d.Rules.Dialect == value.MySQL }

func (d *draft) setStorage(storage ast.Storage) {
	d.placed, d.table.Container, d.table.SchemaOnly = true, catalog.Disk, storage == ast.SchemaOnlyMemory
	if storage == ast.DurableMemory || storage == ast.SchemaOnlyMemory {
		d.table.Container = catalog.Memory
	}
}

// Type resolves a declared type. collation is for a string that declares none.
func Type(declared ast.DataType, collation value.Collation) (value.Type, error) {
	t := declared.Type
	switch {
	case declared.Named != nil:
		return t, sqlerr.UnknownType.New("there is no type '%s'", declared.Named)
	case t.Kind == value.KindJSON:
		return builtin.JSONType, nil
	case t.Class() != value.ClassText:
		return t, nil
	case declared.Collation == "":
		t.Collation = collation
		return t, nil
	}
	var err error
	t.Collation, err = plan.Collation(declared.Collation)
	return t, err
}

func (d *draft) source(text string) *catalog.Source {
	if text == "" {
		return nil
	}
	return &catalog.Source{Dialect: d.Rules.Dialect, Text: text}
}

func (d *draft) column(def *ast.ColumnDef) catalog.Column {
	if def.Computed != "" && (def.Default != "" || def.Identity != nil || def.OnUpdate != "") {
		sqlerr.BadDefault.Raise("column '%s' is computed, so it cannot have a default or number itself", def.Name)
	}
	column := catalog.Column{
		Name: def.Name, Type: sqlerr.Must(Type(def.Type, d.Rules.Collation)),
		Nullable: def.Null != ast.NotNull && def.Identity == nil, Identity: def.Identity,
		Default: d.source(def.Default), DefaultName: def.DefaultName, OnUpdate: d.source(def.OnUpdate), Comment: def.Comment,
		Computed: d.source(def.Computed), Members: def.Type.Members, Boolean: def.Type.Boolean,
	}
	for i, member := range column.Members {
		if slices.ContainsFunc(column.Members[:i], func(other string) bool { return column.Type.Collation.Compare(member, other) == 0 }) {
			sqlerr.DuplicateColumn.Raise("column '%s' lists the member '%s' twice", def.Name, member)
		}
		column.Type.Length = max(column.Type.Length, int32(utf8.RuneCountInString(member)))
	}
	if def.Null == ast.Nullable && !d.mysql() {
		d.declaredNull = append(d.declaredNull, def.Name)
	}
	return column
}

func (d *draft) ordinal(name string) int {
	return slices.IndexFunc(d.table.Columns, func(c catalog.Column) bool { return strings.EqualFold(c.Name, name) })
}

func (d *draft) checkColumnName(name string, except int) {
	sqlerr.Check(CheckName(name))
	if i := d.ordinal(name); i >= 0 && i != except {
		sqlerr.DuplicateColumn.Raise("table '%s' would have two columns called '%s'", d.table.Name, name)
	}
}

func (d *draft) insertColumn(at int, column catalog.Column, source int) {
	d.checkColumnName(column.Name, -1)
	if len(d.table.Columns) == MaxColumns {
		sqlerr.TooManyColumns.Raise("table '%s' would have more than %d columns", d.table.Name, MaxColumns)
	}
	d.table.Columns, d.sources = slices.Insert(d.table.Columns, at, column), slices.Insert(d.sources, at, source)
	d.renumber(func(ordinal int) int {
		if ordinal >= at {
			ordinal++
		}
		return ordinal
	})
}

func (d *draft) renumber(moved func(ordinal int) int) {
	for _, index := range d.table.Indexes {
		for i := range index.Columns {
			index.Columns[i].Column = moved(index.Columns[i].Column)
		}
	}
	for _, key := range d.table.ForeignKeys {
		for i := range key.Columns {
			key.Columns[i] = moved(key.Columns[i])
		}
	}
}

func (d *draft) indexNamed(name string) int {
	return slices.IndexFunc(d.table.Indexes, func(x catalog.Index) bool { return strings.EqualFold(x.Name, name) })
}

func (d *draft) addIndex(def *ast.IndexDef) {
	t := d.table
	index := catalog.Index{
		Name: d.indexName(def), Unique: def.Unique || def.Primary, Constraint: def.Constraint || def.Primary,
		NullsDistinct: def.Unique && !def.Primary && d.mysql(), Hash: def.Hash, BucketCount: checkBuckets(def.BucketCount),
	}
	switch {
	case def.Primary && d.hasPrimary:
		sqlerr.SecondPrimaryKey.Raise("table '%s' already has a primary key", t.Name)
	case d.indexNamed(index.Name) >= 0:
		sqlerr.IndexExists.Raise("table '%s' already has an index called '%s'", t.Name, index.Name)
	case len(def.Columns) > MaxKeyColumns || len(t.Indexes) == MaxIndexes:
		sqlerr.KeyTooLong.Raise("a table can have %d indexes, each of %d columns at most", MaxIndexes, MaxKeyColumns)
	case def.Hash:
		d.askedHash = index.Name
	}
	for _, key := range def.Columns {
		ordinal := d.ordinal(key.Name)
		switch {
		case ordinal < 0:
			sqlerr.UnknownKeyColumn.Raise("index '%s' is on column '%s', which table '%s' does not have", index.Name, key.Name, t.Name)
		case slices.ContainsFunc(index.Columns, func(k value.KeyColumn) bool { return k.Column == ordinal }):
			sqlerr.DuplicateColumn.Raise("index '%s' lists column '%s' twice", index.Name, key.Name)
		}
		index.Columns = append(index.Columns, value.KeyColumn{Column: ordinal, Descending: key.Descending && !def.Hash})
	}
	if def.Primary {
		t.Indexes, d.hasPrimary = slices.Insert(t.Indexes, 0, index), true
	} else {
		t.Indexes = append(t.Indexes, index)
	}
}

func checkBuckets(count int) int {
	if count < 0 || count > MaxBucketCount {
		sqlerr.BadBucketCount.Raise("BUCKET_COUNT must be from 1 to %d, not %d", MaxBucketCount, count)
	}
	return count
}

func (d *draft) indexName(def *ast.IndexDef) string {
	base := def.Columns[0].Name
	switch {
	case def.Primary && d.mysql():
		return "PRIMARY"
	case def.Name != "":
		sqlerr.Check(CheckName(def.Name))
		return def.Name
	case def.Primary:
		base = "PK__" + d.table.Name
	case !d.mysql():
		base = "UQ__" + d.table.Name + "__" + base
	}
	name := base
	for n := 2; d.indexNamed(name) >= 0; n++ {
		name = fmt.Sprint(base, "_", n)
	}
	return name
}

// rowIDName is that of the hidden column and its index. Name look-ups skip both.
const rowIDName = "(row id)"

func (d *draft) finish() *catalog.Table {
	t := d.table
	if len(t.Columns) == 0 {
		sqlerr.LastColumn.Raise("table '%s' must have at least one column", t.Name)
	}
	d.typeComputedColumns()
	d.checkContainer()
	d.checkIdentity()
	for i := range t.Indexes {
		d.checkKeyLength(&t.Indexes[i])
	}
	if d.hasPrimary {
		for _, key := range t.Indexes[0].Columns {
			column := &t.Columns[key.Column]
			if slices.Contains(d.declaredNull, column.Name) {
				sqlerr.NullableKey.Raise("column '%s' is in the primary key of '%s', so it cannot allow NULL", column.Name, t.Name)
			}
			column.Nullable = false
		}
	} else {
		t.Indexes = slices.Insert(t.Indexes, 0, catalog.Index{Name: rowIDName, Unique: true, Columns: []value.KeyColumn{{Column: len(t.Columns)}}})
		t.Columns = append(t.Columns, catalog.Column{Name: rowIDName, Type: value.BigIntType, Hidden: true})
	}
	t.Seal()
	d.checkActions()
	sqlerr.Must(plan.CheckRowRules(t, d.Rules, d.Schema))
	for i := range t.Columns {
		if t.Columns[i].Default != nil {
			sqlerr.Check(plan.CheckDefault(t, i, d.Rules, d.Schema))
		}
	}
	return t
}

// checkContainer applies T-SQL's rules. MySQL's tables work in either container.
func (d *draft) checkContainer() {
	switch t := d.table; {
	case d.mysql():
	case t.Container == catalog.Disk && d.askedHash != "":
		sqlerr.HashOnDisk.Raise("index '%s' is a hash index, so table '%s' must be WITH (MEMORY_OPTIMIZED = ON)", d.askedHash, t.Name)
	case t.Container == catalog.Disk || !d.placed:
	case t.Durable() && !d.hasPrimary:
		sqlerr.DurableNeedsKey.Raise("durable memory table '%s' needs a primary key", t.Name)
	case len(t.Indexes) == 0:
		sqlerr.MemoryNeedsIndex.Raise("memory table '%s' needs a primary key or an index", t.Name)
	}
}

func (d *draft) checkIdentity() {
	found := false
	for _, column := range d.table.Columns {
		switch t := column.Type; {
		case column.Identity == nil:
			continue
		case found:
			sqlerr.BadIdentity.Raise("table '%s' can have only one column that numbers itself", d.table.Name)
		case t.Kind == value.KindBool || !t.IsInteger() && (t.Kind != value.KindDecimal || t.Scale > 0):
			sqlerr.BadIdentity.Raise("column '%s' numbers itself, so it must hold whole numbers, not %s", column.Name, t)
		case column.Default != nil:
			sqlerr.BadDefault.Raise("column '%s' numbers itself, so it cannot have a default", column.Name)
		case column.Identity.Step == 0:
			sqlerr.BadIdentity.Raise("the increment of column '%s' cannot be zero", column.Name)
		}
		found = true
	}
}

func (d *draft) checkKeyLength(index *catalog.Index) {
	length := 0
	for _, key := range index.Columns {
		column := &d.table.Columns[key.Column]
		if length += int(column.Type.Length); length > MaxKeyLength || column.Type.Length == value.Unlimited {
			sqlerr.KeyTooLong.Raise("with column '%s', the key of index '%s' could be longer than %d characters; declare a shorter type",
				column.Name, index.Name, MaxKeyLength)
		}
	}
}
