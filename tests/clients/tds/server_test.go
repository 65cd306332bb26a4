// Package tds_test drives SQL Server's real clients against a server in this process.
package tds_test

import (
	"context"
	"database/sql"
	"errors"
	"net"
	"net/url"
	"strings"
	"testing"
	"time"

	mssql "github.com/microsoft/go-mssqldb"

	"github.com/hybridsql/hybridsql/internal/wire/tds"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

const password = "secret"

// server has an empty database called shop.
type server struct {
	*sqltest.Server
	address string
}

func start(t testing.TB) *server { return startWith(t, tds.Options{}, listen(t)) }

func listen(t testing.TB) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	return listener
}

func startWith(t testing.TB, options tds.Options, listener net.Listener) *server {
	s := &server{Server: sqltest.Start(t), address: listener.Addr().String()}
	ctx, stop := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- tds.Serve(ctx, listener, s.Engine, options) }()
	t.Cleanup(func() {
		stop()
		check(t, <-ended)
	})
	run(t, s.open(t, "database=master"), "CREATE DATABASE shop", "ALTER DATABASE shop SET MEMORY_OPTIMIZED_ELEVATE_TO_SNAPSHOT ON")
	return s
}

// open returns a pool on shop. Each setting is a driver's name=value.
func (s *server) open(t testing.TB, settings ...string) *sql.DB {
	query := url.Values{"database": {"shop"}, "encrypt": {"disable"}, "user id": {"sa"}, "password": {password}}
	for _, setting := range settings {
		name, text, _ := strings.Cut(setting, "=")
		query.Set(name, text)
	}
	user := url.UserPassword(query.Get("user id"), query.Get("password"))
	query.Del("user id")
	query.Del("password")
	db, err := sql.Open("sqlserver", (&url.URL{Scheme: "sqlserver", User: user, Host: s.address, RawQuery: query.Encode()}).String())
	check(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

// connect returns one connection to shop.
func (s *server) connect(t testing.TB, settings ...string) *sql.Conn {
	c, err := s.open(t, settings...).Conn(t.Context())
	check(t, err)
	t.Cleanup(func() { c.Close() })
	return c
}

// onBothContainers runs a test with the clause that puts a table in each container.
func onBothContainers(t *testing.T, test func(t *testing.T, s *server, with string)) {
	for name, with := range map[string]string{"disk": "WITH (MEMORY_OPTIMIZED = OFF)", "memory": "WITH (MEMORY_OPTIMIZED = ON)"} {
		t.Run(name, func(t *testing.T) { test(t, start(t), with) })
	}
}

// querier is a pool, a connection or a transaction.
type querier interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func run(t testing.TB, db querier, batches ...string) {
	t.Helper()
	for _, batch := range batches {
		if _, err := db.ExecContext(t.Context(), batch); err != nil {
			t.Fatalf("%s: %v", batch, err)
		}
	}
}

// fetch shows results with | between columns, a comma between rows and ; between sets.
func fetch(ctx context.Context, db querier, query string, args ...any) (string, error) {
	rows, err := db.QueryContext(ctx, query, args...)
	if err != nil {
		return "", err
	}
	defer rows.Close()
	var sets []string
	for more := true; more; more = rows.NextResultSet() {
		var lines []string
		for rows.Next() {
			line, err := showRow(rows)
			if err != nil {
				return "", err
			}
			lines = append(lines, line)
		}
		sets = append(sets, strings.Join(lines, ", "))
	}
	return strings.Join(sets, "; "), rows.Err()
}

func showRow(rows *sql.Rows) (string, error) {
	columns, err := rows.Columns()
	if err != nil {
		return "", err
	}
	cells, targets, shown := make([]sql.NullString, len(columns)), make([]any, len(columns)), make([]string, len(columns))
	for i := range cells {
		targets[i] = &cells[i]
	}
	err = rows.Scan(targets...)
	for i, cell := range cells {
		if shown[i] = cell.String; !cell.Valid {
			shown[i] = "NULL"
		}
	}
	return strings.Join(shown, "|"), err
}

func expect(t testing.TB, db querier, want, query string, args ...any) {
	t.Helper()
	if got, err := fetch(t.Context(), db, query, args...); err != nil || got != want {
		t.Errorf("%.200s\n got %.300q, %v\nwant %.300q", query, got, err, want)
	}
}

// report has the details of an error that was expected.
type report mssql.Error

func expectNumber(t testing.TB, err error, number int32) report {
	t.Helper()
	e, ok := errors.AsType[mssql.Error](err)
	if !ok || e.Number != number {
		t.Errorf("got error %d, %v; want error %d", e.Number, err, number)
	}
	return report(e)
}

func expectError(t testing.TB, db querier, number int32, query string, args ...any) report {
	t.Helper()
	_, err := db.ExecContext(t.Context(), query, args...)
	return expectNumber(t, err, number)
}

// eventually waits for something that another goroutine brings about.
func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
