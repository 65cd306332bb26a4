package memstore

import "github.com/hybridsql/hybridsql/memstore/internal/version"

// phase is how far a transaction that wrote has got with its commit.
type phase uint64

const (
	active     phase = iota // also a seat's phase between transactions
	aborted                 // its ids are being removed
	ticking                 // it is taking a commit timestamp
	validating              // from here on it has the timestamp
	validated               // only a dependency or the log can fail it
	logged                  // its record has a place in the log
	committed               // durable; its ids are being replaced
)

// status is a phase with the commit timestamp, or while ticking with the id, so
// that no two transactions have the same status once they have begun to commit.
type status uint64

const phaseBits = 3

func statusOf(p phase, stamp version.Stamp) status { return status(stamp)<<phaseBits | status(p) }

func (s status) phase() phase { return phase(s & (1<<phaseBits - 1)) }

func (s status) timestamp() version.Stamp { return version.Stamp(s >> phaseBits) }

func (s *seat) publish(next status) {
	s.status.Store(uint64(next))
	if s.waiters.Load() > 0 {
		s.mu.Lock()
		s.changed.Broadcast()
		s.mu.Unlock()
	}
}

// awaitChange blocks for as long as s has the given status.
func (s *seat) awaitChange(from status) {
	s.waiters.Add(1)
	s.mu.Lock()
	for status(s.status.Load()) == from {
		s.changed.Wait()
	}
	s.mu.Unlock()
	s.waiters.Add(-1)
}

// stampCommit gives a ticking transaction its timestamp. Anyone may, so a reader
// never waits for a writer that was descheduled between the two steps. Whichever
// timestamp wins, it is later than that of every reader that found it active.
func (s *Store) stampCommit(writer *seat, ticking status) {
	writer.status.CompareAndSwap(uint64(ticking), uint64(statusOf(validating, version.Stamp(s.clock.Tick()))))
}

// fate is what is known of the transaction behind a stamp.
type fate struct {
	// at is its commit timestamp, or Never if it has none yet or has aborted.
	at version.Stamp
	// writer is set, with its status, if it has a timestamp but may still abort.
	writer *seat
	status status
}

// fateOf resolves the stamp in cell.
func (s *Store) fateOf(cell *version.StampCell) fate {
	for {
		stamp := cell.Load()
		if !stamp.IsTxn() {
			return fate{at: stamp}
		}
		writer := s.registry.seatOf(stamp)
		current := status(writer.status.Load())
		// A transaction replaces its ids before its seat moves on. So if the id is
		// still there, the status was its own.
		if cell.Load() != stamp {
			continue
		}
		switch current.phase() {
		case active, aborted:
			return fate{at: version.Never}
		case ticking:
			s.stampCommit(writer, current)
		case committed:
			return fate{at: current.timestamp()}
		default:
			return fate{current.timestamp(), writer, current}
		}
	}
}
