// Package limits_test takes a real server past each of its limits, and checks that it
// refuses, stays within a cap on its memory, and goes on serving.
package limits_test

import (
	"context"
	"database/sql"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"
	mssql "github.com/microsoft/go-mssqldb"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

const mebibyte = 1 << 20

type protocol string

const (
	overMySQL protocol = "mysql"
	overTDS   protocol = "tds"
)

var protocols = []protocol{overMySQL, overTDS}

func (p protocol) pick(forMySQL, forTDS string) string {
	if p == overMySQL {
		return forMySQL
	}
	return forTDS
}

// dialer remembers the last socket that it opened.
type dialer struct{ socket net.Conn }

func (d *dialer) DialContext(ctx context.Context, network, address string) (_ net.Conn, err error) {
	d.socket, err = new(net.Dialer).DialContext(ctx, network, address)
	return d.socket, err
}

// client is one connection to the database shop.
type client struct {
	*sql.Conn
	dialer
	pool *sql.DB
}

func dial(ctx context.Context, at testserver.Addresses, over protocol, user string) (c *client, err error) {
	c = &client{}
	if over == overMySQL {
		config := mysql.NewConfig()
		config.User, config.Passwd, config.Addr, config.DBName = user, testserver.Password, at.MySQL, "shop"
		config.DialFunc, config.Logger, config.MaxAllowedPacket, config.MultiStatements = c.DialContext, &mysql.NopLogger{}, 1<<30, true
		c.pool = sql.OpenDB(must(mysql.NewConnector(config)))
	} else {
		connector := must(mssql.NewConnector(fmt.Sprintf("sqlserver://%s:%s@%s?database=shop&encrypt=disable", user, testserver.Password, at.TDS)))
		connector.Dialer = &c.dialer
		c.pool = sql.OpenDB(connector)
	}
	if c.Conn, err = c.pool.Conn(ctx); err != nil {
		_ = c.pool.Close()
		return nil, err
	}
	return c, nil
}

func (c *client) close() { _, _ = c.Close(), c.pool.Close() }

// try runs a request, and returns its rows as text.
func (c *client) try(query string, args ...any) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	rows, err := c.QueryContext(ctx, query, args...)
	if err != nil {
		return "", err
	}
	defer rows.Close()
	var fields []string
	for more := true; more; more = rows.NextResultSet() {
		for rows.Next() {
			targets := make([]any, len(must(rows.Columns())))
			for i := range targets {
				targets[i] = new(sql.NullString)
			}
			check(rows.Scan(targets...))
			for _, target := range targets {
				fields = append(fields, target.(*sql.NullString).String)
			}
		}
	}
	return strings.Join(fields, "|"), rows.Err()
}

func (c *client) expect(t *testing.T, query, want string) {
	t.Helper()
	if got, err := c.try(query); err != nil || got != want {
		t.Fatalf("%.100q\ngave %.200q and %v, want %q", query, got, err, want)
	}
}

func (c *client) refuses(t *testing.T, query, words string) {
	t.Helper()
	_, err := c.try(query)
	expectError(t, err, words)
}

func expectError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Fatalf("got %.300v, want an error with %q", err, words)
	}
}

// server has a database shop, whose table t has the one row (1, 0).
type server struct {
	*testserver.Process
	bystander *client
	memoryCap int64
}

// launch starts a server whose resident memory must never pass a cap.
func launch(t *testing.T, memoryCap int64, flags ...string) *server {
	s := &server{memoryCap: memoryCap, Process: testserver.LaunchWith(t, t.TempDir(), flags, fmt.Sprint("GOMEMLIMIT=", memoryCap*3/4))}
	setup := s.Open(t, "")
	testserver.Exec(t, setup, "CREATE DATABASE shop", "CREATE TABLE shop.t (id int PRIMARY KEY, n int)", "INSERT INTO shop.t VALUES (1, 0)")
	check(setup.Close())
	s.bystander = s.connect(t, overMySQL)
	t.Cleanup(func() {
		if log := s.Log(); strings.Contains(log, "panic") || strings.Contains(log, "fatal error") {
			t.Errorf("the server's log has:\n%.3000s", log)
		}
	})
	return s
}

// expectHealth checks that other connections go on, and that memory has kept to its cap.
func (s *server) expectHealth(t *testing.T) {
	t.Helper()
	s.bystander.expect(t, "SELECT id FROM t", "1")
	peak := s.PeakMemory()
	if t.Logf("peak memory: %d MiB", peak/mebibyte); peak > s.memoryCap {
		t.Errorf("the server has passed its cap of %d MiB", s.memoryCap/mebibyte)
	}
}

func (s *server) connect(t *testing.T, over protocol) *client {
	c := must(dial(t.Context(), s.Addresses, over, "root"))
	t.Cleanup(c.close)
	return c
}

// overBoth runs a test with a connection of each protocol.
func (s *server) overBoth(t *testing.T, name string, test func(*testing.T, protocol, *client)) {
	for _, over := range protocols {
		t.Run(name+"/"+string(over), func(t *testing.T) {
			test(t, over, s.connect(t, over))
			s.expectHealth(t)
		})
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// await repeats a query until it gives the wanted rows.
func (c *client) await(t *testing.T, query, want string) {
	t.Helper()
	eventually(t, query+" gives "+want, func() bool { return must(c.try(query)) == want })
}

func (c *client) id(over protocol) string {
	return must(c.try(over.pick("SELECT CONNECTION_ID()", "SELECT @@SPID")))
}
