package limits_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"
	mssql "github.com/microsoft/go-mssqldb"
	"go.uber.org/goleak"

	"github.com/hybridsql/hybridsql/internal/engine"
	hybrid "github.com/hybridsql/hybridsql/internal/server"
	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

var soakTime = flag.Duration("soak", 0, "run TestSoak for this long with 1,000 connections, rather than for seconds with 100")

const accounts = 5000 // in each of the two tables

// soak moves money between a memory table and a disk table, whose total stays zero.
type soak struct {
	t  *testing.T
	at testserver.Addresses

	commits, conflicts, disconnects, audits, backups atomic.Int64
}

func TestSoak(t *testing.T) {
	// The server is in this process, so that its goroutines and its heap can be seen.
	before := goleak.IgnoreCurrent()
	t.Cleanup(func() { goleak.VerifyNone(t, before) })
	length, connections := 3*time.Second, 100
	if *soakTime > 0 {
		length, connections = *soakTime, 1000
	}
	s := &soak{t: t, at: testserver.StartWith(t, hybrid.Config{
		Limits: engine.Limits{LoginTimeout: time.Minute, SlowStatement: time.Minute},
	})}
	operator := s.setUp(connections)
	defer operator.close()
	atRest := runtime.NumGoroutine()

	ctx, stop := context.WithCancel(t.Context())
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop()
	for teller := range connections {
		workers.Go(func() { s.tell(ctx, teller) })
	}
	operator.await(t, fmt.Sprint("SELECT CASE WHEN COUNT(*) > ", connections*9/10, " THEN 1 END FROM sys.dm_exec_connections"), "1")
	const rounds = 30
	var samples []footprint
	for end := time.Now().Add(length); time.Now().Before(end) && !t.Failed(); time.Sleep(length / rounds) {
		s.audit(operator, "shop")
		s.maintain(operator, len(samples))
		samples = append(samples, measure(operator))
	}
	stop()
	workers.Wait()

	operator.await(t, "SELECT COUNT(*) FROM sys.dm_exec_connections", "1")
	operator.expect(t, "SELECT COUNT(*) FROM sys.dm_tran_locks", "0")
	s.audit(operator, "shop")
	operator.expect(t, "SELECT SUM(transfers) FROM tellers", strconv.FormatInt(s.commits.Load(), 10))
	s.checkBackups(operator)
	const transient = 10 // the server's own come and go
	eventually(t, "the connections' goroutines have ended", func() bool { return runtime.NumGoroutine() <= atRest+transient })
	t.Logf("%d connections for %v: %d commits, %d conflicts, %d disconnects, %d audits, %d backups",
		connections, length, s.commits.Load(), s.conflicts.Load(), s.disconnects.Load(), s.audits.Load(), s.backups.Load())
	if s.commits.Load() == 0 || s.disconnects.Load() == 0 {
		t.Error("the workload did not run")
	}
	if *soakTime > 0 {
		checkFlat(t, samples)
	}
}

func (s *soak) setUp(tellers int) *client {
	db := s.at.Open(s.t, "")
	testserver.Exec(s.t, db, "CREATE DATABASE shop",
		"CREATE TABLE shop.hot (id int PRIMARY KEY, balance bigint NOT NULL) ENGINE=MEMORY_OPTIMIZED",
		"CREATE TABLE shop.cold (id int PRIMARY KEY, balance bigint NOT NULL)",
		"CREATE TABLE shop.tellers (id int PRIMARY KEY, transfers bigint NOT NULL) ENGINE=MEMORY_OPTIMIZED",
		"INSERT INTO shop.hot VALUES "+numbered(accounts, "(%[2]d, 0)", ","),
		"INSERT INTO shop.cold SELECT * FROM shop.hot",
		"INSERT INTO shop.tellers VALUES "+numbered(tellers, "(%[2]d, 0)", ","))
	check(db.Close())
	operator := must(dial(s.t.Context(), s.at, overMySQL, "root"))
	s.administer(operator, "ALTER DATABASE shop SET RECOVERY FULL")
	return operator
}

func (s *soak) administer(operator *client, statements ...string) {
	for _, statement := range slices.Concat([]string{"SET dialect = 'tsql'"}, statements, []string{"SET dialect = 'mysql'"}) {
		testserver.Exec(s.t, operator, statement)
	}
}

var errHungUp = errors.New("the teller hung up")

// tell makes transfers over one connection after another, until ctx is done.
func (s *soak) tell(ctx context.Context, teller int) {
	over, random := protocols[teller%2], rand.New(rand.NewPCG(1, uint64(teller)))
	for ctx.Err() == nil {
		c, err := dial(s.t.Context(), s.at, over, "root")
		for err == nil && ctx.Err() == nil {
			if err = s.transfer(c, over, teller, random); isConflict(err) {
				s.conflicts.Add(1)
				_, err = c.try(over.pick("ROLLBACK", "IF @@TRANCOUNT > 0 ROLLBACK"))
			}
		}
		if c != nil {
			c.close()
		}
		if err != nil && !errors.Is(err, errHungUp) {
			s.t.Errorf("teller %d, over %s: %v", teller, over, err)
			return
		}
	}
}

func (s *soak) transfer(c *client, over protocol, teller int, random *rand.Rand) error {
	first, second := over.pick("?", "@p1"), over.pick("?", "@p2")
	amount := random.IntN(200) - 100
	steps := []struct {
		text string
		args []any
	}{
		{over.begin(), nil},
		{"UPDATE cold SET balance = balance + " + first + " WHERE id = " + second, []any{amount, random.IntN(accounts)}},
		{"UPDATE hot SET balance = balance - " + first + " WHERE id = " + second, []any{amount, random.IntN(accounts)}},
		{fmt.Sprint("UPDATE tellers SET transfers = transfers + 1 WHERE id = ", teller), nil},
		{"COMMIT", nil},
	}
	// One transaction in twenty is cut off before its COMMIT, so no outcome is in doubt.
	cutAt := 1 + random.IntN(20*(len(steps)-1))
	for i, step := range steps {
		if i == cutAt {
			s.disconnects.Add(1)
			hangUp(c, over, random)
			return errHungUp
		}
		if _, err := c.ExecContext(context.Background(), step.text, step.args...); err != nil {
			return err
		}
	}
	s.commits.Add(1)
	return nil
}

// hangUp closes a client's socket, between statements or during one.
func hangUp(c *client, over protocol, random *rand.Rand) {
	if random.IntN(2) == 0 {
		_ = c.socket.Close()
		return
	}
	time.AfterFunc(time.Duration(random.IntN(20))*time.Millisecond, func() { _ = c.socket.Close() })
	_, _ = c.ExecContext(context.Background(), over.sleep(50)) // which can only fail
}

func isConflict(err error) bool {
	if e, ok := errors.AsType[*mysql.MySQLError](err); ok {
		return e.Number == 1213
	}
	e, ok := errors.AsType[mssql.Error](err)
	return ok && slices.Contains([]int32{1205, 3998, 41301, 41302, 41305, 41325}, e.Number)
}

// audit reads both containers at one timestamp.
func (s *soak) audit(operator *client, database string) {
	s.audits.Add(1)
	operator.expect(s.t, fmt.Sprintf(`START TRANSACTION WITH CONSISTENT SNAPSHOT;
		SELECT COUNT(*), SUM(balance) FROM (SELECT balance FROM %s.hot UNION ALL SELECT balance FROM %[1]s.cold) all_accounts; COMMIT`, database),
		fmt.Sprint(2*accounts, "|0"))
}

// maintain makes a checkpoint, and a full backup or one of the log since.
func (s *soak) maintain(operator *client, round int) {
	s.backups.Add(1)
	s.administer(operator, "CHECKPOINT", []string{
		"BACKUP DATABASE shop TO DISK = 'full.bak' WITH INIT", "BACKUP LOG shop TO DISK = 'log.bak' WITH INIT",
	}[round%2])
}

// checkBackups restores the last full backup that was made under load.
func (s *soak) checkBackups(operator *client) {
	s.administer(operator, "RESTORE DATABASE copy FROM DISK = 'full.bak'")
	s.audit(operator, "copy")
}

// footprint is memory in bytes, of the server and its clients together.
type footprint struct{ heap, tables int64 }

func measure(operator *client) footprint {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	tables := must(operator.try("SELECT SUM(allocated_bytes) FROM sys.dm_db_xtp_memory_consumers"))
	return footprint{int64(stats.HeapAlloc + stats.StackInuse), must(strconv.ParseInt(tables, 10, 64))}
}

// checkFlat compares the last third of the run with the middle one, as the first fills
// caches. It takes the least of each, since buffers fill and empty.
func checkFlat(t *testing.T, samples []footprint) {
	if len(samples) < 3 {
		t.Fatalf("only %d samples of memory were taken; run for longer", len(samples))
	}
	for name, of := range map[string]func(footprint) int64{
		"the heap and stacks": func(f footprint) int64 { return f.heap }, "memory tables": func(f footprint) int64 { return f.tables },
	} {
		var sizes []int64
		for _, sample := range samples {
			sizes = append(sizes, of(sample)/mebibyte)
		}
		t.Logf("%s, in MiB: %d", name, sizes)
		const slack = 16
		third := len(sizes) / 3
		if middle, last := slices.Min(sizes[third:2*third]), slices.Min(sizes[2*third:]); last > middle+middle/10+slack {
			t.Errorf("%s grew from %d to %d MiB", name, middle, last)
		}
	}
}
