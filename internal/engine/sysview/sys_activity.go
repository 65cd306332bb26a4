package sysview

import (
	"cmp"
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/catalog"
)

// activityViews describe what the server is doing and has done since it started.
var activityViews = map[string]view{
	"table_usage": everywhere(viewOf(tableUsages, func(r *row, t tableUsage) {
		r.name("database_name", t.database).name("schema_name", t.Schema).name("table_name", t.Name).id("object_id", t.ID)
		r.name("container", t.Container.String()).name("durability_desc", t.durability())
		r.int("has_primary_key", flagNumber(t.hasPrimaryKey())).int("index_count", len(t.Indexes))
		r.count("row_count", t.rows).count("size_bytes", t.bytes)
		r.count("lookups", t.Lookups).count("range_scans", t.RangeScans).count("full_scans", t.FullScans).count("rows_read", t.RowsRead)
		r.count("inserts", t.Inserts).count("updates", t.Updates).count("deletes", t.Deletes)
		r.count("lock_waits", t.LockWaits).count("lock_wait_ns", t.LockWaitNanos).count("deadlocks", t.Deadlocks).count("conflicts", t.Conflicts)
		r.count("statements", t.Statements).count("statement_ns", t.StatementNanos).count("commits", t.Commits).count("commit_ns", t.CommitNanos)
	})),
	"server_usage": viewOf(one(func(s *scope) serverUsage {
		return serverUsage{s.Started, time.Since(s.Started), len(s.Connections()), s.Counters.Retries.Load()}
	}), func(r *row, u serverUsage) {
		r.time("start_time", u.started).count("uptime_ns", int64(u.uptime)).int("connections", u.connections).count("conflict_retries", u.retries)
	}),
	"table_moves": viewOf(func(s *scope) []Move { return s.Moves() }, func(r *row, m Move) {
		table := cmp.Or(m.Table, &catalog.Table{})
		r.int("session_id", m.Session).id("object_id", table.ID).name("table_name", table.Name).name("to_container", m.To.String())
		r.text("phase", m.Phase).count("row_count", m.Rows).count("rows_copied", m.Copied).int("rows_pending", m.Pending)
	}),
	"dm_exec_sessions": viewOf(connections, func(r *row, c Connection) {
		r.int("session_id", c.ID).time("login_time", c.Since).name("login_name", c.User)
		r.name("client_net_address", c.Address).name("program_name", c.Application).onlyIf(c.Application != "")
	}),
	"dm_tran_locks": viewOf(func(s *scope) []crosscontainer.Lock { return s.Coordinator.Locks() }, func(r *row, l crosscontainer.Lock) {
		table := cmp.Or(l.Table, &catalog.Table{})
		r.name("resource_type", string(l.Kind)).id("resource_database_id", table.Database).id("resource_associated_entity_id", table.ID)
		r.name("request_mode", l.Mode).name("request_status", pick(l.Waiting, "WAIT", "GRANT")).int("request_session_id", l.Session)
		r.int("blocking_session_id", append(l.BlockedBy, 0)[0]).onlyIf(len(l.BlockedBy) > 0)
	}),
}

func connections(s *scope) []Connection { return s.Connections() }

type serverUsage struct {
	started     time.Time
	uptime      time.Duration
	connections int
	retries     int64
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
