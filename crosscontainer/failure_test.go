package crosscontainer

import (
	"syscall"
	"testing"

	"github.com/hybridsql/hybridsql/internal/txlog"
)

// overtaken is a log that runs a function just before the next append.
type overtaken struct {
	txlog.Appender
	first func()
}

func (l *overtaken) Append(record []byte) (txlog.Position, error) {
	if first := l.first; first != nil {
		l.first = nil
		first()
	}
	return l.Appender.Append(record)
}

// A commit whose flush fails is undone, yet may be in the log at the next start. The
// disk container must not claim to have it because it has a later one.
func TestCommitInDoubtIsRecoveredWhole(t *testing.T) {
	s := twoRowServer(t)
	inDoubt, later := s.transfer(), s.connect()
	s.log = &overtaken{s.log, func() {
		check(later.insert("disk", 2, 20))
		stalled, finish := s.stallLog()
		go func() {
			<-stalled
			finish(syscall.EIO)
		}()
	}}
	expectError(t, inDoubt.Commit(), 9001)

	s = s.restart(t)
	s.expectRows(t, "memory", "1=11")
	s.expectRows(t, "disk", "1=9 2=20")
}
