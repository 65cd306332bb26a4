package diskstore

import "errors"

var errHalted = errors.New("a commit panicked after it had reached the log")

// Halt says that a commit in the log may have been published in part, or not at all. The
// store's files then stay as they are, so that recovery replays it.
func (s *Store) Halt() {
	s.failure.Store(&errHalted)
	s.options.Logger.Error("no table can be used until the server restarts", "error", errHalted)
}

// Failure returns the reason why the store takes no more writes, if it does not.
func (s *Store) Failure() error { return s.err() }

// Halted reports whether [Store.Halt] has been called.
func (s *Store) Halted() bool { return s.failure.Load() == &errHalted }
