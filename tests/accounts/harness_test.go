// Package accounts_test checks logins and rights from outside, through go-sql-driver/mysql
// and go-mssqldb.
package accounts_test

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"
	mssql "github.com/microsoft/go-mssqldb"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

const password = testserver.Password

// protocol is a driver, and the dialect that it speaks.
type protocol string

const (
	viaMySQL protocol = "mysql"
	viaTDS   protocol = "sqlserver"
)

// code is an error's number in each protocol.
type code struct{ mysql, tds int }

var (
	denied         = code{1142, 229}
	routineDenied  = code{1370, 229}
	databaseDenied = code{1044, 262}
	databaseClosed = code{1044, 916}
	adminOnly      = code{1227, 15247}
	unsupported    = code{1235, 10794}
)

// client is one connection.
type client struct {
	t *testing.T
	protocol
	conn *sql.Conn
}

func dial(t *testing.T, server testserver.Addresses, via protocol, user, password string) (*client, error) {
	t.Helper()
	source := fmt.Sprintf("%s:%s@tcp(%s)/", user, password, server.MySQL)
	if via == viaTDS {
		source = fmt.Sprintf("sqlserver://%s:%s@%s?encrypt=disable", user, password, server.TDS)
	}
	db, err := sql.Open(string(via), source)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	conn, err := db.Conn(t.Context())
	if err == nil {
		t.Cleanup(func() { _ = conn.Close() })
	}
	return &client{t, via, conn}, err
}

func connect(t *testing.T, server testserver.Addresses, via protocol, user string) *client {
	t.Helper()
	c, err := dial(t, server, via, user, password)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// either returns the text for the client's dialect.
func (c *client) either(mysql, tsql string) string {
	if c.protocol == viaMySQL {
		return mysql
	}
	return tsql
}

// query returns the first result as "a b|c d". So that one text serves both dialects, db..t
// is a table of another database, and CALL p() is EXEC p.
func (c *client) query(text string) (string, error) {
	if name, ok := strings.CutPrefix(text, "CALL "); ok && c.protocol == viaTDS {
		text = "EXEC " + strings.NewReplacer("(", " ", ")", "").Replace(name)
	}
	rows, err := c.conn.QueryContext(c.t.Context(), c.either(strings.ReplaceAll(text, "..", "."), text))
	if err != nil {
		return "", err
	}
	defer rows.Close()
	var lines []string
	for rows.Next() {
		columns, _ := rows.Columns()
		cells, targets := make([]*string, len(columns)), make([]any, len(columns))
		for i := range cells {
			targets[i] = &cells[i]
		}
		if err := rows.Scan(targets...); err != nil {
			return "", err
		}
		for i, cell := range cells {
			if columns[i] = "NULL"; cell != nil {
				columns[i] = *cell
			}
		}
		lines = append(lines, strings.Join(columns, " "))
	}
	for rows.NextResultSet() { //nolint:revive // an error may follow the rows
	}
	return strings.Join(lines, "|"), rows.Err()
}

func (c *client) run(statements ...string) {
	c.t.Helper()
	for _, statement := range statements {
		if _, err := c.query(statement); err != nil {
			c.t.Fatalf("%s: %v", statement, err)
		}
	}
}

// define runs statements in T-SQL, whatever the protocol.
func (c *client) define(statements ...string) {
	c.t.Helper()
	c.run("SET dialect = 'tsql'")
	for _, statement := range statements {
		if _, err := c.conn.ExecContext(c.t.Context(), statement); err != nil {
			c.t.Fatalf("%s: %v", statement, err)
		}
	}
	c.run(c.either("SET dialect = 'mysql'", "SET dialect = 'tsql'"))
}

func (c *client) gets(query, want string) {
	c.t.Helper()
	if got, err := c.query(query); err != nil || got != want {
		c.t.Errorf("%s: got %q, %v; want %q", query, got, err, want)
	}
}

func (c *client) check(what string, err error, want code) {
	c.t.Helper()
	my, isMySQL := errors.AsType[*mysql.MySQLError](err)
	ms, isTDS := errors.AsType[mssql.Error](err)
	if isMySQL && int(my.Number) == want.mysql || isTDS && int(ms.Number) == want.tds {
		return
	}
	c.t.Errorf("%s: got %v; want error %v", what, err, want)
}

func (c *client) fails(want code, statements ...string) {
	c.t.Helper()
	for _, statement := range statements {
		_, err := c.query(statement)
		c.check(statement, err, want)
	}
}

// world is a server with the databases shop and vault, and the logins ann and bob, who have
// no rights. Both clients are in shop.
type world struct {
	server    testserver.Addresses
	root, ann *client
}

func newWorld(t *testing.T, via protocol) *world {
	t.Helper()
	w := &world{server: testserver.Start(t)}
	setUp := connect(t, w.server, viaMySQL, "root")
	setUp.run("CREATE DATABASE shop", "CREATE DATABASE vault", "USE shop",
		"CREATE TABLE t (id INT PRIMARY KEY, n INT)", "INSERT INTO t VALUES (1, 10)",
		"CREATE TABLE hot (id INT PRIMARY KEY, n INT) ENGINE=MEMORY_OPTIMIZED", "INSERT INTO hot VALUES (1, 20)",
		"CREATE TABLE vault.gold (id INT PRIMARY KEY) ENGINE=MEMORY_OPTIMIZED", "INSERT INTO vault.gold VALUES (7)")
	for _, user := range []string{"ann", "bob"} { // the native hash is the quick one
		setUp.run("CREATE USER " + user + " IDENTIFIED WITH mysql_native_password BY '" + password + "'")
	}
	setUp.define("CREATE USER ann", "CREATE USER bob")
	w.root, w.ann = connect(t, w.server, via, "root"), connect(t, w.server, via, "ann")
	w.root.run("USE shop")
	w.ann.run("USE shop")
	return w
}

func onBoth(t *testing.T, test func(t *testing.T, w *world)) {
	t.Helper()
	for _, via := range []protocol{viaMySQL, viaTDS} {
		t.Run(string(via), func(t *testing.T) { test(t, newWorld(t, via)) })
	}
}

func native(name, body string) string {
	return "CREATE " + name + " WITH NATIVE_COMPILATION, SCHEMABINDING AS BEGIN ATOMIC " +
		"WITH (TRANSACTION ISOLATION LEVEL = SNAPSHOT, LANGUAGE = 'us_english') " + body + " END"
}
