package mysql_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/go-sql-driver/mysql"

	"github.com/hybridsql/hybridsql/internal/engine"
	wire "github.com/hybridsql/hybridsql/internal/wire/mysql"
	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

const (
	loadTable  = "CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, s VARCHAR(20) DEFAULT 'd', b VARBINARY(9)) CHARSET=utf8mb4"
	loadedRows = "SELECT GROUP_CONCAT(CONCAT(id, ':', IFNULL(HEX(s), '-'), ':', IFNULL(HEX(b), '-')) ORDER BY id SEPARATOR ' ') FROM t"
)

// The rows wanted are those that MariaDB 10.11 stores.
var loads = []struct{ file, clauses, want string }{
	{"1\ta\\tb\\\n\t\xff\\0\n2\t\\N\t\n3\tNULL\t\\Nx", "INTO TABLE t", "1:6109620A:FF00 2:-: 3:4E554C4C:4E78"},
	{"h\r\n1,\"a,\"\"b\"c\",NULL\r\n2,\"NULL\",x\"y\r\n", `INTO TABLE t FIELDS TERMINATED BY ',' OPTIONALLY ENCLOSED BY '"' LINES TERMINATED BY '\r\n' IGNORE 1 LINES`,
		"1:612C22622263:- 2:4E554C4C:782279"},
	{"1::a:\\::b<>2::\n::<>", "INTO TABLE t FIELDS TERMINATED BY '::' ESCAPED BY '' LINES TERMINATED BY '<>'", "1:613A5C:62 2:0A:"},
	{"1\t\xe9\t\xe9\n", "INTO TABLE t CHARACTER SET latin1", "1:C3A9:E9"},
	{"x\ty\tz\n", "INTO TABLE t (@skip, @v, @skip) SET b = UPPER(@V)", "1:64:59"},
	{"1\ta\n1\tb\n", "IGNORE INTO TABLE t (id, s)", "1:61:-"},
	{"1\ta\n1\tb\n0\tc\n", "REPLACE INTO TABLE t (id, s)", "1:62:- 2:63:-"},
}

func localFile(t *testing.T, content string) (statement string) {
	path := filepath.Join(t.TempDir(), "rows")
	check(t, os.WriteFile(path, []byte(content), 0o600))
	mysql.RegisterLocalFile(path)
	return "LOAD DATA LOCAL INFILE '" + path + "' "
}

func TestLoadData(t *testing.T) {
	conn := session(t, startShop(t).Open(t, "shop"))
	for _, engine := range engines {
		for _, load := range loads {
			testserver.Exec(t, conn, "DROP TABLE IF EXISTS t", loadTable+" ENGINE="+engine, localFile(t, load.file)+load.clauses)
			var got string
			check(t, conn.QueryRowContext(t.Context(), loadedRows).Scan(&got))
			equal(t, got, load.want)
		}
	}
}

func TestLoadDataFromTheMariaDBShell(t *testing.T) {
	load := localFile(t, strings.Repeat("some text\n", 200_000)) + "INTO TABLE t (s)"
	script := loadTable + "; BEGIN; " + load + "; ROLLBACK; " + load + "; SELECT ROW_COUNT(); DELIMITER //\nSELECT 1; " + load + "; SELECT COUNT(*) FROM t//"
	equal(t, run(t, "mariadb", mariadbArgs(startShop(t), "--local-infile", "-N", "shop", "-e", strings.Replace(script, " DELIMITER", "\nDELIMITER", 1))...), "200000\n1\n400000\n")
}

func TestFailedLoadsStoreNothing(t *testing.T) {
	server := startShop(t)
	conn := server.Open(t, "shop") // a pool, since the driver drops a connection whose load fails
	testserver.Exec(t, conn, loadTable)
	many := strings.Repeat("\\N\ta\tb\n", 300_000)
	for statement, want := range map[string]string{
		localFile(t, "1\ta\tb\nx\ta\tb\n"+many) + "INTO TABLE t":   "rows, line 2: ",
		localFile(t, "1\ta\tb\n1\ta\tb\n") + "INTO TABLE t":        "Error 1062",
		localFile(t, "1\ta\tb\n2\ta\n") + "INTO TABLE t":           "line 2, column 3 (b): the row ends after 2 of 3 values",
		localFile(t, "1\t\xff\tb\n") + "INTO TABLE t":              "line 1, column 2 (s): byte 0xFF is not UTF-8",
		localFile(t, "") + "INTO TABLE t LINES STARTING BY 'x'":    "LINES STARTING BY is not supported",
		localFile(t, "") + "INTO TABLE t (s) SET b = s":            "reading a column",
		localFile(t, "") + "FORMAT 'csv' INTO TABLE t WITH thread": "option thread",
		"LOAD DATA INFILE 'rows' INTO TABLE t":                     "LOAD DATA without LOCAL is not supported",
	} {
		if _, err := conn.ExecContext(t.Context(), statement); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", statement, err, want)
		}
	}

	client, err := wire.Dial(server.MySQL, engine.Administrator, testserver.Password, nil)
	check(t, err)
	const load = "LOAD DATA LOCAL INFILE 'rows' INTO TABLE shop.t"
	_, err = client.Load(load, strings.NewReader("x\n"+many))
	equal(t, strings.Contains(fmt.Sprint(err), "line 1"), true)
	_, err = client.Load(load, io.MultiReader(strings.NewReader(many), iotest.ErrReader(testserver.ErrInjected)))
	equal(t, errors.Is(err, testserver.ErrInjected), true)
	// This waits for the load to leave the table.
	testserver.Exec(t, conn, "ALTER TABLE t ADD COLUMN n INT")
	var count int
	check(t, conn.QueryRowContext(t.Context(), "SELECT COUNT(*) FROM t").Scan(&count))
	equal(t, count, 0)
}

func TestKillEndsAStalledLoad(t *testing.T) {
	server := startShop(t)
	db := server.Open(t, "shop")
	testserver.Exec(t, db, loadTable)
	client, err := wire.Dial(server.MySQL, engine.Administrator, testserver.Password, nil)
	check(t, err)
	defer client.Close()
	file, feed := io.Pipe()
	failure := make(chan error)
	go func() {
		_, err := client.Load("LOAD DATA LOCAL INFILE 'rows' INTO TABLE shop.t (s)", file)
		failure <- err
	}()
	_, err = io.WriteString(feed, strings.Repeat("some more text\n", 100_000))
	check(t, err)
	testserver.Exec(t, db, fmt.Sprint("KILL QUERY ", client.ID), "DROP TABLE t")
	check(t, feed.Close())
	equal(t, <-failure != nil, true)
}
