package concurrency_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

var movedRows = flag.Int("moved-rows", 1_000_000, "rows in the table that BenchmarkMovePause moves")

// fill creates a table t, large enough to be moved online, in which code is unique.
func fill(server *sqltest.Server, rows int) *sqltest.Conn {
	admin := server.Connect(value.MySQL)
	admin.Must("CREATE DATABASE test; USE test; CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, code INT UNIQUE, n INT NOT NULL DEFAULT 0, pad VARCHAR(100))")
	for done := 0; done < rows; done += 1000 {
		admin.Must(fmt.Sprintf(`INSERT INTO t (code, pad) WITH RECURSIVE s (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s WHERE i < 1000)
			SELECT %d + i, REPEAT('x', 100) FROM s`, done))
	}
	return admin
}

// Rows are updated, replaced and made to trade unique keys throughout each move.
func TestOnlineMovesLoseNothing(t *testing.T) {
	const rows = 6000
	server := sqltest.Start(t)
	admin, tsql := fill(server, rows), server.Connect(value.TSQL)
	tsql.Must("ALTER DATABASE test SET RECOVERY FULL BACKUP DATABASE test TO DISK = 'full'")
	var stop atomic.Bool
	var committed atomic.Int64
	var group sync.WaitGroup
	for worker := range 3 {
		conn, r := connect(server, value.MySQL), rand.New(rand.NewPCG(uint64(worker), 7))
		group.Go(func() {
			for !stop.Load() {
				// Each worker has its own codes, so that a swap cannot meet another's.
				a, b := 1+worker+3*r.IntN(rows/3), 1+worker+3*r.IntN(rows/3)
				_, err := conn.Try(fmt.Sprintf(`BEGIN; UPDATE t SET code = %[1]d + %[2]d - code WHERE code IN (%[1]d, %[2]d);
					INSERT INTO t (code, n) SELECT -code, n + 1 FROM t WHERE code = %[1]d; DELETE FROM t WHERE code = %[1]d;
					UPDATE t SET code = -code WHERE code = -%[1]d; COMMIT`, a, b))
				if err == nil {
					committed.Add(1)
				} else if !sqlerr.From(err).Retryable {
					t.Error(err)
					return
				}
			}
		})
	}
	for _, change := range []string{"ENGINE=MEMORY_OPTIMIZED", "ADD KEY (n) USING HASH", "ENGINE=InnoDB", "DROP KEY n", "ENGINE=MEMORY_OPTIMIZED"} {
		if _, err := admin.Try("ALTER TABLE t " + change); err != nil {
			t.Error(err)
		}
	}
	stop.Store(true)
	group.Wait()

	want := fmt.Sprintf("%d | %d | %d", rows, rows*(rows+1)/2, committed.Load())
	check := func(when, database string) {
		if got := connect(server, value.MySQL).Must("SELECT COUNT(*), SUM(code), SUM(n) FROM " + database + ".t").Text(); got != want {
			t.Errorf("%s: %s, want %s", when, got, want)
		}
	}
	check("after the moves", "test")
	tsql.Must("BACKUP LOG test TO DISK = 'log' RESTORE DATABASE again FROM DISK = 'full' WITH NORECOVERY RESTORE LOG again FROM DISK = 'log'")
	check("restored from the log", "again")
	tsql.Must(`BACKUP DATABASE test TO DISK = 'changes' WITH DIFFERENTIAL
		RESTORE DATABASE third FROM DISK = 'full' WITH NORECOVERY RESTORE DATABASE third FROM DISK = 'changes'`)
	check("restored from a differential backup", "third")
	tsql.Must("CHECKPOINT")
	server.Restart()
	check("after a checkpoint and a restart", "test")
}

func TestMoveThatCannotEndLeavesNoTrace(t *testing.T) {
	server := sqltest.Start(t)
	admin, blocker, observer := fill(server, 3000), connect(server, value.MySQL), connect(server, value.MySQL)
	const state = "SELECT container, row_count, (SELECT COUNT(*) FROM sys.table_moves) FROM sys.table_usage"
	checkUntouched := func() {
		t.Helper()
		if got := observer.Must(state).Text(); got != "disk | 3000 | 0" {
			t.Errorf("the tables and moves are %q", got)
		}
	}
	if _, err := admin.Try("ALTER TABLE t ADD UNIQUE (n)"); !errors.Is(err, sqlerr.DuplicateKey) || !strings.Contains(err.Error(), "'t'") {
		t.Errorf("a unique index over duplicates: %v", err)
	}
	checkUntouched()

	blocker.Must("BEGIN; UPDATE t SET n = 1 WHERE id = 1")
	if _, err := admin.Try("SET lock_wait_timeout = 0; ALTER TABLE t ENGINE=MEMORY_OPTIMIZED"); !errors.Is(err, sqlerr.LockTimeout) ||
		!strings.Contains(err.Error(), fmt.Sprint("session ", blocker.ID)) {
		t.Errorf("a move behind an open transaction: %v", err)
	}
	checkUntouched()

	failed := make(chan error)
	go func() {
		_, err := admin.Try("SET lock_wait_timeout = 60; ALTER TABLE t ENGINE=MEMORY_OPTIMIZED")
		failed <- err
	}()
	for observer.Must("SELECT 1 FROM sys.table_moves WHERE phase LIKE 'switch%session%' AND rows_copied = 3000").Rows == nil {
		observer.Must("UPDATE t SET n = n + 1 WHERE id = 2") // others go on meanwhile
	}
	admin.Cancel()
	if err := <-failed; !errors.Is(err, sqlerr.Cancelled) {
		t.Errorf("a cancelled move: %v", err)
	}
	checkUntouched()

	admin.ClearCancel()
	blocker.Must("COMMIT")
	admin.Must("SET keep_moved_table_as = 'old'; ALTER TABLE t ENGINE=MEMORY_OPTIMIZED; INSERT INTO t () VALUES (); INSERT INTO old () VALUES ()")
	server.Connect(value.TSQL).Must("CHECKPOINT")
	server.Restart()
	got := connect(server, value.MySQL).Must("SELECT COUNT(*), MAX(id) FROM t UNION ALL SELECT COUNT(*), MAX(id) FROM old").Text()
	if got != "3001 | 3001\n3001 | 3001" {
		t.Errorf("the moved and the kept table hold\n%s", got)
	}
}

// A backup taken during a move holds the unfinished copy. A restore needs it only if
// a later log backup ends the move.
func TestRestoreFromTheMiddleOfAMove(t *testing.T) {
	server := sqltest.Start(t)
	admin, blocker, tsql := fill(server, 3000), connect(server, value.MySQL), server.Connect(value.TSQL)
	tsql.Must("ALTER DATABASE test SET RECOVERY FULL")
	blocker.Must("BEGIN; UPDATE t SET n = 1 WHERE id = 1")
	moved := make(chan error)
	go func() {
		_, err := admin.Try("SET keep_moved_table_as = 'old'; ALTER TABLE t ENGINE=MEMORY_OPTIMIZED")
		moved <- err
	}()
	for tsql.Must("SELECT 1 FROM test.sys.table_moves WHERE phase LIKE 'switch%'").Rows == nil {
		time.Sleep(time.Millisecond)
	}
	tsql.Must("BACKUP DATABASE test TO DISK = 'full'")
	blocker.Must("COMMIT")
	if err := <-moved; err != nil {
		t.Fatal(err)
	}
	tsql.Must(`BACKUP LOG test TO DISK = 'log' BACKUP DATABASE test TO DISK = 'changes' WITH DIFFERENTIAL
		RESTORE DATABASE during FROM DISK = 'full'
		RESTORE DATABASE logged FROM DISK = 'full' WITH NORECOVERY RESTORE LOG logged FROM DISK = 'log'
		RESTORE DATABASE changed FROM DISK = 'full' WITH NORECOVERY RESTORE DATABASE changed FROM DISK = 'changes'`)
	for table, want := range map[string]string{"during.t": "0", "logged.t": "1", "logged.old": "1", "changed.t": "1", "changed.old": "1"} {
		got := admin.Must(fmt.Sprintf("INSERT INTO %[1]s () VALUES (); SELECT COUNT(*), MAX(id), SUM(n) FROM %[1]s", table)).Text()
		if got != "3001 | 3001 | "+want {
			t.Errorf("%s holds %s", table, got)
		}
	}
	// The only table in 'during' is on disk, so any rows in its checkpoint files are the copy's.
	tsql.Must("CHECKPOINT USE during")
	if got := tsql.Must("SELECT COUNT(*) FROM sys.dm_db_xtp_checkpoint_files WHERE state = 2").Text(); got != "0" {
		t.Errorf("the unfinished copy was restored, and has %s checkpoint files", got)
	}
}

// A snapshot of a memory table includes commits that are still validating. A move must
// not depend on one that then fails.
func TestMoveBesideCommitsThatFail(t *testing.T) {
	const rows = 3000
	server := sqltest.Start(t)
	admin := fill(server, rows)
	admin.Must("ALTER TABLE t ENGINE=MEMORY_OPTIMIZED; SET conflict_retries = 0; CREATE TABLE other (id INT PRIMARY KEY) ENGINE=MEMORY_OPTIMIZED")
	doomed, rival := connect(server, value.MySQL), connect(server, value.MySQL)
	doomed.Must("SET memory_isolation = 'SERIALIZABLE'")
	var stop atomic.Bool
	var group sync.WaitGroup
	group.Go(func() {
		for id := 0; !stop.Load(); id++ {
			// The scans of t make the validation long, and the last scan makes it fail.
			_, err := doomed.Try("BEGIN; UPDATE t SET n = 1 WHERE id = 1;" + strings.Repeat("SELECT SUM(n) FROM t;", 10) + "SELECT COUNT(*) FROM other")
			if err == nil {
				rival.Must(fmt.Sprintf("INSERT INTO other VALUES (%d)", id))
				_, err = doomed.Try("COMMIT")
			}
			if err == nil || !sqlerr.From(err).Retryable {
				t.Errorf("a transaction that should fail validation: %v", err)
				return
			}
			doomed.Must("ROLLBACK")
		}
	})
	for range 15 {
		if _, err := admin.Try("ALTER TABLE t ADD KEY (n); ALTER TABLE t DROP KEY n"); err != nil {
			t.Error(err)
			break
		}
	}
	stop.Store(true)
	group.Wait()
	if got := admin.Must("SELECT COUNT(*), SUM(n) FROM t").Text(); got != fmt.Sprint(rows, " | 0") {
		t.Errorf("the table holds %s", got)
	}
}

// BenchmarkMovePause moves a table each way under a writer, and reports the longest that
// any write took.
func BenchmarkMovePause(b *testing.B) {
	server := sqltest.Start(b)
	admin, writer := fill(server, *movedRows), connect(server, value.MySQL)
	longest, moving := map[string]time.Duration{}, map[string]time.Duration{}
	for b.Loop() {
		for _, to := range []struct{ name, engine string }{{"to-memory", "MEMORY_OPTIMIZED"}, {"to-disk", "InnoDB"}} {
			var stop atomic.Bool
			var group sync.WaitGroup
			group.Go(func() {
				for !stop.Load() {
					began := time.Now()
					if _, err := writer.Try(fmt.Sprint("UPDATE t SET n = n + 1 WHERE id = ", 1+rand.IntN(*movedRows))); err != nil {
						b.Error(err)
					}
					longest[to.name] = max(longest[to.name], time.Since(began))
				}
			})
			began := time.Now()
			admin.Must("ALTER TABLE t ENGINE=" + to.engine)
			moving[to.name] = time.Since(began)
			stop.Store(true)
			group.Wait()
		}
	}
	for name, pause := range longest {
		b.ReportMetric(pause.Seconds()*1000, name+"-longest-write-ms")
		b.ReportMetric(moving[name].Seconds(), name+"-s")
	}
}
