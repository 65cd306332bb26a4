package sysview

import (
	"cmp"
	"math/bits"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/product"
)

// catalogViews describe databases and tables, under SQL Server's names.
var catalogViews = map[string]view{
	"databases": viewOf(databases, func(r *row, db catalog.Database) {
		r.name("name", db.Name).id("database_id", db.ID).name("collation_name", db.Collation.TSQLName())
		r.int("compatibility_level", 10*product.TSQLMajorVersion).bit("is_read_only", false)
		describeOperations(r, db)
		r.int("snapshot_isolation_state", flagNumber(db.AllowSnapshotIsolation))
		r.name("snapshot_isolation_state_desc", pick(db.AllowSnapshotIsolation, "ON", "OFF"))
		r.bit("is_read_committed_snapshot_on", db.ReadCommittedSnapshot)
		r.bit("is_memory_optimized_elevate_to_snapshot_on", db.ElevateToSnapshot)
		r.int("delayed_durability", int(db.DelayedDurability))
		r.name("delayed_durability_desc", []string{"DISABLED", "ALLOWED", "FORCED"}[db.DelayedDurability])
		r.name("cross_container_isolation_desc", pick(db.UnifiedIsolation, "UNIFIED", "STRICT"))
	}),
	"schemas": viewOf(schemas, func(r *row, s schema) {
		r.name("name", s.Name).id("schema_id", s.ID).int("principal_id", 1)
	}),
	"objects": viewOf(objects, describeObject),
	"sysobjects": viewOf(objects, func(r *row, o object) {
		r.name("name", o.Name).id("id", o.id).name("xtype", o.kind.code).id("uid", o.schemaID).int("parent_obj", 0).name("type", o.kind.code)
	}),
	"tables": viewOf(tables, func(r *row, t table) {
		describeObject(r, t.object())
		r.bit("is_memory_optimized", t.inMemory()).int("durability", flagNumber(t.SchemaOnly)).name("durability_desc", t.durability())
	}),
	"columns": viewOf(columns, describeColumn),
	"identity_columns": viewOf(where(columns, func(c column) bool { return c.Identity != nil }), func(r *row, c column) {
		describeColumn(r, c)
		last, id := c.table.lastIdentity()
		id = cmp.Or(id, &catalog.Identity{})
		r.count("seed_value", id.Seed).count("increment_value", id.Step).count("last_value", last).onlyIf(c.table.issued > 0)
	}),
	"default_constraints": viewOf(where(columns, func(c column) bool { return c.Default != nil }), func(r *row, c column) {
		r.name("name", c.DefaultName).onlyIf(c.DefaultName != "")
		r.id("schema_id", c.table.schemaID).id("parent_object_id", c.table.ID).int("parent_column_id", c.position)
		r.text("definition", sourceText(c.Default))
	}),
	"types":   viewOf(types, describeType),
	"indexes": viewOf(indexes, describeIndex),
	"hash_indexes": viewOf(where(indexes, index.isHash), func(r *row, x index) {
		describeIndex(r, x)
		r.int("bucket_count", 1<<bits.Len(uint(max(x.BucketCount, 1)-1))).onlyIf(x.BucketCount > 0)
	}),
	"index_columns": viewOf(keyColumns, func(r *row, k keyColumn) {
		r.id("object_id", k.table.ID).int("index_id", k.index.id).int("index_column_id", k.keyOrdinal).int("column_id", k.position)
		r.int("key_ordinal", k.keyOrdinal).bit("is_descending_key", k.descending).bit("is_included_column", false)
	}),
	"partitions": viewOf(indexes, func(r *row, x index) {
		r.count("partition_id", x.partitionID()).id("object_id", x.table.ID).int("index_id", x.id)
		r.int("partition_number", 1).count("rows", x.table.rows)
	}),
	"data_spaces": viewOf(dataSpaces, describeDataSpace),
	"filegroups":  viewOf(dataSpaces, describeDataSpace),
}

func flagNumber(b bool) int {
	if b {
		return 1
	}
	return 0
}

func sourceText(source *catalog.Source) string {
	if source == nil {
		return ""
	}
	return source.Text
}

type schema struct {
	catalog.Schema
	database catalog.Database
}

func schemas(s *scope) (list []schema) {
	for _, db := range databases(s) {
		builtIn := []catalog.Schema{{ID: 1, Name: catalog.DefaultSchema}, {ID: 3, Name: "INFORMATION_SCHEMA"}, {ID: 4, Name: "sys"}}
		for _, each := range append(builtIn, db.Schemas...) {
			if s.covers(db.ID) {
				list = append(list, schema{each, db})
			}
		}
	}
	return list
}

func describeObject(r *row, o object) {
	r.name("name", o.Name).id("object_id", o.id).id("schema_id", o.schemaID).int("parent_object_id", 0)
	r.name("type", o.kind.code).name("type_desc", o.kind.description).bit("is_ms_shipped", false)
}

func describeColumn(r *row, c column) {
	r.id("object_id", c.table.ID).name("name", c.Name).int("column_id", c.position).sizes(asTSQL(c.Type))
	r.collationName("collation_name", c.Type)
	r.bit("is_nullable", c.Nullable).bit("is_identity", c.Identity != nil).bit("is_computed", c.Computed != nil)
}

func describeIndex(r *row, x index) {
	kind, description := 2, "NONCLUSTERED"
	switch {
	case x.hidden:
		kind, description = 0, "HEAP"
	case x.isHash():
		kind, description = 7, "NONCLUSTERED HASH"
	case x.id == 1:
		kind, description = 1, "CLUSTERED"
	}
	r.id("object_id", x.table.ID).name("name", x.Name).onlyIf(!x.hidden)
	r.int("index_id", x.id).int("type", kind).name("type_desc", description).bit("is_unique", x.Unique && !x.hidden)
	r.int("data_space_id", flagNumber(!x.table.inMemory())).bit("is_primary_key", x.primary())
	r.bit("is_unique_constraint", x.Constraint && !x.primary()).bit("is_disabled", false).bit("has_filter", false)
}

// tableTypeID is the system_type_id of every table type.
const tableTypeID = 243

// namedType is a built-in type or, if module is set, a table type.
type namedType struct {
	tsqlType
	module module
}

func types(s *scope) (list []namedType) {
	for _, t := range tsqlTypes {
		list = append(list, namedType{tsqlType: t})
	}
	for _, m := range modulesOf(catalog.TableType)(s) {
		list = append(list, namedType{tsqlType{name: m.Name, id: tableTypeID, length: -1}, m})
	}
	return list
}

func describeType(r *row, t namedType) {
	const sysSchema = 4
	isTable := t.module.def != nil
	r.name("name", t.name).int("system_type_id", t.id).int("user_type_id", cmp.Or(int(t.module.ID), t.id))
	r.id("schema_id", cmp.Or(t.module.schemaID, sysSchema)).int("max_length", t.length).int("precision", t.precision).int("scale", t.scale)
	r.bit("is_user_defined", isTable).bit("is_table_type", isTable)
}

type dataSpace struct {
	name     string
	inMemory bool
}

func dataSpaces(s *scope) []dataSpace {
	list := []dataSpace{{name: "PRIMARY"}}
	if db := s.databaseIn(s.catalog); db != nil && db.MemoryFilegroup != "" {
		list = append(list, dataSpace{db.MemoryFilegroup, true})
	}
	return list
}

func describeDataSpace(r *row, d dataSpace) {
	r.name("name", d.name).int("data_space_id", 1+flagNumber(d.inMemory)).name("type", pick(d.inMemory, "FX", "FG"))
	r.name("type_desc", pick(d.inMemory, "MEMORY_OPTIMIZED_DATA_FILEGROUP", "ROWS_FILEGROUP")).bit("is_default", true)
}
