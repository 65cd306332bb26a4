package sql_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

// literalGrammar has few shapes and many literals, which meet columns of every type.
var literalGrammar = grammar{
	'l': {simple: []string{
		"0", "1", "2", "7", "300", "2020", "20200102", "9007199254740993", "999999999999999999", "-1", "NULL",
		"0.1", "1.0", "1.50", "1.5", "007.25", "12345678901234.5678", "0.00000000000000001",
		"''", "'a'", "'A '", "'b'", "'é'", "'1'", "'1.5'", "'2x'", "'9007199254740993'", "'too long for it'", `'\'\0''\n\_'`,
		"'2020-01-02'", "'2020-01-02 03:04:05.678'", "'2020-13-01'", "'03:04:05'", "'[1]'",
	}},
	'c': {simple: []string{"i", "u", "big", "d", "f", "s", "ch", "bin", "day", "at", "ts", "tm", "y", "e", "j", "flag"}},
	'k': {simple: []string{"1", "2", "3", "4", "5", "6"}},
	'w': {simple: []string{
		"$c = $l", "$c = $l", "$c > $l", "$c <=> $l", "$c BETWEEN $l AND $l", "$c IN ($l, $l)", "$c - $l < $l", "($c + $l) / 3 > 1",
		"f = $l OR f = $l", "day = $l OR day = $l", "($l) = $c", "$c = $l COLLATE utf8mb4_bin", "($c, $c) = ($l, $l)", "id IN (SELECT id FROM t WHERE $c = $l)",
	}},
	'q': {simple: []string{
		"SELECT id FROM t WHERE $w ORDER BY id", "SELECT id FROM t WHERE $w ORDER BY id", "SELECT * FROM t WHERE id = $k",
		"UPDATE t SET $c = $l WHERE id = $k", "UPDATE t SET $c = $l WHERE id = $k", "UPDATE t SET $c = $c + $l WHERE id = $k",
		"UPDATE IGNORE t SET $c = $l WHERE id > $k", "INSERT INTO t (id, $c) VALUES ($k, $l) ON DUPLICATE KEY UPDATE $c = $l",
		"INSERT IGNORE INTO t (id, $c) VALUES ($k, $l), ($k, $l)", "DELETE FROM t WHERE id = $k AND $w",
	}},
}

// TestSharedPlansAgree compares statements that share a plan with the same ones planned alone.
func TestSharedPlansAgree(t *testing.T) {
	const plannedAlone = " /*! */" // text with such a comment has no template
	server := sqltest.Start(t)
	run := map[string]func(sql string) string{}
	for name, suffix := range map[string]string{"shared": "", "alone": plannedAlone} {
		conn := server.Connect(value.MySQL)
		conn.Must(fmt.Sprintf(`CREATE DATABASE %[1]s; USE %[1]s; CREATE TABLE t (id INT PRIMARY KEY,
			i INT, u BIGINT UNSIGNED, big BIGINT, d DECIMAL(20,2), f FLOAT, s VARCHAR(10), ch CHAR(3), bin VARBINARY(8), day DATE, at DATETIME(3),
			ts TIMESTAMP NULL, tm TIME, y YEAR, e ENUM('b', 'a', '1'), j JSON, flag BOOL, KEY (i), KEY (u), KEY (big), KEY (s), KEY (day)) ENGINE=MEMORY`, name))
		run[name] = func(sql string) string {
			out, err := conn.Try(sql + suffix)
			return fmt.Sprint(strings.Join(out.Lines, "\n"), err, conn.Must("SHOW WARNINGS").Lines)
		}
	}
	for seed := range 8 * *queryCount {
		sql := literalGrammar.expand(rand.New(rand.NewPCG(uint64(seed), 9)), "$q", 5)
		if got, want := run["shared"](sql), run["alone"](sql); got != want {
			t.Fatalf("seed %d: %s\nshared: %s\nalone:  %s", seed, sql, got, want)
		}
	}
}

func TestColumnNamesKeepTheirLiterals(t *testing.T) {
	conn := sqltest.Start(t).Connect(value.MySQL)
	conn.Must("CREATE DATABASE d; USE d; CREATE TABLE t (a INT PRIMARY KEY)")
	for _, sql := range []string{
		"SELECT where.a + 1 FROM t AS `where`",
		"SELECT /*T! (SELECT a FROM t */ WHERE a + 1 /*T! ) */ + 2",
	} {
		if name := conn.Must(sql).Shape.Columns[0].Name; strings.Contains(name, "?") {
			t.Errorf("%s has a column named %s", sql, name)
		}
	}
}

// TestAlternativesAreTriedAsConstants relies on a list's constants being tried before an item that warns.
func TestAlternativesAreTriedAsConstants(t *testing.T) {
	conn := sqltest.Start(t).Connect(value.MySQL)
	conn.Must("CREATE DATABASE d; USE d; CREATE TABLE t (id INT PRIMARY KEY, f DOUBLE, s VARCHAR(5), d DECIMAL(5,1))")
	conn.Must("INSERT INTO t VALUES (1, 1, 's40', 40.5), (2, 2, 'S41', 41.5)")
	for _, id := range []string{"1", "2"} {
		conn.Must("UPDATE t SET f = f WHERE id = " + id + " AND (f = 'x' OR f = '" + id + "')")
	}
	for _, term := range []string{"s = 's%d'", "d = %d.5"} {
		for first, want := range []int{1, 2} {
			terms := make([]string, 41)
			for i := range terms {
				terms[i] = fmt.Sprintf(term, first+i)
			}
			if got := conn.Must("SELECT id FROM t WHERE " + strings.Join(terms, " OR ")).Rows; len(got) != want {
				t.Errorf("%s from %d on: got %d rows, want %d", term, first, len(got), want)
			}
		}
	}
}

func TestSharedPlansKeepLittleText(t *testing.T) {
	const shapes, length = 250, 30 << 10
	conn := sqltest.Start(t).Connect(value.MySQL)
	live := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	run := func(literal string) {
		for shape := range shapes {
			conn.Must(fmt.Sprintf("SELECT %d FROM DUAL WHERE 'a' = '%s'", shape, literal))
		}
	}
	run("short")
	before := live()
	run(strings.Repeat("x", length))
	if grown := live() - before; grown > shapes*length/4 {
		t.Errorf("the session keeps %d bytes more", grown)
	}
}
