package amr

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"time"
)

// Sample watches a database for the given time. With a window of zero it returns at
// once, with all the work since the server started. server is in the MySQL dialect.
func Sample(ctx context.Context, server *sql.DB, database string, window time.Duration) (*Profile, error) {
	conn, err := server.Conn(ctx)
	if err != nil {
		return nil, err
	}
	// The connection changes database, so it must not go back to the pool.
	defer func() { _ = conn.Raw(func(any) error { return driver.ErrBadConn }) }()
	err = conn.QueryRowContext(ctx, "SELECT name FROM sys.databases WHERE lower(name) = lower(?) COLLATE utf8mb4_bin", database).Scan(&database)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, fmt.Errorf("the server has no database %q", database)
	} else if err != nil {
		return nil, err
	}
	if _, err := conn.ExecContext(ctx, "USE `"+strings.ReplaceAll(database, "`", "``")+"`"); err != nil {
		return nil, err
	}

	r := readCounters(ctx, conn, database)
	if first := r; window > 0 && r.err == nil {
		select {
		case <-time.After(window):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		r = readCounters(ctx, conn, database)
		r.subtract(first.Profile)
	}
	if r.readTheRest(); r.err != nil {
		return nil, r.err
	}
	return r.Profile, nil
}

// reading fills in a profile. After an error it does nothing more.
type reading struct {
	*Profile
	ctx        context.Context
	conn       *sql.Conn
	err        error
	tables     map[int64]*Table
	procedures map[int64]*Procedure
}

// each scans every row of a query into the targets, and then calls visit.
func (r *reading) each(query string, visit func(), targets ...any) {
	if r.err != nil {
		return
	}
	rows, err := r.conn.QueryContext(r.ctx, query)
	if r.err = err; err != nil {
		return
	}
	defer rows.Close()
	for rows.Next() {
		if r.err = rows.Scan(targets...); r.err != nil {
			return
		}
		visit()
	}
	r.err = rows.Err()
}

// eachOfTable is each for a query that begins with a table's ID. It passes over tables
// that are newer than the reading.
func (r *reading) eachOfTable(query string, visit func(*Table), targets ...any) {
	var id int64
	r.each(query, func() {
		if t := r.tables[id]; t != nil {
			visit(t)
		}
	}, append([]any{&id}, targets...)...)
}

const tableCounters = `statements, lookups, range_scans, full_scans, rows_read, inserts, updates + deletes, commits,
	lock_waits, conflicts + deadlocks, long_transactions,
	statement_ns, lock_wait_ns, commit_ns, cycle_ns, disk_ns, long_transaction_ns`

func readCounters(ctx context.Context, conn *sql.Conn, database string) *reading {
	r := &reading{
		Profile: &Profile{Format: profileFormat, Database: database},
		ctx:     ctx, conn: conn, tables: map[int64]*Table{}, procedures: map[int64]*Procedure{},
	}
	r.each("SELECT uptime_ns, processors, memory_available_bytes FROM sys.server_usage", func() {}, &r.Window, &r.Processors, &r.MemoryAvailable)

	var t Table
	targets := []any{&t.ID, &t.Schema, &t.Name, &t.InMemory, &t.Durable, &t.HasPrimaryKey, &t.Rows, &t.Bytes}
	for _, counter := range t.counters() {
		targets = append(targets, counter)
	}
	r.each(`SELECT object_id, schema_name, table_name, container = 'memory', durability_desc <> 'SCHEMA_ONLY', has_primary_key,
			row_count, size_bytes, `+tableCounters+` FROM sys.table_usage WHERE database_name = DATABASE() COLLATE utf8mb4_bin`,
		func() {
			r.tables[t.ID] = new(t)
			r.Tables = append(r.Tables, r.tables[t.ID])
		}, targets...)

	var x Index
	r.eachOfTable("SELECT object_id, name, is_unique, is_hash, lookups, scans FROM sys.index_usage",
		func(t *Table) { t.Indexes = append(t.Indexes, new(x)) }, &x.Name, &x.Unique, &x.Hash, &x.Lookups, &x.Scans)
	var a Access
	r.eachOfTable(`SELECT object_id, isolation_level, hints, COALESCE(CONCAT('error ', error_in_memory, ': ', message_in_memory), '') AS refusal,
			SUM(statements) FROM sys.table_access GROUP BY object_id, isolation_level, hints, refusal ORDER BY 5 DESC`,
		func(t *Table) { t.Accesses = append(t.Accesses, new(a)) }, &a.Level, &a.Hints, &a.Refusal, &a.Statements)
	var k HotKey
	r.eachOfTable("SELECT object_id, key_value, contentions FROM sys.hot_keys",
		func(t *Table) { t.HotKeys = append(t.HotKeys, new(k)) }, &k.Key, &k.Contentions)

	var p Procedure
	r.each(`SELECT object_id, s.name, p.name, uses_native_compilation + 0, COALESCE(execution_count, 0), 1000 * COALESCE(total_elapsed_time, 0)
		FROM sys.procedures p JOIN sys.schemas s USING (schema_id) JOIN sys.sql_modules USING (object_id)
			LEFT JOIN sys.dm_exec_procedure_stats USING (object_id) ORDER BY 2, 3`,
		func() {
			r.procedures[p.ID] = new(p)
			r.Procedures = append(r.Procedures, r.procedures[p.ID])
		}, &p.ID, &p.Schema, &p.Name, &p.Native, &p.Calls, &p.Time)
	var s Statement
	r.each("SELECT fingerprint, calls, total_ns FROM sys.statement_usage",
		func() { r.Statements = append(r.Statements, new(s)) }, &s.Fingerprint, &s.Calls, &s.Time)
	return r
}

// readTheRest reads what costs the server some work, and so is kept out of the window.
func (r *reading) readTheRest() {
	var trial Trial
	r.eachOfTable("SELECT object_id, overhead_bytes, lookup_ns, scan_ns, write_ns FROM sys.memory_trials",
		func(t *Table) { t.Trial = trial }, &trial.OverheadBytes, &trial.Lookup, &trial.Scan, &trial.Write)
	var bytes int64
	r.eachOfTable("SELECT object_id, 1024 * (memory_used_by_table_kb + memory_used_by_indexes_kb) FROM sys.dm_db_xtp_table_memory_stats",
		func(t *Table) { t.MemoryBytes = bytes }, &bytes)
	var shape Index
	r.eachOfTable(`SELECT object_id, name, total_bucket_count, empty_bucket_count, avg_chain_length
		FROM sys.dm_db_xtp_hash_index_stats JOIN sys.index_usage USING (object_id, index_id)`,
		func(t *Table) {
			pairUp(t.Indexes, []*Index{&shape}, func(x *Index) string { return x.Name }, func(x, _ *Index) {
				x.Buckets, x.EmptyBuckets, x.AverageChain = shape.Buckets, shape.EmptyBuckets, shape.AverageChain
			})
		}, &shape.Name, &shape.Buckets, &shape.EmptyBuckets, &shape.AverageChain)
	var name string
	r.eachOfTable("SELECT referenced_id, name FROM sys.sql_expression_dependencies JOIN sys.objects ON object_id = referencing_id WHERE is_schema_bound_reference",
		func(t *Table) { t.BoundProcedures = append(t.BoundProcedures, name) }, &name)
	var id int64
	var o Obstacle
	r.each("SELECT object_id, line, message, COALESCE(disk_table_id, 0) FROM sys.native_obstacles", func() {
		if p := r.procedures[id]; p != nil {
			p.Obstacles = append(p.Obstacles, o)
		}
	}, &id, &o.Line, &o.Message, &o.DiskTable)
}
