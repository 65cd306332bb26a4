package sysview

import (
	"cmp"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/catalog"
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
	}),
	"dm_tran_locks": viewOf(func(s *scope) []crosscontainer.Lock { return s.Coordinator.Locks() }, func(r *row, l crosscontainer.Lock) {
		table := cmp.Or(l.Table, &catalog.Table{})
		r.name("resource_type", string(l.Kind)).id("resource_database_id", table.Database).id("resource_associated_entity_id", table.ID)
		r.name("request_mode", l.Mode).name("request_status", pick(l.Waiting, "WAIT", "GRANT")).int("request_session_id", l.Session)
		r.int("blocking_session_id", append(l.BlockedBy, 0)[0]).onlyIf(len(l.BlockedBy) > 0)
	}),
}

func connections(s *scope) []Connection { return s.Connections() }
