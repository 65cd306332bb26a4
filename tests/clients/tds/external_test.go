package tds_test

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

// client runs a program, with any additions to the environment, and returns all its output.
func client(t *testing.T, input string, env []string, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stdin, cmd.Env = strings.NewReader(input), append(append(os.Environ(), "LC_ALL=C.UTF-8"), env...)
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", program, err, output)
	}
	return string(output)
}

func (s *server) hostAndPort(t *testing.T) (host, port string) {
	host, port, err := net.SplitHostPort(s.address)
	check(t, err)
	return host, port
}

// freeTDS returns the environment in which FreeTDS knows the server as "test".
func (s *server) freeTDS(t *testing.T, settings string) []string {
	host, port := s.hostAndPort(t)
	path := filepath.Join(t.TempDir(), "freetds.conf")
	check(t, os.WriteFile(path, fmt.Appendf(nil, "[test]\nhost = %s\nport = %s\nclient charset = UTF-8\n%s\n", host, port, settings), 0o600))
	return []string{"FREETDSCONF=" + path}
}

func TestTsql(t *testing.T) {
	testserver.NeedToRun(t, "tsql", "-C")
	onBothContainers(t, func(t *testing.T, s *server, with string) {
		script := strings.Join([]string{
			"DROP TABLE IF EXISTS t",
			"CREATE TABLE t (id int PRIMARY KEY, v varchar(3), n nvarchar(max), d decimal(20,2)) " + with,
			"BEGIN TRAN INSERT t VALUES (1, 'é😀', N'中', -1.5) COMMIT BEGIN TRAN DELETE t ROLLBACK",
			"INSERT t (id) VALUES (1)",
			"PRINT 'hello' SELECT * FROM t",
			"exit\n",
		}, "\ngo\n")
		for _, settings := range []string{"encryption = off", "encryption = request", "encryption = require", "tds version = 7.3"} {
			output := client(t, script, s.freeTDS(t, settings), "tsql", "-S", "test", "-U", "sa", "-P", password, "-D", "shop", "-o", "q")
			for _, want := range []string{"Msg 2627 (severity 16, state 1)", "hello", "1\té😀\t中\t-1.50\n"} {
				if !strings.Contains(output, want) || strings.Count(output, "Msg ") != 1 {
					t.Errorf("with %s, want %q and one error in:\n%s", settings, want, output)
				}
			}
		}
	})
}

func TestFreebcp(t *testing.T) {
	testserver.NeedToRun(t, "tsql", "-C")
	onBothContainers(t, func(t *testing.T, s *server, with string) {
		db := s.open(t)
		run(t, db, `CREATE TABLE t (id int PRIMARY KEY, v varchar(9), n nvarchar(max), c nchar(2), d decimal(20,2), m money, f float,
			b varbinary(4), g uniqueidentifier, at datetime, day date) `+with)
		var rows strings.Builder
		for i := range 2500 {
			fmt.Fprintf(&rows, "%d\té%d\t中😀\tab\t-%d.25\t1.5000\t0.5\t00ff\t00010203-0405-0607-0809-0A0B0C0D0E0F\t2014-04-01 01:02:03.997\t2014-04-01 00:00:00.000\n", i, i, i)
		}
		rows.WriteString("9999" + strings.Repeat("\t", 10) + "\n")
		in, out := filepath.Join(t.TempDir(), "in"), filepath.Join(t.TempDir(), "out")
		check(t, os.WriteFile(in, []byte(rows.String()), 0o600))
		copyRows := func(what, direction, file string) {
			t.Log(client(t, "", s.freeTDS(t, ""), "freebcp", what, direction, file, "-c", "-S", "test", "-U", "sa", "-P", password))
		}
		copyRows("shop.dbo.t", "in", in)
		expect(t, db, "2501|2500|é999|-2499.25", "SELECT COUNT(*), COUNT(n), MAX(v), MIN(d) FROM t")
		copyRows("SELECT * FROM shop..t ORDER BY id", "queryout", out)
		if got, err := os.ReadFile(out); err != nil || string(got) != rows.String() {
			t.Errorf("the rows came back as %.300q, %v", got, err)
		}
	})
}

func TestPython(t *testing.T) {
	const python = "/usr/bin/python3" // the one that Debian's packages are for
	for driver, probe := range map[string]string{"pymssql": "import pymssql", "pyodbc": "import pyodbc; assert 'FreeTDS' in pyodbc.drivers()"} {
		t.Run(driver, func(t *testing.T) {
			testserver.NeedToRun(t, python, "-c", probe)
			onBothContainers(t, func(t *testing.T, s *server, with string) {
				t.Parallel()
				host, port := s.hostAndPort(t)
				client(t, "", nil, python, "../testdata/tds_python.py", driver, host, port, password, with)
			})
		})
	}
}
