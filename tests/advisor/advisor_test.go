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
	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

type fixture struct {
	t               *testing.T
	binary, address string
	db              *sql.DB
}

func (f *fixture) run(input string, args ...string) (stdout, stderr string, err error) {
	cmd := exec.Command(f.binary, append(args, "--server", f.address)...)
	var out, errs bytes.Buffer
	cmd.Env = append(os.Environ(), "HYBRIDSQL_PASSWORD="+testserver.Password)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(input), &out, &errs
	err = cmd.Run()
	return out.String(), errs.String(), err
}

func (f *fixture) must(input string, args ...string) string {
	f.t.Helper()
	stdout, stderr, err := f.run(input, args...)
	if err != nil {
		f.t.Fatalf("%v: %v\n%s", args, err, stderr)
	}
	return stdout
}

func (f *fixture) advice(duration string) (report amr.Report, summary string) {
	f.t.Helper()
	if err := json.Unmarshal([]byte(f.must("", "analyze", "--database", "shop", "--duration", duration, "--format", "json")), &report); err != nil {
		f.t.Fatal(err)
	}
	for _, table := range report.Tables {
		summary += fmt.Sprintf("%s %s %s; ", table.Name, table.Container, table.Recommendation)
	}
	return report, summary
}

func TestAdviseAndMigrate(t *testing.T) {
	addresses := testserver.Start(t)
	f := &fixture{t, filepath.Join(t.TempDir(), "advisor"), addresses.MySQL, addresses.Open(t, "")}
	if output, err := exec.Command("go", "build", "-o", f.binary, "../../cmd/advisor").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	const hot = "or`ders"
	testserver.Exec(t, f.db, "CREATE DATABASE shop", "CREATE TABLE shop.archive (id INT PRIMARY KEY)",
		"CREATE TABLE shop.`or``ders` (id INT PRIMARY KEY, n INT)", "INSERT INTO shop.`or``ders` VALUES (1, 0)")

	if report, summary := f.advice("10ms"); summary != "archive disk keep; or`ders disk keep; " || !strings.Contains(report.Summary, "no traffic") {
		t.Errorf("with no traffic: %s %s", summary, report.Summary)
	}
	for range 200 {
		testserver.Exec(t, f.db, "UPDATE shop.`or``ders` SET n = n + 1 WHERE id = 1")
	}
	report, summary := f.advice("0")
	if best := report.Tables[0]; summary != "or`ders disk to-memory; archive disk keep; " || best.EstimatedSpeedup <= 1 || best.EstimatedBytes == 0 {
		t.Errorf("after the updates: %+v", report.Tables)
	}
	if table := f.must("", "analyze", "--database", "shop", "--duration", "0"); !strings.Contains(table, "to-memory") {
		t.Errorf("the table does not show the advice:\n%s", table)
	}

	if got, want := f.must("", "migrate", "--database", "shop", hot, "--dry-run"), "ALTER TABLE `shop`.`or``ders` ENGINE=MEMORY_OPTIMIZED;\n"; got != want {
		t.Errorf("the dry run printed %q", got)
	}
	for want, args := range map[string][]string{
		"nothing was moved":  {"migrate", "--database", "shop", hot},
		`has no table "x"`:   {"migrate", "--database", "shop", hot, "x", "--yes"},
		`has no database`:    {"analyze", "--database", "none"},
		"takes memory or di": {"migrate", "--database", "shop", hot, "--to", "tape"},
	} {
		if _, stderr, err := f.run("n\n", args...); err == nil || !strings.Contains(stderr, want) {
			t.Errorf("%v: %v, %q", args, err, stderr)
		}
	}
	for _, step := range []struct{ input, to, want string }{{"y\n", "memory", hot + " memory keep"}, {"yes\n", "disk", hot + " disk to-memory"}} {
		f.must(step.input, "migrate", "--database", "shop", hot, "--to", step.to)
		var n int
		if err := f.db.QueryRow("SELECT n FROM shop.`or``ders`").Scan(&n); err != nil || n != 200 {
			t.Errorf("after the move to %s, the row holds %d (%v)", step.to, n, err)
		}
		if _, summary := f.advice("0"); !strings.Contains(summary, step.want) {
			t.Errorf("after the move to %s: %s", step.to, summary)
		}
	}
}
