package engine

import (
	"cmp"
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/define"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

func (d *ddl) createDatabase(stmt *ast.CreateDatabase) {
	d.requireToCreateDatabase(stmt)
	sqlerr.Check(define.CheckName(stmt.Name))
	if d.catalog().DatabaseNamed(stmt.Name) != nil || interop.IsSystemSchema(stmt.Name) {
		if !stmt.IfNotExists {
			sqlerr.DatabaseExists.Raise("there is already a database '%s'", stmt.Name)
		}
		return
	}
	db := &catalog.Database{ID: d.catalog().NextID(), Name: stmt.Name, Collation: value.IgnoreCase, MemoryFilegroup: stmt.MemoryFilegroup}
	if d.dialect == value.MySQL {
		// MySQL's applications expect reads that do not block, and write no hints.
		db.Collation, db.ReadCommittedSnapshot, db.ElevateToSnapshot = value.IgnoreCaseAccent, true, true
	}
	if stmt.Collation != "" {
		db.Collation = sqlerr.Must(plan.Collation(stmt.Collation))
	}
	d.apply(catalog.Change{PutDatabase: db})
	d.giveToCreator(db)
}

// database returns a copy of the named database's definition, or the current one's.
func (d *ddl) database(name string) *catalog.Database {
	clone := *d.catalog().Database(d.resolve(ast.Name{Database: name, Object: "this statement"}).Database)
	clone.Schemas = slices.Clone(clone.Schemas)
	return &clone
}

func (d *ddl) alterDatabase(stmt *ast.AlterDatabase) {
	d.requireOnDatabase(stmt.Name, catalog.Alter)
	db := d.anyDatabase(stmt.Name)
	if stmt.Collation != "" {
		db.Collation = sqlerr.Must(plan.Collation(stmt.Collation))
	}
	db.MemoryFilegroup = cmp.Or(stmt.MemoryFilegroup, db.MemoryFilegroup)
	before := *db
	for _, option := range stmt.Options {
		setOption(db, option)
	}
	if db.Operations != before.Operations {
		d.conn.requireAdministrator("take a database offline, bring it back or change its recovery model")
	}
	if db.Offline {
		d.setOffline(db)
	}
	if db.ReadCommittedSnapshot != before.ReadCommittedSnapshot || db.UnifiedIsolation != before.UnifiedIsolation {
		// No transaction may run partly under each rule.
		tables := slices.DeleteFunc(d.catalog().Tables(), func(t *catalog.Table) bool { return t.Database != db.ID })
		sqlerr.Check(d.schema.Exclude(tables...))
	}
	d.apply(catalog.Change{PutDatabase: db})
}

// Options that cannot change a result here, whatever their values.
var ignoredOptions = []string{
	"AUTO_CLOSE", "AUTO_SHRINK", "AUTO_CREATE_STATISTICS", "AUTO_UPDATE_STATISTICS", "AUTO_UPDATE_STATISTICS_ASYNC",
	"COMPATIBILITY_LEVEL", "PAGE_VERIFY", "PARAMETERIZATION", "QUERY_STORE", "TARGET_RECOVERY_TIME", "MULTI_USER", "READ_WRITE",
}

func setOption(db *catalog.Database, option ast.Option) {
	choose := func(values ...string) int {
		i := slices.Index(values, option.Value)
		if i < 0 {
			sqlerr.BadSetting.Raise("%s cannot be set to '%s'; it takes %s", option.Name, option.Value, strings.Join(values, " or "))
		}
		return i
	}
	switch option.Name {
	case "READ_COMMITTED_SNAPSHOT":
		db.ReadCommittedSnapshot = choose("OFF", "ON") == 1
	case "ALLOW_SNAPSHOT_ISOLATION":
		db.AllowSnapshotIsolation = choose("OFF", "ON") == 1
	case "MEMORY_OPTIMIZED_ELEVATE_TO_SNAPSHOT":
		db.ElevateToSnapshot = choose("OFF", "ON") == 1
	case "CROSS_CONTAINER_ISOLATION":
		db.UnifiedIsolation = choose("STRICT", "UNIFIED") == 1
	case "DELAYED_DURABILITY":
		db.DelayedDurability = catalog.DelayedDurability(choose("DISABLED", "ALLOWED", "FORCED"))
	case "RECOVERY":
		if db.FullRecovery = choose("SIMPLE", "FULL") == 1; !db.FullRecovery {
			db.LogChain = nil
		}
	case "OFFLINE", "ONLINE":
		db.Offline = option.Name == "OFFLINE"
	default:
		if !slices.Contains(ignoredOptions, option.Name) {
			sqlerr.Unsupported.Raise("the database option %s is not supported", option.Name)
		}
	}
}

func (d *ddl) dropDatabase(name string, ifExists bool) []catalog.Change {
	if strings.EqualFold(name, MasterDatabase) || interop.IsSystemSchema(name) {
		sqlerr.SystemObject.Raise("'%s' is a system database, which cannot be dropped", name)
	}
	d.requireOnDatabase(name, catalog.DatabaseRights)
	db := d.catalog().DatabaseNamed(name)
	if db != nil {
		return []catalog.Change{{Drop: db.ID}}
	}
	if !ifExists {
		sqlerr.DropUnknownDatabase.Raise("there is no database '%s' to drop", name)
	}
	return nil
}

func (d *ddl) createSchema(name string) {
	d.requireOnDatabase("", catalog.Create)
	sqlerr.Check(define.CheckName(name))
	db := d.database("")
	if _, exists := db.SchemaNamed(name); exists || interop.IsSystemSchema(name) {
		sqlerr.ObjectExists.Raise("database '%s' already has a schema '%s'", db.Name, name)
	}
	db.Schemas = append(db.Schemas, catalog.Schema{ID: d.catalog().NextID(), Name: name})
	d.apply(catalog.Change{PutDatabase: db})
}

func (d *ddl) dropSchema(name string, ifExists bool) {
	d.requireOnDatabase("", catalog.Drop)
	db := d.database("")
	schema, exists := db.SchemaNamed(name)
	switch {
	case schema.Name == catalog.DefaultSchema || interop.IsSystemSchema(name):
		sqlerr.SystemObject.Raise("'%s' is a system schema, which cannot be dropped", name)
	case !exists && ifExists:
		return
	case !exists:
		sqlerr.DropUnknownObject.Raise("database '%s' has no schema '%s' to drop", db.Name, name)
	}
	refuseIfInside := func(object catalog.ObjectName) {
		if object.Database == db.ID && object.Schema == schema.Name {
			sqlerr.SchemaBound.Raise("schema '%s' cannot be dropped while it holds '%s'", name, object.Name)
		}
	}
	for _, table := range d.catalog().Tables() {
		refuseIfInside(table.ObjectName)
	}
	for _, module := range d.catalog().Modules() {
		refuseIfInside(module.ObjectName)
	}
	db.Schemas = slices.DeleteFunc(db.Schemas, func(s catalog.Schema) bool { return s == schema })
	d.apply(catalog.Change{PutDatabase: db})
}
