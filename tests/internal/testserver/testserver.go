// Package testserver starts servers on loopback for tests: in the test's own process,
// or as the real binary.
package testserver

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/hybridsql/hybridsql/internal/server"
)

// Password is every test server's.
const Password = "secret"

const anyPort = "127.0.0.1:0"

// Addresses are where a server listens, as HOST:PORT.
type Addresses struct{ MySQL, TDS, HTTP string }

// Start runs a server in this process, on a new directory. When the test ends, its
// indexes are checked against its rows and it is shut down.
func Start(t testing.TB) Addresses {
	t.Helper()
	return StartWith(t, server.Config{})
}

// ErrInjected is for a test's file system to fail with. The shutdown may then report it.
var ErrInjected = errors.New("a fault made by the test")

// StartWith is Start with the test's own settings, which may include the directory and the logger.
func StartWith(t testing.TB, config server.Config) Addresses {
	t.Helper()
	config.Dir, config.Password = cmp.Or(config.Dir, t.TempDir()), Password
	config.MySQL, config.TDS, config.HTTP = anyPort, anyPort, anyPort
	config.Logger = cmp.Or(config.Logger, slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})))
	s, err := server.Open(config)
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- s.Serve(ctx) }()
	t.Cleanup(func() {
		if err := s.Engine().Check(); err != nil {
			t.Error(err)
		}
		stop()
		if err := <-ended; err != nil && !errors.Is(err, ErrInjected) {
			t.Error(err)
		}
	})
	return Addresses{s.MySQLAddress(), s.TDSAddress(), s.HTTPAddress()}
}

// Open returns go-sql-driver's pool for the server, which closes when the test ends.
// path is what follows the slash in a data source name, such as "shop?parseTime=true".
func (a Addresses) Open(t testing.TB, path string) *sql.DB {
	t.Helper()
	config, err := mysql.ParseDSN(fmt.Sprintf("root:%s@tcp(%s)/%s", Password, a.MySQL, path))
	if err != nil {
		t.Fatal(err)
	}
	config.Logger = &mysql.NopLogger{}
	connector, err := mysql.NewConnector(config)
	if err != nil {
		t.Fatal(err)
	}
	db := sql.OpenDB(connector)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// Executor is a pool, a connection or a transaction.
type Executor interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
}

// Exec runs statements that must succeed.
func Exec(t testing.TB, db Executor, statements ...string) {
	t.Helper()
	for _, statement := range statements {
		if _, err := db.ExecContext(t.Context(), statement); err != nil {
			t.Fatalf("%s: %v", statement, err)
		}
	}
}

// Need skips the test if a program is not installed, or fails it under CI.
func Need(t testing.TB, program string) {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil && os.Getenv("CI") == "true" {
		t.Fatal(err)
	} else if err != nil {
		t.Skipf("%s is not installed", program)
	}
}
