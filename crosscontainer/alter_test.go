package crosscontainer

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
)

func TestOneChangeRebuildsSeveralTablesSeveralTimes(t *testing.T) {
	s := newServer(t, Options{Dir: t.TempDir()}, lenient)
	c := s.connect()
	for _, name := range []string{"disk", "memory", "volatile"} {
		check(c.insert(name, 1, 10, 2, 5))
	}
	c.Sequence(s.def("volatile"), Identity).Observe(2)
	check(s.alter(func(change *SchemaChange) error {
		for _, name := range []string{"disk", "memory", "volatile"} {
			// Each table is excluded only now, so this must be seen.
			check(c.insert(name, 3, 0))
			for range 3 {
				def := change.Catalog().Table(s.def(name).ID)
				check(rebuild(change, def, 1-def.Container))
			}
		}
		return nil
	}))
	s = s.restart(t)
	for name, container := range map[string]catalog.Container{"disk": catalog.Memory, "memory": catalog.Disk, "volatile": catalog.Disk} {
		expect(t, s.def(name).Container, container)
		expect(t, must(s.connect().scan(name, 1, nil, nil, false)), "3=0 2=5 1=10")
	}
	expect(t, s.connect().Sequence(s.def("volatile"), Identity).Next(), 3)
}

func TestFailedChangeLeavesNothing(t *testing.T) {
	s := twoRowServer(t)
	before, failure := s.Catalog(), errors.New("no")
	for _, name := range durableTables {
		err := s.alter(func(change *SchemaChange) error {
			check(rebuild(change, s.def(name), 1-s.def(name).Container))
			change.Sequence(s.def(name), Identity).Observe(99)
			return failure
		})
		expect(t, errors.Is(err, failure), true)
		expect(t, s.Catalog(), before)
		expect(t, s.connect().Sequence(s.def(name), Identity).Current(), 0)
		s.expectRows(t, name, "1=10")
	}
	check(errors.Join(s.move("memory"), s.move("disk"))) // with the same IDs again
	s.afterPowerLoss(t).expectRows(t, "memory", "1=10")
}

func TestTruncateRenameAndDrop(t *testing.T) {
	s := twoRowServer(t)
	c, stale := s.connect(), s.def("disk")
	c.Sequence(stale, Identity).Observe(5)
	check(c.add("disk", 1, 1))
	check(s.alter(func(change *SchemaChange) error {
		empty, renamed := stale.Clone(), s.def("memory").Clone()
		empty.StorageID, renamed.Name = change.Catalog().NextID(), "renamed"
		return errors.Join(change.ResetSequence(stale, Identity),
			change.Apply(catalog.Change{PutTable: empty.Seal()}, catalog.Change{PutTable: renamed.Seal()}))
	}))
	for _, s := range []*server{s, s.afterPowerLoss(t)} {
		s.expectRows(t, "disk", "")
		expect(t, s.connect().Sequence(s.def("disk"), Identity).Current(), 0)
		if err := s.connect().insert("renamed", 1, 0); number(err) != 2627 || !strings.Contains(err.Error(), "'renamed'") {
			t.Errorf("got %v", err)
		}
	}

	dropped := s.def("renamed")
	check(s.apply(catalog.Change{Drop: databaseID}))
	for _, def := range []*catalog.Table{stale, dropped} {
		c.Begin(Explicit)
		c.BeginStatement(c.ctx)
		_, err := c.Open(def, access.Use{})
		c.EndStatement(err)
		expect(t, errors.Is(err, ErrStaleDefinition) && c.Active() && !c.Doomed(), true)
		c.Rollback()
	}
	expect(t, len(s.afterPowerLoss(t).Catalog().Tables()), 0)
}

func TestSnapshotOlderThanTheStorage(t *testing.T) {
	s := twoRowServer(t)
	c, dump := s.begin(committed), s.connect()
	check(c.touch("volatile"))
	dump.Begin(ConsistentSnapshot)
	check(errors.Join(s.move("disk"), s.move("memory")))
	expect(t, must(c.get("memory", 1)), 10) // now on disk, and read as of the statement
	expectError(t, c.touch("disk"), 41339)
	expect(t, c.Active(), false)
	expectError(t, dump.touch("memory"), 41339)
}

func TestChangeNamesTheSessionInItsWay(t *testing.T) {
	s := twoRowServer(t)
	idle := s.begin(committed)
	check(idle.touch("memory"))
	exclude := func(change *SchemaChange) error { return change.Exclude(s.def("memory")) }
	err := s.Alter(context.Background(), 50*time.Millisecond, exclude)
	if expectError(t, err, 1222); !strings.Contains(err.Error(), "session 3") || !strings.Contains(err.Error(), "'memory'") {
		t.Errorf("got %v", err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	expectError(t, s.Alter(ctx, -1, exclude), 3617)

	// Others go on while it waits.
	moved := inBackground(func() error { return s.move("memory") })
	check(s.connect().add("memory", 1, 1))
	check(idle.Commit())
	check(<-moved)
	s.expectRows(t, "memory", "1=11")
}

func TestStatementWaitsForAChangeAndSeesItsResult(t *testing.T) {
	s := twoRowServer(t)
	c, impatient := s.connect(), s.connect()
	impatient.Settings.LockTimeout = 0
	var done <-chan error
	check(s.alter(func(change *SchemaChange) error {
		check(rebuild(change, s.def("disk"), catalog.Memory))
		expectError(t, impatient.touch("disk"), 1222)
		done = c.blocks(t, func() error { return c.add("disk", 1, 1) })
		return nil
	}))
	check(<-done)
	s.expectRows(t, "disk", "1=11")
}

func TestChangeBacksOffFromADeadlockThroughALock(t *testing.T) {
	s := twoRowServer(t)
	holder, inside := s.begin(committed), s.begin(committed)
	check(errors.Join(holder.add("disk", 1, 1), inside.touch("memory")))
	waiting := inside.blocks(t, func() error { return errors.Join(inside.add("disk", 1, 1), inside.Commit()) })
	table := s.schema.Load().tables[s.def("memory").ID]
	moved := inBackground(func() error { return s.move("memory") })
	eventually(t, "the gate closes", func() bool { return table.closure.Load() != nil })
	check(errors.Join(holder.touch("memory"), holder.Commit(), <-waiting, <-moved))
	s.expectRows(t, "disk", "1=12")
}

func TestTransactionGivesWayToAChangeThatCannot(t *testing.T) {
	s := twoRowServer(t)
	c := s.begin(committed)
	check(c.touch("disk"))
	var done <-chan error
	check(s.alter(func(change *SchemaChange) error {
		check(change.Exclude(s.def("memory")))
		done = c.blocks(t, func() error { return c.touch("memory") })
		return change.Exclude(s.def("disk"))
	}))
	expectError(t, <-done, 1205)
}
