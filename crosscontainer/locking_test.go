package crosscontainer

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
)

// lockingServer has locking READ COMMITTED, and three rows on disk.
func lockingServer(t *testing.T) *server {
	s := newServer(t, inMemory(), catalog.Database{AllowSnapshotIsolation: true})
	check(s.connect().insert("disk", 10, 1, 20, 2, 30, 3))
	return s
}

// probe reports which statements would have to wait for the locks now held.
func (s *server) probe() string {
	c := s.connect()
	c.Settings.LockTimeout = 0
	read := func() error { _, err := c.get("disk", 10); return err }
	var waiting []string
	for _, statement := range []struct {
		name string
		run  func() error
	}{
		{"read", read},
		{"updlock", func() error { c.with(access.UpdateLock); return read() }},
		{"update", func() error { return c.add("disk", 10, 100) }},
		{"skipped", func() error { return c.add("disk", 20, 100) }},
		{"inside", func() error { return c.insert("disk", 15, 100) }},
		{"outside", func() error { return c.insert("disk", 35, 100) }},
	} {
		c.Begin(Explicit)
		if err := statement.run(); number(err) == wouldHaveWaited {
			waiting = append(waiting, statement.name)
		} else {
			check(err)
		}
		c.Rollback()
	}
	return strings.Join(waiting, " ")
}

// A statement scans the keys in [10, 25), using row 10 and skipping row 20.
func TestWhatAScanLeavesLocked(t *testing.T) {
	s := lockingServer(t)
	for _, test := range []struct {
		level access.Level
		use   access.Use
		want  string
	}{
		{uncommitted, access.Use{}, ""},
		{committed, access.Use{}, ""},
		{snapshotLevel, access.Use{}, ""},
		{repeatable, access.Use{}, "update skipped"},
		{serializable, access.Use{}, "update skipped inside"},
		{committed, access.Use{Intent: access.ForUpdate}, ""},
		{repeatable, access.Use{Intent: access.ForUpdate}, "update skipped"},
		{serializable, access.Use{Hints: access.NoLock}, ""},
		{serializable, access.Use{Level: committed}, ""},
		{committed, access.Use{Level: repeatable}, "update skipped"},
		{committed, access.Use{Hints: access.HoldLock}, "update skipped inside"},
		{committed, access.Use{Hints: access.UpdateLock}, "updlock update"},
		{snapshotLevel, access.Use{Hints: access.UpdateLock}, "updlock update"},
		{committed, access.Use{Hints: access.ExclusiveLock}, "read updlock update"},
		{committed, access.Use{Hints: access.LockForUpdate}, "read updlock update"},
		{committed, access.Use{Hints: access.LockForShare}, "update"},
		{committed, access.Use{Hints: access.TableLock}, ""},
		{committed, access.Use{Hints: access.TableLock | access.HoldLock}, "updlock update skipped inside outside"},
		{committed, access.Use{Hints: access.TableLock | access.ExclusiveLock}, "read updlock update skipped inside outside"},
	} {
		for _, descending := range []bool{false, true} {
			c := s.begin(test.level)
			c.hints = test.use
			check(c.on("disk", test.use.Intent, func(table access.Table) error {
				table.Scan(0, key(10), key(25), descending)
				expect(t, must(drain(table, func(id, _ int64) bool { return id == 10 })), "10=1")
				return nil
			}))
			if got := s.probe(); got != test.want {
				t.Errorf("%v with %+v blocks %q, want %q", test.level, test.use, got, test.want)
			}
			check(c.Commit())
			expect(t, len(s.Locks()), 0)
		}
	}
}

func TestWhoWaitsForAWriter(t *testing.T) {
	s := lockingServer(t)
	writer := s.begin(committed)
	check(writer.add("disk", 10, 5))
	check(writer.insert("disk", 25, 9))
	const before = "10=1 20=2 30=3"
	for _, test := range []struct {
		level     access.Level
		versioned bool
		hints     access.Hints
		want      string // empty if it waits
	}{
		{uncommitted, false, 0, before},
		{committed, false, 0, ""},
		{committed, true, 0, before},
		{committed, true, access.ReadCommittedLock, ""},
		{committed, false, access.NoLock, before},
		{committed, true, access.ReadPast, "20=2 30=3"},
		{committed, true, access.LockForUpdate | access.ReadPast, "20=2 30=3"},
		{snapshotLevel, false, 0, before},
		{repeatable, true, 0, ""},
		{serializable, true, 0, ""},
	} {
		s.configure(catalog.Database{AllowSnapshotIsolation: true, ReadCommittedSnapshot: test.versioned})
		c := s.connect()
		c.Settings = Settings{Level: test.level}
		for index := range 2 {
			got, err := c.with(test.hints).scan("disk", index, nil, nil, false)
			if got != test.want || (number(err) == wouldHaveWaited) != (test.want == "") {
				t.Errorf("%+v through index %d: got %q, %v", test, index, got, err)
			}
		}
	}

	var rows string
	reader := s.connect()
	done := reader.blocks(t, func() (err error) {
		rows, err = reader.with(access.ReadCommittedLock).scan("disk", 0, key(15), nil, false)
		return err
	})
	check(writer.insert("disk", 22, 8))
	check(writer.Commit())
	check(<-done)
	expect(t, rows, "20=2 22=8 25=9 30=3")
}

func TestUpdatesQueueAndLoseNothing(t *testing.T) {
	s := lockingServer(t)
	first, second := s.begin(committed), s.connect()
	check(first.add("disk", 10, 5))
	done := second.blocks(t, func() error { return second.add("disk", 10, 100) })
	check(first.Commit())
	check(<-done)
	expect(t, must(first.get("disk", 10)), 106)
	expect(t, s.Usage(s.def("disk").ID).LockWaits, 1)
}

func TestInsertWaitsToLearnWhetherItIsADuplicate(t *testing.T) {
	s := lockingServer(t)
	for id, commits := range map[int64]bool{1: true, 2: false} {
		first, second := s.begin(committed), s.connect()
		check(first.insert("disk", id, 0))
		done := second.blocks(t, func() error { return second.insert("disk", id, 0) })
		check(first.with(access.HoldLock).on("disk", access.ForRead, func(table access.Table) error {
			table.Scan(0, nil, nil, false)
			_, err := drain(table, nil)
			return err
		}))
		if commits {
			check(first.Commit())
			expectError(t, <-done, 2627)
		} else {
			first.Rollback()
			check(<-done)
		}
	}
}

func TestSerializableProtectsWhatItFoundMissing(t *testing.T) {
	s := lockingServer(t)
	reader, other := s.begin(serializable), s.connect()
	other.Settings.LockTimeout = 0
	expect(t, must(reader.with(access.UpdateLock).get("disk", 15)), noSuchRow)
	check(reader.on("disk", access.ForRead, func(table access.Table) error {
		table.Lookup(1, key(7))
		expect(t, must(drain(table, nil)), "")
		return nil
	}))
	expectError(t, other.insert("disk", 15, 0), wouldHaveWaited)
	_, err := other.with(access.UpdateLock|access.HoldLock).get("disk", 15)
	expectError(t, err, wouldHaveWaited)
	expectError(t, other.insert("disk", 40, 7), wouldHaveWaited)
	expectError(t, other.add("disk", 30, 4), wouldHaveWaited)
	check(other.add("disk", 30, 5))
}

func TestWriteSkewIsADeadlockAtSerializable(t *testing.T) {
	s := lockingServer(t)
	cheap, costly := s.begin(serializable), s.begin(serializable)
	check(costly.insert("disk", 1, 1))
	must(cheap.scan("disk", 0, key(30), nil, false))
	must(costly.scan("disk", 0, key(30), nil, false))
	done := cheap.blocks(t, func() error { return cheap.insert("disk", 40, 4) })
	check(costly.insert("disk", 50, 5))
	expectError(t, <-done, 1205)
	expect(t, cheap.Active(), false)
	check(costly.Commit())
	expect(t, s.Usage(s.def("disk").ID).Deadlocks, 1)
}

func TestSnapshotWritesConflict(t *testing.T) {
	s := lockingServer(t)
	other := s.connect()
	snapshot := func() *session {
		c := s.begin(snapshotLevel)
		check(c.touch("disk"))
		return c
	}
	updater, deleter, inserter, locker, bystander := snapshot(), snapshot(), snapshot(), snapshot(), snapshot()
	other.Begin(Explicit)
	check(other.add("disk", 10, 1))
	check(other.delete("disk", 20))
	done := updater.blocks(t, func() error { return updater.add("disk", 10, 1) })
	check(other.Commit())
	expectError(t, <-done, 3960)
	expect(t, updater.Active(), false)
	expectError(t, deleter.delete("disk", 20), 3960)
	expectError(t, inserter.insert("disk", 20, 0), 3960)
	_, err := locker.with(access.UpdateLock).get("disk", 10)
	expectError(t, err, 3960)

	check(bystander.add("disk", 30, 1))
	check(bystander.add("disk", 30, 1))
	expect(t, must(bystander.all("disk")), "10=1 20=2 30=5")
	check(bystander.Commit())
}

func TestWaitsEndWithTheTimeoutOrTheContext(t *testing.T) {
	s := lockingServer(t)
	holder, c := s.begin(committed), s.begin(committed)
	check(holder.insert("disk", 2, 0))
	check(c.insert("disk", 0, 0))
	expectError(t, c.with(access.NoWait).insert("disk", 2, 0), 1222)

	c.Settings.LockTimeout = time.Millisecond
	err := c.insert("disk", 1, 0, 2, 0)
	if expectError(t, err, 1222); !strings.Contains(err.Error(), "session 2") {
		t.Errorf("the blocker is not named in: %v", err)
	}

	ctx, cancel := context.WithCancel(c.ctx)
	c.ctx, c.Settings.LockTimeout = ctx, -1
	done := c.blocks(t, func() error { return c.insert("disk", 2, 0) })
	cancel()
	expectError(t, <-done, 3617)

	check(c.Commit())
	holder.Close()
	s.expectRows(t, "disk", "0=0 10=1 20=2 30=3")
}
