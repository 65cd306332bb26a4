package engine

import (
	"cmp"
	"container/list"
	"context"
	"fmt"
	"math"
	"syscall"
	"time"

	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// Limits bounds what clients may take of a server. Zero selects a limit's default.
type Limits struct {
	// MaxConnections is how many connections may be logged in at once. Administrators
	// may have a few more.
	MaxConnections int
	// LoginTimeout is how long a new connection has to log in.
	LoginTimeout time.Duration
	// StatementTimeout cancels a request that runs for longer. It is off by default.
	StatementTimeout time.Duration
	// IdleTransactionTimeout ends a connection that keeps a transaction open and sends
	// nothing for that long. It is off by default.
	IdleTransactionTimeout time.Duration
	// SlowStatement is how long a request must run to be logged and counted as slow.
	SlowStatement time.Duration
}

// The defaults of [Limits].
const (
	DefaultMaxConnections = 10_000
	DefaultLoginTimeout   = 10 * time.Second
	DefaultSlowStatement  = time.Second
)

const (
	// mostConnections leaves IDs, which have 15 bits, for those that are logging in.
	mostConnections = 25_000
	// administratorReserve is how many connections administrators may have beyond the limit.
	administratorReserve = 4
	// The connections that are logging in may be as many as the others, within these bounds.
	fewestArrivals, mostArrivals = 64, 4096
	// watchInterval is how late a timeout can be.
	watchInterval = 50 * time.Millisecond
)

// settleLimits checks the limits and fills in their defaults.
func (c *Config) settleLimits() error {
	l := &c.Limits
	switch {
	case l.MaxConnections < 0 || l.MaxConnections > mostConnections:
		return fmt.Errorf("the limit on connections must be from 1 to %d, not %d", mostConnections, l.MaxConnections)
	case min(l.LoginTimeout, l.StatementTimeout, l.IdleTransactionTimeout, l.SlowStatement) < 0:
		return fmt.Errorf("a time limit cannot be negative, and one is %v", min(l.LoginTimeout, l.StatementTimeout, l.IdleTransactionTimeout, l.SlowStatement))
	}
	sockets := socketBudget()
	room := max(sockets-min(sockets/4, mostArrivals)-administratorReserve, 1)
	if l.MaxConnections > room {
		c.Logger.Warn("the limit on open files allows fewer connections than were asked for; raise it with ulimit -n", "max_connections", room)
	}
	l.MaxConnections = min(cmp.Or(l.MaxConnections, DefaultMaxConnections), room)
	l.LoginTimeout = cmp.Or(l.LoginTimeout, DefaultLoginTimeout)
	l.SlowStatement = cmp.Or(l.SlowStatement, DefaultSlowStatement)
	return nil
}

// socketBudget returns how many file descriptors clients may take. The rest are kept
// for storage, since a log that cannot open its next file stops all writes.
func socketBudget() int {
	const forStorage = 2048
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	files := int(min(limit.Cur, math.MaxInt32))
	return files - min(files/4, forStorage)
}

// Limits returns the limits in force, with the defaults filled in.
func (e *Engine) Limits() Limits { return e.config.Limits }

func (e *Engine) checkRoomLocked(user string) error {
	limit := e.config.Limits.MaxConnections
	if len(e.conns) < limit || len(e.conns) < limit+administratorReserve && e.IsAdministrator(user) {
		return nil
	}
	return sqlerr.TooManyConnections.New("the server has reached its limit of %d connections; close some, or raise --max-connections", limit)
}

// arrivals are the connections that have not logged in yet.
type arrivals struct {
	// waiting holds the func() that disconnects each, oldest first.
	waiting list.List
	limit   int
}

func arrivalLimit(maxConnections int) int {
	return min(max(maxConnections, fewestArrivals), mostArrivals, max(socketBudget()/4, 1))
}

// Arrive counts a connection as logging in until done is called. If there are too many,
// the oldest is disconnected: refusing the newest would let silent strangers keep
// everyone out.
func (e *Engine) Arrive(disconnect func()) (done func()) {
	waiting, evict := &e.arrivals.waiting, func() {}
	e.mu.Lock()
	if waiting.Len() >= e.arrivals.limit {
		evict = waiting.Remove(waiting.Front()).(func())
	}
	place := waiting.PushBack(disconnect)
	e.mu.Unlock()
	evict()
	return func() {
		e.mu.Lock()
		defer e.mu.Unlock()
		waiting.Remove(place)
	}
}

// watch enforces the timeouts of every connection, until ctx is done.
func (e *Engine) watch(ctx context.Context) {
	for range clock.Ticks(ctx, watchInterval) {
		for c, reason := range e.timedOut() {
			e.Logger().Warn("closing a connection", "connection", c.ID, "user", c.client.User, "client", c.client.Address, "reason", reason)
			c.kill()
		}
	}
}

// timedOut returns the connections that have newly earned their end, with the reasons.
func (e *Engine) timedOut() map[*Conn]string {
	e.mu.Lock()
	defer e.mu.Unlock()
	var found map[*Conn]string
	for _, c := range e.conns {
		if reason := c.EnforceTimeouts(); reason != "" && !c.timedOut {
			if found == nil {
				found = map[*Conn]string{}
			}
			found[c], c.timedOut = reason, true
		}
	}
	return found
}
