package fingerprint

import (
	"testing"

	"github.com/hybridsql/hybridsql/internal/value"
)

func TestNoValueSurvives(t *testing.T) {
	for dialect, cases := range map[value.Dialect]map[string]string{
		value.MySQL: {
			"SELECT c1\n  FROM `t 2` WHERE id=12.5e-3 -- secret\n;":    "SELECT c1 FROM `t 2` WHERE id=?",
			`SELECT 'it\'s', "a""b" /* x */ + x'00' + 0xFF # y`:        "SELECT ? + ? + ?",
			"INSERT INTO t VALUES (1, 'a'), (2, ?),(3, _utf8mb4'b')":   "INSERT INTO t VALUES (?),(?, _utf8mb4?)",
			"DELETE FROM t WHERE a IN (1,2 , 3) AND b = 1--2 AND c=.5": "DELETE FROM t WHERE a IN (?) AND b = ?--? AND c=?",
		},
		value.TSQL: {
			`SELECT [a]]'b], "c" FROM #t WHERE p = N'\' AND q = 'o''k'`: `SELECT [a]]'b], "c" FROM #t WHERE p = ? AND q = ?`,
			"UPDATE t SET m = $1.50 /* a /* b */ c */ WHERE k = @p1--x": "UPDATE t SET m = ? WHERE k = @p1",
		},
	} {
		for text, want := range cases {
			if got := Of(text, dialect); got != want {
				t.Errorf("%s\n got %s\nwant %s", text, got, want)
			}
		}
	}
}
