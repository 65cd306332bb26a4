package auth

import (
	"context"
	"hash/maphash"
	"maps"
	"net/netip"
	"sync"
	"time"
)

const (
	// After freeFailures, each failure keeps the next attempt waiting twice as long as
	// the last did, from firstDelay up to maxDelay.
	freeFailures = 5
	firstDelay   = 125 * time.Millisecond
	maxDelay     = 4 * time.Second
	// memory is how long after the last failure they are all forgotten. A success forgets
	// none, or a guesser would be let off by every login of the true user beside it.
	memory = 10 * time.Minute

	// maxSources may be exceeded only by those with an attempt under way.
	maxSources = 4096
	// maxNames is how many names a source has lanes for. All further ones share a lane.
	maxNames = 16
)

// Throttle makes the attempts on one name from one address go one at a time, and wait
// after failures. The wait comes before the password is looked at, so neither hanging up
// nor trying many at once tells a guesser anything sooner. The zero Throttle is ready.
type Throttle struct {
	mu      sync.Mutex
	sources map[netip.Prefix]source
}

// source has an address's lanes, by a hash of the name.
type source map[uint64]*lane

const sharedLane = 0

var nameSeed = maphash.MakeSeed()

type lane struct {
	turn chan struct{} // holds a token during an attempt

	// These are guarded by the Throttle's mutex.
	attempts int // under way or waiting
	failures int
	failedAt time.Time
}

func (l *lane) recentFailures() int {
	if time.Since(l.failedAt) > memory {
		return 0
	}
	return l.failures
}

func (l *lane) isIdle() bool { return l.attempts == 0 && l.recentFailures() == 0 }

func (l *lane) opensAt() time.Time {
	const enoughDoublings = 16
	if l.failures < freeFailures {
		return time.Time{}
	}
	return l.failedAt.Add(min(firstDelay<<min(l.failures-freeFailures, enoughDoublings), maxDelay))
}

// sourceOf counts an IPv6 network as one source, since one machine can use all of it.
func sourceOf(address string) netip.Prefix {
	parsed, _ := netip.ParseAddrPort(address) // all that are not IP are one source
	ip := parsed.Addr().Unmap()
	prefix, _ := ip.Prefix(min(ip.BitLen(), 64))
	return prefix
}

// Turn is the right to check one password. It must be ended once.
type Turn struct {
	throttle *Throttle
	lane     *lane
}

// Await returns once a client at address, which is HOST:PORT, may try a password for name.
func (t *Throttle) Await(ctx context.Context, address, name string) (Turn, error) {
	l := t.join(sourceOf(address), maphash.String(nameSeed, name))
	select {
	case l.turn <- struct{}{}:
	case <-ctx.Done():
		t.leave(l, false)
		return Turn{}, ctx.Err()
	}
	t.mu.Lock()
	wait := time.Until(l.opensAt())
	t.mu.Unlock()
	turn := Turn{t, l}
	if wait > 0 {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			turn.End(false)
			return Turn{}, ctx.Err()
		}
	}
	return turn, nil
}

// End lets the next attempt go, and returns how many have failed lately.
func (t Turn) End(failed bool) (failures int) {
	defer func() { <-t.lane.turn }()
	return t.throttle.leave(t.lane, failed)
}

func (t *Throttle) join(from netip.Prefix, name uint64) *lane {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.sources == nil {
		t.sources = map[netip.Prefix]source{}
	}
	s := t.sources[from]
	if s == nil {
		t.makeRoomLocked()
		s = source{}
		t.sources[from] = s
	}
	if s[name] == nil {
		if maps.DeleteFunc(s, func(_ uint64, l *lane) bool { return l.isIdle() }); len(s) >= maxNames {
			name = sharedLane
		}
	}
	if s[name] == nil {
		s[name] = &lane{turn: make(chan struct{}, 1)}
	}
	s[name].attempts++
	return s[name]
}

// makeRoomLocked forgets sources with no attempt under way: of a random few, the one
// with the fewest failures.
func (t *Throttle) makeRoomLocked() {
	const sampleSize = 32
	for len(t.sources) >= maxSources {
		var mildest netip.Prefix
		fewest, sampled := 0, 0
		for from, s := range t.sources {
			attempts, failures := s.totals()
			if attempts > 0 {
				continue
			}
			if sampled == 0 || failures < fewest {
				mildest, fewest = from, failures
			}
			if sampled++; sampled == sampleSize {
				break
			}
		}
		if sampled == 0 {
			return
		}
		delete(t.sources, mildest)
	}
}

func (s source) totals() (attempts, failures int) {
	for _, l := range s {
		attempts, failures = attempts+l.attempts, failures+l.recentFailures()
	}
	return attempts, failures
}

func (t *Throttle) leave(l *lane, failed bool) (failures int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if l.attempts--; failed {
		l.failures, l.failedAt = l.recentFailures()+1, time.Now()
	}
	return l.recentFailures()
}
