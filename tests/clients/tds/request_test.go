package tds_test

import (
	"database/sql"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/golang-sql/sqlexp"
	mssql "github.com/microsoft/go-mssqldb"
)

func TestResultSetsAndCounts(t *testing.T) {
	onBothContainers(t, func(t *testing.T, s *server, with string) {
		c := s.connect(t)
		run(t, c, "CREATE TABLE t (id int IDENTITY PRIMARY KEY, n int) "+with, "", "-- nothing")
		expect(t, c, "1, 2; ; a|b", "INSERT t OUTPUT inserted.id VALUES (5), (6); SELECT id FROM t WHERE n = @p1; SELECT 'a', 'b'", 0)
		for query, want := range map[string]int64{"UPDATE t SET n += @p1": 2, "SET NOCOUNT ON; UPDATE t SET n += @p1": 0} {
			result, err := c.ExecContext(t.Context(), query, 1)
			check(t, err)
			if got, _ := result.RowsAffected(); got != want {
				t.Errorf("%s: %d rows, want %d", query, got, want)
			}
		}
	})
}

func TestErrors(t *testing.T) {
	onBothContainers(t, func(t *testing.T, s *server, with string) {
		c := s.connect(t)
		run(t, c, "CREATE TABLE t (id int PRIMARY KEY) "+with, "-- fails\nCREATE PROC p AS\nTHROW 50001, 'mine', 7")
		if e := expectError(t, c, 102, "SELECT 1\nSELECT FROM"); e.LineNo != 2 || e.Class != 15 {
			t.Errorf("%#v", e)
		}
		if e := expectError(t, c, 50001, "p"); e.ProcName != "p" || e.LineNo != 3 || e.State != 7 || e.Class != 16 || e.Message != "mine" {
			t.Errorf("%#v", e)
		}
		expectError(t, c, 2627, "INSERT t VALUES (@p1); INSERT t VALUES (@p1); INSERT t VALUES (2)", 1)
		expect(t, c, "1, 2", "SELECT id FROM t ORDER BY id")
		expectError(t, c, 2812, "missing")
		expectError(t, c, 208, "SELECT * FROM missing WHERE 1 = @p1", 1)
		_, err := fetch(t.Context(), c, "SELECT 1 / (2 - id) FROM t ORDER BY id")
		expectNumber(t, err, 8134)
		if e := expectError(t, c, 50000, "THROW 50000, @p1, 1", strings.Repeat("😀", 1000)); !strings.HasSuffix(e.Message, "😀") {
			t.Errorf("%q", e.Message)
		}
	})
}

func TestMessagesArriveAtOnceWithNoWait(t *testing.T) {
	s := start(t)
	holder := s.connect(t)
	run(t, holder, "CREATE TABLE t (id int PRIMARY KEY)", "BEGIN TRAN; INSERT t VALUES (1)")
	messages := &sqlexp.ReturnMessage{}
	rows, err := s.open(t).QueryContext(t.Context(), "PRINT 'first'; RAISERROR('%d of 2', 0, 1, 2) WITH NOWAIT; DELETE t", messages)
	check(t, err)
	defer rows.Close()
	for _, want := range []string{"first", "2 of 2"} {
		if got, ok := messages.Message(t.Context()).(sqlexp.MsgNotice); !ok || got.Message.String() != want {
			t.Errorf("got %v, want %s", got, want)
		}
	}
	run(t, holder, "ROLLBACK")
}

func TestTransactions(t *testing.T) {
	onBothContainers(t, func(t *testing.T, s *server, with string) {
		db := s.open(t)
		run(t, db, "CREATE TABLE t (id int PRIMARY KEY) "+with)
		for id, end := range []func(*sql.Tx) error{(*sql.Tx).Rollback, (*sql.Tx).Commit} {
			tx, err := db.Begin()
			check(t, err)
			expect(t, tx, "1", "INSERT t VALUES (@p1); SELECT @@TRANCOUNT", id)
			check(t, end(tx))
		}
		expect(t, db, "1", "SELECT id FROM t")

		// The driver learns that the server rolled back, and sends nothing more.
		tx, err := db.Begin()
		check(t, err)
		expectError(t, tx, 2627, "SET XACT_ABORT ON; INSERT t VALUES (2); INSERT t VALUES (1)")
		if tx.Commit() == nil {
			t.Error("an aborted transaction committed")
		}
		expect(t, db, "1", "SELECT id FROM t")
	})
}

func TestIsolationLevelsAndConflicts(t *testing.T) {
	db := start(t).open(t)
	run(t, db, "CREATE TABLE d (id int PRIMARY KEY)", "CREATE TABLE m (id int PRIMARY KEY) WITH (MEMORY_OPTIMIZED = ON)")
	reader, err := db.BeginTx(t.Context(), &sql.TxOptions{Isolation: sql.LevelSerializable})
	check(t, err)
	expect(t, reader, "0", "SELECT COUNT(*) FROM d")
	expectError(t, db, 1222, "SET LOCK_TIMEOUT 0; INSERT d VALUES (1)")
	check(t, reader.Rollback())

	loser, err := db.BeginTx(t.Context(), &sql.TxOptions{Isolation: sql.LevelReadCommitted})
	check(t, err)
	run(t, loser, "INSERT d SELECT COUNT(*) FROM m WITH (SERIALIZABLE)")
	run(t, db, "INSERT m VALUES (1)")
	expectNumber(t, loser.Commit(), 41325)
	expect(t, db, "0", "SELECT COUNT(*) FROM d")
}

const (
	native = "WITH NATIVE_COMPILATION, SCHEMABINDING AS BEGIN ATOMIC WITH (TRANSACTION ISOLATION LEVEL = SNAPSHOT, LANGUAGE = N'us_english')"
	plain  = "AS BEGIN"
)

// heading makes a procedure native if its tables are in memory.
func heading(with string) string {
	if strings.Contains(with, "= ON") {
		return native
	}
	return plain
}

func TestOutputParameters(t *testing.T) {
	onBothContainers(t, func(t *testing.T, s *server, with string) {
		db := s.open(t)
		run(t, db, "CREATE TABLE t (id int PRIMARY KEY) "+with,
			`CREATE PROC p @id int, @step int = 10, @n bigint OUTPUT, @s nvarchar(max) OUTPUT, @at datetimeoffset OUTPUT `+heading(with)+`
				INSERT dbo.t VALUES (@id)
				SELECT id FROM dbo.t
				SELECT @n += @step, @s += N'!', @at = DATEADD(day, 1, @at)
				RETURN -3
			END`)
		n, text, at, status := int64(5), long, moment, mssql.ReturnStatus(0)
		expect(t, db, "1", "p", sql.Named("id", 1), &status,
			sql.Named("s", sql.Out{Dest: &text}), sql.Named("n", sql.Out{Dest: &n}), sql.Named("at", sql.Out{Dest: &at}))
		if n != 15 || text != long+"!" || !at.Equal(moment.Add(24*time.Hour)) || status != -3 {
			t.Errorf("got %d, %.20q, %v, status %d", n, text, at, status)
		}
		_, err := db.Exec("SELECT @n = COUNT(*) FROM t", sql.Named("n", sql.Out{Dest: &n}))
		if check(t, err); n != 1 {
			t.Errorf("sp_executesql returned %d", n)
		}
		expectError(t, db, 201, "p", sql.Named("id", 2))
	})
}

func TestTableValuedParameters(t *testing.T) {
	type line struct {
		ID   int32
		Note *string
	}
	onBothContainers(t, func(t *testing.T, s *server, with string) {
		db := s.open(t)
		run(t, db, "CREATE TYPE lines AS TABLE (id int PRIMARY KEY, note nvarchar(max)) "+with,
			"CREATE TABLE t (id int PRIMARY KEY, note nvarchar(max)) "+with,
			"CREATE PROC p @lines lines READONLY, @extra int "+heading(with)+
				" INSERT dbo.t SELECT id, note FROM @lines; SELECT COUNT(*) + @extra, COUNT(note), MAX(note) FROM dbo.t END")
		lines := make([]line, 5000)
		for i := range lines {
			lines[i].ID = int32(i)
		}
		lines[7].Note = &long
		table := func(lines []line) sql.NamedArg {
			return sql.Named("lines", mssql.TVP{TypeName: "dbo.lines", Value: lines})
		}
		expect(t, db, "1|0|NULL", "p", table([]line{}), sql.Named("extra", 1))
		expect(t, db, "5001|1|"+long, "p", table(lines), sql.Named("extra", 1))
		expect(t, db, "0, 1", "SELECT id FROM @lines ORDER BY id", table(lines[:2]))
		expectError(t, db, 2627, "SELECT id FROM @lines", table([]line{{}, {}}))

		type numbered struct {
			ID   int32 `tvp:"@identity"`
			Note string
		}
		run(t, db, "CREATE TYPE numbered AS TABLE (id int IDENTITY PRIMARY KEY, note nvarchar(9)) "+with,
			"CREATE TYPE defaulted AS TABLE (id int DEFAULT 9 INDEX i, note nvarchar(9)) "+with)
		for name, want := range map[string]string{"numbered": "1|a, 2|b", "defaulted": "9|a, 9|b"} {
			expect(t, db, want, "SELECT * FROM @p1 ORDER BY note", mssql.TVP{TypeName: name, Value: []numbered{{Note: "a"}, {Note: "b"}}})
		}
	})
}

func bulkLoad(t testing.TB, c *sql.Conn, options mssql.BulkOptions, count int, row func(i int) []any) (int64, error) {
	load, err := c.PrepareContext(t.Context(), mssql.CopyIn("t", options, "id", "note", "price", "at"))
	check(t, err)
	defer load.Close()
	for i := range count {
		_, err := load.Exec(row(i)...)
		check(t, err)
	}
	result, err := load.Exec()
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

func TestBulkLoad(t *testing.T) {
	onBothContainers(t, func(t *testing.T, s *server, with string) {
		c := s.connect(t)
		run(t, c, "CREATE TABLE t (id int PRIMARY KEY, note varchar(9) DEFAULT 'none', price decimal(20,2), at datetime2) "+with)
		loaded, err := bulkLoad(t, c, mssql.BulkOptions{Tablock: true}, 20_000, func(i int) []any {
			if i == 0 {
				return []any{i, nil, nil, nil}
			}
			return []any{i, fmt.Sprint("é", i), "-1.25", moment}
		})
		if check(t, err); loaded != 20_000 {
			t.Errorf("loaded %d rows", loaded)
		}
		expect(t, c, "0|none|NULL|NULL, 19999|é19999|-1.25|2014-04-01T23:59:58.1234567Z", "SELECT * FROM t WHERE id IN (0, 19999) ORDER BY id")

		// A bad row early in a long load undoes all of it, and the connection goes on.
		_, err = bulkLoad(t, c, mssql.BulkOptions{}, 20_000, func(i int) []any { return []any{20_010 - i, nil, nil, nil} })
		expectNumber(t, err, 2627)
		_, err = bulkLoad(t, c, mssql.BulkOptions{KeepNulls: true}, 1, func(int) []any { return []any{-1, nil, nil, nil} })
		check(t, err)
		expect(t, c, "20001|20000", "SELECT COUNT(*), COUNT(note) FROM t")
	})
}

func BenchmarkPointSelect(b *testing.B) {
	c := start(b).connect(b)
	run(b, c, "CREATE TABLE t (id int PRIMARY KEY, n int) WITH (MEMORY_OPTIMIZED = ON)", "INSERT t VALUES (1, 2)")
	for b.Loop() {
		var n int
		check(b, c.QueryRowContext(b.Context(), "SELECT n FROM t WHERE id = @p1", 1).Scan(&n))
	}
}
