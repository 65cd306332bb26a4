package advisor

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"
	"math"
	"strings"
	"time"
)

// Step is the move of one table, or the conversion of one procedure.
type Step struct {
	Title    string
	Rows     int64
	Warnings []string

	statements []statement
}

type statement struct {
	text string
	tsql bool
}

// requests returns the step's statements for a connection that starts and ends in the MySQL dialect.
func (s Step) requests() (all []statement) {
	inTSQL := false
	switchTo := func(tsql bool) {
		if tsql != inTSQL {
			all = append(all, statement{map[bool]string{false: "SET dialect = 'mysql'", true: "SET dialect = 'tsql'"}[tsql], inTSQL})
			inTSQL = tsql
		}
	}
	for _, next := range s.statements {
		switchTo(next.tsql)
		all = append(all, next)
	}
	switchTo(false)
	return all
}

// Script returns the step as a script that starts in the MySQL dialect.
func (s Step) Script() string {
	var script strings.Builder
	for _, request := range s.requests() {
		script.WriteString(request.text + map[bool]string{false: ";\n", true: "\nGO\n"}[request.tsql])
	}
	return script.String()
}

// Progress is how far a table's move has come. Phase names a session that holds it up.
type Progress struct {
	Phase        string
	Rows, Copied int64
}

// Run takes the step while the database is in use. If it fails, is cancelled or the server
// crashes, the table is whole in one container. It gives up once transactions have kept it
// from switching for patience. report, which may be nil, is called now and then.
func (s Step) Run(ctx context.Context, server *sql.DB, patience time.Duration, report func(Progress)) error {
	err := withConnection(ctx, server, func(conn *sql.Conn) error {
		var session int64
		if err := conn.QueryRowContext(ctx, "SELECT CONNECTION_ID()").Scan(&session); err != nil {
			return err
		}
		done := make(chan error, 1)
		go func() { done <- s.send(ctx, conn, patience) }()
		for ticks := time.Tick(100 * time.Millisecond); ; {
			select {
			case err := <-done:
				return err
			case <-ticks:
				var p Progress
				// There is no row before the copy begins, or for a small table.
				err := server.QueryRowContext(ctx, "SELECT phase, row_count, rows_copied FROM sys.table_moves WHERE session_id = ?", session).
					Scan(&p.Phase, &p.Rows, &p.Copied)
				if err == nil && report != nil {
					report(p)
				}
			}
		}
	})
	if err != nil {
		return fmt.Errorf("moving %s: %w", s.Title, err)
	}
	return nil
}

func (s Step) send(ctx context.Context, conn *sql.Conn, patience time.Duration) error {
	limit := statement{text: fmt.Sprint("SET lock_wait_timeout = ", int64(math.Ceil(patience.Seconds())))}
	for _, request := range append([]statement{limit}, s.requests()...) {
		if _, err := conn.ExecContext(ctx, request.text); err != nil {
			return err
		}
	}
	return nil
}

// withConnection lends a connection whose settings may be changed, since it is then closed.
func withConnection(ctx context.Context, server *sql.DB, use func(*sql.Conn) error) error {
	conn, err := server.Conn(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Raw(func(any) error { return driver.ErrBadConn }) }()
	return use(conn)
}
