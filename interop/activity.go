package interop

import (
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/fingerprint"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// activity is what a session shows to other goroutines. A request only stores into it,
// so timeouts and views cost it no timer, lock or allocation.
type activity struct {
	// spell is a spell. The session begins each; a watcher can only mark one overdue.
	spell atomic.Int64
	// text is nil until the running request has parsed, since the literals of malformed
	// text cannot be told from the rest.
	text     atomic.Pointer[requestText]
	database atomic.Pointer[string]
	timeouts atomic.Pointer[timeouts]
}

// timeouts are off where they are zero.
type timeouts struct {
	// query is MySQL's max_execution_time, which spares all but SELECT.
	statement, query, idleTransaction time.Duration
}

// spell is a phase in the low two bits, below the [clock.Uptime] at which it began.
type spell int64

type phase int64

const (
	idle phase = iota
	idleInTransaction
	running
	overdue // running, and cancelled by a timeout
)

func newSpell(p phase, began time.Duration) int64 { return int64(began)<<2 | int64(p) }

func (s spell) phase() phase { return phase(s & 3) }

func (s spell) began() time.Duration { return time.Duration(s >> 2) }

// requestText is immutable.
type requestText struct {
	source
	onlySelects bool
	// isCall marks a remote call, which the text given to sp_executesql describes better.
	isCall bool
}

func newRequestText(sql source, statements []ast.Statement) *requestText {
	return &requestText{source: sql, onlySelects: !slices.ContainsFunc(statements, func(stmt ast.Statement) bool {
		query, ok := stmt.(*ast.SelectStatement)
		return !ok || query.Into != nil
	})}
}

func (t *requestText) fingerprint() string {
	if t == nil {
		return ""
	}
	return fingerprint.Of(t.Text, t.Dialect)
}

// of returns the timeout of a request, or zero.
func (t *timeouts) of(text *requestText) time.Duration {
	if t.query > 0 && text != nil && text.onlySelects && (t.statement == 0 || t.query < t.statement) {
		return t.query
	}
	return t.statement
}

// publish allocates only if the value has changed.
func publish[T comparable](to *atomic.Pointer[T], v T) {
	if old := to.Load(); old == nil || *old != v {
		to.Store(new(v))
	}
}

func (s *Session) beginRequest() { s.activity.spell.Store(newSpell(running, clock.Uptime())) }

// rest begins an idle spell, and returns the one before.
func (s *Session) rest(now time.Duration) spell {
	publish(&s.activity.database, s.database)
	next := idle
	if s.depth > 0 {
		next = idleInTransaction
	}
	return spell(s.activity.spell.Swap(newSpell(next, now)))
}

func (s *Session) endRequest() {
	now := clock.Uptime()
	ended, text := s.rest(now), s.activity.text.Swap(nil)
	took := now - ended.began()
	if slow := s.options.SlowStatement; slow > 0 && took >= slow {
		s.options.Counters.Slow.Add(1)
		s.options.Logger.Warn("slow statement", "took", took.Round(time.Millisecond),
			"connection", s.options.ID, "user", s.options.User, "database", s.database, "statement", text.fingerprint())
	}
	if ended.phase() == overdue {
		// This waits for the watcher, whose cancellation could otherwise hit the next request.
		s.Cancel()
	}
}

// explainCancellation names the timeout, if that is what ended the running request.
func (s *Session) explainCancellation(err error) error {
	if spell(s.activity.spell.Load()).phase() != overdue || !errors.Is(err, sqlerr.Cancelled) {
		return err
	}
	return sqlerr.StatementTimeout.New("the request passed its timeout (max_statement_time or max_execution_time): %s", sqlerr.From(err).Message)
}

// overdueGrace is how long a request may outlast its timeout. One whose client has
// stopped reading never sees that it is cancelled.
const overdueGrace = 5 * time.Second

// EnforceTimeouts cancels the running request if it has passed its timeout. It returns
// the reason to end the connection, if there is one. Any goroutine may call it.
func (s *Session) EnforceTimeouts() (reason string) {
	a := &s.activity
	current, limits := spell(a.spell.Load()), a.timeouts.Load()
	limit := limits.idleTransaction
	if current.phase() >= running {
		limit = limits.of(a.text.Load())
	}
	if limit == 0 || current.phase() == idle {
		return ""
	}
	switch excess := clock.Uptime() - current.began() - limit; {
	case excess < 0:
	case current.phase() == idleInTransaction:
		return "its transaction was idle for longer than " + limit.String()
	case current.phase() == running:
		s.mu.Lock()
		defer s.mu.Unlock()
		if a.spell.CompareAndSwap(int64(current), newSpell(overdue, current.began())) {
			s.cancelLocked()
		}
	case excess > overdueGrace:
		return "its statement did not stop at the timeout of " + limit.String()
	}
	return ""
}

// Activity is what a session is doing at one moment.
type Activity struct {
	Running bool
	// IdleInTransaction says that the last request left a transaction open.
	IdleInTransaction bool
	// Elapsed is the time since the running request began, or else since the last ended.
	Elapsed  time.Duration
	Database string
	text     *requestText
}

// Statement returns the fingerprint of the running request, or nothing.
func (a Activity) Statement() string { return a.text.fingerprint() }

// Activity may be called from any goroutine.
func (s *Session) Activity() Activity {
	current := spell(s.activity.spell.Load())
	a := Activity{
		Running: current.phase() >= running, IdleInTransaction: current.phase() == idleInTransaction,
		Elapsed: clock.Uptime() - current.began(), Database: *s.activity.database.Load(),
	}
	if a.Running {
		a.text = s.activity.text.Load()
	}
	return a
}
