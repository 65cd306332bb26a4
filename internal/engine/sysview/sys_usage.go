package sysview

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/machine"
	"github.com/hybridsql/hybridsql/internal/sql/tsql"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/interop"
	"github.com/hybridsql/hybridsql/native"
)

// usageViews are what the advisor reads. Their counts run from the server's start.
var usageViews = map[string]view{
	"server_usage": viewOf(one(serverUsageOf), func(r *row, u serverUsage) {
		r.time("start_time", u.started).count("uptime_ns", int64(u.uptime)).int("connections", u.connections).count("conflict_retries", u.retries)
		r.int("processors", machine.Processors).count("memory_available_bytes", u.available)
	}),
	"table_usage": everywhere(viewOf(tableUsages, func(r *row, t tableUsage) {
		r.name("database_name", t.database).name("schema_name", t.Schema).name("table_name", t.Name).id("object_id", t.ID)
		r.name("container", t.Container.String()).name("durability_desc", t.durability())
		r.int("has_primary_key", flagNumber(t.hasPrimaryKey())).int("index_count", len(t.Indexes))
		r.count("row_count", t.rows).count("size_bytes", t.bytes)
		r.count("lookups", t.Lookups).count("range_scans", t.RangeScans).count("full_scans", t.FullScans).count("rows_read", t.RowsRead)
		r.count("inserts", t.Inserts).count("updates", t.Updates).count("deletes", t.Deletes)
		r.count("lock_waits", t.LockWaits).count("lock_wait_ns", t.LockWaitNanos).count("deadlocks", t.Deadlocks).count("conflicts", t.Conflicts)
		r.count("statements", t.Statements).count("statement_ns", t.StatementNanos).count("commits", t.Commits).count("commit_ns", t.CommitNanos)
		r.count("cycle_ns", t.CycleNanos).count("disk_ns", t.DiskNanos)
		r.count("long_transactions", t.LongTransactions).count("long_transaction_ns", t.LongNanos)
	})),
	"index_usage": viewOf(indexUsages, func(r *row, x indexUsage) {
		r.id("object_id", x.table.ID).int("index_id", x.id).name("name", x.Name).int("is_unique", flagNumber(x.Unique))
		r.int("is_hash", flagNumber(x.Hash)).count("lookups", x.Lookups).count("scans", x.Scans)
	}),
	"table_access": viewOf(tableAccesses, func(r *row, a tableAccess) {
		r.id("object_id", a.table).name("dialect", pick(a.MySQL, "mysql", "tsql")).name("isolation_level", a.Level.String())
		r.int("is_autocommit", flagNumber(a.Mode == crosscontainer.Autocommit)).name("hints", a.Use.HintNames()).count("statements", a.count)
		r.int("error_in_memory", int(a.refusal.TSQL)).onlyIf(a.refusal.Message != "")
		r.text("message_in_memory", a.refusal.Message).onlyIf(a.refusal.Message != "")
	}),
	"hot_keys": viewOf(hotKeys, func(r *row, k hotKey) {
		r.id("object_id", k.table).text("key_value", k.Key).count("contentions", k.Count)
	}),
	"statement_usage": viewOf(statementUsages, func(r *row, u interop.StatementUsage) {
		r.text("fingerprint", u.Fingerprint).count("calls", u.Calls).count("total_ns", u.Nanos)
	}),
	"memory_trials": viewOf(trials, func(r *row, t trial) {
		r.id("object_id", t.table).int("rows_tried", t.Rows).count("overhead_bytes", t.OverheadBytes)
		r.count("lookup_ns", t.LookupNanos).count("scan_ns", t.ScanNanos).count("write_ns", t.WriteNanos)
	}),
	"native_obstacles": viewOf(obstacles, func(r *row, o obstacle) {
		r.id("object_id", o.procedure).int("line", o.Line).text("message", o.Message).id("disk_table_id", o.DiskTable).onlyIf(o.DiskTable != 0)
	}),
	"native_conversions": viewOf(interpretedProcedures, func(r *row, m module) {
		var statement string
		if m.def != nil {
			statement = sqlerr.Must(tsql.AsNative(m.Source.Text))
		}
		r.id("object_id", m.ID).text("statement", statement)
	}),
}

type serverUsage struct {
	started     time.Time
	uptime      time.Duration
	connections int
	retries     int64
	// available is what the current database's memory tables may still take.
	available int64
}

func serverUsageOf(s *scope) serverUsage {
	available := s.Coordinator.MemoryLimit() - s.Coordinator.MemoryStore().Stats().UsedBytes
	for _, p := range pools(s) {
		if db := s.catalog.DatabaseNamed(s.database); db != nil && db.Pool == p.ID {
			available = min(available, p.Limit-p.Used)
		}
	}
	return serverUsage{s.Started, time.Since(s.Started), len(s.Connections()), s.Counters.Retries.Load(), max(available, 0)}
}

type tableUsage struct {
	table
	crosscontainer.Usage
}

func tableUsages(s *scope) (list []tableUsage) {
	for _, t := range tables(s) {
		list = append(list, tableUsage{t, s.Coordinator.Usage(t.ID)})
	}
	return list
}

type indexUsage struct {
	index
	access.IndexCounts
}

func indexUsages(s *scope) (list []indexUsage) {
	for _, t := range tables(s) {
		counts := s.Coordinator.Breakdown(t.ID).Indexes
		for _, x := range indexesOf(t) {
			if !x.hidden {
				list = append(list, indexUsage{x, counts[x.Name]})
			}
		}
	}
	return list
}

type tableAccess struct {
	crosscontainer.Pattern
	table   catalog.ID
	count   int64
	refusal struct {
		TSQL    int32
		Message string
	}
}

func tableAccesses(s *scope) (list []tableAccess) {
	for _, t := range tables(s) {
		counts := s.Coordinator.Breakdown(t.ID).Patterns
		for _, pattern := range slices.SortedFunc(maps.Keys(counts), func(a, b crosscontainer.Pattern) int { return cmp.Compare(counts[b], counts[a]) }) {
			a := tableAccess{Pattern: pattern, table: t.ID, count: counts[pattern]}
			if err := s.Coordinator.RefusalInMemory(pattern, &t.Table, s.catalog.Database(t.Database)); err != nil {
				a.refusal.TSQL, a.refusal.Message = sqlerr.From(err).TSQL, sqlerr.From(err).Message
			}
			list = append(list, a)
		}
	}
	return list
}

type hotKey struct {
	crosscontainer.HotKey
	table catalog.ID
}

func hotKeys(s *scope) (list []hotKey) {
	for _, t := range tables(s) {
		for _, key := range s.Coordinator.Breakdown(t.ID).HotKeys {
			list = append(list, hotKey{key, t.ID})
		}
	}
	return list
}

func statementUsages(s *scope) []interop.StatementUsage {
	list := slices.DeleteFunc(s.Counters.Statements(), func(u interop.StatementUsage) bool {
		return s.catalog.Database(u.Database) == nil || !s.covers(u.Database)
	})
	slices.SortFunc(list, func(a, b interop.StatementUsage) int { return cmp.Compare(a.Fingerprint, b.Fingerprint) })
	return list
}

type trial struct {
	crosscontainer.Trial
	table catalog.ID
}

// trials leaves out a table that is being changed just then.
func trials(s *scope) (list []trial) {
	for _, t := range tables(s) {
		tried, err := s.Coordinator.Try(s.Session.Context(), &t.Table)
		if !errors.Is(err, crosscontainer.ErrStaleDefinition) && !errors.Is(err, sqlerr.TableNewerThanSnapshot) && !errors.Is(err, sqlerr.LockTimeout) {
			list = append(list, trial{sqlerr.Must(tried, err), t.ID})
		}
	}
	return list
}

func interpretedProcedures(s *scope) []module {
	return slices.DeleteFunc(modulesOf(catalog.Procedure)(s), func(m module) bool { return m.Native })
}

type obstacle struct {
	native.Obstacle
	procedure catalog.ID
}

func obstacles(s *scope) (list []obstacle) {
	for _, m := range interpretedProcedures(s) {
		for _, o := range s.Session.NativeObstacles(s.catalog, m.def) {
			list = append(list, obstacle{o, m.ID})
		}
	}
	return list
}
