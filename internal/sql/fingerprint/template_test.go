package fingerprint

import (
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/value"
)

func TestTemplates(t *testing.T) {
	for sql, want := range map[string]string{
		"select c FROM t where id=5;":                                   "select c FROM t where id=?; | 5",
		"SELECT a = 1, (SELECT 2 WHERE a = 3) FROM t WHERE b <> 04.50":  "SELECT a = 1, (SELECT 2 WHERE a = 3) FROM t WHERE b <> ? | 4.50",
		"SELECT 1 FROM t WHERE a BETWEEN 2 AND 3 ORDER BY 1, 2 LIMIT 4": "SELECT 1 FROM t WHERE a BETWEEN ? AND ? ORDER BY 1, 2 LIMIT 4 | 2 | 3",
		"SELECT * FROM t WHERE a IN (1, -2, LEFT(b, 3)) /* = 4 */":      "SELECT * FROM t WHERE a IN (?, -2, LEFT(b, 3)) /* = 4 */ | 1",
		"DELETE FROM t WHERE a IN (SELECT 1 FROM u WHERE b = 2) OR c<3": "DELETE FROM t WHERE a IN (SELECT 1 FROM u WHERE b = ?) OR c<? | 2 | 3",
		"UPDATE t SET a = a - 1, b = 2 * c, d = 'e' WHERE j->>'$' = ''": "UPDATE t SET a = a - ?, b = 2 * c, d = ? WHERE j->>'$' = ? | 1 | e | ",
		`INSERT t (a) VALUES ('it''s'), ('\'\\\n\%\q'), ('a' 'b')`:      "INSERT t (a) VALUES (?), (?), ('a' 'b') | it's | '\\\n\\%q",

		"SELECT t.where + 1 FROM t GROUP BY a = 1 HAVING a = 1":               "",
		"SELECT * FROM t WHERE a IN (0x1F, 1e3, .5, 5., N'x', \"y\", '\xff')": "",
		"SELECT * FROM t WHERE a = 1234567890123456789":                       "",
		"SELECT * FROM t WHERE a = 1 AND b = ?":                               "",
		"SELECT * FROM t WHERE a = 1; SELECT 2":                               "",
		"SELECT * FROM t WHERE a = 1 /*! AND b = 2 */":                        "",
		"SELECT * FROM t WHERE a = 1 /*T! AND b = 2 */":                       "",
		"SELECT where.a + 1 FROM `where`":                                     "",
		"SELECT * FROM t WHERE a = 1)":                                        "",
		`SELECT * FROM t WHERE a = 'open\'`:                                   "",
		"SELECT * FROM t WHERE a = 'open''":                                   "",
		"SELECT * FROM t WHERE a = '":                                         "",
		"EXPLAIN SELECT * FROM t WHERE a = 1":                                 "",
		"DELETE FROM t WHERE a = " + strings.Repeat("(", maxNesting) + "1":    "",
	} {
		var template Template
		var parts []string
		if template.Fill(sql) {
			parts = append(parts, string(template.Text))
			for _, literal := range template.Literals {
				parts = append(parts, value.Format(literal.Type, literal.Value))
			}
		}
		if got := strings.Join(parts, " | "); got != want {
			t.Errorf("%s\n got: %s\nwant: %s", sql, got, want)
		}
	}
}

func FuzzTemplate(f *testing.F) {
	f.Add(`INSERT t (a) VALUES (1, 'it''s \n'), (2.50, -3) /* = 4 */`)
	f.Add("UPDATE `t` SET a = a + 1 WHERE b IN (SELECT c FROM u WHERE d BETWEEN 2 AND '3') -- 4")
	f.Fuzz(func(t *testing.T, sql string) {
		var template Template
		if !template.Fill(sql) {
			return
		}
		markers, text := 0, string(template.Text)
		for token, end := tokenAfter(text, 0); token != ""; token, end = tokenAfter(text, end) {
			if token == "?" {
				markers++
			}
		}
		if markers != len(template.Literals) {
			t.Errorf("%q has %d markers for %d literals", text, markers, len(template.Literals))
		}
	})
}
