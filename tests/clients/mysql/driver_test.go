// Package mysql_test drives the server with real MySQL clients.
package mysql_test

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

var engines = []string{"memory_optimized", "innodb"}

func startShop(t *testing.T) testserver.Addresses {
	server := testserver.Start(t)
	testserver.Exec(t, server.Open(t, ""), "CREATE DATABASE shop")
	return server
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func session(t *testing.T, db *sql.DB) *sql.Conn {
	conn, err := db.Conn(t.Context())
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// describe returns a query's one value, after its column's type as the driver names it.
func describe(t *testing.T, conn *sql.Conn, query string, args ...any) string {
	t.Helper()
	rows, err := conn.QueryContext(t.Context(), query, args...)
	check(t, err)
	defer rows.Close()
	columns, err := rows.ColumnTypes()
	check(t, err)
	text := sql.NullString{}
	if rows.Next(); rows.Scan(&text) != nil {
		t.Fatalf("%s: no value: %v", query, rows.Err())
	}
	if !text.Valid {
		text.String = "NULL"
	}
	return columns[0].DatabaseTypeName() + " " + text.String
}

func TestMySQLTypes(t *testing.T) {
	conn := session(t, startShop(t).Open(t, "shop"))
	for _, engine := range engines {
		for _, test := range []struct {
			column string
			stored any
			want   string
		}{
			{"BIT", true, "TINYINT 1"},
			{"TINYINT", -128, "TINYINT -128"},
			{"TINYINT UNSIGNED", 255, "UNSIGNED TINYINT 255"},
			{"SMALLINT", -32768, "SMALLINT -32768"},
			{"MEDIUMINT", -8388608, "MEDIUMINT -8388608"},
			{"INT UNSIGNED", uint32(1<<32 - 1), "UNSIGNED INT 4294967295"},
			{"BIGINT", int64(-1 << 63), "BIGINT -9223372036854775808"},
			{"BIGINT UNSIGNED", uint64(1<<64 - 1), "UNSIGNED BIGINT 18446744073709551615"},
			{"YEAR", 2155, "YEAR 2155"},
			{"DECIMAL(30,10)", "-12345678901234567890.0123456789", "DECIMAL -12345678901234567890.0123456789"},
			{"FLOAT", 0.1, "FLOAT 0.1"},
			{"DOUBLE", 1.25e-300, "DOUBLE 1.25e-300"},
			{"CHAR(5)", "añ😀", "CHAR añ😀"},
			{"VARCHAR(300)", strings.Repeat("é", 300), "VARCHAR " + strings.Repeat("é", 300)},
			{"VARCHAR(1)", "", "VARCHAR "},
			{"VARCHAR(1)", nil, "VARCHAR NULL"},
			{"TEXT", "it's \\", "TEXT it's \\"},
			{"JSON", `{"a": 1}`, `JSON {"a": 1}`},
			{"BINARY(2)", []byte{0xff}, "BINARY \xff\x00"},
			{"VARBINARY(4)", []byte{0, 0xfb, 0xfe}, "VARBINARY \x00\xfb\xfe"},
			{"BLOB", []byte("text"), "BLOB text"},
			{"DATE", "9999-12-31", "DATE 9999-12-31"},
			{"TIME(2)", "-838:59:58.25", "TIME -838:59:58.25"},
			{"DATETIME", "2024-02-29", "DATETIME 2024-02-29 00:00:00"},
			{"DATETIME(6)", time.Date(2024, 2, 29, 1, 2, 3, 4000, time.UTC), "DATETIME 2024-02-29 01:02:03.000004"},
			{"TIMESTAMP(3)", "2024-02-29 01:02:03.5", "TIMESTAMP 2024-02-29 01:02:03.500"},
		} {
			testserver.Exec(t, conn, "DROP TABLE IF EXISTS t", fmt.Sprintf("CREATE TABLE t (v %s) ENGINE=%s", test.column, engine))
			_, err := conn.ExecContext(t.Context(), "INSERT INTO t VALUES (?)", test.stored)
			check(t, err)
			equal(t, describe(t, conn, "SELECT v FROM t"), test.want)
			equal(t, describe(t, conn, "SELECT v FROM t WHERE 1 = ?", 1), test.want)
		}
	}
}

func TestSQLServerTypes(t *testing.T) {
	conn := session(t, startShop(t).Open(t, "shop"))
	const id = "6F9619FF-8B86-D011-B42D-00C04FC964FF"
	for _, test := range []struct{ column, stored, want, wantInTSQL string }{
		{"MONEY", "-1.5", "DECIMAL -1.5000", ""},
		{"SMALLMONEY", "2", "DECIMAL 2.0000", ""},
		{"TINYINT", "200", "UNSIGNED TINYINT 200", ""},
		{"NCHAR(3)", "N'é'", "CHAR é  ", ""},
		{"NVARCHAR(MAX)", "N'é'", "TEXT é", ""},
		{"VARBINARY(MAX)", "0x41", "BLOB A", ""},
		{"UNIQUEIDENTIFIER", "'" + id + "'", "CHAR " + id, ""},
		{"SMALLDATETIME", "'2024-02-29 01:02'", "DATETIME 2024-02-29 01:02:00", ""},
		{"DATETIME", "'2024-02-29 01:02:03.997'", "DATETIME 2024-02-29 01:02:03.997", ""},
		{"DATETIMEOFFSET(0)", "'2024-02-29 01:02:03 -05:30'", "VARCHAR 2024-02-29 01:02:03 -05:30", ""},
		{"DATETIME2", "'0001-01-01 01:02:03.1234567'", "DATETIME 0001-01-01 01:02:03.123456", "VARCHAR 0001-01-01 01:02:03.1234567"},
		{"TIME", "'23:59:59.9999999'", "TIME 23:59:59.999999", "VARCHAR 23:59:59.9999999"},
	} {
		testserver.Exec(t, conn, "SET dialect = 'tsql'", "DROP TABLE IF EXISTS t", "CREATE TABLE t (v "+test.column+")", "INSERT t VALUES ("+test.stored+")")
		if test.wantInTSQL != "" {
			equal(t, describe(t, conn, "SELECT v FROM t"), test.wantInTSQL)
		}
		testserver.Exec(t, conn, "SET dialect = 'mysql'")
		equal(t, describe(t, conn, "SELECT v FROM t"), test.want)
		equal(t, describe(t, conn, "SELECT v FROM t WHERE 1 = ?", 1), test.want)
	}
}

func TestCountsAndErrors(t *testing.T) {
	server := startShop(t)
	for _, engine := range engines {
		db, foundRows := server.Open(t, "shop"), server.Open(t, "shop?clientFoundRows=true")
		testserver.Exec(t, db, "DROP TABLE IF EXISTS t", "CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, n INT) ENGINE="+engine)
		counts := func(db *sql.DB, statement string) string {
			result, err := db.Exec(statement, 1)
			check(t, err)
			affected, _ := result.RowsAffected()
			id, _ := result.LastInsertId()
			return fmt.Sprint(affected, id)
		}
		equal(t, counts(db, "INSERT INTO t (n) VALUES (?), (2)"), "2 1")
		equal(t, counts(db, "INSERT INTO t (n) VALUES (?)"), "1 3")
		equal(t, counts(db, "UPDATE t SET n = ?"), "1 0")
		equal(t, counts(foundRows, "UPDATE t SET n = ?"), "3 0")

		tx, err := db.Begin()
		check(t, err)
		testserver.Exec(t, tx, "DELETE FROM t WHERE id > 1")
		_, err = tx.Exec("INSERT INTO t VALUES (?, 0)", 1)
		if e, ok := errors.AsType[*mysql.MySQLError](err); !ok || e.Number != 1062 || string(e.SQLState[:]) != "23000" {
			t.Errorf("a duplicate key gave %v", err)
		}
		check(t, tx.Rollback())
		equal(t, counts(db, "DELETE FROM t WHERE n = ?"), "3 0")
	}
}

func TestManyResults(t *testing.T) {
	conn := session(t, startShop(t).Open(t, "shop?multiStatements=true"))
	testserver.Exec(t, conn, "SET dialect = 'tsql'",
		"CREATE PROCEDURE p @n INT, @next INT OUTPUT AS BEGIN PRINT 'hello'; SELECT @n; SET @next = @n + 1 END", "SET dialect = 'mysql'")
	all := func(query string, args ...any) (values []int) {
		rows, err := conn.QueryContext(t.Context(), query, args...)
		check(t, err)
		defer rows.Close()
		for more := true; more; more = rows.NextResultSet() {
			for n := 0; rows.Next(); values = append(values, n) {
				check(t, rows.Scan(&n))
			}
		}
		check(t, rows.Err())
		return values
	}
	equal(t, fmt.Sprint(all("SELECT 1; CALL p(5, @out); SELECT @out")), "[1 5 6]")
	equal(t, fmt.Sprint(all("CALL p(?, ?)", 7, nil)), "[7 8]")
}

func TestValuesBeyondOnePacket(t *testing.T) {
	db := startShop(t).Open(t, "shop")
	const onePacket = 1<<24 - 1
	// These put the end of the row on and around a packet's end. The last goes as long data.
	for _, size := range []int{onePacket - 7, onePacket - 6, onePacket + 1, 40 << 20} {
		sent := bytes.Repeat([]byte{0xfe, 0, 'x'}, size/3+1)[:size]
		var got []byte
		check(t, db.QueryRow("SELECT ?", sent).Scan(&got))
		equal(t, bytes.Equal(got, sent), true)
	}
}

func TestCancelledQueryFreesItsLocks(t *testing.T) {
	db := startShop(t).Open(t, "shop")
	testserver.Exec(t, db, "CREATE TABLE t (n INT)", "INSERT INTO t VALUES (1)")
	conn := session(t, db)
	testserver.Exec(t, conn, "BEGIN", "UPDATE t SET n = 2")
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	_, err := conn.ExecContext(ctx, "SELECT SLEEP(1000)")
	equal(t, errors.Is(err, context.DeadlineExceeded), true)
	equal(t, describe(t, session(t, db), "SELECT n FROM t FOR UPDATE"), "INT 1")
}
