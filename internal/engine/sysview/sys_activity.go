package sysview

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/value"
)

// activityViews describe what the server is doing now.
var activityViews = map[string]view{
	"table_moves": viewOf(func(s *scope) []Move { return s.Moves() }, func(r *row, m Move) {
		table := cmp.Or(m.Table, &catalog.Table{})
		r.int("session_id", m.Session).id("object_id", table.ID).name("table_name", table.Name).name("to_container", m.To.String())
		r.text("phase", m.Phase).count("row_count", m.Rows).count("rows_copied", m.Copied).int("rows_pending", m.Pending)
	}),
	"dm_exec_sessions": viewOf(connections, func(r *row, c Connection) {
		r.int("session_id", c.ID).time("login_time", c.Since).name("login_name", c.User)
		r.name("client_net_address", c.Address).name("program_name", c.Application).onlyIf(c.Application != "")
		r.name("status", pick(c.Running, "running", "sleeping")).name("database_name", c.Database).onlyIf(c.Database != "")
		r.bit("idle_in_transaction", c.IdleInTransaction).count("idle_time", c.Elapsed.Milliseconds()).onlyIf(!c.Running)
	}),
	"dm_exec_connections": viewOf(connections, func(r *row, c Connection) {
		r.int("session_id", c.ID).time("connect_time", c.Since).name("protocol_type", pick(c.Dialect == value.MySQL, "MySQL", "TSQL"))
		r.name("client_net_address", c.Address)
	}),
	"dm_exec_requests": viewOf(where(tasks, func(t task) bool { return t.Running }), func(r *row, t task) {
		r.int("session_id", t.ID).time("start_time", time.Now().Add(-t.Elapsed)).name("status", pick(t.wait.Waiting, "suspended", "running"))
		r.name("database_name", t.Database).onlyIf(t.Database != "")
		r.int("blocking_session_id", append(t.wait.BlockedBy, 0)[0]).name("wait_type", waitType(t.wait)).onlyIf(t.wait.Waiting)
		r.name("wait_resource", lockedTable(t.wait)).count("total_elapsed_time", t.Elapsed.Milliseconds()).statement("statement", t.Connection)
	}),
	"dm_os_waiting_tasks": viewOf(blockings, func(r *row, b blocking) {
		r.int("session_id", b.Session).name("wait_type", waitType(b.Lock)).int("blocking_session_id", b.by).onlyIf(b.by != 0)
		r.name("resource_description", lockedTable(b.Lock))
	}),
	"dm_tran_locks": viewOf(func(s *scope) []crosscontainer.Lock { return s.Coordinator.Locks() }, func(r *row, l crosscontainer.Lock) {
		table := cmp.Or(l.Table, &catalog.Table{})
		r.name("resource_type", string(l.Kind)).id("resource_database_id", table.Database).id("resource_associated_entity_id", table.ID)
		r.name("request_mode", l.Mode).name("request_status", pick(l.Waiting, "WAIT", "GRANT")).int("request_session_id", l.Session)
		r.int("blocking_session_id", append(l.BlockedBy, 0)[0]).onlyIf(len(l.BlockedBy) > 0)
	}),
}

func connections(s *scope) []Connection { return s.Connections() }

// task is a connection with the lock that it waits for, if any.
type task struct {
	Connection
	wait crosscontainer.Lock
}

func tasks(s *scope) (list []task) {
	waits := map[int]crosscontainer.Lock{}
	for _, l := range s.Coordinator.Locks() {
		if l.Waiting {
			waits[l.Session] = l
		}
	}
	for _, c := range connections(s) {
		list = append(list, task{c, waits[c.ID]})
	}
	return list
}

// blocking is a wait and one session that stands in its way, or 0 if none is known.
type blocking struct {
	crosscontainer.Lock
	by int
}

func blockings(s *scope) (list []blocking) {
	for _, t := range tasks(s) {
		if t.wait.Waiting && len(t.wait.BlockedBy) == 0 {
			list = append(list, blocking{Lock: t.wait})
		}
		for _, session := range t.wait.BlockedBy {
			list = append(list, blocking{t.wait, session})
		}
	}
	return list
}

func waitType(l crosscontainer.Lock) string {
	if l.Kind == crosscontainer.DependencyLock {
		return "WAIT_XTP_TRAN_DEPENDENCY"
	}
	return "LCK_M_" + strings.ToUpper(strings.ReplaceAll(l.Mode, "-", "_"))
}

func lockedTable(l crosscontainer.Lock) string { return cmp.Or(l.Table, &catalog.Table{}).Name }

// statement adds the fingerprint of a connection's running request, or NULL.
func (r *row) statement(column string, c Connection) {
	text := c.Statement()
	r.text(column, text).onlyIf(text != "")
}

func showProcess(r *row, t task) {
	state := ""
	switch {
	case len(t.wait.BlockedBy) > 0:
		state = "Waiting for connection " + strconv.Itoa(t.wait.BlockedBy[0])
	case t.wait.Waiting:
		state = "Waiting for a lock"
	case t.Running:
		state = "Executing"
	case t.IdleInTransaction:
		state = "Idle in transaction"
	}
	r.int("Id", t.ID).name("User", t.User).name("Host", t.Address).name("db", t.Database).onlyIf(t.Database != "")
	r.name("Command", pick(t.Running, "Query", "Sleep")).int("Time", int(t.Elapsed.Seconds())).name("State", state).statement("Info", t.Connection)
}
