package mysql_test

import (
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

// login is the arguments with which MariaDB's programs reach a server.
type login []string

func (l login) pipe(t *testing.T, input, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, slices.Concat(l, []string{"--default-character-set=utf8mb4"}, args)...)
	var complaints strings.Builder
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &complaints
	output, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("%s %v: %v\n%s", program, args, err, &complaints)
	}
	return string(output)
}

// load runs a script in a new database.
func (l login) load(t *testing.T, database, script string) {
	t.Helper()
	l.pipe(t, "CREATE DATABASE "+database+" CHARACTER SET utf8mb4", "mariadb")
	l.pipe(t, script, "mariadb", database)
}

func (l login) dump(t *testing.T, args ...string) string {
	t.Helper()
	return l.pipe(t, "", "mariadb-dump", append([]string{"--single-transaction", "--skip-comments"}, args...)...)
}

// startMariaDB runs a server with no network until the test ends.
func startMariaDB(t *testing.T) login {
	const daemon = "/usr/sbin/mariadbd"
	testserver.Need(t, daemon)
	account, err := user.Current()
	check(t, err)
	dir, err := os.MkdirTemp("", "mariadb") // short, as a socket's path must be
	check(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	socket := "--socket=" + filepath.Join(dir, "socket")
	common := []string{"--no-defaults", "--datadir=" + dir, "--user=" + account.Username, "--innodb-log-file-size=8M"}
	run(t, "mariadb-install-db", append(common, "--skip-test-db", "--auth-root-authentication-method=normal")...)
	server := exec.CommandContext(t.Context(), daemon, append(common, socket, "--skip-networking")...)
	check(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	l := login{"--no-defaults", "--protocol=socket", socket, "--user=root", "--password="} // whatever MYSQL_PWD says
	for deadline := time.Now().Add(time.Minute); exec.Command("mariadb-admin", append(l, "ping")...).Run() != nil; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("MariaDB did not start")
		}
	}
	return l
}

func sameLines(t *testing.T, got, want string) {
	t.Helper()
	gotLines, wantLines := strings.Split(got, "\n"), strings.Split(want, "\n")
	if len(gotLines) != len(wantLines) {
		t.Fatalf("got:\n%s\nwant:\n%s", got, want)
	}
	for i := range gotLines {
		equal(t, gotLines[i], wantLines[i])
	}
}

func TestDumps(t *testing.T) {
	testserver.Need(t, "mariadb-dump")
	script, err := os.ReadFile("testdata/shop.sql")
	check(t, err)
	ours := login(mariadbArgs(testserver.Start(t)))

	for _, engine := range engines {
		t.Run(engine, func(t *testing.T) {
			ours.load(t, engine, "SET default_storage_engine = "+engine+";\n"+string(script))
			dump := ours.dump(t, engine)
			equal(t, strings.Count(strings.ToLower(dump), "engine="+engine), 4)
			ours.load(t, engine+"_copy", dump)
			sameLines(t, ours.dump(t, engine+"_copy"), dump)

			ours.pipe(t, ours.dump(t, "--skip-single-transaction", "--hex-blob", "--complete-insert", "--databases", engine), "mariadb")
			sameLines(t, ours.dump(t, engine), dump)
		})
	}

	t.Run("MariaDB", func(t *testing.T) {
		theirs := startMariaDB(t)
		theirs.load(t, "shop", string(script))
		original := theirs.dump(t, "shop")
		ours.load(t, "shop", original)
		const views = "SELECT * FROM spending ORDER BY email; SELECT * FROM big_spenders"
		equal(t, ours.pipe(t, views, "mariadb", "shop"), theirs.pipe(t, views, "mariadb", "shop"))

		theirs.load(t, "back", ours.dump(t, "shop"))
		// All text is kept as UTF-8, and a column's check becomes its table's.
		original = strings.NewReplacer(" CHARACTER SET latin1 COLLATE latin1_swedish_ci", "", " CHECK (json_valid(`settings`))", "",
			"(`email`)\n", "(`email`),\n  CONSTRAINT `customers_chk_1` CHECK (json_valid(`settings`))\n").Replace(original)
		sameLines(t, theirs.dump(t, "back"), original)

		theirs.load(t, "sums", "CREATE TABLE t (id INT, n INT DEFAULT (1+2), day DATE DEFAULT (CAST('2024-02-28' AS DATE) + INTERVAL 1 DAY))")
		ours.load(t, "sums", theirs.dump(t, "sums"))
		const defaults = "INSERT INTO t (id) VALUES (1); SELECT * FROM t"
		equal(t, ours.pipe(t, defaults, "mariadb", "sums"), theirs.pipe(t, defaults, "mariadb", "sums"))
	})
}

func TestDumpOfAllDatabases(t *testing.T) {
	testserver.Need(t, "mariadb-dump")
	from, to := login(mariadbArgs(testserver.Start(t))), login(mariadbArgs(testserver.Start(t)))
	from.load(t, "a", `CREATE TABLE t (id INT, sum INT DEFAULT (1 + 2), product INT, s VARCHAR(20) DEFAULT 'DEFAULT (',
		day DATE DEFAULT ('2024-02-28' + interval 1 day));
		ALTER TABLE t ALTER product SET DEFAULT ((1 + 2) * 3)`)
	from.load(t, "b", "CREATE TABLE t (n INT); INSERT INTO t VALUES (7)")
	dump := from.dump(t, "--all-databases")
	to.pipe(t, dump, "mariadb")
	sameLines(t, to.dump(t, "--all-databases"), dump)
	equal(t, to.pipe(t, "INSERT INTO a.t (id) VALUES (1); SELECT * FROM a.t, b.t AS u", "mariadb", "--skip-column-names"),
		"1\t3\t9\tDEFAULT (\t2024-02-29\t7\n")

	output, err := exec.CommandContext(t.Context(), "mariadb-dump", append(from, "--routines", "a")...).CombinedOutput()
	if err == nil || !strings.Contains(string(output), "dump without --routines") {
		t.Errorf("--routines: %v\n%s", err, output)
	}
}
