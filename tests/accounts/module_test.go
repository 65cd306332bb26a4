package accounts_test

import "testing"

func TestOwnershipChains(t *testing.T) {
	onBoth(t, func(_ *testing.T, w *world) {
		w.root.run("CREATE VIEW inner_view AS SELECT n FROM t", "CREATE VIEW v AS SELECT n FROM inner_view")
		w.root.define(
			native("FUNCTION f () RETURNS INT", "DECLARE @n INT; SELECT @n = n FROM dbo.hot; RETURN @n"),
			native("PROCEDURE compiled", "UPDATE dbo.hot SET n = 20; SELECT dbo.f()"),
			"CREATE PROCEDURE helper AS SELECT n FROM v",
			"CREATE PROCEDURE interpreted AS UPDATE t SET n = 10; EXEC helper")
		for _, c := range []struct {
			right, statement, want string
			refusal                code
		}{
			{"SELECT ON v", "SELECT * FROM v", "10", denied},
			{"EXECUTE ON interpreted", "CALL interpreted()", "10", routineDenied},
			{"EXECUTE ON compiled", "CALL compiled()", "20", routineDenied},
			{"EXECUTE ON f", w.ann.either("SELECT shop.f()", "SELECT dbo.f()"), "20", routineDenied},
		} {
			w.ann.fails(c.refusal, c.statement)
			w.root.run("GRANT " + c.right + " TO ann")
			w.ann.gets(c.statement, c.want)
			w.ann.fails(denied, "SELECT * FROM t", "SELECT * FROM hot", "SELECT * FROM inner_view")
			w.ann.fails(routineDenied, "CALL helper()", "CALL missing()")
			w.root.run("REVOKE " + c.right + " FROM ann")
			w.ann.fails(c.refusal, c.statement)
		}
		w.root.run("GRANT SELECT ON v TO ann")
		w.ann.fails(denied, "EXPLAIN SELECT * FROM v")
	})
}

func TestWhatDoesNotChain(t *testing.T) {
	onBoth(t, func(_ *testing.T, w *world) {
		w.root.define("CREATE PROCEDURE hidden AS SELECT 1")
		for name, c := range map[string]struct {
			body    string
			refusal code
			// asOwner is the result under EXECUTE AS OWNER, if that helps.
			asOwner string
		}{
			"executed":  {"EXEC ('SELECT n FROM t')", denied, "10"},
			"sp":        {"EXEC sp_executesql N'SELECT n FROM t'", denied, "10"},
			"computed":  {"DECLARE @p VARCHAR(9) = 'hidden'; EXEC @p", routineDenied, "1"},
			"defining":  {"CREATE TABLE made (id INT); DROP TABLE made; SELECT USER_NAME(), ORIGINAL_LOGIN()", denied, "dbo ann"},
			"elsewhere": {"SELECT id FROM vault..gold", denied, ""},
			"server":    {"CHECKPOINT", adminOnly, ""},
		} {
			w.root.define("CREATE PROCEDURE "+name+" WITH EXECUTE AS CALLER AS "+c.body, "CREATE PROCEDURE "+name+"_owner WITH EXECUTE AS OWNER AS "+c.body,
				"GRANT EXECUTE ON "+name+" TO ann", "GRANT EXECUTE ON "+name+"_owner TO ann")
			if c.asOwner == "" {
				w.ann.fails(c.refusal, "CALL "+name+"_owner()")
			} else {
				w.ann.gets("CALL "+name+"_owner()", c.asOwner)
			}
			w.ann.fails(c.refusal, "CALL "+name+"()")
			w.root.run("CALL "+name+"()", "CALL "+name+"_owner()")
		}
	})
}

func TestLentRightsEndWithTheCall(t *testing.T) {
	w := newWorld(t, viaTDS)
	w.root.run("CREATE PROCEDURE run @sql NVARCHAR(99) AS EXEC (@sql)",
		"CREATE PROCEDURE lend WITH EXECUTE AS SELF AS EXEC run 'SELECT n FROM t'; THROW 50000, 'failed', 1", "GRANT EXECUTE TO ann")
	w.ann.fails(code{tds: 50000}, "EXEC lend")
	w.ann.fails(denied, "EXEC run 'SELECT n FROM t'", "EXEC ('SELECT n FROM t')", "BEGIN TRY EXEC lend END TRY BEGIN CATCH END CATCH; SELECT n FROM t")
}

func TestCodeHasNoMoreRightsThanItsOwner(t *testing.T) {
	onBoth(t, func(_ *testing.T, w *world) {
		w.root.define("ALTER ROLE db_ddladmin ADD MEMBER ann", "GRANT EXECUTE TO ann",
			"CREATE PROCEDURE helper AS RETURN", "CREATE PROCEDURE trusted WITH EXECUTE AS OWNER AS EXEC helper")
		w.ann.fails(denied, "CREATE VIEW v AS SELECT * FROM t", "CREATE VIEW v AS SELECT * FROM vault..gold")
		for body, refusal := range map[string]code{
			"SELECT * FROM t": denied, "SELECT * FROM vault..gold": denied, "EXEC ('SELECT * FROM t')": denied,
			"ALTER SERVER ROLE sysadmin ADD MEMBER ann":                    adminOnly,
			"EXEC ('ALTER LOGIN sa WITH PASSWORD = ''mine''')":             adminOnly,
			"EXEC ('CREATE PROCEDURE made AS SELECT * FROM t'); EXEC made": denied,
		} {
			for _, option := range []string{"CALLER", "OWNER"} {
				w.ann.define("ALTER PROCEDURE helper WITH EXECUTE AS " + option + " AS DROP PROCEDURE IF EXISTS made; " + body)
				for _, caller := range []*client{w.ann, w.root} {
					caller.fails(refusal, "CALL helper()", "CALL trusted()")
				}
			}
		}
		w.root.define("ALTER PROCEDURE helper AS SELECT * FROM t") // it stays ann's
		w.root.fails(denied, "CALL helper()")

		w.ann.run("SET dialect = 'tsql'")
		w.ann.fails(denied, native("PROCEDURE peek", "SELECT id FROM vault.dbo.gold"), native("PROCEDURE peek", "SELECT n FROM dbo.hot"))
		w.root.run("GRANT SELECT ON hot TO ann")
		w.ann.run(native("PROCEDURE peek", "SELECT n FROM dbo.hot"), "EXEC peek")
		w.root.run("REVOKE SELECT ON hot FROM ann")
		w.ann.fails(denied, "EXEC peek")

		w.root.define("DROP LOGIN ann", "ALTER TABLE hot ADD extra INT")
		w.root.fails(denied, "CALL peek()")
		w.root.define("ALTER PROCEDURE helper AS SELECT n FROM t")
		w.root.gets("CALL helper()", "10")
	})
}

func TestSQLSecurity(t *testing.T) {
	w := newWorld(t, viaMySQL)
	w.root.run("CREATE VIEW lends AS SELECT id FROM vault.gold", "CREATE SQL SECURITY INVOKER VIEW keeps AS SELECT n FROM t",
		"GRANT SELECT ON t TO bob", "CREATE DEFINER = bob VIEW bobs AS SELECT n FROM t", "GRANT CREATE VIEW ON shop.* TO ann",
		"GRANT SELECT ON lends TO ann", "GRANT SELECT ON keeps TO ann", "GRANT SELECT ON bobs TO ann")
	w.ann.gets("SELECT * FROM lends, bobs", "7 10")
	w.ann.fails(denied, "SELECT * FROM keeps", "SHOW CREATE VIEW lends")
	w.ann.fails(adminOnly, "CREATE DEFINER = root VIEW forged AS SELECT n FROM t", "CREATE DEFINER = nobody VIEW forged AS SELECT 1")
	w.root.gets("SELECT TABLE_NAME, DEFINER, SECURITY_TYPE FROM information_schema.views", "lends root@% DEFINER|keeps root@% INVOKER|bobs bob@% DEFINER")
	w.root.run("REVOKE SELECT ON t FROM bob")
	w.ann.fails(denied, "SELECT * FROM bobs")
}
