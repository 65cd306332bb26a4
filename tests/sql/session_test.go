package sql_test

import (
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

func TestExplainAnalyzeCountsRows(t *testing.T) {
	conn := sqltest.Start(t).Connect(value.MySQL)
	conn.Must("CREATE DATABASE d; USE d; CREATE TABLE t (id INT PRIMARY KEY, next INT); INSERT INTO t VALUES (1, 2), (2, 3), (3, 9)")
	out := conn.Must("EXPLAIN ANALYZE SELECT * FROM t a LEFT JOIN t b ON b.id = a.next WHERE a.id IN (1, 3)")
	got := regexp.MustCompile(`(?m)^( *[a-z ]+) \|.* \| (\w+) \| (\w+) \| \w+$`).ReplaceAllString(out.Text(), "$1: $2 $3")
	if want := "select: NULL NULL\n  left loop join: 1 2\n    key lookup: 1 2\n    key lookup: 2 1"; got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

// Every system view must describe itself and yield rows of that width.
func TestEverySystemViewReads(t *testing.T) {
	server := sqltest.Start(t)
	tsql, mysql := server.Connect(value.TSQL), server.Connect(value.MySQL)
	for _, sql := range []string{
		"CREATE TABLE hot (id int IDENTITY PRIMARY KEY NONCLUSTERED HASH, n int DEFAULT 1 INDEX by_n CHECK (n > 0)) WITH (MEMORY_OPTIMIZED = ON)",
		"CREATE TABLE cold (hot int REFERENCES hot, name varchar(9) UNIQUE) CREATE TYPE ids AS TABLE (id int)",
		"CREATE VIEW v AS SELECT id FROM hot", "CREATE PROCEDURE p @ids ids READONLY, @n int = 1 AS INSERT hot DEFAULT VALUES", "EXEC p",
	} {
		tsql.Must(sql)
	}
	mysql.Must("USE master")
	for _, schema := range []string{"sys", "information_schema"} {
		for _, row := range mysql.Must("SHOW TABLES FROM " + schema).Rows {
			name := schema + "." + row[0].Text()
			if strings.HasPrefix(row[0].Text(), "fn_") {
				continue
			}
			for _, conn := range []*sqltest.Conn{mysql, tsql} {
				if conn == tsql {
					name = schema + ".[" + row[0].Text() + "]"
				}
				if out := conn.Must("SELECT * FROM " + name); len(out.Shape.Columns) == 0 {
					t.Errorf("%s has no columns", name)
				}
			}
		}
	}
}

// Go cannot recover from a stack overflow, so deep statements must be refused first.
func TestDeepStatementsAreRefused(t *testing.T) {
	server := sqltest.Start(t)
	for _, dialect := range []value.Dialect{value.MySQL, value.TSQL} {
		conn := server.Connect(dialect)
		for _, n := range []int{100_000, 1_000_000} {
			for _, sql := range []string{
				"SELECT 1" + strings.Repeat(" + 1", n),
				"SELECT " + strings.Repeat("(", n) + "1" + strings.Repeat(")", n),
				"SELECT 1" + strings.Repeat(" UNION SELECT 1", n),
				"SELECT 1 FROM t" + strings.Repeat(", t", n),
			} {
				if _, err := conn.Try(sql); !errors.Is(err, sqlerr.TooComplex) {
					t.Errorf("%s, %.30s... of %d: %v", dialect, sql, n, err)
				}
			}
		}
		if got := conn.Must("SELECT 1 WHERE 7 = 0" + strings.Repeat(" OR 7 = 0", 20_000) + " OR 7 IN (1" + strings.Repeat(", 7", 20_000) + ")").Text(); got != "1" {
			t.Errorf("%s: a long flat condition gave %q", dialect, got)
		}
	}
}
