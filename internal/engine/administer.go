package engine

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/engine/backup"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/define"
	"github.com/hybridsql/hybridsql/internal/sql/script"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// Checkpoint completes a checkpoint, as the CHECKPOINT statement does.
func (e *Engine) Checkpoint(ctx context.Context) error { return e.coordinator.Checkpoint(ctx) }

// argument returns the text of an operand that the session has evaluated.
func argument(operand ast.Expr, what string) string {
	if operand == nil {
		return ""
	}
	v := operand.(*ast.Literal).Value
	if v.IsNull() || v.Text() == "" {
		sqlerr.BadSetting.Raise("%s cannot be NULL or empty", what)
	}
	return strings.Clone(v.Text())
}

func (h host) backUp(stmt *ast.Backup) {
	request := backup.Request{
		Database: argument(stmt.Database, "the database's name"), Path: argument(stmt.Path, "the backup's path"),
		Kind: backup.Full, Overwrite: stmt.Overwrite, CopyOnly: stmt.CopyOnly,
	}
	if stmt.Log {
		request.Kind = backup.Log
	} else if stmt.Differential {
		request.Kind = backup.Differential
	}
	size := sqlerr.Must(h.engine.backups.Backup(h.Context(), request))
	h.engine.Logger().Info("backed up", "database", request.Database, "kind", request.Kind, "file", request.Path, "bytes", size)
	h.Inform(fmt.Sprintf("wrote a %s backup of database '%s': %d bytes", request.Kind, request.Database, size))
}

func (h host) restore(stmt *ast.Restore) {
	path := argument(stmt.Path, "the backup's path")
	if stmt.Database == nil {
		kind, database, err := h.engine.backups.Verify(path)
		sqlerr.Check(err)
		h.Inform(fmt.Sprintf("'%s' is a sound %s backup of database '%s'", path, kind, database))
		return
	}
	request := backup.RestoreRequest{
		Database: argument(stmt.Database, "the database's name"), Path: path,
		Log: stmt.Log, Replace: stmt.Replace, NoRecovery: stmt.NoRecovery, LockTimeout: h.LockTimeout(),
	}
	sqlerr.Check(define.CheckName(request.Database))
	refuseSystemDatabase(request.Database, "overwritten")
	if stmt.StopAt != nil {
		request.StopAt = localTime(stmt.StopAt.(*ast.Literal).Value)
	}
	switch isReady := sqlerr.Must(h.engine.backups.Restore(h.Context(), request)); {
	case isReady:
		h.engine.Logger().Info("restored", "database", request.Database)
		h.Inform(fmt.Sprintf("database '%s' is restored and ready", request.Database))
	case !stmt.NoRecovery:
		h.Inform(fmt.Sprintf("the backup ends before the STOPAT time, so database '%s' awaits the next log backup, or RESTORE DATABASE ... WITH RECOVERY", request.Database))
	}
}

// localTime reads a time as GETDATE gives it.
func localTime(v value.Value) time.Time {
	if v.IsNull() {
		sqlerr.BadStopTime.Raise("STOPAT cannot be NULL")
	}
	t := value.TimeOf(max(v.Int(), 1))
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), time.Local)
}

func refuseSystemDatabase(name, action string) {
	if strings.EqualFold(name, MasterDatabase) || interop.IsSystemSchema(name) {
		sqlerr.SystemObject.Raise("'%s' is a system database, which cannot be %s", name, action)
	}
}

// setOffline waits for the database's transactions, so that none outlasts it.
func (d *ddl) setOffline(db *catalog.Database) {
	refuseSystemDatabase(db.Name, "taken offline")
	sqlerr.Check(d.schema.Exclude(slices.DeleteFunc(d.catalog().Tables(), func(t *catalog.Table) bool { return t.Database != db.ID })...))
}

func (d *ddl) resourcePool(stmt *ast.ResourcePool) {
	if strings.EqualFold(stmt.Name, "default") || strings.EqualFold(stmt.Name, "internal") {
		sqlerr.BadPool.Raise("the pool '%s' is built in, and is bounded by --memory-limit", stmt.Name)
	}
	if stmt.Verb == ast.CreatePool {
		sqlerr.Check(define.CheckName(stmt.Name))
		if d.catalog().PoolNamed(stmt.Name) != nil {
			sqlerr.BadPool.Raise("there is already a resource pool '%s'", stmt.Name)
		}
		d.apply(catalog.Change{PutPool: &catalog.Pool{ID: d.catalog().NextID(), Name: stmt.Name, MaxMemoryPercent: cmp.Or(stmt.MaxMemoryPercent, 100)}})
		return
	}
	pool := *d.pool(stmt.Name)
	if stmt.Verb == ast.AlterPool {
		pool.MaxMemoryPercent = cmp.Or(stmt.MaxMemoryPercent, pool.MaxMemoryPercent)
		d.apply(catalog.Change{PutPool: &pool})
		return
	}
	for _, db := range d.catalog().Databases() {
		if db.Pool == pool.ID {
			sqlerr.BadPool.Raise("resource pool '%s' cannot be dropped while database '%s' is bound to it; call sp_xtp_unbind_db_resource_pool", pool.Name, db.Name)
		}
	}
	d.apply(catalog.Change{Drop: pool.ID})
}

func (d *ddl) pool(name string) *catalog.Pool {
	pool := d.catalog().PoolNamed(name)
	if pool == nil {
		sqlerr.BadPool.Raise("there is no resource pool '%s'", name)
	}
	return pool
}

func (d *ddl) bindPool(database, pool string) {
	db := d.anyDatabase(database)
	if db.Pool != 0 {
		sqlerr.BadPool.Raise("database '%s' is bound to a pool already; first call sp_xtp_unbind_db_resource_pool", db.Name)
	}
	db.Pool = d.pool(pool).ID
	d.apply(catalog.Change{PutDatabase: db})
}

func (d *ddl) unbindPool(database string) {
	db := d.anyDatabase(database)
	if db.Pool == 0 {
		sqlerr.BadPool.Raise("database '%s' is not bound to a resource pool", db.Name)
	}
	db.Pool = 0
	d.apply(catalog.Change{PutDatabase: db})
}

// anyDatabase is [ddl.database] for one that may be offline.
func (d *ddl) anyDatabase(name string) *catalog.Database {
	if db := d.catalog().DatabaseNamed(cmp.Or(name, d.conn.Status().Database)); db != nil && db.Offline {
		clone := *db
		return &clone
	}
	return d.database(name)
}

// storageProcedure returns one of the procedures for pools and checkpoint files, or nil.
func (h host) storageProcedure(name string) *interop.SystemProcedure {
	database := script.Parameter{Name: "@database_name", Type: textParameter}
	text := func(arg script.Argument) string { return argument(&ast.Literal{Value: arg.Value}, "a name") }
	switch name {
	case "sp_xtp_bind_db_resource_pool":
		return &interop.SystemProcedure{
			Parameters: []script.Parameter{database, {Name: "@pool_name", Type: textParameter}}, Changes: true,
			Run: func(args []script.Argument) {
				h.alter(value.TSQL, func(d *ddl) { d.bindPool(text(args[0]), text(args[1])) })
			},
		}
	case "sp_xtp_unbind_db_resource_pool":
		return &interop.SystemProcedure{
			Parameters: []script.Parameter{database}, Changes: true,
			Run: func(args []script.Argument) { h.alter(value.TSQL, func(d *ddl) { d.unbindPool(text(args[0])) }) },
		}
	case "sp_xtp_merge_checkpoint_files":
		bound := func(name string, otherwise int64) script.Parameter {
			return script.Parameter{Name: name, Type: value.BigIntType, Default: &ast.Literal{Type: value.BigIntType, Value: value.Int(otherwise)}}
		}
		return &interop.SystemProcedure{
			Parameters: []script.Parameter{database, bound("@transaction_lower_bound", 0), bound("@transaction_upper_bound", math.MaxInt64)},
			Run:        func(args []script.Argument) { h.mergeFiles(text(args[0]), args[1].Value, args[2].Value) },
		}
	case "sp_xtp_checkpoint_force_garbage_collection":
		database.Name, database.Default = "@dbname", &ast.Literal{}
		return &interop.SystemProcedure{
			Parameters: []script.Parameter{database},
			Run:        func([]script.Argument) { sqlerr.Check(h.engine.Checkpoint(h.Context())) },
		}
	}
	return nil
}

func (h host) mergeFiles(database string, low, high value.Value) {
	db := h.engine.coordinator.Catalog().DatabaseNamed(database)
	if db == nil {
		sqlerr.UnknownDatabase.Raise("there is no database '%s'", database)
	}
	if low.IsNull() || high.IsNull() || low.Int() < 0 || low.Int() > high.Int() {
		sqlerr.BadSetting.Raise("the bounds of a merge are a lower_bound_tsn and a later upper_bound_tsn from sys.dm_db_xtp_checkpoint_files")
	}
	pairs := sqlerr.Must(h.engine.coordinator.Merge(h.Context(), db.ID, clock.Timestamp(low.Int()), clock.Timestamp(high.Int())))
	h.Inform(fmt.Sprintf("merged %d of the checkpoint file pairs of database '%s'", pairs, db.Name))
}

func (e *Engine) tidyRestores() {
	if err := e.backups.Tidy(); err != nil {
		e.Logger().Warn("what an unfinished restore has left could not be removed", "error", err)
	}
}
