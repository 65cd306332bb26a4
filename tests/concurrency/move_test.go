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
