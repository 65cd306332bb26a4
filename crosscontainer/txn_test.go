package crosscontainer

import (
	"errors"
	"math"
	"syscall"
	"testing"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/invariants"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

var durableTables = []string{"disk", "memory"}

// twoRowServer has the row 1=10 in each durable table.
func twoRowServer(t testing.TB) *server {
	s := newServer(t, inMemory(), lenient)
	for _, name := range durableTables {
		check(s.connect().insert(name, 1, 10))
	}
	return s
}

// transfer begins a transaction that moves 1 from disk to memory.
func (s *server) transfer() *session {
	c := s.begin(committed)
	check(errors.Join(c.add("disk", 1, -1), c.add("memory", 1, 1)))
	return c
}

func TestFailedStatementsAndSavepointsUndoBothContainers(t *testing.T) {
	s := twoRowServer(t)
	c := s.transfer()
	sp := c.Savepoint()
	for _, name := range durableTables {
		check(errors.Join(c.add(name, 1, 100), c.insert(name, 2, 20), c.delete(name, 1)))
	}
	c.RollbackTo(sp)
	for _, name := range durableTables {
		expectError(t, c.insert(name, 3, 30, 1, 0), 2627)
	}
	check(c.Commit())
	for _, s := range []*server{s, s.afterPowerLoss(t)} {
		s.expectRows(t, "disk", "1=9")
		s.expectRows(t, "memory", "1=11")
	}
}

func TestDoomedTransactionOnlyReadsDiskTables(t *testing.T) {
	s := twoRowServer(t)
	c := s.begin(committed)
	check(errors.Join(c.add("disk", 1, 1), c.touch("memory"), s.connect().add("memory", 1, 5)))
	expectError(t, c.add("memory", 1, 1), 41302)
	expect(t, c.Doomed(), true)
	expect(t, must(c.get("disk", 1)), 11)
	expectError(t, c.add("disk", 1, 1), 3930)
	expectError(t, c.touch("memory"), 41300)
	expectError(t, c.Commit(), 3930)
	expect(t, c.Active() || c.Doomed(), false)
	s.expectRows(t, "disk", "1=10")
}

func TestFailKeepsTheStatementGoing(t *testing.T) {
	s := twoRowServer(t)
	c := s.begin(committed)
	c.BeginStatement(c.ctx)
	table := must(c.Open(s.def("memory"), access.Use{Intent: access.ForUpdate}))
	check(table.Insert(row(2, 20)))
	sp := c.Savepoint()
	check(table.Insert(row(3, 30)))
	c.Fail(sp, sqlerr.DivideByZero.New("caught"))
	c.NextStep()
	table.Scan(0, nil, nil, false)
	expect(t, must(drain(table, nil)), "1=10 2=20")
	expect(t, c.Doomed(), false)

	c.Fail(sp, sqlerr.OutOfMemory.New("caught too"))
	expect(t, c.Doomed(), true)
	c.EndStatement(nil)
	expect(t, c.Active(), false)
}

func TestFailedValidationUndoesTheDiskSide(t *testing.T) {
	s := twoRowServer(t)
	c := s.begin(committed)
	check(errors.Join(c.at(repeatable).touch("memory"), c.add("disk", 1, 1), s.connect().add("memory", 1, 5)))
	expectError(t, c.Commit(), 41305)
	s.expectRows(t, "disk", "1=10")
	expect(t, len(s.Locks()), 0)
}

func TestReadsBesideACommitThatWaitsForTheLog(t *testing.T) {
	for _, outcome := range []error{nil, syscall.EIO} {
		s := twoRowServer(t)
		check(s.connect().insert("disk", 2, 20))
		writer, early, late, dump := s.transfer(), s.begin(committed), s.begin(committed), s.connect()
		stalled, finish := s.stallLog()
		committing := inBackground(writer.Commit)
		<-stalled

		// Neither another row nor an earlier timestamp has to wait.
		expect(t, must(s.connect().get("disk", 2)), 20)
		expect(t, must(early.get("disk", 1)), 10)

		// A later snapshot sees the memory half at once, but may not tell yet.
		late.BeginStatement(late.ctx)
		_, v := decode(must(must(late.Open(s.def("memory"), access.Use{})).Get(0, key(1))).Data)
		expect(t, v, 11)
		dependent := inBackground(late.AwaitReads)
		dump.Begin(ConsistentSnapshot)
		onDisk := inBackground(func() (err error) { v, err = dump.get("disk", 1); return err })

		finish(outcome)
		check(<-onDisk)
		if outcome == nil {
			check(errors.Join(<-committing, <-dependent))
			expect(t, v, 9)
		} else {
			expectError(t, <-committing, 9001)
			expectError(t, <-dependent, 41301)
			expect(t, v, 10)
		}
	}
}

func TestFailedSyncStopsWritesButNotReads(t *testing.T) {
	s := twoRowServer(t)
	stalled, finish := s.stallLog()
	committing := inBackground(s.transfer().Commit)
	<-stalled
	finish(syscall.ENOSPC)
	expectError(t, <-committing, 9001)
	for _, name := range []string{"disk", "memory", "volatile"} {
		expectError(t, s.connect().insert(name, 2, 20), 9001)
	}
	expectError(t, s.move("disk"), 9001)
	for _, s := range []*server{s, s.afterPowerLoss(t)} {
		s.expectRows(t, "disk", "1=10")
		s.expectRows(t, "memory", "1=10")
	}
	// The record did reach the page cache, so without a power cut it all commits.
	s = s.restart(t)
	s.expectRows(t, "disk", "1=9")
	s.expectRows(t, "memory", "1=11")
}

func TestDelayedCommit(t *testing.T) {
	s := twoRowServer(t)
	stalled, finish := s.stallLog()
	check(s.transfer().CommitDelayed())
	<-stalled
	check(s.transfer().CommitDelayed())
	s.expectRows(t, "disk", "1=8")
	s.expectRows(t, "memory", "1=12")
	lost := s.afterPowerLoss(t)
	lost.expectRows(t, "disk", "1=10")
	lost.expectRows(t, "memory", "1=10")

	finish(nil)
	check(s.FlushLog())
	kept := s.afterPowerLoss(t)
	kept.expectRows(t, "disk", "1=8")
	kept.expectRows(t, "memory", "1=12")
}

func TestSequencesNeverReissueACommittedNumber(t *testing.T) {
	s := newServer(t, inMemory(), lenient)
	c := s.connect()
	for _, name := range []string{"disk", "memory", "volatile"} {
		check(c.on(name, access.ForInsert, func(table access.Table) error {
			c.Sequence(s.def(name), RowID).Observe(40)
			c.Sequence(s.def(name), RowID).Observe(7)
			return table.Insert(row(c.Sequence(s.def(name), Identity).Next(), 0))
		}))
		check(c.delete(name, 1))
	}
	check(s.move("disk"))
	s = s.afterPowerLoss(t)
	c = s.connect()
	for name, want := range map[string][2]int64{"disk": {2, 41}, "memory": {2, 41}, "volatile": {1, 1}} {
		expect(t, [2]int64{c.Sequence(s.def(name), Identity).Next(), c.Sequence(s.def(name), RowID).Next()}, want)
	}

	var exhausted Sequence
	exhausted.Observe(math.MaxInt64)
	expect(t, exhausted.Next(), math.MaxInt64)
}

func TestUsageAndSizeSurviveMovesAndClosedConnections(t *testing.T) {
	s := newServer(t, inMemory(), lenient)
	c := s.connect()
	check(errors.Join(c.insert("disk", 1, 10, 2, 20, 3, 30), c.add("disk", 1, 1), c.delete("disk", 2)))
	rows, bytes := s.Size(s.def("disk"))
	expect(t, [2]int64{rows, bytes}, [2]int64{2, 2 * int64(len(row(0, 0)))})
	c.Close()
	check(s.move("disk"))
	s.expectRows(t, "disk", "1=11 3=30")

	usage := s.Usage(s.def("disk").ID)
	expect(t, usage.Counts, access.Counts{Lookups: 2, FullScans: 1, RowsRead: 4, Inserts: 3, Updates: 1, Deletes: 1})
	expect(t, [2]int64{usage.Statements, usage.Commits}, [2]int64{4, 3})
	expect(t, usage.StatementNanos > 0 && usage.CommitNanos > 0, true)
	rows, _ = s.Size(s.def("disk"))
	expect(t, rows, 2)
}

func TestMemoryReadAllocatesNothing(t *testing.T) {
	if invariants.Enabled {
		t.Skip("self-checks allocate")
	}
	s := twoRowServer(t)
	c, def, k := s.connect(), s.def("memory"), key(1)
	expect(t, testing.AllocsPerRun(100, func() { c.pointRead(def, k) }), 0)
}
