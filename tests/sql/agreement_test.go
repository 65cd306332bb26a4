package sql_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

var queryCount = flag.Int("queries", 2500, "how many generated statements to compare")

// queryGrammar yields MySQL statements over tables a and b whose rows, as a set, do not
// depend on the plan. Where order shows, it is total.
var queryGrammar = grammar{
	'n': {simple: []string{"0", "1", "2", "3", "5", "7", "-1", "2.5", "'3'", "NULL", "1e0", "99999999999"}},
	'k': {simple: []string{"0", "1", "2", "3", "4", "5", "6", "7", "8", "9"}},
	'd': {simple: []string{"$k", "$k", "NULL"}},
	't': {simple: []string{"'a'", "'A '", "'ab'", "'b'", "'é'", "''", "NULL"}},
	'o': {simple: []string{"=", "=", "<>", "<", "<=", ">", ">=", "<=>"}},
	'c': {simple: []string{"id", "x", "y"}},
	'T': {simple: []string{"a", "b"}},
	'D': {simple: []string{"", " DESC"}},
	'J': {simple: []string{"JOIN", "LEFT JOIN", "RIGHT JOIN"}},
	'w': {
		simple: []string{
			"p.$c $o $n", "$n $o p.$c", "p.$c BETWEEN $n AND $n", "p.$c IN ($n, $n, $n)", "p.$c IS NULL", "p.$c IS NOT NULL",
			"p.s $o $t", "p.s LIKE 'a%'", "p.s IN ($t, $t)", "p.x = $k AND p.y $o $n", "p.$c $o p.$c", "(p.x, p.y) > ($k, $k)",
		},
		nested: []string{
			"$w AND $w", "($w OR $w)", "NOT ($w)", "p.$c IN (SELECT $c FROM $T p WHERE $w)", "p.$c NOT IN (SELECT $c FROM $T p WHERE $w)",
			"EXISTS (SELECT 1 FROM $T r WHERE r.$c = p.$c)", "p.$c $o (SELECT MAX(r.$c) FROM $T r WHERE r.$c < p.id)",
		},
	},
	'j': {simple: []string{"p.$c = q.$c", "p.$c $o q.$c", "p.s = q.s", "p.$c = q.$c AND q.$c $o $n", "p.$c = q.$c AND $w", "(p.$c = q.id OR p.$c = q.x)"}},
	'q': {simple: []string{
		"SELECT * FROM $T p WHERE $w", "SELECT * FROM $T p WHERE $w",
		"SELECT id FROM $T p WHERE $w ORDER BY $c$D, $c$D, id$D LIMIT $k",
		"SELECT x, y FROM $T p WHERE $w ORDER BY x$D, y$D LIMIT $k",
		"SELECT MIN($c) FROM $T p WHERE $w", "SELECT MAX($c) FROM $T p WHERE $w",
		"SELECT x, COUNT(*), SUM(y), COUNT(DISTINCT s) FROM $T p WHERE $w GROUP BY x",
		"SELECT p.id, q.id FROM $T p $J $T q ON $j WHERE $w",
		"SELECT p.id, q.id, r.id FROM $T p $J $T q ON $j $J $T r ON r.$c = q.$c",
		"SELECT p.id, q.id, r.id FROM $T r $J ($T p $J $T q ON $j) ON r.$c = p.$c WHERE r.id < $k",
		"SELECT p.id, q.id FROM $T p $J (SELECT id, x + 1 AS x, y, s FROM $T p WHERE $w) q ON $j",
		"SELECT id, RANK() OVER (PARTITION BY x ORDER BY y$D), SUM(y) OVER (ORDER BY id ROWS $k PRECEDING) FROM $T p WHERE $w",
		"REPLACE INTO $T VALUES ($k$k, $d, $d, $t), ($k, $d, $d, $t), ($k, $d, $d, $t)",
		"INSERT IGNORE INTO $T VALUES ($k$k, $d, $d, $t), ($k, $d, $d, $t)",
		"UPDATE $T p SET x = $d, s = $t WHERE p.$c = $k AND p.s $o $t",
		"UPDATE a p SET y = (y + 1) % 10 WHERE (p.$c $o $k OR p.y = $k) AND p.$c IN (SELECT $c FROM b)",
		"DELETE FROM $T WHERE $c = $k AND $c $o $n",
	}},
}

func sortedLines(text string) string {
	return strings.Join(slices.Sorted(strings.SplitSeq(text, "\n")), "\n")
}

// TestPlansAgree runs the same statements on each container, with and without indexes.
func TestPlansAgree(t *testing.T) {
	layouts := []string{
		"PRIMARY KEY (id)) ENGINE=InnoDB",
		"PRIMARY KEY (id), KEY (x, y DESC), KEY (y), KEY (s, x)) ENGINE=InnoDB",
		"PRIMARY KEY (id) USING HASH) ENGINE=MEMORY_OPTIMIZED",
		"PRIMARY KEY (id DESC), KEY (x DESC, y DESC), KEY (y) USING HASH, KEY (s DESC)) ENGINE=MEMORY_OPTIMIZED",
		"UNIQUE (id), KEY (x, y) USING HASH, KEY (y, x), KEY (s) USING HASH) ENGINE=MEMORY",
	}
	server := sqltest.Start(t)
	var conns []*sqltest.Conn
	for i, layout := range layouts {
		conn := server.Connect(value.MySQL)
		conn.Must(fmt.Sprintf(`CREATE DATABASE d%[1]d; USE d%[1]d;
			CREATE TABLE a (id INT NOT NULL, x INT, y DECIMAL(3,1), s VARCHAR(3), %[2]s;
			CREATE TABLE b (id BIGINT NOT NULL, x TINYINT UNSIGNED, y INT, s VARCHAR(3), %[2]s`, i, layout))
		conns = append(conns, conn)
	}
	found := 0
	for seed := range *queryCount {
		sql := queryGrammar.expand(rand.New(rand.NewPCG(uint64(seed), 8)), "$q", 5)
		if seed%40 == 0 { // so that reads also meet their own transaction's writes
			sql = []string{"BEGIN", "BEGIN", "ROLLBACK", "COMMIT"}[seed/40%4]
		}
		var want string
		for i, conn := range conns {
			out := conn.Must(sql)
			got := strings.Join(out.Lines, "\n")
			if !strings.Contains(sql, "LIMIT") {
				got = sortedLines(got)
			}
			if i == 0 {
				want, found = got, found+min(len(out.Rows), 1)
			} else if got != want {
				t.Fatalf("seed %d: %s\nwith %s:\n%s\nwithout indexes:\n%s", seed, sql, layouts[i], got, want)
			}
		}
	}
	if found < *queryCount/3 {
		t.Errorf("only %d of %d statements returned rows", found, *queryCount)
	}
}
