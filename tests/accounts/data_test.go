package accounts_test

import (
	"io"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"
	mssql "github.com/microsoft/go-mssqldb"
)

// needsExactly shows that a statement runs with some rights on a table, and not without any
// one of them. The connection and the text stay the same, so its plan is a cached one.
func (w *world) needsExactly(table, rights, statement string) {
	w.root.t.Helper()
	all := "SELECT, INSERT, UPDATE, DELETE"
	w.root.run("GRANT " + rights + " ON " + table + " TO ann")
	w.ann.run(statement)
	for right := range strings.SplitSeq(rights, ", ") {
		w.root.run("GRANT "+all+" ON "+table+" TO ann", "REVOKE "+right+" ON "+table+" FROM ann")
		w.ann.fails(denied, statement)
	}
	w.root.run("REVOKE " + all + " ON " + table + " FROM ann")
	w.ann.fails(denied, statement)
}

func TestEachStatementNeedsItsRights(t *testing.T) {
	cases := []struct {
		only              protocol
		rights, statement string
	}{
		{"", "SELECT", "SELECT * FROM $"},
		{"", "SELECT", "SELECT (SELECT COUNT(*) FROM $)"},
		{"", "SELECT", "WITH c AS (SELECT 1 AS one FROM $) SELECT * FROM c"},
		{"", "SELECT", "EXPLAIN SELECT * FROM $"},
		{"", "INSERT", "INSERT INTO $ VALUES (2, 2)"},
		{"", "INSERT, SELECT", "INSERT INTO $ SELECT id + 10, n FROM $"},
		{"", "UPDATE", "UPDATE $ SET n = 5"},
		{"", "UPDATE, SELECT", "UPDATE $ SET n = n + 1"},
		{"", "UPDATE, SELECT", "UPDATE $ SET n = 5 WHERE id = 1"},
		{"", "UPDATE, SELECT", "UPDATE $ SET n = (SELECT 1 WHERE $.id = 1)"},
		{"", "DELETE, SELECT", "DELETE FROM $ WHERE id = 2"},
		{"", "DELETE", "EXPLAIN ANALYZE DELETE FROM $"},
		{viaMySQL, "INSERT, DELETE", "REPLACE INTO $ VALUES (1, 1)"},
		{viaMySQL, "INSERT, UPDATE", "INSERT INTO $ VALUES (1, 1) ON DUPLICATE KEY UPDATE n = VALUES(n)"},
		{viaMySQL, "INSERT, UPDATE, SELECT", "INSERT INTO $ VALUES (1, 1) ON DUPLICATE KEY UPDATE n = n + 1"},
		{viaMySQL, "UPDATE, SELECT", "UPDATE $ JOIN (SELECT 1 AS id) d USING (id) SET n = 1"},
		{viaMySQL, "DELETE, SELECT", "DELETE FROM $ ORDER BY n LIMIT 1"},
		{viaTDS, "SELECT", "IF EXISTS (SELECT * FROM $) PRINT 'rows'"},
		{viaTDS, "SELECT", "EXEC sp_executesql N'SELECT * FROM $'"},
		{viaTDS, "SELECT", "SELECT * INTO #copy FROM $; DROP TABLE #copy"},
		{viaTDS, "DELETE, SELECT", "DELETE FROM $ OUTPUT deleted.*"},
		{viaTDS, "UPDATE, SELECT", "DECLARE @n INT; UPDATE $ SET @n = n, n = 1"},
		{viaTDS, "INSERT", "DECLARE @v TABLE (id INT); INSERT @v OUTPUT inserted.id, 0 INTO $ VALUES (30)"},
		{viaTDS, "SELECT, INSERT, DELETE", "MERGE $ USING (SELECT 1 AS k) s ON id = k WHEN MATCHED THEN DELETE WHEN NOT MATCHED THEN INSERT VALUES (k, k);"},
		{viaTDS, "SELECT, UPDATE", "MERGE $ USING (SELECT 1 AS k) s ON id = k WHEN MATCHED THEN UPDATE SET n = k;"},
	}
	onBoth(t, func(_ *testing.T, w *world) {
		for _, c := range cases {
			for _, table := range []string{"t", "hot"} {
				if c.only == "" || c.only == w.ann.protocol {
					w.needsExactly(table, c.rights, strings.ReplaceAll(c.statement, "$", table))
				}
			}
		}
	})
}

func TestRevokeReachesPreparedStatements(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		text := "SELECT n FROM t WHERE id = " + w.ann.either("?", "@p1")
		if w.ann.protocol == viaMySQL { // preparing would describe the columns
			_, err := w.ann.conn.PrepareContext(t.Context(), text) //nolint:sqlclosecheck // it fails
			w.ann.check("prepare", err, denied)
		}
		w.root.run("GRANT SELECT ON t TO ann")
		prepared, err := w.ann.conn.PrepareContext(t.Context(), text)
		if err != nil {
			t.Fatal(err)
		}
		defer prepared.Close()
		w.ann.run(w.ann.either("BEGIN", "BEGIN TRAN"))
		var n int
		if err := prepared.QueryRow(1).Scan(&n); err != nil || n != 10 {
			t.Fatal(n, err)
		}
		w.root.run("REVOKE SELECT ON t FROM ann")
		w.ann.check(text, prepared.QueryRow(1).Scan(&n), denied)
	})
}

func TestLoadsNeedInsert(t *testing.T) {
	mysql.RegisterReaderHandler("rows", func() io.Reader { return strings.NewReader("5\t50\n") })
	onBoth(t, func(t *testing.T, w *world) {
		load := func() error {
			if w.ann.protocol == viaMySQL {
				_, err := w.ann.query("LOAD DATA LOCAL INFILE 'Reader::rows' INTO TABLE t")
				return err
			}
			bulk, err := w.ann.conn.PrepareContext(t.Context(), mssql.CopyIn("t", mssql.BulkOptions{}, "id", "n"))
			if err != nil {
				return err
			}
			defer bulk.Close()
			if _, err = bulk.Exec(5, 50); err == nil {
				_, err = bulk.Exec()
			}
			return err
		}
		w.root.run("GRANT SELECT ON t TO ann")
		if err := load(); err == nil || !strings.Contains(err.Error(), "needs INSERT") {
			t.Errorf("got %v", err)
		}
		w.root.run("GRANT INSERT ON t TO ann")
		if err := load(); err != nil {
			t.Fatal(err)
		}
		w.ann.gets("SELECT n FROM t WHERE id = 5", "50")
	})
}

func TestLockTables(t *testing.T) {
	w := newWorld(t, viaMySQL)
	w.root.run("GRANT SELECT ON t TO ann")
	w.ann.fails(denied, "LOCK TABLES t READ")
	w.root.run("GRANT LOCK TABLES ON shop.* TO ann")
	w.ann.fails(denied, "LOCK TABLES hot WRITE")
	w.ann.run("LOCK TABLES t READ", "UNLOCK TABLES")
}

func TestRightsAtEachLevel(t *testing.T) {
	onBoth(t, func(_ *testing.T, w *world) {
		w.ann.fails(databaseClosed, "USE vault", "USE nowhere")
		w.ann.fails(denied, "SELECT * FROM t", "SELECT * FROM missing", "SELECT missing FROM vault..gold", "SELECT * FROM nowhere..t")
		w.root.run(w.root.either("GRANT SELECT ON shop.* TO 'ann'@'%'", "GRANT SELECT TO ann"), "CREATE TABLE later (id INT)")
		w.ann.run("SELECT * FROM t", "SELECT * FROM later")
		w.ann.fails(code{1146, 208}, "SELECT * FROM missing")
		w.ann.fails(denied, "SELECT * FROM vault..gold", "DELETE FROM t")

		w.root.define("CREATE SCHEMA other", "CREATE TABLE other.t (id INT)", "REVOKE SELECT FROM ann", "GRANT SELECT ON SCHEMA::other TO ann")
		w.ann.define("SELECT * FROM other.t")
		w.ann.fails(denied, "SELECT * FROM t")

		connect(w.root.t, w.server, viaMySQL, "root").run("GRANT SELECT ON *.* TO ann")
		w.ann.gets("SELECT id FROM vault..gold", "7")
		connect(w.root.t, w.server, viaMySQL, "root").run("REVOKE ALL PRIVILEGES, GRANT OPTION FROM ann")
		w.ann.fails(databaseClosed, "USE shop")
	})
}

func TestForeignKeysNeedNoRightsOnTheOtherTable(t *testing.T) {
	onBoth(t, func(_ *testing.T, w *world) {
		w.root.run("CREATE TABLE child (id INT PRIMARY KEY, t INT, FOREIGN KEY (t) REFERENCES t (id) ON DELETE CASCADE)", "GRANT INSERT ON child TO ann")
		w.ann.run("INSERT INTO child VALUES (1, 1)")
		w.ann.fails(code{1452, 547}, "INSERT INTO child VALUES (2, 2)")
		w.root.run("REVOKE INSERT ON child FROM ann", "GRANT DELETE ON t TO ann")
		w.ann.run("DELETE FROM t")
		w.root.gets("SELECT COUNT(*) FROM child", "0")
	})
}

func TestTemporaryTableCannotStandInForAParent(t *testing.T) {
	w := newWorld(t, viaTDS)
	connect(t, w.server, viaMySQL, "root").run("USE shop", "CREATE TABLE `#parent` (id INT PRIMARY KEY)", "INSERT INTO `#parent` VALUES (1)",
		"CREATE TABLE child (id INT, FOREIGN KEY (id) REFERENCES `#parent` (id))", "GRANT INSERT ON child TO ann")
	w.ann.run("CREATE TABLE #parent (id INT PRIMARY KEY)", "INSERT #parent VALUES (2)")
	w.ann.fails(code{tds: 547}, "INSERT child VALUES (2)")
	w.ann.run("INSERT child VALUES (1)")
}
