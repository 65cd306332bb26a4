package accounts_test

import (
	"bytes"
	"context"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/server"
	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

func (w *world) admits(user, password string, want bool) {
	w.root.t.Helper()
	for _, via := range []protocol{viaMySQL, viaTDS} {
		if _, err := dial(w.root.t, w.server, via, user, password); (err == nil) != want {
			w.root.t.Errorf("%s with password %s through %s: %v", user, password, via, err)
		}
	}
}

func TestLoginsAreShared(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		e := w.root.either
		create := e("CREATE USER 'eve'@'%' IDENTIFIED BY 'first'", "CREATE LOGIN eve WITH PASSWORD = N'first', CHECK_POLICY = OFF, CHECK_EXPIRATION = OFF")
		w.root.run(create, e("CREATE USER IF NOT EXISTS eve IDENTIFIED BY 'other'", "IF SUSER_ID('eve') IS NULL CREATE LOGIN eve WITH PASSWORD = 'other'"))
		w.root.fails(code{1396, 15025}, create, strings.Replace(create, "eve", "SA", 1))
		w.admits("EVE", "first", true)

		for _, bar := range []string{e("ALTER USER ann ACCOUNT LOCK", "ALTER LOGIN ann DISABLE"), e("DROP USER ann", "DROP LOGIN ann")} {
			w.root.run(e("ALTER USER ann ACCOUNT UNLOCK", "ALTER LOGIN ann ENABLE"))
			open := []*client{connect(t, w.server, viaMySQL, "ann"), connect(t, w.server, viaTDS, "ann")}
			w.root.run(bar)
			for _, c := range open {
				if _, err := c.query("SELECT 1"); err == nil {
					t.Errorf("a connection through %s outlived %s", c.protocol, bar)
				}
			}
			w.admits("ann", password, false)
		}
		w.root.fails(code{1396, 15151}, e("DROP USER ann", "DROP LOGIN ann"), "GRANT SELECT ON t TO ann")
		w.root.run(e("DROP USER IF EXISTS ann", "DROP LOGIN IF EXISTS ann"))
		w.root.fails(code{1396, 15405}, e("DROP USER root", "DROP LOGIN sa"), e("ALTER USER sa ACCOUNT LOCK", "ALTER LOGIN root DISABLE"),
			e("REVOKE ALL ON *.* FROM root", "ALTER SERVER ROLE sysadmin DROP MEMBER sa"))
	})
}

func TestAUserChangesOnlyTheirOwnPassword(t *testing.T) {
	onBoth(t, func(_ *testing.T, w *world) {
		e := w.ann.either
		w.ann.fails(adminOnly, e("SET PASSWORD FOR bob = 'x'", "ALTER LOGIN bob WITH PASSWORD = 'x' OLD_PASSWORD = '"+password+"'"),
			e("ALTER USER ann IDENTIFIED BY 'x', root IDENTIFIED BY 'x'", "ALTER LOGIN nobody WITH PASSWORD = 'x'"),
			e("ALTER USER ann ACCOUNT UNLOCK", "ALTER LOGIN ann ENABLE"))
		if w.ann.protocol == viaTDS {
			w.ann.fails(code{tds: 15151}, "ALTER LOGIN ann WITH PASSWORD = 'x'", "ALTER LOGIN ann WITH PASSWORD = 'x' OLD_PASSWORD = 'wrong'")
		} else {
			w.ann.run("SET PASSWORD = PASSWORD('a')", "ALTER USER USER() IDENTIFIED BY 'b'", "ALTER USER CURRENT_USER IDENTIFIED BY 'c'")
		}
		w.ann.run(e("ALTER USER ann IDENTIFIED VIA mysql_native_password USING PASSWORD('it''s')", "ALTER LOGIN ann WITH PASSWORD = 'it''s' OLD_PASSWORD = '"+password+"'"))
		w.admits("ann", "it's", true)
		w.admits("ann", password, false)
	})
}

func TestDefaultDatabase(t *testing.T) {
	w := newWorld(t, viaTDS)
	w.root.run("ALTER LOGIN ann WITH DEFAULT_DATABASE = shop", "ALTER LOGIN bob WITH DEFAULT_DATABASE = vault")
	connect(t, w.server, viaTDS, "ann").gets("SELECT DB_NAME()", "shop")
	connect(t, w.server, viaTDS, "bob").gets("SELECT DB_NAME()", "master")
}

func TestWhatIsNotBuiltIsRefused(t *testing.T) {
	onBoth(t, func(_ *testing.T, w *world) {
		w.root.fails(unsupported, "GRANT SELECT ON t TO ann WITH GRANT OPTION", "GRANT SELECT (n) ON t TO ann", "CREATE ROLE clerks")
		w.root.fails(code{1144, 4606}, "GRANT EXECUTE ON t TO ann")
		w.root.fails(code{1819, 15118}, w.root.either("CREATE USER eve", "CREATE LOGIN eve WITH PASSWORD = ''"))
		if w.root.protocol == viaMySQL {
			w.root.fails(unsupported, "CREATE USER eve@localhost IDENTIFIED BY 'x'", "GRANT SUPER ON *.* TO ann", "CREATE USER eve IDENTIFIED BY 'x' REQUIRE SSL",
				"CREATE USER eve IDENTIFIED WITH ed25519 BY 'x'", "ALTER USER ann PASSWORD EXPIRE", "GRANT clerks TO ann", "GRANT SELECT ON t TO eve IDENTIFIED BY 'x'")
			w.root.fails(code{mysql: 1141}, "REVOKE SELECT ON t FROM ann")
		} else {
			w.root.fails(unsupported, "DENY SELECT ON t TO ann", "GRANT SELECT ON t TO public", "GRANT VIEW SERVER STATE TO ann", "CREATE USER eve WITHOUT LOGIN",
				"CREATE LOGIN eve FROM WINDOWS", "CREATE LOGIN eve WITH PASSWORD = 'x' MUST_CHANGE", "ALTER ROLE db_denydatareader ADD MEMBER ann",
				"CREATE PROCEDURE p WITH EXECUTE AS 'ann' AS RETURN", "EXECUTE AS USER = 'ann'", "REVOKE CONNECT FROM ann")
		}
		w.ann.fails(denied, "SELECT * FROM t")
	})
}

func TestErrorsQuoteNoPassword(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		for _, statement := range []string{
			"CREATE USER eve IDENTIFED BY 'hunter2'", "CREAT USER eve IDENTIFIED BY 'hunter2'", "CREATE USER eve IDENTIFIED BY hunter2",
			"CREATE USER eve IDENTIFIED BY 'hunter2", "SELEC 1; ALTER USER ann IDENTIFIED BY 'hunter2'", "/* mine */ SET PASSWORD 'hunter2' x",
			"/*!50000 CREATE USER eve IDENTIFIED 'hunter2' */ x y", "GRANT ALL ON t TO eve IDENTIFIED BY 'hunter2'",
			"CREATE LOGIN eve WITH PASSWORD 'hunter2'", "CREATE LOGIN eve WITH PASSWORD = hunter2", "CREATE LOGIN eve WITH PASSWORD = 'a'hunter2''",
			"CREATE LOGON eve WITH PASSWORD = 'hunter2'", "ALTER LOGIN ann WITH PASSWORD = 'x' OLD_PASWORD = 'hunter2'",
			"EXEC ('CREATE LOGIN eve WITH PASSWORD ''hunter2''')", "PRINT 1 'CREATE LOGIN eve WITH PASSWORD = ''hunter2'''",
			"CREATE PROCEDURE p AS CREATE LOGIN eve WITH PASSWORD = 'hunter2'",
		} {
			if _, err := w.root.query(statement); err == nil || strings.Contains(strings.ToLower(err.Error()), "hunter2") {
				t.Errorf("%s: got %v", statement, err)
			}
		}
	})
}

// serve runs a server on a directory for as long as use takes.
func serve(t *testing.T, dir string, log *os.File, use func(t *testing.T, at testserver.Addresses)) {
	t.Helper()
	config := server.Config{MySQL: "127.0.0.1:0", TDS: "127.0.0.1:0"}
	config.Dir, config.Password = dir, password
	config.Limits.SlowStatement, config.Logger = 1, slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	s, err := server.Open(config)
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() { ended <- s.Serve(ctx) }()
	t.Run("run", func(t *testing.T) { use(t, testserver.Addresses{MySQL: s.MySQLAddress(), TDS: s.TDSAddress()}) })
	if stop(); <-ended != nil {
		t.Error("the server did not stop cleanly")
	}
}

func TestAccountsSurviveRestartsAndPasswordsReachNoFile(t *testing.T) {
	top := t.TempDir()
	log, err := os.Create(filepath.Join(top, "server.log"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	dir := filepath.Join(top, "data")
	serve(t, dir, log, func(t *testing.T, at testserver.Addresses) {
		root := connect(t, at, viaTDS, "sa")
		root.run("CREATE DATABASE shop", "USE shop", "CREATE TABLE t (id INT)", "CREATE TABLE u (id INT)",
			"EXEC ('CREATE LOGIN ann WITH PASSWORD = ''hunter2''')", "CREATE LOGIN gone WITH PASSWORD = 'hunter2'", "CREATE USER clerk FOR LOGIN ann",
			"GRANT SELECT, INSERT ON t TO clerk", "CHECKPOINT", "REVOKE INSERT ON t FROM clerk", "GRANT DELETE ON u TO clerk", "DROP LOGIN gone")
		connect(t, at, viaMySQL, "root").run("CREATE USER locked IDENTIFIED WITH mysql_native_password BY 'hunter2' ACCOUNT LOCK")
		root.run("BACKUP DATABASE shop TO DISK = 'shop.bak'")
	})
	for range 2 {
		serve(t, dir, log, func(t *testing.T, at testserver.Addresses) {
			ann, err := dial(t, at, viaTDS, "ann", "hunter2")
			if err != nil {
				t.Fatal(err)
			}
			ann.run("USE shop", "SELECT * FROM t", "DELETE FROM u")
			ann.gets("SELECT USER_NAME()", "clerk")
			ann.fails(denied, "INSERT t VALUES (1)", "SELECT * FROM u")
			root := connect(t, at, viaTDS, "sa")
			root.gets("SELECT name, is_disabled FROM sys.server_principals", "root false|ann false|locked true")
			root.run("CHECKPOINT")
		})
	}
	if logged, _ := os.ReadFile(log.Name()); !bytes.Contains(logged, []byte("CREATE LOGIN ?")) {
		t.Errorf("the log of slow statements lacks CREATE LOGIN: %s", logged)
	}
	err = fs.WalkDir(os.DirFS(top), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(filepath.Join(top, path))
		if bytes.Contains(data, []byte("hunter2")) {
			t.Errorf("%s holds a password", path)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}
