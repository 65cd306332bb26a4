package advisor_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestHotAndColdTables(t *testing.T) {
	f := start(t, 0)
	f.table("hot", "InnoDB", 4)
	f.table("idle", "InnoDB", 1)
	f.table("forgotten", "MEMORY_OPTIMIZED", 8)
	quiet := f.analyze("--duration", "10ms")
	quiet.expect(t, "hot keep, idle keep, forgotten keep")
	expectText(t, []string{quiet.Summary}, "no traffic")

	saved := filepath.Join(t.TempDir(), "profile")
	a := f.during([]string{"SELECT n FROM hot WHERE id = 7 AND pad <> 'secret'", "UPDATE hot SET n = n + 1 WHERE id = 9"}, "--save-profile", saved)
	a.expect(t, "hot to-memory, forgotten to-disk, idle keep")
	hot := a.table("hot")
	if got := fmt.Sprintf("%s %d, %s", hot.Indexes[0].Kind, hot.Indexes[0].BucketCount, hot.Indexes[1].Kind); got != "hash 4096, range" {
		t.Errorf("the indexes are to be %s", got)
	}
	if hot.EstimatedSpeedup <= 1 || len(hot.Blockers)+len(hot.Warnings) > 0 {
		t.Errorf("%+v", hot)
	}
	profile, err := os.ReadFile(saved)
	if err != nil || strings.Contains(string(profile), "secret") || !strings.Contains(string(profile), "UPDATE hot SET n = n + ? WHERE id = ?") {
		t.Errorf("%v\n%s", err, profile)
	}
	if later := parse(t, must(t, "analyze", "--profile", saved, "--format", "json")); fmt.Sprint(later.Tables) != fmt.Sprint(a.Tables) {
		t.Errorf("the saved profile gives %+v", later.Tables)
	}
	expectText(t, []string{must(t, "analyze", "--profile", saved)}, "to-memory", "Index PRIMARY, hash")

	must(t, f.on("migrate", "hot", "--yes")...)
	if actual := f.analyze("--duration", "0").table("hot").EstimatedBytes; 100*max(actual-hot.EstimatedBytes, hot.EstimatedBytes-actual) > 15*actual {
		t.Errorf("the table takes %d bytes, against an estimate of %d", actual, hot.EstimatedBytes)
	}
}

func TestContendedTable(t *testing.T) {
	f := start(t, 0)
	f.table("counters", "InnoDB", 1)
	a := f.during(slices.Repeat([]string{"UPDATE counters SET n = n + 1 WHERE id = 42"}, 4))
	a.expect(t, "counters to-memory")
	expectText(t, a.Tables[0].Warnings, "would conflict instead", "the key (42)")
}

func TestScannedTable(t *testing.T) {
	f := start(t, 0)
	f.table("facts", "InnoDB", 5)
	a := f.during([]string{"SELECT MAX(pad) FROM facts", "SELECT pad FROM facts WHERE id = 1"})
	a.expect(t, "facts to-memory")
	if expectText(t, a.Tables[0].Warnings, "read in full"); a.Tables[0].Indexes[0].Kind != "range" {
		t.Errorf("%+v", a.Tables[0].Indexes)
	}
}

func TestBudget(t *testing.T) {
	f := start(t, 0)
	f.table("large", "InnoDB", 12)
	f.table("small", "InnoDB", 2)
	a := f.during([]string{"SELECT n FROM large WHERE id = 1; SELECT n FROM small WHERE id = 1"}, "--memory-budget", "2MiB")
	a.expect(t, "small to-memory, large keep")
	expectText(t, a.table("large").Blockers, "raise --memory-budget")
}

func TestBlockersComeFromWhatWasObserved(t *testing.T) {
	f := start(t, 0)
	f.table("ledger", "InnoDB", 1)
	f.exec("CREATE TABLE heap (n INT)", "BEGIN; SELECT n FROM ledger WHERE id = 1 FOR UPDATE; SELECT SLEEP(1); COMMIT")
	f.tsql("SELECT n FROM ledger WITH (UPDLOCK) WHERE id = 1", "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE SELECT n FROM ledger WHERE id = 1")
	a := f.analyze("--duration", "0")
	a.expect(t, "ledger keep, heap keep")
	expectText(t, a.table("ledger").Blockers, "does not take the hint UPDLOCK", "1 statement at SERIALIZABLE would get error 41333")
	expectText(t, a.table("ledger").Warnings, "FOR UPDATE", "1 long transaction")
	expectText(t, a.table("heap").Warnings, "no primary key")
	f.refused("error 41333", f.on("migrate", "ledger", "--yes"))

	f.tsql("ALTER DATABASE shop SET CROSS_CONTAINER_ISOLATION = UNIFIED")
	if blockers := f.analyze("--duration", "0").table("ledger").Blockers; len(blockers) != 1 {
		t.Errorf("after the fix for 41333: %q", blockers)
	}
	// The statement with the hint has not run since.
	expectText(t, []string{must(t, f.on("migrate", "ledger", "--yes", "--duration", "10ms")...)}, "The migration is done")
}

func TestHashChains(t *testing.T) {
	f := start(t, 0)
	f.table("t", "MEMORY_OPTIMIZED", 1)
	f.tsql("ALTER TABLE t ALTER INDEX by_n HASH", "ALTER TABLE t ALTER INDEX [PRIMARY] HASH WITH (BUCKET_COUNT = 200000)")
	expectText(t, f.analyze("--duration", "0").Tables[0].Warnings, "by_n has chains of 1000 rows", "BUCKET_COUNT = 1024")
	must(t, f.on("migrate", "t", "--range", "by_n", "--yes")...)
	if warnings := f.analyze("--duration", "0").Tables[0].Warnings; len(warnings) != 1 {
		t.Errorf("with a range index: %q", warnings)
	}
}

func TestCheck(t *testing.T) {
	t.Parallel()
	stdout, stderr, err := run("", "check", "testdata/schema.sql", "--format", "json")
	if err == nil || !strings.Contains(stderr, "3 of the statements") {
		t.Errorf("%v: %s", err, stderr)
	}
	a := parse(t, stdout)
	a.expect(t, "customers keep, events keep, orders keep")
	expectText(t, a.table("events").Warnings, "no primary key")
	var lines []int
	for _, problem := range a.Problems {
		lines = append(lines, problem.Line)
	}
	if !slices.Equal(lines, []int{5, 8, 12}) {
		t.Errorf("%+v", a.Problems)
	}
	expectText(t, a.Procedures[0].Blockers, "line 2: native code cannot change settings", "line 3: native code reaches only memory tables")
}
