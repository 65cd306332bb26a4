package accounts_test

import (
	"database/sql"
	"fmt"
	"strings"
	"testing"

	mssql "github.com/microsoft/go-mssqldb"
)

func TestNoViewShowsWhatIsHidden(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		w.root.define("CREATE TABLE hush_table (hush_id INT IDENTITY PRIMARY KEY, hush_n INT DEFAULT 1 CHECK (hush_n > 0) REFERENCES t (id))",
			"CREATE VIEW hush_view AS SELECT hush_n FROM hush_table", "CREATE PROCEDURE hush_procedure @hush INT AS RETURN",
			"CREATE TYPE hush_type AS TABLE (id INT)", "CREATE PROCEDURE shown AS SELECT * FROM hush_table", "CREATE DATABASE hush_database",
			"GRANT SELECT ON t TO ann", "GRANT EXECUTE ON shown TO ann", "GRANT SELECT TO bob")
		admin, readable := connect(t, w.server, viaMySQL, "root"), 0
		for _, schema := range []string{"sys", "information_schema"} {
			names, _ := admin.query("SHOW TABLES FROM " + schema)
			for name := range strings.SplitSeq(names, "|") {
				rows, err := w.ann.query("SELECT * FROM " + schema + "." + w.ann.either(name, "["+name+"]"))
				if err != nil || strings.HasPrefix(name, "dm_") {
					w.ann.check(name, err, adminOnly)
					continue
				}
				readable++
				for _, hidden := range []string{"hush", "vault", "gold", "bob"} {
					if strings.Contains(rows, hidden) {
						t.Errorf("%s.%s shows %s: %s", schema, name, hidden, rows)
					}
				}
			}
		}
		if readable < 40 {
			t.Errorf("only %d views can be read", readable)
		}
		w.ann.gets("SELECT name FROM sys.objects", "t|shown")
		w.ann.gets("SELECT name FROM sys.databases", "master|shop")
		w.ann.gets("SELECT COLUMN_NAME FROM information_schema.columns", "id|n")
		w.ann.gets("SELECT name FROM sys.server_principals", "ann")
		w.ann.gets("SELECT class_desc, permission_name FROM sys.database_permissions", "OBJECT_OR_COLUMN SELECT|OBJECT_OR_COLUMN EXECUTE")
		w.root.gets("SELECT name, CAST(is_sysadmin AS "+w.root.either("SIGNED", "INT")+") FROM sys.server_principals", "root 1|ann 0|bob 0")
		w.root.gets("SELECT TABLE_NAME, PRIVILEGE_TYPE FROM information_schema.table_privileges", "t SELECT")
	})
}

// cannotTell shows that a statement has the same outcome for a hidden name, put in place of
// $, as for one that nothing has.
func (c *client) cannotTell(hidden string, statements ...string) {
	c.t.Helper()
	for _, statement := range statements {
		outcome := func(name string) string {
			rows, err := c.query(strings.ReplaceAll(statement, "$", name))
			return strings.ReplaceAll(fmt.Sprint(rows, err), name, "$")
		}
		if got, want := outcome(hidden), outcome("missing"); got != want {
			c.t.Errorf("%s: got %q for %s, and %q for a missing one", statement, got, hidden, want)
		}
	}
}

func TestRightsOnOneKindOfObjectRevealNoOther(t *testing.T) {
	onBoth(t, func(_ *testing.T, w *world) {
		w.root.define("CREATE PROCEDURE hush AS RETURN", "GRANT EXECUTE TO ann")
		w.ann.cannotTell("hot", "CALL $()", w.ann.either("SELECT shop.$()", "SELECT dbo.$()"))
		w.root.define("REVOKE EXECUTE FROM ann")
		connect(w.root.t, w.server, viaMySQL, "root").run("GRANT SELECT, DROP, ALTER ON shop.* TO ann")
		w.ann.cannotTell("hush", "SELECT * FROM $", "DROP TABLE $", "DROP VIEW IF EXISTS $", "ALTER TABLE $ ADD n INT", "CALL $()",
			w.ann.either("DESCRIBE $", "SELECT OBJECT_ID('$')"))
	})
}

func TestDefinitionsRevealNothingHidden(t *testing.T) {
	onBoth(t, func(_ *testing.T, w *world) {
		w.root.define("CREATE VIEW hush AS SELECT n FROM t")
		w.ann.cannotTell("hush", w.ann.either("CREATE OR REPLACE", "CREATE OR ALTER")+" VIEW $ AS SELECT 1 AS n",
			w.ann.either("RENAME TABLE $ TO other", "CREATE OR ALTER PROCEDURE $ AS RETURN"), "CREATE TABLE $ (n INT)", "DROP VIEW IF EXISTS $")
		w.ann.cannotTell("hot", "TRUNCATE TABLE $", "CREATE INDEX x ON $ (n)", "DROP INDEX x ON $", "ALTER TABLE $ ADD x INT",
			w.ann.either("CREATE TABLE IF NOT EXISTS $ (n INT)", "EXEC sp_rename '$', 'other'"), w.ann.either("LOCK TABLES $ READ", "SET IDENTITY_INSERT $ ON"))
		w.ann.cannotTell("vault", "DROP DATABASE $", "DROP DATABASE IF EXISTS $", "CREATE DATABASE $", "CREATE TABLE $..x (n INT)", "DROP TABLE IF EXISTS $..gold",
			w.ann.either("CREATE DATABASE IF NOT EXISTS $", "ALTER DATABASE $ SET ALLOW_SNAPSHOT_ISOLATION ON"))
		w.root.run(w.root.either("GRANT CREATE VIEW ON shop.* TO ann", "GRANT CREATE VIEW TO ann"))
		w.ann.fails(denied, w.ann.either("CREATE OR REPLACE", "CREATE OR ALTER")+" VIEW hush AS SELECT 1 AS n")
	})
}

func TestViewsOfAHiddenDatabaseRevealNothing(t *testing.T) {
	w := newWorld(t, viaTDS)
	w.root.run("CREATE DATABASE hush COLLATE Latin1_General_100_BIN2", "ALTER DATABASE hush ADD FILEGROUP quiet CONTAINS MEMORY_OPTIMIZED_DATA")
	w.ann.cannotTell("hush", "SELECT name FROM $.sys.filegroups", "SELECT name FROM $.sys.data_spaces", "SELECT name FROM $..sysobjects",
		"SELECT name FROM $.sys.databases WHERE name = 'SHOP'")
	w.root.gets("SELECT name FROM hush.sys.filegroups", "PRIMARY|quiet")
	w.ann.gets("SELECT COUNT(*) FROM sysobjects", "0")
}

func TestTableArgumentRevealsNoProcedure(t *testing.T) {
	w := newWorld(t, viaTDS)
	w.root.run("USE vault", "CREATE TYPE hush_type AS TABLE (a INT, b INT)", "CREATE PROCEDURE hush @rows hush_type READONLY AS RETURN")
	type row struct{ A int32 }
	for _, procedure := range []string{"vault.dbo.hush", "vault.dbo.missing"} {
		// Without a name, the type is the one that the procedure declares.
		_, err := w.ann.conn.ExecContext(t.Context(), procedure, sql.Named("rows", mssql.TVP{TypeName: "[]", Value: []row{{1}}}))
		w.ann.check(procedure, err, routineDenied)
	}
}

func TestForeignKeyRevealsNoKeyOfItsParent(t *testing.T) {
	w := newWorld(t, viaMySQL)
	w.root.run("CREATE UNIQUE INDEX hush ON t (n)", "CREATE TABLE child (n INT, FOREIGN KEY (n) REFERENCES t (n))", "GRANT SELECT ON child TO ann")
	const query = "SELECT REFERENCED_TABLE_NAME, UNIQUE_CONSTRAINT_NAME FROM information_schema.referential_constraints"
	w.ann.gets(query, "t NULL")
	w.root.gets(query, "t hush")
}

func TestMetadataFunctions(t *testing.T) {
	w := newWorld(t, viaTDS)
	w.root.run("CREATE PROCEDURE p AS RETURN", "GRANT EXECUTE ON p TO ann")
	id, _ := w.root.query("SELECT OBJECT_ID('t')")
	probe := "SELECT OBJECT_ID('t'), OBJECT_NAME(" + id + "), COL_NAME(" + id + ", 1), OBJECTPROPERTY(" + id + ", 'IsTable'), OBJECT_DEFINITION(OBJECT_ID('p'))"
	w.ann.gets(probe, "NULL NULL NULL NULL NULL")
	w.ann.gets("SELECT DB_ID('vault'), DATABASEPROPERTYEX('vault', 'Status'), SUSER_ID('bob'), USER_ID('bob')", "NULL NULL NULL NULL")
	w.root.run("GRANT VIEW DEFINITION TO ann")
	w.ann.gets(probe, id+" t id 1 CREATE PROCEDURE p AS RETURN")
	w.ann.fails(denied, "SELECT * FROM t")
}

func TestTableRulesCannotBorrowTheWritersRights(t *testing.T) {
	w := newWorld(t, viaTDS)
	for _, statement := range []string{
		"CREATE TABLE trap (n INT, s NVARCHAR(MAX) DEFAULT OBJECT_DEFINITION(7))",
		"CREATE TABLE trap (n INT, s AS UPPER(OBJECT_NAME(n)))",
		"CREATE TABLE trap (n INT CHECK (CASE WHEN n > 0 THEN DB_ID('vault') END IN (1, 2)))",
		"ALTER TABLE t ADD s INT DEFAULT SUSER_ID('bob')",
		"ALTER TABLE t ADD DEFAULT IDENT_CURRENT('hot') FOR n",
		"ALTER TABLE t ADD CHECK (DATABASEPROPERTYEX('vault', 'Status') IS NULL)",
	} {
		if _, err := w.root.query(statement); err == nil || !strings.Contains(err.Error(), "depends on the rights") {
			t.Errorf("%s: got %v", statement, err)
		}
	}
	w.root.run("CREATE TABLE audit (n INT, who NVARCHAR(128) DEFAULT SUSER_SNAME(), db NVARCHAR(128) DEFAULT DB_NAME())",
		"GRANT INSERT ON audit TO ann")
	w.ann.run("INSERT audit (n) VALUES (1)")
	w.root.gets("SELECT who, db FROM audit", "ann shop")
}

func TestShow(t *testing.T) {
	w := newWorld(t, viaMySQL)
	w.root.define("CREATE PROCEDURE p AS RETURN")
	w.root.run("GRANT SELECT, UPDATE ON t TO ann", "GRANT EXECUTE ON PROCEDURE shop.p TO ann", "GRANT ALL PRIVILEGES ON vault.* TO bob", "FLUSH PRIVILEGES")
	w.ann.gets("SHOW DATABASES", "information_schema|master|shop")
	w.ann.gets("SHOW TABLES", "t")
	w.ann.gets("SHOW GRANTS", "GRANT USAGE ON *.* TO `ann`@`%`|GRANT SELECT, UPDATE ON `shop`.`t` TO `ann`@`%`|GRANT EXECUTE ON PROCEDURE `shop`.`p` TO `ann`@`%`")
	w.root.gets("SHOW GRANTS FOR 'bob'@'%'", "GRANT USAGE ON *.* TO `bob`@`%`|GRANT ALL PRIVILEGES ON `vault`.* TO `bob`@`%`")
	w.ann.fails(adminOnly, "SHOW GRANTS FOR bob", "SHOW GRANTS FOR nobody")
	w.ann.fails(denied, "DESCRIBE hot", "SHOW CREATE TABLE hot", "SHOW INDEX FROM vault.gold")
	w.ann.fails(databaseClosed, "SHOW TABLES FROM vault", "SHOW CREATE DATABASE vault")

	second := connect(t, w.server, viaMySQL, "ann")
	if list, err := w.ann.query("SHOW PROCESSLIST"); err != nil || strings.Count(list, " ann ") != 2 || strings.Contains(list, "root") {
		t.Errorf("got %q, %v", list, err)
	}
	id, _ := second.query("SELECT CONNECTION_ID()")
	w.ann.run("KILL " + id)
}

func TestODBCProceduresShowNothingHidden(t *testing.T) {
	w := newWorld(t, viaTDS)
	w.root.run("CREATE VIEW v AS SELECT n FROM hot", "GRANT SELECT ON v TO ann",
		"CREATE DATABASE exact COLLATE Latin1_General_100_BIN2", "CREATE TABLE exact..x (n INT)")
	w.ann.gets("EXEC sp_tables", "shop dbo v VIEW NULL")
	w.ann.gets("EXEC sys.sp_columns '%'", "shop dbo v n 4 int 10 4 0 10 1 NULL NULL 4 NULL NULL 1 YES NULL")
	w.ann.gets("EXEC sp_tables '', '', '%'", "master NULL NULL NULL NULL|shop NULL NULL NULL NULL")
	w.ann.gets("EXEC sp_tables '', '', '', '%'", "NULL NULL NULL TABLE NULL|NULL NULL NULL VIEW NULL")
	w.ann.gets("EXEC sp_tables '', '%', ''", "NULL dbo NULL NULL NULL|NULL INFORMATION_SCHEMA NULL NULL NULL|NULL sys NULL NULL NULL")
	w.ann.cannotTell("vault", "EXEC $..sp_tables", "EXEC $.sys.sp_columns 'gold'", "EXEC sp_columns 'gold', NULL, '$'")
	w.root.gets("EXEC vault..sp_tables 'g%', @table_type = '''TABLE'''", "vault dbo gold TABLE NULL")
	w.root.gets("EXEC vault..sp_tables 'g%', @fUsePattern = 0", "")
	w.root.gets("EXEC exact..sp_tables", "exact dbo x TABLE NULL")
	w.root.gets("EXEC exact..sp_columns x", "exact dbo x n 4 int 10 4 0 10 1 NULL NULL 4 NULL NULL 1 YES NULL")
	w.root.gets("SELECT DB_NAME()", "shop")
}

func TestODBCProceduresListEveryMySQLType(t *testing.T) {
	w := newWorld(t, viaMySQL)
	types := []string{"TINYINT", "MEDIUMINT", "BIGINT UNSIGNED", "FLOAT", "DOUBLE", "BOOL", "YEAR", "TIME(3)", "TIMESTAMP", "DATETIME",
		"CHAR(2)", "VARCHAR(9000)", "TINYTEXT", "LONGTEXT", "JSON", "ENUM('a')", "BINARY(2)", "BLOB"}
	for i := range types {
		types[i] = fmt.Sprint("c", i, " ", types[i])
	}
	w.root.run("CREATE TABLE every (" + strings.Join(types, ", ") + ")")
	if rows, err := w.root.query("CALL sp_columns('every')"); err != nil || strings.Count(rows, "shop dbo every") != len(types) {
		t.Errorf("got %q, %v", rows, err)
	}
	w.root.gets("CALL sp_columns('every', NULL, NULL, 'c15')", "shop dbo every c15 -9 nvarchar 1 2 NULL NULL 1 NULL NULL -9 NULL 2 16 YES NULL")
}
