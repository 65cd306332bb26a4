package cli_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

func script(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "script.sql")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// csvShell returns what runs `hybridsql sql --format csv` on a new server.
func csvShell(t *testing.T) func(args ...string) outcome {
	server := testserver.Start(t)
	return func(args ...string) outcome {
		return hybridsql(t, append([]string{"sql", "--server", server.MySQL, "--format", "csv"}, args...)...)
	}
}

const tsqlScript = `-- Zoë's shop
CREATE DATABASE shop
GO
USE shop
go -- any case
CREATE TABLE item (id INT IDENTITY PRIMARY KEY NONCLUSTERED, name NVARCHAR(20)) WITH (MEMORY_OPTIMIZED = ON)
GO
/* not the end:
GO
*/
INSERT item VALUES (N'Zoë')
GO 2
PRINT 'done'
SELECT id, name FROM item ORDER BY id`

func TestScriptOnServerAndDirectory(t *testing.T) {
	for _, place := range [][]string{{"--server", testserver.Start(t).MySQL}, {"--data", filepath.Join(t.TempDir(), "new")}} {
		hybridsql(t, "sql", place[0], place[1], script(t, tsqlScript)).prints(`┌────┬──────┐
│ id │ name │
├────┼──────┤
│  1 │ Zoë  │
│  2 │ Zoë  │
└────┴──────┘
`).says("done\n")
		cmd := testserver.Command(t, "sql", place[0], place[1], "--database", "shop", "--dialect", "mysql", "--format", "csv")
		cmd.Stdin = strings.NewReader("SELECT COUNT(*) AS `n;` FROM item; SET dialect = 'tsql'; SELECT TOP 1 name FROM item")
		finish(t, cmd).prints("\"n;\"\n2\n\nname\nZoë\n")
	}
}

func TestScriptEncodings(t *testing.T) {
	sql := csvShell(t)
	const text, want = "SELECT N'é\n€' AS v\nGO\nSELECT 2 AS v\n", "v\n\"é\n€\"\n\nv\n2\n"
	windows, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n"))
	check(t, err)
	sql(script(t, windows)).prints(want)

	legacy := script(t, "CREATE TABLE once (n INT)\nGO\n"+strings.NewReplacer("é", "\xe9", "€", "\x80").Replace(text))
	sql(legacy).fails("script.sql:3: byte 0xE9 is not UTF-8")
	sql("--encoding", "windows-1252", legacy).prints(want) // so the first attempt created nothing
	sql("--dialect", "mysql", "--encoding", "binary", script(t, "SELECT _binary'\xff' AS v")).prints("v\n0xFF\n")
}

func TestErrorsNameFileAndLine(t *testing.T) {
	sql := csvShell(t)
	sql(script(t, "CREATE TABLE t (n INT PRIMARY KEY)\nGO\n\n-- twice\nINSERT t VALUES (1)\nINSERT t VALUES (1)\nINSERT t VALUES (2)\nGO\nINSERT t VALUES (3)")).
		fails("script.sql:6: error 2627: ")
	sql("-e", "SELECT n FROM t").prints("n\n1\n")
	sql("-e", "SELECT 1\nGO\nSELECT 1\nFROM FROM").fails("-e:4: error 102: syntax error")
	sql("-e", "CREATE PROCEDURE p AS\n\n\nSELECT 1 / 0\nGO\nEXEC p").fails("-e:6: error 8134")
	sql("--dialect", "mysql", "-e", "SELECT 1;\n# no such table\nSELECT *\nFROM t;").fails("-e:3: error 1046")
	sql("--dialect", "mysql", "-e", "SELECT 1;\nSELECT 1,\n2 3;").fails("-e:3: error 1064")
	sql("-e", "SELECT 1\n/* unfinished\nGO\nSELECT 2").fails("-e:2: this /* comment is never closed")
	sql("-e", "SELECT `a` FROM t").fails("--dialect mysql")
	sql("--dialect", "mysql", "-e", "SELECT\u00a01").fails("no-break spaces")
	sql("missing.sql").fails("missing.sql")
	sql("--database", "nowhere", "-e", "").fails("nowhere")
	sql("--format", "xml").fails("--format takes table, csv or json")
	sql("--data", "both").fails("either --server")

	sql("-e", "BEGIN TRAN; DELETE t").prints("").says("rolled back")
	sql("--dialect", "mysql", "-e", "SELECT 1 + 'x' AS n").prints("n\n1\n").says("warning: ")
}

func TestFormats(t *testing.T) {
	sql := csvShell(t)
	const query = `SELECT '=1+1' AS [@a], -1.50 AS n, '-2' AS n, '' AS empty, NULL AS nothing, 0x00ff AS b, 'x,"y"' + CHAR(27)`
	sql("-e", query).prints("'@a,n,n,empty,nothing,b,\"\"\n'=1+1,-1.50,'-2,\"\",,0x00FF,\"x,\"\"y\"\"\x1b\"\n")
	sql("--raw", "-e", query).prints("@a,n,n,empty,nothing,b,\"\"\n=1+1,-1.50,-2,\"\",,0x00FF,\"x,\"\"y\"\"\x1b\"\n")
	sql("--format", "json", "-e", query+" SELECT 1 WHERE 1 = 0").prints(`[
  {"@a": "=1+1", "n": -1.50, "n_3": "-2", "empty": "", "nothing": null, "b": "0x00FF", "column7": "x,\"y\"\u001b"}
]
[]
`)
	contains(t, sql("--format", "table", "-e", query).out, `│ NULL    │ 0x00FF │ x,"y"\x1b │`)
}

func TestShellAtATerminal(t *testing.T) {
	terminal := testserver.OpenTerminal(t, testserver.Command(t, "sql", "--server", testserver.Start(t).MySQL))
	terminal.Await("tsql>")
	terminal.Type("SELECT 6 *\n", "   ->")
	terminal.Type("7 AS answer;\n", "│     42 │\n└────────┘\n1 row\ntsql>")
	terminal.Type("DECLARE @n INT = 40;\n", "= 40;\n   ->")
	terminal.Type("PRINT @n + 3;\n", "+ 3;\n   ->")
	terminal.Type("GO\n", "43\ntsql>")
	terminal.Type("WAITFOR DELAY '01:00';\n", "'01:00';")
	terminal.Interrupt("error 3617")
	terminal.Type("SET dialect = 'mysql';\n", "mysql>")
	terminal.Type("SELECT 'password';\n", "│ password │\n└──────────┘\n1 row\nmysql>")
	terminal.Type("exit\n", "exit status 0")
	history, err := os.ReadFile(filepath.Join(terminal.Home, ".hybridsql_history"))
	check(t, err)
	if !strings.HasSuffix(string(history), "SET dialect = 'mysql';\nexit\n") {
		t.Errorf("the history is:\n%s", history)
	}
}

func TestLoadDataLocalSendsTheNamedFile(t *testing.T) {
	rows := script(t, "1\tone\n2\ttwo\n")
	for _, place := range [][]string{{"--server", testserver.Start(t).MySQL}, {"--data", filepath.Join(t.TempDir(), "new")}} {
		sql := func(text string) outcome {
			return hybridsql(t, "sql", place[0], place[1], "--dialect", "mysql", "--database", "master", "--format", "csv", "-e", text)
		}
		load := func(path string) string { return "load data local infile '" + path + "' INTO TABLE t;" }
		sql("CREATE TABLE t (n INT PRIMARY KEY, s TEXT);" + load(rows) + "SELECT s FROM t ORDER BY n").prints("s\none\ntwo\n")
		sql(load(rows)).fails("1062")
		sql(load(rows + ".missing")).fails("no such file")
		sql(load(filepath.Dir(rows))).fails("is a directory")
	}
}
