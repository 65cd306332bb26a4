package engine

import (
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/engine/sysview"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// host is the engine as one session sees it.
type host struct{ *Conn }

func (h host) Administer(stmt ast.Statement, dialect value.Dialect) {
	h.admit(stmt)
	switch stmt := stmt.(type) {
	case *ast.Kill:
		h.engine.killSession(stmt.Session.(*ast.Literal).Value.Int(), stmt.QueryOnly, h.Authority())
	case *ast.Checkpoint:
		sqlerr.Check(h.engine.Checkpoint(h.Context()))
	case *ast.AlterTable:
		h.alterInUse(stmt, dialect)
	case *ast.Backup:
		h.backUp(stmt)
	case *ast.Restore:
		h.restore(stmt)
	case *ast.Logins:
		h.changeLogins(stmt, dialect)
	case *ast.Reconfigure, *ast.FlushPrivileges: // changes to pools and rights are in force at once
	default:
		h.alter(dialect, func(d *ddl) { d.run(stmt) })
		if drop, ok := stmt.(*ast.Drop); ok && drop.Kind == ast.DatabaseObject {
			h.engine.tidyRestores()
		}
	}
}

// alter makes a change to the catalog, whole or not at all.
func (h host) alter(dialect value.Dialect, change func(*ddl)) {
	sqlerr.Check(h.alterWithin(h.LockTimeout(), dialect, change))
}

func (c *Conn) alterWithin(lockTimeout time.Duration, dialect value.Dialect, change func(*ddl)) error {
	return c.engine.coordinator.Alter(c.Context(), lockTimeout, func(schema *crosscontainer.SchemaChange) (err error) {
		defer sqlerr.Catch(&err)
		change(&ddl{conn: c, schema: schema, dialect: dialect})
		return nil
	})
}

func (h host) viewer() *sysview.Viewer {
	e := h.engine
	return &sysview.Viewer{
		Coordinator: e.coordinator, Counters: &e.counters, Started: e.started, Session: h.Session, Authority: h.Authority(), Moves: e.movesInProgress,
		Connections: func() (list []sysview.Connection) {
			for _, c := range e.connections() {
				list = append(list, sysview.Connection{
					ID: c.ID, Login: c.login, User: c.client.User, Address: c.client.Address, Application: c.client.Application, Since: c.connected,
					Dialect: c.client.Dialect, Activity: c.Activity(),
				})
			}
			return list
		},
	}
}

func (h host) Show(stmt *ast.Show) *plan.Generator { return h.viewer().Show(stmt) }

func (h host) SystemView(database, schema, name string, dialect value.Dialect, reader catalog.Authority) *plan.Generator {
	return h.viewer().As(reader).View(database, schema, name, dialect)
}

func (h host) Function(name string, args []builtin.Arg, rules builtin.Rules, caller catalog.Authority) *builtin.Operator {
	return h.viewer().As(caller).Function(name, args, rules)
}
