package cli_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/server"
	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

// place is where commands run: --server or --data, and its value.
type place struct {
	t           *testing.T
	flag, value string
}

func (p place) sql(text string) outcome {
	return hybridsql(p.t, "sql", p.flag, p.value, "--format", "csv", "-e", text)
}

func (p place) load(table, content string, flags ...string) outcome {
	path := filepath.Join(p.t.TempDir(), "it's.csv")
	check(p.t, os.WriteFile(path, []byte(content), 0o600))
	return hybridsql(p.t, append([]string{"import", p.flag, p.value, "--database", "master", "--table", table, path}, flags...)...)
}

func TestExportRoundTrips(t *testing.T) {
	const columns = `(id INT IDENTITY(0, 1) PRIMARY KEY NONCLUSTERED, name NVARCHAR(20) DEFAULT 'none', price DECIMAL(9, 3), ratio FLOAT,
		paid BIT, cash MONEY, day DATE, at DATETIME2(7), old DATETIME, zoned DATETIMEOFFSET(0), clock TIME(3), raw VARBINARY(4),
		guid UNIQUEIDENTIFIER, twice AS id * 2)`
	for _, p := range []place{{t, "--server", testserver.Start(t).MySQL}, {t, "--data", t.TempDir()}} {
		p.sql("CREATE TABLE a " + columns + " CREATE TABLE b " + columns + ` WITH (MEMORY_OPTIMIZED = ON)
			INSERT a VALUES (N'Zoë, "Z"' + CHAR(13) + CHAR(10), -1.234, 1e-300, 1, 12.5, '0001-01-01', '2024-02-29 01:02:03.1234567',
				'2024-02-29 01:02:03.997', '2024-02-29 01:02:03 -05:30', '23:59:59.999', 0x00FF, NEWID())
			INSERT a (name, raw) VALUES (NULL, NULL), ('', 0x), ('=1+1', NULL), (' NULL ', NULL), ('NULL', NULL), ('\N', NULL)`).prints("")
		exported := p.sql("SELECT * FROM a ORDER BY id").out
		p.load("b", exported).prints("").says("imported 7 rows into b")
		p.sql("SELECT * FROM b ORDER BY id").prints(exported)
		p.sql("SELECT COUNT(*) AS n FROM (SELECT * FROM a INTERSECT SELECT * FROM b) AS same").prints("n\n7\n")
	}
}

func TestImportIsAllOrNothing(t *testing.T) {
	p := place{t, "--server", testserver.Start(t).MySQL}
	var good strings.Builder
	good.WriteString("id,name\n")
	for id := range 150_000 {
		fmt.Fprintf(&good, "%d,abc\n", id)
	}
	for table, options := range map[string]string{"on_disk": "", "in_memory": "WITH (MEMORY_OPTIMIZED = ON)"} {
		p.sql("CREATE TABLE " + table + " (id INT PRIMARY KEY NONCLUSTERED, name VARCHAR(3)) " + options).prints("")
		p.load(table, good.String()+"7,a\n").fails("it's.csv, line 150002: ")
		early := p.load(table, strings.Replace(good.String(), "\n2,abc", "\n2,abcd", 1))
		early.fails("it's.csv, line 4: ")
		early.says("column 'name'")
		early.says("nothing was imported")
		p.sql("SELECT COUNT(*) AS n FROM " + table).prints("n\n0\n")
	}
	p.load("on_disk", "1\tab\n", "--no-header", "--separator", "tab").says("imported 1 row")
	p.load("on_disk", "id,colour\n2,red\n", "--skip-unknown").says("imported 1 row")
	p.load("missing", "id\n1\n").fails("has no table")
}

func TestImportOfASpreadsheet(t *testing.T) {
	p := place{t, "--server", testserver.Start(t).MySQL}
	p.sql("CREATE SCHEMA sales\nGO\nCREATE TABLE sales.t (id INT IDENTITY, name NVARCHAR(9), price MONEY, at DATETIME2(0), " +
		"paid BIT, made DATE NOT NULL DEFAULT DATEFROMPARTS(2000, 1, 2))").prints("")
	const sheet = "Ums\xe4tze;;\r\n\r\nPRICE;Name;At;Paid;Made\r\n1.234,50;Zo\xeb \x80;01/02/2024 1:05 pm;TRUE;\r\n;;;;\r\n"
	p.load("t", sheet, "--schema", "sales").fails("line 4, column 3 (at): '01/02/2024 1:05 pm' may have the day or the month first; give --dates")
	p.load("t", sheet, "--schema", "sales", "--dates", "dmy").prints("").says("read as Windows-1252")
	p.sql("SELECT * FROM sales.t").prints("id,name,price,at,paid,made\n1,Zoë €,1234.5000,2024-02-01 13:05:00,1,2000-01-02\n")
}

func TestBulkInsert(t *testing.T) {
	outside := t.TempDir()
	dir := filepath.Join(outside, "import")
	check(t, os.Mkdir(dir, 0o700))
	for name, content := range map[string]string{
		"../private": "1\tsecret\t1\n", "rows.csv": "id,name,n\r\n7,\"a,\"\"b\",\r\n8,,2\r\nend", "bad.txt": "1|a|1\n2|b|x\n",
	} {
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	check(t, os.Symlink(outside, filepath.Join(dir, "link")))
	p := place{t, "--server", testserver.StartWith(t, server.Config{Storage: engine.Storage{ImportDir: dir}}).MySQL}
	p.sql(`CREATE TABLE t (id INT IDENTITY PRIMARY KEY, name VARCHAR(9), n INT DEFAULT 5)
		BULK INSERT t FROM 'rows.csv' WITH (FORMAT = 'CSV', FIRSTROW = 2, LASTROW = 3, CODEPAGE = '65001', TABLOCK)
		BULK INSERT t FROM '` + dir + `/rows.csv' WITH (FORMAT = 'CSV', FIRSTROW = 2, LASTROW = 2, KEEPIDENTITY, KEEPNULLS)`).prints("")
	bad := p.sql(`BULK INSERT t FROM 'bad.txt' WITH (FIELDTERMINATOR = '|', ROWTERMINATOR = '0x0a')`)
	bad.fails("bad.txt, line 2: ")
	bad.says("column 'n'")
	for _, path := range []string{"../private", "link/private", filepath.Join(outside, "private"), ".", "missing"} {
		p.sql("BULK INSERT t FROM '" + path + "'").fails("is not a readable file in the server's --import-dir")
	}
	p.sql("BULK INSERT t FROM 'rows.csv' WITH (BATCHSIZE = 1)").fails("BULK INSERT with BATCHSIZE is not supported")
	p.sql("SELECT * FROM t ORDER BY id").prints("id,name,n\n1,\"a,\"\"b\",5\n2,,2\n7,\"a,\"\"b\",\n")
	place{t, "--data", t.TempDir()}.sql("CREATE TABLE t (n INT) BULK INSERT t FROM '" + dir + "/bad.txt'").fails("--import-dir, and it has none")
}

func TestImportShowsProgressAtATerminal(t *testing.T) {
	p := place{t, "--server", testserver.Start(t).MySQL}
	p.sql("CREATE TABLE t (n INT)").prints("")
	terminal := testserver.OpenTerminal(t, testserver.Command(t, "import", p.flag, p.value, "--database", "master", "--table", "t", "-"))
	terminal.Type("n\n1\n", "importing")
}
