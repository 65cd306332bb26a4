package accounts_test

import (
	"fmt"
	"testing"
)

func TestDefinitionsNeedTheirRights(t *testing.T) {
	onBoth(t, func(_ *testing.T, w *world) {
		e := w.root.either
		w.root.run("GRANT SELECT, INSERT, UPDATE, DELETE " + e("ON shop.* ", "") + "TO ann")
		for _, step := range []struct{ right, statement string }{
			{e("CREATE ON shop.*", "CREATE TABLE"), "CREATE TABLE mine (id INT PRIMARY KEY, t INT)"},
			{e("CREATE VIEW ON shop.*", "CREATE VIEW"), "CREATE VIEW v AS SELECT id FROM t"},
			{e("INDEX ON t", "ALTER ON t"), "CREATE INDEX by_n ON t (n)"},
			{"ALTER ON mine", "ALTER TABLE mine ADD extra INT"},
			{"REFERENCES ON t", "ALTER TABLE mine ADD FOREIGN KEY (t) REFERENCES t (id)"},
			{e("DROP ON hot", "ALTER ON hot"), "TRUNCATE TABLE hot"},
			{e("DROP ON v", "CONTROL ON v"), "DROP VIEW v"},
			{e("DROP ON mine", "CONTROL ON mine"), "DROP TABLE mine"},
		} {
			w.ann.fails(denied, step.statement)
			w.root.run("GRANT " + step.right + " TO ann")
			w.ann.run(step.statement)
		}
		w.ann.fails(denied, "CREATE TABLE vault..mine (id INT)", "DROP TABLE IF EXISTS vault..missing", "DROP TABLE vault..gold",
			"CREATE TABLE spy (id INT, FOREIGN KEY (id) REFERENCES vault..gold (id))")
		w.ann.fails(databaseDenied, "DROP DATABASE shop", "CREATE DATABASE own", e("ALTER DATABASE shop COLLATE utf8mb4_bin", "ALTER DATABASE shop SET DELAYED_DURABILITY = FORCED"))

		w.root.define("ALTER SERVER ROLE dbcreator ADD MEMBER ann")
		w.ann.run("CREATE DATABASE own", "CREATE TABLE own..t (id INT)", "SELECT * FROM own..t", "DROP DATABASE own")
	})
}

func TestSelectIntoLeavesNothingWhenRefused(t *testing.T) {
	w := newWorld(t, viaTDS)
	w.root.run("GRANT SELECT ON t TO ann")
	w.ann.fails(denied, "SELECT * INTO copied FROM t")
	w.root.run("GRANT CREATE TABLE TO ann")
	w.ann.fails(denied, "SELECT * INTO copied FROM t")
	w.root.gets("SELECT OBJECT_ID('copied')", "NULL")
	w.root.run("GRANT INSERT TO ann")
	w.ann.run("SELECT * INTO copied FROM t")
}

func TestRenamingGainsNoRights(t *testing.T) {
	w := newWorld(t, viaMySQL)
	w.root.run("GRANT ALTER, DROP ON vault.* TO ann", "GRANT ALL ON shop.* TO ann")
	w.ann.fails(denied, "RENAME TABLE vault.gold TO shop.gold", "ALTER TABLE vault.gold RENAME TO shop.gold", "RENAME TABLE shop.t TO vault.t")
	w.ann.run("RENAME TABLE vault.gold TO vault.lead_bars")
}

func TestOnlyAdministratorsAdminister(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		connect(t, w.server, viaMySQL, "root").run("GRANT ALL ON *.* TO ann")
		id, _ := w.root.query(w.root.either("SELECT CONNECTION_ID()", "SELECT @@SPID"))
		w.ann.fails(code{1095, 6102}, "KILL "+id, "KILL QUERY "+id)
		w.ann.fails(adminOnly, "GRANT SELECT ON t TO bob", "REVOKE SELECT ON t FROM bob", "DROP USER bob",
			w.ann.either("ALTER TABLE t ENGINE=MEMORY_OPTIMIZED", "ALTER TABLE t SET (MEMORY_OPTIMIZED = ON)"))
		w.ann.run("SET dialect = 'tsql'")
		restricted := []string{
			"CHECKPOINT", "BACKUP DATABASE shop TO DISK = 'shop.bak'", "RESTORE DATABASE again FROM DISK = 'shop.bak'", "RESTORE VERIFYONLY FROM DISK = 'shop.bak'",
			"CREATE RESOURCE POOL p", "ALTER RESOURCE GOVERNOR RECONFIGURE", "EXEC sp_xtp_bind_db_resource_pool 'shop', 'p'",
			"EXEC sp_xtp_checkpoint_force_garbage_collection", "ALTER DATABASE vault SET RECOVERY FULL", "ALTER DATABASE vault SET OFFLINE",
			"CREATE LOGIN eve WITH PASSWORD = 'x'", "ALTER LOGIN bob DISABLE", "DROP LOGIN bob", "EXEC sp_addrolemember 'db_owner', 'ann'",
			"SELECT * FROM sys.fn_dblog(NULL, NULL)", "SELECT * FROM sys.table_usage", "SELECT * FROM sys.hot_keys", "SELECT * FROM sys.statement_usage",
			"SELECT * FROM sys.dm_exec_sessions", "SELECT * FROM sys.dm_exec_procedure_stats", "SELECT * FROM sys.dm_tran_locks",
		}
		w.ann.fails(adminOnly, restricted...)
		w.ann.fails(adminOnly, "BULK INSERT t FROM 'rows.csv'", "ALTER SERVER ROLE sysadmin ADD MEMBER ann")
		w.root.define("ALTER SERVER ROLE sysadmin ADD MEMBER ann")
		w.ann.run(restricted...)
		w.root.define("EXEC sp_dropsrvrolemember 'ann', 'sysadmin'")
		w.ann.fails(adminOnly, restricted[0], restricted[len(restricted)-1])
	})
}

func TestFixedRoles(t *testing.T) {
	w := newWorld(t, viaTDS)
	w.root.run("DROP USER ann", "CREATE USER clerk FOR LOGIN ann WITH DEFAULT_SCHEMA = dbo", "ALTER ROLE db_datareader ADD MEMBER clerk")
	w.ann.gets("SELECT USER_NAME(), SUSER_SNAME(), n FROM t", "clerk ann 10")
	w.ann.fails(denied, "DELETE FROM hot")
	w.root.run("EXEC sp_addrolemember 'db_datawriter', 'clerk'", "ALTER ROLE db_datareader DROP MEMBER clerk")
	w.ann.run("DELETE FROM hot")
	w.ann.fails(denied, "SELECT * FROM t", "DROP TABLE hot")
	w.root.run("ALTER ROLE db_owner ADD MEMBER clerk")
	w.ann.run("SELECT * FROM t", "DROP TABLE hot")
	w.root.run("DROP USER clerk", "DROP USER IF EXISTS clerk")
	w.ann.fails(denied, "SELECT * FROM t")
	w.ann.fails(databaseClosed, "USE shop")
}

func TestRightsFollowAnObjectAndDieWithIt(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		e := w.root.either
		w.root.run("GRANT SELECT ON t TO ann", e("RENAME TABLE t TO u", "EXEC sp_rename 't', 'u'"), "CREATE TABLE t (id INT)")
		w.ann.fails(denied, "SELECT * FROM t")
		w.root.define("DECLARE @i INT = 2; BEGIN TRAN; WHILE @i <= 2500 BEGIN INSERT u VALUES (@i, 0); SET @i += 1 END; COMMIT") // enough to move online
		for _, change := range []struct {
			statement string
			rows      int
		}{
			{"ALTER TABLE u SET (MEMORY_OPTIMIZED = ON)", 2500}, {"ALTER TABLE u ADD extra INT", 2500},
			{"TRUNCATE TABLE u", 0}, {"ALTER TABLE u SET (MEMORY_OPTIMIZED = OFF)", 0},
		} {
			w.root.define(change.statement)
			w.ann.gets("SELECT COUNT(*) FROM u", fmt.Sprint(change.rows))
		}
		w.root.run("DROP TABLE u", "CREATE TABLE u (id INT)")
		w.ann.fails(denied, "SELECT * FROM u")

		w.root.define("GRANT SELECT ON DATABASE::vault TO ann", "DROP DATABASE vault", "CREATE DATABASE vault")
		w.ann.fails(databaseClosed, "USE vault")
		admin := connect(t, w.server, viaMySQL, "root")
		admin.gets("SHOW GRANTS FOR ann", "GRANT USAGE ON *.* TO `ann`@`%`")

		admin.run("GRANT ALL ON shop.* TO bob", "DROP USER bob", "CREATE USER bob IDENTIFIED WITH mysql_native_password BY '"+password+"'")
		connect(t, w.server, w.ann.protocol, "bob").fails(databaseClosed, "USE shop")
	})
}

func TestRestoreKeepsOnlyTheRightsOnWhatItOverwrites(t *testing.T) {
	w := newWorld(t, viaTDS)
	w.root.run("GRANT SELECT, CREATE VIEW TO ann", "GRANT DELETE ON t TO ann")
	w.ann.run("CREATE VIEW v AS SELECT n FROM t")
	w.root.run("USE master", "BACKUP DATABASE shop TO DISK = 'shop.bak'", "RESTORE DATABASE copied FROM DISK = 'shop.bak'",
		"RESTORE DATABASE shop FROM DISK = 'shop.bak' WITH REPLACE, NORECOVERY", "RESTORE DATABASE shop WITH RECOVERY")
	w.ann.gets("SELECT n FROM v", "10")
	w.ann.fails(denied, "DELETE FROM t", "SELECT * FROM copied..t")
	w.root.fails(denied, "SELECT * FROM copied..v") // it is still ann's
}
