package crosscontainer

import (
	"context"
	"testing"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/txlog"
)

// panicking is a log that panics once, after making a record durable.
type panicking struct {
	txlog.Appender
	hasPanicked bool
}

func (l *panicking) Await(at txlog.Position) error {
	err := l.Appender.Await(at)
	if !l.hasPanicked {
		l.hasPanicked = true
		panic("a bug")
	}
	return err
}

func TestPanicInLoggedCommitHaltsTheServer(t *testing.T) {
	commits := map[string]struct {
		commit       func(*server) error
		memory, disk string
	}{
		"transaction": {func(s *server) error {
			c := s.transfer()
			defer c.Rollback()
			return c.Commit()
		}, "1=11", "1=9"},
		"schema change": {func(s *server) error { return s.move("memory") }, "1=10", "1=10"},
	}
	for name, test := range commits {
		t.Run(name, func(t *testing.T) {
			s := twoRowServer(t)
			earlier := s.begin(0)
			check(earlier.insert("disk", 2, 20))
			s.log = &panicking{Appender: s.log}
			func() {
				defer func() { expect(t, recover(), "a bug") }()
				check(test.commit(s))
			}()

			expect(t, s.WritesStopped() != nil, true)
			expectError(t, earlier.Commit(), 9001)
			for _, table := range []string{"memory", "disk"} {
				expectError(t, s.connect().add(table, 1, 100), 9001)
				_, err := s.connect().all(table)
				expectError(t, err, 9001)
			}
			expectError(t, s.apply(catalog.Change{Drop: s.def("volatile").ID}), 9001)
			if s.Checkpoint(context.Background()) == nil {
				t.Error("a checkpoint passed a commit that the disk tables lack")
			}
			if s.stop() == nil {
				t.Error("the server closed as if nothing had happened")
			}

			s = openServer(t, s.options)
			s.expectRows(t, "memory", test.memory)
			s.expectRows(t, "disk", test.disk)
			expect(t, s.def("memory").Container == catalog.Disk, name == "schema change")
		})
	}
}
