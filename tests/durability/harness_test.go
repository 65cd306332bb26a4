// Package durability_test checks, through SQL, that nothing is lost and that nothing
// grows without bound: crashes, backups, memory limits and the views that show them.
package durability_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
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

// session is a T-SQL connection.
type session struct {
	*sqltest.Conn
	t testing.TB
}

func connect(t testing.TB, s *sqltest.Server) session { return session{s.Connect(value.TSQL), t} }

// run runs batches that are separated by GO.
func (c session) run(script string) {
	c.t.Helper()
	for _, batch := range batchSeparator.Split(script, -1) {
		c.Must(batch)
	}
}

var batchSeparator = regexp.MustCompile(`\sGO\s`)

func (c session) runf(format string, args ...any) {
	c.t.Helper()
	c.run(fmt.Sprintf(format, args...))
}

func (c session) text(sql string) string {
	c.t.Helper()
	return c.Must(sql).Text()
}

func (c session) number(sql string) int64 {
	c.t.Helper()
	return c.Must(sql).Rows[0][0].Int()
}

func (c session) expect(sql, want string) {
	c.t.Helper()
	if got := c.text(sql); got != want {
		c.t.Fatalf("%s\ngot:\n%s\nwant:\n%s", sql, got, want)
	}
}

// failure returns a request's first error, or "".
func (c session) failure(sql string) string {
	out, err := c.Try(sql)
	if out.Errors != nil {
		err = out.Errors[0]
	}
	if err == nil {
		return ""
	}
	return sqltest.Describe(err, value.TSQL)
}

func (c session) refuses(sql string, number int, words string) {
	c.t.Helper()
	if got := c.failure(sql); !strings.HasPrefix(got, fmt.Sprintf("error %d:", number)) || !strings.Contains(got, words) {
		c.t.Fatalf("%s\ngave %q, want error %d with %q", sql, got, number, words)
	}
}

// dump returns a database's definitions, identities and durable rows.
func (c session) dump(database string) string {
	c.t.Helper()
	if state := c.text("SELECT state_desc FROM sys.databases WHERE name = '" + database + "'"); state != "ONLINE" {
		return state
	}
	ask := func(sql string) string { return c.text(strings.ReplaceAll(sql, "$", database)) }
	all := []string{
		ask("SELECT name, type FROM $.sys.objects ORDER BY 1"),
		ask("SELECT t.name, i.last_value FROM $.sys.identity_columns i JOIN $.sys.tables t ON t.object_id = i.object_id ORDER BY 1"),
	}
	for name := range strings.FieldsSeq(ask("SELECT s.name + '.' + t.name FROM $.sys.tables t JOIN $.sys.schemas s ON s.schema_id = t.schema_id WHERE durability = 0 ORDER BY 1")) {
		all = append(all, c.Must("SELECT * FROM "+database+"."+name+" ORDER BY 1").Lines...)
	}
	return strings.Join(all, "\n")
}

func (c session) expectDump(database, want string) {
	c.t.Helper()
	if got := c.dump(database); got != want {
		c.t.Fatalf("database %s holds:\n%s\nwant:\n%s", database, got, want)
	}
}

// shop has a table in each container, with the same columns.
const shop = `CREATE DATABASE shop GO USE shop GO ALTER DATABASE shop SET MEMORY_OPTIMIZED_ELEVATE_TO_SNAPSHOT = ON GO
	CREATE TABLE m (id int IDENTITY PRIMARY KEY NONCLUSTERED HASH, n int NOT NULL UNIQUE, pad varchar(max)) WITH (MEMORY_OPTIMIZED = ON) GO
	CREATE TABLE d (id int IDENTITY PRIMARY KEY, n int NOT NULL UNIQUE, pad varchar(max))`

// fill inserts into both of shop's tables the rows with n in [from, to).
func fill(from, to, pad int) string {
	return fmt.Sprintf(`BEGIN TRAN; DECLARE @n int = %d; WHILE @n < %d BEGIN
		INSERT m VALUES (@n, REPLICATE('m', %d)); INSERT d VALUES (@n, REPLICATE('d', %[3]d)); SET @n += 1 END; COMMIT;`, from, to, pad)
}

// both runs a statement on each of shop's tables, which it calls $, in one transaction.
func both(statement string) string {
	return "BEGIN TRAN; " + strings.ReplaceAll(statement, "$", "m") + "; " + strings.ReplaceAll(statement, "$", "d") + "; COMMIT;"
}

func openShop(t testing.TB, config engine.Config) (*sqltest.Server, session) {
	s := sqltest.Open(t, config)
	c := connect(t, s)
	c.run(shop)
	return s, c
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
