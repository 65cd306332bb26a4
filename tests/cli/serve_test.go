// Package cli_test runs the hybridsql command as a user does.
package cli_test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

type outcome struct {
	t        *testing.T
	out, err string
	failed   bool
}

func finish(t *testing.T, cmd *exec.Cmd) outcome {
	var out, errOut bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, &errOut
	failed := cmd.Run() != nil
	return outcome{t, out.String(), errOut.String(), failed}
}

func hybridsql(t *testing.T, args ...string) outcome {
	return finish(t, testserver.Command(t, args...))
}

func (o outcome) prints(want string) outcome {
	o.t.Helper()
	if o.failed || o.out != want {
		o.t.Errorf("failed: %v; got\n%s%s\nwant\n%s", o.failed, o.out, o.err, want)
	}
	return o
}

func (o outcome) says(want string) {
	o.t.Helper()
	contains(o.t, o.err, want)
}

func (o outcome) fails(want string) {
	o.t.Helper()
	if o.says(want); !o.failed {
		o.t.Errorf("the command succeeded: %s%s", o.out, o.err)
	}
}

func contains(t *testing.T, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Errorf("%q is not in:\n%s", want, text)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestVersion(t *testing.T) {
	want := regexp.MustCompile(`^hybridsql version ` + regexp.QuoteMeta(product.Version) + `( \([0-9a-f]{12}(, modified)?\))?\n$`)
	if o := hybridsql(t, "--version"); o.failed || !want.MatchString(o.out) {
		t.Errorf("got %s%s", o.out, o.err)
	}
}

func TestSignalsStopTheServerCleanly(t *testing.T) {
	dir := t.TempDir()
	hybridsql(t, "sql", "--data", dir, "-e", "CREATE TABLE t (n INT)").prints("")
	for _, signal := range []os.Signal{syscall.SIGINT, syscall.SIGTERM} {
		server := testserver.Launch(t, dir)
		db := server.Open(t, "master")
		testserver.Exec(t, db, "INSERT INTO t VALUES (1)")
		open, err := db.Begin()
		check(t, err)
		testserver.Exec(t, open, "INSERT INTO t VALUES (100)")
		check(t, server.Stop(signal))
	}
	hybridsql(t, "sql", "--data", dir, "--format", "csv", "-e", "SELECT SUM(n) AS total FROM t").prints("total\n2\n")
}

func TestGeneratedPassword(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "it's new")
	server := testserver.Launch(t, dir, product.PasswordVariable+"=")
	file := filepath.Join(dir, "admin-password")
	password, err := os.ReadFile(file)
	check(t, err)
	if info, _ := os.Stat(file); info.Mode().Perm() != 0o600 || strings.Contains(server.Log(), strings.TrimSpace(string(password))) {
		t.Errorf("the password is exposed: mode %v, log %s", info.Mode(), server.Log())
	}
	hybridsql(t, "sql", "--server", server.MySQL, "-e", "SELECT 1").fails("set HYBRIDSQL_PASSWORD")

	// The banner's first two commands work as they are.
	_, advice, _ := strings.Cut(server.Log(), "Connect with:\n\n")
	lines := strings.Split(advice, "\n")
	cmd := exec.Command("sh", "-c", lines[0]+"\n"+lines[1]+" --format csv -e 'SELECT 1 AS n'")
	cmd.Env = append(os.Environ(), "PATH="+filepath.Dir(testserver.Command(t).Path)+":"+os.Getenv("PATH"))
	finish(t, cmd).prints("n\n1\n")

	check(t, server.Stop(syscall.SIGTERM))
	contains(t, testserver.Launch(t, dir).Log(), "HYBRIDSQL_PASSWORD differs")
}

func TestServeRefusals(t *testing.T) {
	dir, unused := t.TempDir(), filepath.Join(t.TempDir(), "unused")
	server := testserver.Launch(t, dir)
	const inUse = "another process"
	hybridsql(t, "serve", "--data", dir, "--mysql", "127.0.0.1:0", "--tds", "off").fails(inUse)
	hybridsql(t, "sql", "--data", dir, "-e", "SELECT 1").fails(inUse)
	hybridsql(t, "check", "--data", dir).fails(inUse)
	testserver.Exec(t, server.Open(t, ""), "CREATE DATABASE unharmed")

	hybridsql(t, "serve", "--data", unused, "--mysql", server.MySQL, "--tds", "off").fails("give --mysql another address")
	hybridsql(t, "serve", "--data", unused, "--mysql", "off", "--tds", "1433").fails("--tds takes HOST:PORT")
	hybridsql(t, "serve", "--data", unused, "--mysql", "off", "--tds", "off").fails("both off")
	hybridsql(t, "check", "--data", unused).fails("there is no data directory")
	if _, err := os.Stat(unused); err == nil {
		t.Error("a command that failed left a directory behind")
	}
}

func TestCheckFindsDamage(t *testing.T) {
	dir := t.TempDir()
	server := testserver.Launch(t, dir)
	testserver.Exec(t, server.Open(t, "master"), "CREATE TABLE t (v VARCHAR(20)) ENGINE=MEMORY_OPTIMIZED",
		"INSERT INTO t VALUES ('needle')", "INSERT INTO t VALUES ('later')", "INSERT INTO t VALUES ('last')")
	check(t, server.Stop(syscall.SIGTERM))
	hybridsql(t, "check", "--data", dir).prints("ok: " + dir + " has no damage, and every index agrees with its table\n")

	files, err := filepath.Glob(filepath.Join(dir, "*", "*"))
	check(t, err)
	for _, path := range files {
		if content, _ := os.ReadFile(path); bytes.Contains(content, []byte("needle")) {
			check(t, os.WriteFile(path, bytes.ReplaceAll(content, []byte("needle"), []byte("noodle")), 0o600))
		}
	}
	hybridsql(t, "check", "--data", dir).fails("damaged")
}
