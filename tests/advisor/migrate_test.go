package advisor_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

const containers = "SELECT GROUP_CONCAT(table_name, ' ', container, ' ', row_count ORDER BY table_name) FROM sys.table_usage"

func (f *fixture) expectTables(want string) {
	f.Helper()
	if got := f.text(containers); got != want {
		f.Errorf("the tables are %q, want %q", got, want)
	}
}

func TestMigrate(t *testing.T) {
	f := start(t, 0)
	const name = "or`d]e'rs"
	f.table("`or``d]e'rs`", "InnoDB", 3)
	if got, want := must(t, f.on("migrate", name, "--dry-run")...), "ALTER TABLE `shop`.`or``d]e'rs` ENGINE=MEMORY_OPTIMIZED;\n"; got != want {
		t.Errorf("the dry run printed %q", got)
	}
	for want, args := range map[string][]string{
		"nothing was moved":        f.on("migrate", name),
		`has no table "x"`:         f.on("migrate", name, "x", "--yes"),
		`has no index "x"`:         f.on("migrate", name, "--hash", "x", "--yes"),
		"INDEX=BUCKETS":            f.on("migrate", name, "--hash", "by_n=many"),
		"takes memory or disk":     f.on("migrate", name, "--to", "tape"),
		"are for a move to memory": f.on("migrate", name, "--to", "disk", "--durability", "schema-only"),
		"needs measurements":       f.on("migrate", name, "--format", "html"),
		"no such file":             f.on("migrate", name, "--yes", "--duration", "1ms", "--out", filepath.Join(t.TempDir(), "no", "file")),
		"is not valid JSON":        f.on("migrate", "--plan", "testdata/schema.sql"),
		"has no database":          f.on("analyze", "--database", "none"),
	} {
		f.refused(want, args)
	}
	f.expectTables(name + " disk 3000")

	if _, stderr, err := run("y\n", f.on("migrate", name, "--keep-old", "--hash", "primary=5000")...); err != nil {
		t.Fatal(err, stderr)
	}
	f.expectTables(name + " memory 3000," + name + "_old disk 3000")
	if got := f.text("SELECT total_bucket_count FROM sys.dm_db_xtp_hash_index_stats"); got != "8192" {
		t.Errorf("the key has %s buckets", got)
	}
	must(t, f.on("migrate", name, "--to", "disk", "--yes")...)

	// A dry run is a script that does the same.
	script := testserver.Command(t, "sql", "--server", f.addresses.MySQL, "--dialect", "mysql")
	script.Stdin = strings.NewReader(must(t, f.on("migrate", name, "--durability", "schema-only", "--range", "PRIMARY", "--dry-run")...))
	if output, err := script.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	if got := f.text("SELECT CONCAT(COUNT(*), SUM(is_hash)) FROM sys.table_usage JOIN sys.index_usage USING (object_id) WHERE durability_desc = 'SCHEMA_ONLY'"); got != "20" {
		t.Errorf("the schema-only table's indexes and hash indexes number %s", got)
	}
}

func TestTableThatDoesNotFit(t *testing.T) {
	f := start(t, 4<<20)
	f.table("large", "InnoDB", 24)
	f.refused("and the server has", f.on("migrate", "large", "--yes"))
	if _, err := f.db.Exec("ALTER TABLE large ENGINE=MEMORY_OPTIMIZED"); err == nil || !strings.Contains(err.Error(), "memory") {
		t.Errorf("the move itself: %v", err)
	}
	f.expectTables("large disk 24000")
}

func TestLongTransactionIsNamed(t *testing.T) {
	f := start(t, 0)
	f.table("t", "InnoDB", 3)
	tx, err := f.db.Begin()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = tx.Rollback() }()
	var session string
	if err := tx.QueryRow("SELECT CONNECTION_ID() FROM t WHERE id = 1").Scan(&session); err != nil {
		t.Fatal(err)
	}
	f.refused("while session "+session+" has a transaction", f.on("migrate", "t", "--yes", "--patience", "1s"))
	f.expectTables("t disk 3000")
}

func TestPlanAndProcedure(t *testing.T) {
	f := start(t, 0)
	f.table("stock", "InnoDB", 3)
	f.tsql("-- Takes one.\nCREATE PROC take (@id int) WITH EXECUTE AS OWNER AS\nBEGIN\nUPDATE stock SET n -= 1 WHERE id = @id\nEND -- take",
		"CREATE PROCEDURE noisy AS\nPRINT 'one'\nIF EXISTS (SELECT * FROM #t) EXEC ('SELECT 1')")
	workload, plan := []string{"CALL take(5)"}, filepath.Join(t.TempDir(), "plan.json")
	save := func(a advice) {
		var text strings.Builder
		if err := a.WriteJSON(&text); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(plan, []byte(text.String()), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	a := f.during(workload)
	expectText(t, a.Procedures[0].Reasons, "once the recommended tables have moved")
	expectText(t, a.Procedures[1].Blockers, "line 2: this statement is not supported", "line 3: native code reaches only", "line 3: native code cannot run dynamic SQL")
	f.refused("line 4: native code reaches only", f.on("migrate", "--procedure", "take", "--yes"))

	save(a)
	stop := f.load(workload)
	moved := parse(t, must(t, "migrate", "--server", f.addresses.MySQL, "--plan", plan, "--yes", "--duration", "200ms", "--format", "json"))
	if stop(); len(moved.Stages) != 2 || moved.Stages[1].PerSecond == 0 || moved.Stages[1].PredictedSpeedup < 1 || moved.Tables[0].MeasuredBytes == 0 {
		t.Errorf("%+v", moved)
	}
	if a = f.during(workload); a.Procedures[0].Recommendation != "to-native" {
		t.Errorf("%+v", a.Procedures)
	}
	save(a)
	must(t, f.on("migrate", "--plan", plan, "--yes")...)
	expectText(t, []string{f.text("SELECT definition FROM sys.sql_modules WHERE uses_native_compilation")}, "-- Takes one.", "EXECUTE AS OWNER", "-- take")
	if f.exec("CALL take(6)"); f.text("SELECT n FROM stock WHERE id = 6") != "-1" {
		t.Error("the native procedure took nothing")
	}
	f.refused("take is natively compiled against it", f.on("migrate", "stock", "--to", "disk", "--yes"))
}
