// Package advisor_test runs the advisor command against a live server.
package advisor_test

import (
	"bytes"
	"database/sql"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/amr"
	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/server"
	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "advisor")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "advisor")
	if output, err := exec.Command("go", "build", "-o", binary, "../../cmd/advisor").CombinedOutput(); err != nil {
		panic(fmt.Sprintf("%v\n%s", err, output))
	}
	testserver.Main(m)
}

// fixture is a server with a database "shop".
type fixture struct {
	*testing.T
	addresses testserver.Addresses
	db        *sql.DB
}

func start(t *testing.T, memoryLimit int64) *fixture {
	t.Parallel()
	f := &fixture{T: t, addresses: testserver.StartWith(t, server.Config{Storage: engine.Storage{MemoryLimit: memoryLimit}})}
	testserver.Exec(t, f.addresses.Open(t, ""), "CREATE DATABASE shop")
	f.db = f.addresses.Open(t, "shop?multiStatements=true")
	return f
}

func (f *fixture) exec(statements ...string) {
	f.Helper()
	testserver.Exec(f, f.db, statements...)
}

// tsql runs batches on a connection of their own.
func (f *fixture) tsql(batches ...string) {
	f.Helper()
	db := f.addresses.Open(f, "shop")
	db.SetMaxOpenConns(1)
	testserver.Exec(f, db, append([]string{"SET dialect = 'tsql'"}, batches...)...)
}

// table creates one with the keys 1 to 1000 times thousands, in rows of about 200 bytes.
func (f *fixture) table(name, engine string, thousands int) {
	f.exec(fmt.Sprintf("CREATE TABLE %s (id INT AUTO_INCREMENT PRIMARY KEY, n INT NOT NULL DEFAULT 0, pad VARCHAR(200), KEY by_n (n)) ENGINE=%s", name, engine))
	f.exec(strings.Repeat("INSERT INTO "+name+` (pad) WITH RECURSIVE s (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s WHERE i < 1000)
		SELECT REPEAT('x', 190) FROM s;`, thousands))
}

func (f *fixture) text(query string) (text string) {
	f.Helper()
	if err := f.db.QueryRow(query).Scan(&text); err != nil {
		f.Fatal(err)
	}
	return text
}

func run(input string, args ...string) (stdout, stderr string, err error) {
	cmd := exec.Command(binary, args...)
	var out, errs bytes.Buffer
	cmd.Env = append(os.Environ(), "HYBRIDSQL_PASSWORD="+testserver.Password)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(input), &out, &errs
	err = cmd.Run()
	return out.String(), errs.String(), err
}

func must(t testing.TB, args ...string) string {
	t.Helper()
	stdout, stderr, err := run("", args...)
	if err != nil {
		t.Fatalf("%v: %v\n%s", args, err, stderr)
	}
	return stdout
}

// on adds the server and database to a command's arguments.
func (f *fixture) on(command string, args ...string) []string {
	return append([]string{command, "--server", f.addresses.MySQL, "--database", "shop"}, args...)
}

func (f *fixture) refused(want string, args []string) {
	f.Helper()
	if _, stderr, err := run("n\n", args...); err == nil || !strings.Contains(stderr, want) {
		f.Errorf("%v: got %v, %q; want %q", args, err, stderr, want)
	}
}

type advice struct{ amr.Report }

func parse(t testing.TB, text string) (a advice) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &a); err != nil {
		t.Fatal(err)
	}
	return a
}

func (f *fixture) analyze(args ...string) advice {
	f.Helper()
	return parse(f, must(f, f.on("analyze", append(args, "--format", "json")...)...))
}

// during analyzes a window in which each statement is run over and over, on its own connection.
func (f *fixture) during(statements []string, args ...string) advice {
	f.Helper()
	defer f.load(statements)()
	return f.analyze(append(args, "--duration", "700ms")...)
}

func (f *fixture) load(statements []string) (stop func()) {
	stopping, ended := make(chan struct{}), make(chan error)
	for _, statement := range statements {
		go func() {
			conn, err := f.db.Conn(f.Context())
			for ; err == nil; _, err = conn.ExecContext(f.Context(), statement) {
				select {
				case <-stopping:
					ended <- conn.Close()
					return
				default:
				}
			}
			ended <- err
		}()
	}
	return func() {
		close(stopping)
		for range statements {
			if err := <-ended; err != nil {
				f.Error(err)
			}
		}
	}
}

func (a advice) table(name string) (found amr.TableAdvice) {
	for _, table := range a.Tables {
		if table.Name == name {
			found = table
		}
	}
	return found
}

func (a advice) expect(t testing.TB, want string) {
	t.Helper()
	var got []string
	for _, table := range a.Tables {
		got = append(got, table.Name+" "+table.Recommendation)
	}
	if strings.Join(got, ", ") != want {
		t.Errorf("want %s, got %+v", want, a.Tables)
	}
}

func expectText(t testing.TB, texts []string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if all := strings.Join(texts, "\n"); !strings.Contains(all, want) {
			t.Errorf("no %q in:\n%s", want, all)
		}
	}
}
