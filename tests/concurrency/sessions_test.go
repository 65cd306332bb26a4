// Package concurrency_test runs sessions against each other, and against DDL.
package concurrency_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

func connect(server *sqltest.Server, dialect value.Dialect) *sqltest.Conn {
	conn := server.Connect(dialect)
	conn.Must("USE test")
	return conn
}

// firstError returns the first error of a request, whether or not it ended it.
func firstError(out *sqltest.Output, err error) error {
	if len(out.Errors) > 0 {
		return out.Errors[0]
	}
	return err
}

// Money moves between two tables while each is moved and re-indexed. Every reader must
// see the whole sum, and no session anything worse than a retryable error.
func TestTransfersSurviveMoves(t *testing.T) {
	const accounts, workers, changes = 20, 4, 24
	server := sqltest.Start(t)
	admin := server.Connect(value.MySQL)
	admin.Must("CREATE DATABASE test; USE test")
	for _, table := range []string{"a", "b"} {
		admin.Must("CREATE TABLE " + table + " (id INT PRIMARY KEY, balance INT NOT NULL)")
		for id := range accounts {
			admin.Must(fmt.Sprintf("INSERT INTO %s VALUES (%d, 0)", table, id))
		}
	}

	var stop atomic.Bool
	var committed atomic.Int64
	var group sync.WaitGroup
	for worker := range workers {
		conn, r := connect(server, value.MySQL), rand.New(rand.NewPCG(uint64(worker), 1))
		group.Go(func() {
			for !stop.Load() {
				var out *sqltest.Output
				_, err := conn.Try(fmt.Sprintf(`BEGIN; UPDATE a SET balance = balance - 1 WHERE id = %d;
					UPDATE b SET balance = balance + 1 WHERE id = %d; COMMIT`, r.IntN(accounts), r.IntN(accounts)))
				if err == nil {
					committed.Add(1)
					if out, err = conn.Try("SELECT (SELECT SUM(balance) FROM a) + (SELECT SUM(balance) FROM b)"); err == nil && out.Text() != "0" {
						t.Errorf("the balances add up to %s", out.Text())
					}
				}
				if err != nil && !sqlerr.From(err).Retryable {
					t.Error(err)
					return
				}
			}
		})
	}
	alterations := []string{"a ENGINE=MEMORY_OPTIMIZED", "b ADD KEY k (balance)", "b ENGINE=MEMORY_OPTIMIZED", "a ENGINE=InnoDB", "b DROP KEY k", "b ENGINE=InnoDB"}
	for i := 0; i < changes && !t.Failed(); i++ {
		for target := committed.Load() + 20; committed.Load() < target && !t.Failed(); {
			admin.Must("SELECT SLEEP(0.001)")
		}
		if _, err := admin.Try("ALTER TABLE " + alterations[i%len(alterations)]); err != nil {
			t.Error(err)
		}
	}
	stop.Store(true)
	group.Wait()

	server.Restart()
	got := connect(server, value.MySQL).Must("SELECT -(SELECT SUM(balance) FROM a), (SELECT SUM(balance) FROM b)").Text()
	if want := fmt.Sprintf("%d | %[1]d", committed.Load()); got != want {
		t.Errorf("the tables show %s transfers, want %s", got, want)
	}
}

// Each kind of procedure updates one row from many sessions, relying on the server's
// retries, while an index comes and goes. Every acknowledged call must count once.
func TestHotRowCountsEveryCall(t *testing.T) {
	const workers, calls = 6, 150
	server := sqltest.Start(t)
	admin := server.Connect(value.TSQL)
	admin.Must(`CREATE DATABASE test ALTER DATABASE test SET MEMORY_OPTIMIZED_ELEVATE_TO_SNAPSHOT = ON USE test
		CREATE TABLE counter (id int PRIMARY KEY NONCLUSTERED, n int) WITH (MEMORY_OPTIMIZED = ON) INSERT counter VALUES (1, 0)`)
	const body = "UPDATE dbo.counter SET n += 1 WHERE id = 1 SET @calls += 1"
	admin.Must(`CREATE PROCEDURE p0 @calls int OUTPUT WITH NATIVE_COMPILATION, SCHEMABINDING AS
		BEGIN ATOMIC WITH (TRANSACTION ISOLATION LEVEL = SNAPSHOT, LANGUAGE = 'English') ` + body + " END")
	admin.Must("CREATE PROCEDURE p1 @calls int OUTPUT AS SET NOCOUNT ON BEGIN TRAN " + body + " COMMIT")

	var group sync.WaitGroup
	for worker := range workers {
		conn := connect(server, value.TSQL)
		conn.Must("SET conflict_retries = 1000")
		group.Go(func() {
			for range calls {
				out, err := conn.Try(fmt.Sprintf("DECLARE @calls int = 0 EXEC p%d @calls OUTPUT SELECT @calls", worker%2))
				if err = firstError(out, err); err != nil || out.Text() != "1" {
					t.Errorf("p%d returned %q, %v", worker%2, out.Text(), err)
					return
				}
			}
		})
	}
	for range 5 {
		admin.Must("ALTER TABLE counter ADD INDEX by_n (n) ALTER TABLE counter DROP INDEX by_n")
	}
	group.Wait()
	if got, want := admin.Must("SELECT n FROM counter").Text(), fmt.Sprint(workers*calls); got != want {
		t.Errorf("the counter is %s, want %s", got, want)
	}
}

// startSink says when a request has sent its first row.
type startSink struct {
	sqltest.Output
	started chan struct{}
}

func (s *startSink) Done(result.Completion) error {
	close(s.started)
	return nil
}

func TestCancelStopsRunawayCode(t *testing.T) {
	server := sqltest.Start(t)
	conn := server.Connect(value.TSQL)
	conn.Must("CREATE TABLE t (id int PRIMARY KEY NONCLUSTERED) WITH (MEMORY_OPTIMIZED = ON) SET NOCOUNT ON")
	conn.Must(`CREATE PROCEDURE spin WITH NATIVE_COMPILATION, SCHEMABINDING AS
		BEGIN ATOMIC WITH (TRANSACTION ISOLATION LEVEL = SNAPSHOT, LANGUAGE = 'English')
			INSERT dbo.t VALUES (1) SELECT 1 WHILE 1 = 1 BEGIN TRY DECLARE @i int = 0 END TRY BEGIN CATCH END CATCH
		END`)
	for _, runaway := range []string{
		"EXEC spin",
		"SELECT 1 WHILE 1 = 1 BEGIN TRY WAITFOR DELAY '01:00' END TRY BEGIN CATCH END CATCH",
		"SELECT 1 SELECT COUNT_BIG(*) FROM sys.types a, sys.types b, sys.types c, sys.types d, sys.types e, sys.types f, sys.types g, sys.types h",
	} {
		sink := &startSink{started: make(chan struct{})}
		go func() {
			<-sink.started
			conn.Cancel()
		}()
		if err := conn.Execute(runaway, true, sink); !errors.Is(err, sqlerr.Cancelled) {
			t.Errorf("%s: %v", runaway, err)
		}
		conn.ClearCancel()
		if got := conn.Must("SELECT COUNT(*), @@TRANCOUNT FROM t").Text(); got != "0 | 0" {
			t.Errorf("%s left rows and transactions: %s", runaway, got)
		}
	}
}
