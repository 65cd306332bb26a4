package diskstore

import (
	"bytes"

	"github.com/hybridsql/hybridsql/diskstore/internal/kv"
)

// scan merges an index's buffer with Badger. It remembers the first key of each
// in the range that is left, and uses the buffer's counters to tell when either
// may be out of date. So peeking again after a wait for a lock is nearly free.
type scan struct {
	active     bool
	reader     kv.Reader
	index      *index
	descending bool
	low, high  []byte // the stored keys in [low, high) are yet to be passed

	stored     *kv.Iterator
	handovers  uint64 // when stored was made
	positioned bool   // stored has been placed in this scan's range

	buffered      *entry
	edits         uint64 // when buffered was found
	bufferedKnown bool

	next  []byte // as last peeked
	bound []byte // buffer for upTo
}

// start begins a scan whose bounds the caller then sets. The last scan's
// iterator serves again if it can, as making one costs as much as twenty rows.
func (s *scan) start(reader kv.Reader, x *index, descending bool) {
	if x != s.index || descending != s.descending {
		s.close()
	}
	s.active, s.reader, s.index, s.descending = true, reader, x, descending
	s.positioned, s.bufferedKnown = false, false
}

func (s *scan) close() {
	if s.stored != nil {
		s.stored.Close()
	}
	s.active, s.index, s.stored, s.buffered, s.next = false, nil, nil, nil, nil
}

// peek returns the first key left in either source, whoever may see it, or nil.
func (s *scan) peek() ([]byte, error) {
	x := s.index
	if edits := x.edits.Load(); !s.bufferedKnown || edits != s.edits {
		s.buffered, s.edits, s.bufferedKnown = x.first(s.low, s.high, s.descending), edits, true
	}
	// Whatever had left the buffer by now was counted first.
	if handovers := x.handovers.Load(); s.stored == nil || handovers != s.handovers {
		if s.stored != nil {
			s.stored.Close()
		}
		s.stored, s.handovers, s.positioned = s.reader.Iterate(x.prefix, s.descending), handovers, false
	}
	var err error
	if !s.positioned {
		err, s.positioned = s.stored.Seek(s.low, s.high), true
	} else if s.stored.Key != nil && s.isPassed(s.stored.Key) {
		err = s.stored.Next()
	}
	s.next = s.stored.Key
	if e := s.buffered; e != nil && (s.next == nil || bytes.Compare(e.key, s.next) < 0 != s.descending) {
		s.next = e.key
	}
	return s.next, err
}

func (s *scan) isPassed(key []byte) bool {
	if s.descending {
		return bytes.Compare(key, s.high) >= 0
	}
	return bytes.Compare(key, s.low) < 0
}

// isBuffered reports whether the buffer had the key just peeked. If not, s.stored
// is on that key, and has all its versions.
func (s *scan) isBuffered() bool { return s.buffered != nil && bytes.Equal(s.buffered.key, s.next) }

// pass moves beyond the key just peeked. Its value stays valid until the next peek.
func (s *scan) pass(key []byte) {
	if s.descending {
		s.high = append(s.high[:0], key...)
	} else {
		s.low = append(append(s.low[:0], key...), 0)
	}
	if s.buffered != nil && s.isPassed(s.buffered.key) {
		s.bufferedKnown = false
	}
}

// upTo returns what is left of the range as far as a key and including it, or
// all of it if the key is empty.
func (s *scan) upTo(key []byte) (low, high []byte) {
	switch {
	case len(key) == 0:
		return s.low, s.high
	case s.descending:
		return key, s.high
	}
	s.bound = append(append(s.bound[:0], key...), 0)
	return s.low, s.bound
}
