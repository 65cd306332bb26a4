package crosscontainer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
)

const (
	unset           = access.LevelUnset
	uncommitted     = access.ReadUncommitted
	committed       = access.ReadCommitted
	snapshotLevel   = access.Snapshot
	repeatable      = access.RepeatableRead
	serializable    = access.Serializable
	noSuchRow       = int64(-1)
	wouldHaveWaited = 1222
)

func (s *server) configure(db catalog.Database) {
	db.ID, db.Name = databaseID, "db"
	check(s.apply(catalog.Change{PutDatabase: &db}))
}

func (c *session) touch(name string) error {
	_, err := c.get(name, 1)
	return err
}

func TestEveryCellOfTheMatrix(t *testing.T) {
	rows := []struct {
		level                                                    access.Level
		versioned                                                bool
		alone, inTransaction, elevated, snapshotHint, higherHint int
	}{
		{uncommitted, false, 10794, 10794, 0, 0, 0},
		{committed, false, 0, 41368, 0, 0, 0},
		{committed, true, 0, 41368, 0, 0, 0},
		{repeatable, false, 41333, 41333, 41333, 0, 41333},
		{serializable, true, 41333, 41333, 41333, 0, 41333},
		{snapshotLevel, false, 41332, 41332, 41332, 41332, 41332},
	}
	s := newServer(t, inMemory(), lenient)
	c := s.connect()
	for _, r := range rows {
		for _, elevate := range []bool{false, true} {
			s.configure(catalog.Database{ReadCommittedSnapshot: r.versioned, ElevateToSnapshot: elevate, AllowSnapshotIsolation: true})
			for mode, unhinted := range map[Mode]int{Autocommit: r.alone, Explicit: r.inTransaction} {
				if elevate {
					unhinted = r.elevated
				}
				for use, want := range map[access.Use]int{
					{}:                         unhinted,
					{Intent: access.ForUpdate}: unhinted,
					{Hints: access.NoLock}:     unhinted,
					{Intent: access.ForInsert}: r.snapshotHint,
					{Level: snapshotLevel}:     r.snapshotHint,
					{Level: repeatable}:        r.higherHint,
					{Level: serializable}:      r.higherHint,
				} {
					c.Settings.Level = r.level
					c.Begin(mode)
					c.BeginStatement(c.ctx)
					_, err := c.Open(s.def("memory"), use)
					c.EndStatement(err)
					dooms := want == 41332 || want == 41333
					if number(err) != want || c.Doomed() != (dooms && mode == Explicit) || c.Active() == (dooms && mode == Autocommit) {
						t.Errorf("%v, elevate %v, mode %d, %+v: got %d (doomed %v, active %v), want %d", r.level, elevate, mode, use, number(err), c.Doomed(), c.Active(), want)
					}
					c.Rollback()
				}
			}
		}
	}
}

func TestMySQLMemoryIsolation(t *testing.T) {
	c := newServer(t, inMemory(), catalog.Database{}).connect()
	for level, want := range map[access.Level]string{
		// memory_isolation: unset, SNAPSHOT, REPEATABLE READ, SERIALIZABLE
		uncommitted:  "[0 0 0 0]",
		committed:    "[0 0 0 0]",
		repeatable:   "[0 0 41333 41333]",
		serializable: "[41333 0 41333 41333]",
	} {
		var got []int
		for _, memoryLevel := range []access.Level{unset, snapshotLevel, repeatable, serializable} {
			c.Settings = Settings{Level: level, MemoryLevel: memoryLevel, MySQL: true}
			c.Begin(Explicit)
			err := c.touch("memory")
			if got = append(got, number(err)); err != nil && !strings.Contains(err.Error(), "memory_isolation") {
				t.Errorf("the message does not give the fix: %v", err)
			}
			c.Rollback()
		}
		expect(t, fmt.Sprint(level, got), fmt.Sprint(level, " ", want))
	}
}

func TestVersionedStatementOnBothContainersNeedsAHint(t *testing.T) {
	s := newServer(t, inMemory(), catalog.Database{ReadCommittedSnapshot: true})
	c := s.connect()
	join := func(first, second string, hint access.Level) error {
		return c.statement(func() error {
			must(c.Open(s.def(first), access.Use{Level: hint}))
			_, err := c.Open(s.def(second), access.Use{})
			return err
		})
	}
	expectError(t, join("disk", "memory", unset), 41359)
	expectError(t, join("memory", "disk", unset), 41359)
	expectError(t, join("memory", "disk", snapshotLevel), 0)
	s.configure(catalog.Database{})
	expectError(t, join("disk", "memory", unset), 0)
}

func TestBothSidesMayNotReachRepeatableRead(t *testing.T) {
	s := newServer(t, inMemory(), lenient)
	c := s.begin(committed)
	check(c.with(access.HoldLock).touch("disk"))
	check(c.touch("memory"))
	expectError(t, c.at(repeatable).touch("memory"), 41333)

	c = s.begin(committed)
	check(c.at(serializable).touch("memory"))
	expectError(t, c.at(repeatable).touch("disk"), 41333)

	c = s.begin(committed)
	check(c.at(repeatable).touch("memory"))
	c.Settings.Level = serializable
	expectError(t, c.touch("disk"), 41333)

	c = s.begin(repeatable)
	check(c.touch("disk"))
	c.Settings.Level = committed
	expectError(t, c.at(serializable).touch("memory"), 41333)
}

func TestMemoryTablesRefuseLockingHints(t *testing.T) {
	c := newServer(t, inMemory(), lenient).connect()
	for _, h := range diskOnlyHints {
		err := c.with(h.hint).touch("memory")
		if expectError(t, err, 10794); !strings.Contains(err.Error(), h.name) {
			t.Errorf("%s is not named in: %v", h.name, err)
		}
	}
	expectError(t, c.at(committed).touch("memory"), 10794)
	expectError(t, c.at(uncommitted).touch("memory"), 10794)
	check(c.with(access.LockForUpdate | access.NoWait).touch("memory"))
}

func TestForUpdateOnAMemoryTableIsValidated(t *testing.T) {
	s := newServer(t, inMemory(), lenient)
	check(s.connect().insert("memory", 1, 10, 2, 20))
	c := s.begin(repeatable)
	c.Settings.MySQL = true
	check(c.with(access.LockForUpdate).touch("memory"))
	check(s.connect().add("memory", 1, 1))
	check(c.add("memory", 2, 1))
	expectError(t, c.Commit(), 41305)
	expect(t, s.Usage(s.def("memory").ID).Conflicts, 1)
}

func TestSnapshotMustBeAllowed(t *testing.T) {
	expectError(t, newServer(t, inMemory(), catalog.Database{}).begin(snapshotLevel).touch("disk"), 3952)
}

func TestOneSnapshotServesBothContainers(t *testing.T) {
	s := newServer(t, inMemory(), catalog.Database{})
	writer, dump := s.connect(), s.connect()
	check(writer.insert("disk", 1, 10))
	check(writer.insert("memory", 1, 10))
	dump.Settings.Level = serializable
	dump.Begin(ConsistentSnapshot)

	s.configure(catalog.Database{UnifiedIsolation: true, AllowSnapshotIsolation: true, ElevateToSnapshot: true})
	unified := s.begin(snapshotLevel)
	check(unified.touch("disk"))
	check(writer.add("disk", 1, 1))
	check(writer.add("memory", 1, 1))
	expect(t, must(unified.all("memory"))+must(unified.all("disk")), "1=101=10")

	s.configure(catalog.Database{})
	expect(t, must(dump.all("memory"))+must(dump.all("disk")), "1=101=10")
	expect(t, len(s.Locks()), 0)
}

func TestUnifiedSerializableValidatesEvenWithoutWrites(t *testing.T) {
	s := newServer(t, inMemory(), catalog.Database{UnifiedIsolation: true})
	c := s.begin(serializable)
	check(c.touch("disk"))
	check(c.touch("memory"))
	check(s.connect().insert("memory", 1, 10))
	expectError(t, c.Commit(), 41325)
	expect(t, len(s.Locks()), 0)
}
