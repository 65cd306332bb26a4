package engine

import (
	"cmp"
	"time"
)

// Limits bounds what clients may take of a server. Zero selects a limit's default.
type Limits struct {
	// MaxConnections is how many connections may be open at once.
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

func (l Limits) withDefaults() Limits {
	l.MaxConnections = cmp.Or(l.MaxConnections, DefaultMaxConnections)
	l.LoginTimeout = cmp.Or(l.LoginTimeout, DefaultLoginTimeout)
	l.SlowStatement = cmp.Or(l.SlowStatement, DefaultSlowStatement)
	return l
}

// Limits returns the limits in force, with the defaults filled in.
func (e *Engine) Limits() Limits { return e.config.Limits }
