// Package amr is Analyze, Migrate and Report's view of a server: it samples the
// workload counters into a [Profile], and renders a [Report]. It reads the counters
// through SQL, as any client could, and decides nothing.
package amr

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"
)

// Profile is the work that one database did during a window.
type Profile struct {
	Database string
	Window   time.Duration
	Tables   []Table
}

// Table is one table as the window ended, and the work done on it.
type Table struct {
	Schema, Name  string
	InMemory      bool
	Durable       bool
	HasPrimaryKey bool
	Indexes       int64
	Rows, Bytes   int64

	Lookups, Scans, Writes, LockWaits, Conflicts int64
	// StatementTime includes LockWaitTime. A statement's or commit's time is shared
	// equally among its tables.
	StatementTime, LockWaitTime, CommitTime time.Duration

	id int64
}

func (t *Table) counters() []*int64 {
	return []*int64{
		&t.Lookups, &t.Scans, &t.Writes, &t.LockWaits, &t.Conflicts,
		(*int64)(&t.StatementTime), (*int64)(&t.LockWaitTime), (*int64)(&t.CommitTime),
	}
}

// Sample watches a database for the given time. With a window of zero it returns at
// once, with all the work since the server started.
func Sample(ctx context.Context, server *sql.DB, database string, window time.Duration) (*Profile, error) {
	first, err := totals(ctx, server, database)
	if err != nil || window == 0 {
		return first, err
	}
	select {
	case <-time.After(window):
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	last, err := totals(ctx, server, database)
	if err != nil {
		return nil, err
	}
	if last.Window -= first.Window; last.Window < window {
		return nil, errors.New("the server restarted during the window, which reset its counters; sample again")
	}
	before := map[int64]Table{}
	for _, t := range first.Tables {
		before[t.id] = t
	}
	for i := range last.Tables {
		earlier := before[last.Tables[i].id]
		for k, counter := range last.Tables[i].counters() {
			*counter -= *earlier.counters()[k]
		}
	}
	return last, nil
}

func totals(ctx context.Context, server *sql.DB, database string) (*Profile, error) {
	p := &Profile{}
	err := server.QueryRowContext(ctx, "SELECT name, uptime_ns FROM sys.databases, sys.server_usage WHERE lower(name) = lower(?) COLLATE utf8mb4_bin",
		database).Scan(&p.Database, &p.Window)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, fmt.Errorf("the server has no database %q", database)
	} else if err != nil {
		return nil, err
	}
	rows, err := server.QueryContext(ctx, `
		SELECT object_id, schema_name, table_name, container = 'memory', durability_desc <> 'SCHEMA_ONLY', has_primary_key,
			index_count, row_count, size_bytes,
			lookups, range_scans + full_scans, inserts + updates + deletes, lock_waits, conflicts + deadlocks,
			statement_ns, lock_wait_ns, commit_ns
		FROM sys.table_usage WHERE database_name = ? COLLATE utf8mb4_bin`, p.Database)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var t Table
		err := rows.Scan(&t.id, &t.Schema, &t.Name, &t.InMemory, &t.Durable, &t.HasPrimaryKey, &t.Indexes, &t.Rows, &t.Bytes,
			&t.Lookups, &t.Scans, &t.Writes, &t.LockWaits, &t.Conflicts, &t.StatementTime, &t.LockWaitTime, &t.CommitTime)
		if err != nil {
			return nil, err
		}
		p.Tables = append(p.Tables, t)
	}
	return p, rows.Err()
}
