package cli_test

import (
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

// withVariables runs a command with NAME=value settings, each under HYBRIDSQL_.
func withVariables(t *testing.T, settings []string, args ...string) outcome {
	cmd := testserver.Command(t, args...)
	for _, setting := range settings {
		cmd.Env = append(cmd.Env, "HYBRIDSQL_"+setting)
	}
	return finish(t, cmd)
}

func TestFlagsFromTheEnvironment(t *testing.T) {
	server, dir := testserver.Start(t), filepath.Join(t.TempDir(), "unused")
	both := []string{"SERVER=" + server.MySQL, "DATA=" + dir, "SQL_FORMAT=csv", "SQL_EXECUTE=SELECT 1 AS n", "ADVISOR_FORMAT=html", "DATABASE="}
	withVariables(t, both, "sql").prints("n\n1\n")
	withVariables(t, both[1:], "sql", "--server", server.MySQL, "-e", "SELECT 2 AS n").prints("n\n2\n")
	if _, err := os.Stat(dir); err == nil {
		t.Error("HYBRIDSQL_DATA was used beside a server")
	}
	withVariables(t, append(both, "USER=nobody"), "sql").fails("user 'nobody'")
	withVariables(t, append(both, "USER=nobody"), "sql", "--data", dir).prints("n\n1\n")
	withVariables(t, []string{"DATABASE=master", "IMPORT_TABLE=t"}, "import", "-").fails("give either --server")
	for _, bad := range []string{"MEMORY_LIMIT=lots", "LOG_LEVEL=loud", "MAX_CONNECTIONS=-1", "LOGIN_TIMEOUT=-1s", "ALLOW_PLAINTEXT=perhaps"} {
		name, _, _ := strings.Cut(bad, "=")
		withVariables(t, []string{bad}, "serve", "--mysql", "off", "--tds", "off").fails("HYBRIDSQL_" + name + ": invalid argument")
	}
}

func TestHelpAndCompletion(t *testing.T) {
	flag := regexp.MustCompile(`(?m)^ +(-\w, )?--.*$`)
	for _, command := range []string{"serve", "sql", "import", "check", "demo", "bench"} {
		help := hybridsql(t, command, "--help").out
		contains(t, help, "Examples:")
		for _, line := range flag.FindAllString(help, -1) {
			if !strings.Contains(line, "--help") {
				contains(t, line, "[$HYBRIDSQL_")
			}
		}
	}
	contains(t, hybridsql(t, "completion", "bash").out, "__start_hybridsql")
	contains(t, hybridsql(t, "__complete", "sql", "--tls-mode", "").out, "auto\nverify\nunverified\noff\n")
}

func TestClientsVerifyTheCertificate(t *testing.T) {
	dir := t.TempDir()
	server := testserver.Launch(t, dir)
	sql := func(flags ...string) outcome {
		return hybridsql(t, append([]string{"sql", "--server", server.MySQL, "--user", "sa", "--format", "csv", "-e", "SELECT SYSTEM_USER AS u"}, flags...)...)
	}
	sql("--tls-ca", filepath.Join(dir, "tls-cert.pem")).prints("u\nsa\n")
	sql("--tls-mode", "unverified").prints("u\nsa\n")
	sql("--tls-mode", "verify").fails("no password was sent")
	hybridsql(t, "import", "--server", server.MySQL, "--tls-mode", "verify", "--database", "d", "--table", "t", "-").fails("no password was sent")
}

func TestLogInJSON(t *testing.T) {
	cmd := testserver.Command(t, "serve", "--data", t.TempDir(), "--mysql", "127.0.0.1:0", "--tds", "off", "--log-format", "json")
	log, err := cmd.StderrPipe()
	check(t, err)
	check(t, cmd.Start())
	var ready, stopped struct{ Msg, MySQL string }
	events := json.NewDecoder(log)
	check(t, events.Decode(&ready))
	hybridsql(t, "sql", "--server", ready.MySQL, "-e", "CREATE DATABASE d").prints("")
	check(t, cmd.Process.Signal(syscall.SIGTERM))
	check(t, events.Decode(&stopped))
	if check(t, cmd.Wait()); ready.Msg != "ready" || stopped.Msg != "stopped" {
		t.Errorf("got %+v and %+v", ready, stopped)
	}
}

func TestLogLevel(t *testing.T) {
	server := testserver.Launch(t, t.TempDir(), "HYBRIDSQL_LOG_LEVEL=warn")
	hybridsql(t, "sql", "--server", server.MySQL, "-e", "CHECKPOINT").prints("")
	hybridsql(t, "sql", "--server", server.MySQL, "--user", "nobody").fails("access denied")
	if log := server.Log(); strings.Contains(log, "level=INFO") || !strings.Contains(log, "level=WARN") {
		t.Error(log)
	}
}

func TestDataFilesArePrivate(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	root := t.TempDir()
	dir := filepath.Join(root, "data")
	hybridsql(t, "sql", "--data", dir, "-e", "CREATE DATABASE shop\nGO\nUSE shop\nCREATE TABLE d (n int)\nINSERT d VALUES (1)\nCHECKPOINT").prints("")
	server := testserver.Launch(t, dir, "HYBRIDSQL_BACKUP_DIR="+filepath.Join(root, "backups"))
	hybridsql(t, "sql", "--server", server.MySQL, "-e", "INSERT shop.dbo.d VALUES (2)\nBACKUP DATABASE shop TO DISK = 'shop.bak'").prints("")
	var seen string
	check(t, fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == "." {
			return err
		}
		if info, err := entry.Info(); err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		seen += path + "\n"
		return nil
	}))
	for _, file := range []string{"backups/shop.bak", "tls-key.pem", ".sst", ".mem", "MANIFEST", ".log", "checkpoint/root"} {
		contains(t, seen, file)
	}
}
