package hybridsql_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

type querier interface {
	ExecContext(context.Context, string, ...any) (sql.Result, error)
	QueryRowContext(context.Context, string, ...any) *sql.Row
}

func open(t testing.TB, name string, statements ...string) *sql.DB {
	t.Helper()
	db, err := sql.Open("hybridsql", name)
	check(t, err)
	t.Cleanup(func() { check(t, db.Close()) })
	run(t, db, statements...)
	return db
}

func run(t testing.TB, db querier, statements ...string) {
	t.Helper()
	for _, statement := range statements {
		_, err := db.ExecContext(t.Context(), statement)
		check(t, err)
	}
}

func expect(t *testing.T, db querier, want any, query string, args ...any) {
	t.Helper()
	var got any
	check(t, db.QueryRowContext(t.Context(), query, args...).Scan(&got))
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s %v: got %#v, want %#v", query, args, got, want)
	}
}

func begin(t *testing.T, db *sql.DB, level sql.IsolationLevel) *sql.Tx {
	tx, err := db.BeginTx(t.Context(), &sql.TxOptions{Isolation: level})
	check(t, err)
	return tx
}

const pairTables = `CREATE TABLE m (id INT PRIMARY KEY, n INT) ENGINE=MEMORY_OPTIMIZED; INSERT INTO m VALUES (1, 0), (2, 0);
	CREATE TABLE d (id INT AUTO_INCREMENT PRIMARY KEY, n INT); INSERT INTO d VALUES (1, 0), (2, 0)`

// manyRows is a query for 2,500 numbers, which fill several batches.
const manyRows = "WITH RECURSIVE s (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM s WHERE n < 49) SELECT a.n * 50 + b.n FROM s a, s b"

func TestValues(t *testing.T) {
	dir := t.TempDir()
	mysql, tsql := open(t, dir), open(t, dir+"?dialect=tsql")
	at := time.Date(2024, 2, 29, 1, 2, 3, 456789100, time.UTC)
	const id = "6F9619FF-8B86-D011-B42D-00C04FC964FF"
	for _, test := range []struct {
		db           *sql.DB
		column       string
		stored, want any
	}{
		{mysql, "BOOL", true, int64(1)},
		{mysql, "BIGINT", math.MinInt64, int64(math.MinInt64)},
		{mysql, "BIGINT UNSIGNED", uint64(math.MaxUint64), uint64(math.MaxUint64)},
		{mysql, "DOUBLE", 0.1, 0.1},
		{mysql, "DECIMAL(30,2)", "-1234567890123456789012345.60", "-1234567890123456789012345.60"},
		{mysql, "TEXT", "é😀'", "é😀'"},
		{mysql, "TEXT", "", ""},
		{mysql, "JSON", []byte(`[1]`), "[1]"},
		{mysql, "BLOB", []byte{0, 0xff}, []byte{0, 0xff}},
		{mysql, "BLOB", []byte{}, []byte{}},
		{mysql, "BLOB", []byte(nil), nil},
		{mysql, "TIME", "-30:00:00", "-30:00:00"},
		{mysql, "DATETIME(6)", at.In(time.FixedZone("", 3600)), at.Truncate(time.Microsecond)},
		{mysql, "TIMESTAMP(6)", at, at.Truncate(time.Microsecond)},
		{mysql, "DATETIME", time.Time{}, time.Time{}},
		{tsql, "bit", false, int64(0)},
		{tsql, "nvarchar(9)", "中", "中"},
		{tsql, "money", 1.5, "1.5000"},
		{tsql, "uniqueidentifier", id, id},
		{tsql, "datetime2", at, at},
		{tsql, "datetimeoffset", "2024-02-29 02:32:03.4567891 +01:30", at.In(time.FixedZone("", 5400))},
	} {
		run(t, test.db, "DROP TABLE IF EXISTS t", "CREATE TABLE t (v "+test.column+")")
		_, err := test.db.Exec("INSERT INTO t VALUES (?)", test.stored)
		check(t, err)
		expect(t, test.db, test.want, "SELECT v FROM t")
	}
	for want, arg := range map[string]any{"NaN": math.NaN(), "UTF-8": "\xff", "year 10000": at.AddDate(7976, 0, 0), "write ?": sql.Named("a", 1)} {
		if _, err := mysql.Exec("SELECT ?", arg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v gave %v", arg, err)
		}
	}
}

func TestResults(t *testing.T) {
	db := open(t, t.TempDir(), pairTables)
	insert, err := db.Prepare("INSERT INTO d (n) VALUES (?), (?)")
	check(t, err)
	defer insert.Close()
	result, err := insert.Exec(5, 6)
	check(t, err)
	affected, _ := result.RowsAffected()
	if id, _ := result.LastInsertId(); affected != 2 || id != 3 {
		t.Errorf("%d rows from id %d", affected, id)
	}

	rows, err := db.Query("SELECT 1; SELECT 1 FROM d WHERE n < 0; DELETE FROM m; " + manyRows + "; SELECT * FROM missing")
	check(t, err)
	defer rows.Close()
	var counts []int
	for more := true; more; more = rows.NextResultSet() {
		for counts = append(counts, 0); rows.Next(); {
			counts[len(counts)-1]++
		}
	}
	if e, ok := errors.AsType[*hybridsql.Error](rows.Err()); !ok || e.MySQLNumber != 1146 || fmt.Sprint(counts) != "[1 0 2500]" {
		t.Errorf("got %v rows and %v", counts, rows.Err())
	}

	expect(t, db, int64(0), manyRows+" ORDER BY 1; DELETE FROM d")
	expect(t, db, int64(0), "SELECT COUNT(*) FROM d")
}

func TestStatementsWhileRowsAreOpen(t *testing.T) {
	tx := begin(t, open(t, t.TempDir(), pairTables), sql.LevelDefault)
	rows, err := tx.Query(manyRows)
	check(t, err)
	for n := 0; rows.Next(); {
		check(t, rows.Scan(&n))
		_, err := tx.Exec("INSERT INTO d (n) VALUES (?)", n)
		check(t, err)
	}
	check(t, rows.Err())
	expect(t, tx, fmt.Sprint(2499*2500/2), "SELECT SUM(n) FROM d")
	check(t, tx.Commit())
}

func TestContexts(t *testing.T) {
	db := open(t, t.TempDir(), pairTables)
	run(t, begin(t, db, sql.LevelDefault), "UPDATE d SET n = 1")
	conn, err := db.Conn(t.Context())
	check(t, err)
	defer conn.Close()
	for _, query := range []string{"SELECT SLEEP(1000)", "DELETE FROM d"} {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		_, err := conn.ExecContext(ctx, query)
		cancel()
		wantError(t, err, context.DeadlineExceeded)
		expect(t, conn, int64(2), "SELECT COUNT(*) FROM d")
	}
	ctx, cancel := context.WithCancel(t.Context())
	rows, err := conn.QueryContext(ctx, manyRows+", s c, s d, s e, s f")
	check(t, err)
	for cancel(); rows.Next(); {
	}
	wantError(t, rows.Err(), context.Canceled)
	expect(t, conn, int64(1), "SELECT 1")
}

func TestIsolationLevels(t *testing.T) {
	dir := t.TempDir()
	open(t, dir, pairTables)
	for _, dialect := range []string{"mysql", "tsql"} {
		db := open(t, dir+"?dialect="+dialect, "UPDATE d SET n = 0")
		// Serializable comes first to show that a level ends with its transaction.
		for _, level := range []sql.IsolationLevel{sql.LevelSerializable, sql.LevelDefault, sql.LevelRepeatableRead, sql.LevelSnapshot} {
			tx := begin(t, db, level)
			run(t, tx, "SELECT * FROM m", "UPDATE m SET n = n + 1 WHERE id = 1")
			run(t, db, "UPDATE m SET n = n + 1 WHERE id = 2")
			if err := tx.Commit(); level == sql.LevelSerializable || level == sql.LevelRepeatableRead {
				wantError(t, err, hybridsql.ErrConflict)
			} else {
				check(t, err)
			}
		}
		tx := begin(t, db, sql.LevelSnapshot)
		run(t, tx, "SELECT * FROM m")
		run(t, db, "UPDATE d SET n = 9")
		expect(t, tx, int64(0), "SELECT MAX(n) FROM d")
		check(t, tx.Rollback())

		err := hybridsql.Retry(t.Context(), db, &sql.TxOptions{ReadOnly: true}, func(tx *sql.Tx) error {
			_, err := tx.Exec("DELETE FROM m")
			return err
		})
		if e, ok := errors.AsType[*hybridsql.Error](err); !ok || e.SQLState != "25006" {
			t.Errorf("a write in a read-only transaction gave %v", err)
		}
		if _, err := db.BeginTx(t.Context(), &sql.TxOptions{Isolation: sql.LevelLinearizable}); err == nil {
			t.Error("an unknown level was accepted")
		}
	}
}

func TestNothingCommitsAfterAConflict(t *testing.T) {
	db := open(t, t.TempDir(), pairTables)
	winner, loser := begin(t, db, sql.LevelDefault), begin(t, db, sql.LevelDefault)
	run(t, winner, "UPDATE m SET n = 1")
	for _, statement := range []string{"UPDATE m SET n = 2", "DELETE FROM d"} {
		_, err := loser.Exec(statement)
		wantError(t, err, hybridsql.ErrConflict)
	}
	wantError(t, loser.Commit(), hybridsql.ErrConflict)
	check(t, winner.Commit())
	expect(t, db, int64(2), "SELECT COUNT(*) FROM d")
}

func TestCloseAndReopen(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new?")
	db := open(t, dir+"?database=a`b]", pairTables)
	abandoned := begin(t, db, sql.LevelDefault)
	run(t, abandoned, "DELETE FROM m", "DELETE FROM d")
	unread, err := db.Query(manyRows)
	check(t, err)
	defer unread.Close()
	check(t, db.Close())
	if abandoned.Commit() == nil {
		t.Error("a transaction committed after Close")
	}
	expect(t, open(t, dir+"?database=a`b]"), int64(4), "SELECT COUNT(*) FROM m, d")
}

func TestKilledConnectionIsReplaced(t *testing.T) {
	dir := t.TempDir()
	db, id := open(t, dir), 0
	check(t, db.QueryRow("SELECT CONNECTION_ID()").Scan(&id))
	open(t, dir, fmt.Sprint("KILL ", id))
	expect(t, db, int64(0), "SELECT CONNECTION_ID() = ?", id)
}

func TestBadSourceNames(t *testing.T) {
	dir := t.TempDir()
	open(t, dir+"?memory_limit=1GiB")
	for name, want := range map[string]string{
		"": "directory", ":memory:": "temporary", dir + "?dialect=cobol": "cobol", dir + "?colour=red": "colour", dir + "?database=": "name",
		dir + "?memory_limit=lots": "lots", dir + "?memory_limit=2GiB": "already open", dir + "?a=1&a=2": "twice",
	} {
		if _, err := sql.Open("hybridsql", name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want a word of %q", name, err, want)
		}
	}
}

// TestFromAnotherModule runs the examples in a module that can reach only the exports.
func TestFromAnotherModule(t *testing.T) {
	checkout, err := os.Getwd()
	check(t, err)
	examples, err := os.ReadFile("example_test.go")
	check(t, err)
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "example_test.go"), examples, 0o600))
	for _, args := range [][]string{{"mod", "init", "example.com/app"}, {"work", "init", ".", checkout}, {"test", "-v", "-vet=off", "."}} {
		cmd := exec.CommandContext(t.Context(), "go", args...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOPROXY=off", "GOFLAGS=", "GOWORK=")
		output, err := cmd.CombinedOutput()
		if err != nil || args[0] == "test" && !strings.Contains(string(output), "--- PASS: ExampleRetry") {
			t.Fatalf("go %v: %v\n%s", args, err, output)
		}
	}
}

func BenchmarkPointRead(b *testing.B) {
	db := open(b, b.TempDir(), pairTables)
	for n := 0; b.Loop(); {
		check(b, db.QueryRow("SELECT n FROM m WHERE id = ?", 1).Scan(&n))
	}
}
