package advisor

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/amr"
)

// Move is the migration of one table.
type Move struct {
	Table string
	Rows  int64
	// Statements are to be run in order on one connection.
	Statements []string
}

// PlanMoves returns the moves that put the named tables in memory, or else on disk,
// leaving out those that are already there. A name may start with its schema.
func PlanMoves(ctx context.Context, server *sql.DB, database string, tables []string, toMemory bool) ([]Move, error) {
	profile, err := amr.Sample(ctx, server, database, 0)
	if err != nil {
		return nil, err
	}
	var moves []Move
	for _, name := range tables {
		i := slices.IndexFunc(profile.Tables, func(t amr.Table) bool {
			return strings.EqualFold(name, displayName(t)) || strings.EqualFold(name, t.Schema+"."+t.Name)
		})
		if i < 0 {
			return nil, fmt.Errorf("database %q has no table %q", profile.Database, name)
		}
		if t := &profile.Tables[i]; t.InMemory != toMemory {
			t.InMemory = toMemory
			moves = append(moves, Move{displayName(*t), t.Rows, moveStatements(profile.Database, *t)})
		}
	}
	return moves, nil
}

// moveStatements prefers MySQL's form, which also moves a table that has no key, but
// that dialect sees only the schema dbo.
func moveStatements(database string, t amr.Table) []string {
	engine, option := "InnoDB", "OFF"
	if t.InMemory {
		engine, option = "MEMORY_OPTIMIZED", "ON"
	}
	if t.Schema == "dbo" {
		return []string{fmt.Sprintf("ALTER TABLE %s ENGINE=%s", quote("`", "`", database, t.Name), engine)}
	}
	return []string{
		"SET dialect = 'tsql'",
		fmt.Sprintf("ALTER TABLE %s SET (MEMORY_OPTIMIZED = %s)", quote("[", "]", database, t.Schema, t.Name), option),
		"SET dialect = 'mysql'",
	}
}

func quote(left, right string, parts ...string) string {
	for i, part := range parts {
		parts[i] = left + strings.ReplaceAll(part, right, right+right) + right
	}
	return strings.Join(parts, ".")
}

// Run moves the table. If it fails or the server crashes, the table is whole in one
// container or the other. Statements on the table wait while its rows are copied.
func (m Move) Run(ctx context.Context, server *sql.DB) error {
	conn, err := server.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	// Every statement runs, so that the connection goes back to its pool as it came.
	var failures []error
	for _, statement := range m.Statements {
		if _, err := conn.ExecContext(ctx, statement); err != nil {
			failures = append(failures, fmt.Errorf("moving %q: %w", m.Table, err))
		}
	}
	return errors.Join(failures...)
}
