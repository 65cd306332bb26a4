// Package interop runs statements, batches and interpreted procedures on tables of
// either container.
//
// A [Session] is one connection's state: its transaction, settings, variables and
// temporary tables, and the statements it has compiled. A repeated statement is
// neither parsed nor planned again. Each plan is stamped with the catalog it was
// made from and is remade when that changes, so statements and procedures keep
// working when a table moves to the other container.
//
// The exported names serve the server's other packages. They take internal types,
// so no other module can use them.
package interop

import (
	"context"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/scratch"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/fingerprint"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sql/script"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Host is the server around a session. It has what concerns more than one
// connection. Its methods may raise errors.
type Host interface {
	// Administer runs DDL or an administrative statement, outside any transaction.
	Administer(stmt ast.Statement, dialect value.Dialect)
	// Show returns the rows of a SHOW statement, before its LIKE or WHERE.
	Show(*ast.Show) *plan.Generator
	// SystemView returns a view or table-valued function of the sys or
	// information_schema schema, as seen from a database, or nil.
	SystemView(database, schema, name string, dialect value.Dialect, reader catalog.Authority) *plan.Generator
	// Function returns a function about the catalog or the server, or nil.
	Function(name string, args []builtin.Arg, rules builtin.Rules, caller catalog.Authority) *builtin.Operator
	// Procedure returns a system procedure, or nil.
	Procedure(name string) *SystemProcedure
	// OpenImport opens a file for BULK INSERT.
	OpenImport(path string) (io.ReadCloser, error)
}

// Counters are the totals of all the sessions that share them.
type Counters struct {
	// Retries counts the statements and calls that were run again after a conflict.
	Retries atomic.Int64
	// Slow counts the requests that were logged as slow.
	Slow atomic.Int64
	// Routines maps a module's catalog.ID to its *RoutineCounters.
	Routines sync.Map

	statements fingerprints
	statistics statisticsCache
	tableLocks tableLocks
}

// RoutineCounters describe the calls of one procedure.
type RoutineCounters struct {
	Calls, Nanos, Retries atomic.Int64
}

// Options describe a connection.
type Options struct {
	ID   int
	User string
	// Login is the ID of the login that User names.
	Login       catalog.ID
	Dialect     value.Dialect
	Coordinator *crosscontainer.Coordinator
	Host        Host
	Counters    *Counters
	// StopOnError is for a protocol that cannot report an error and carry on, and has
	// no place for the row counts of statements inside procedures.
	StopOnError bool
	// The session starts with these timeouts, which are off if zero.
	StatementTimeout, IdleTransactionTimeout time.Duration
	// A request that takes SlowStatement, unless that is zero, is reported to Logger.
	SlowStatement time.Duration
	Logger        *slog.Logger
}

// Session is one connection. Only Cancel, Activity and EnforceTimeouts may be called
// while another method runs.
type Session struct {
	options Options
	state   script.State
	txn     *crosscontainer.Txn
	out     output
	// database is the current one's name, or empty.
	database string
	settings settings
	// authority is the running batch's or interpreted routine's. Whatever is compiled under
	// one authority runs under no other, so it is no part of a plan's stamp.
	authority catalog.Authority
	transaction
	call     callState
	activity activity

	// epoch is part of every plan's stamp, and changes with the session's own state
	// wherever binding depends on that.
	epoch   uint64
	binding binding // as of this epoch
	batches cache[source, *batch]
	// templates holds nil for one that cannot be used. template is a buffer.
	templates cache[string, *batch]
	template  fingerprint.Template
	calls     cache[string, *batch]
	dynamic   cache[dynamicSource, dynamicBatch]
	routines  routineCache

	userVariables map[string]*plan.Variable
	temporaries   []*temporary
	// journal undoes writes to temporary tables.
	journal scratch.Journal
	// unlocked is closed when the session ends its LOCK TABLES, and is nil if it has none.
	unlocked chan struct{}
	// identityInsert is the table for which IDENTITY_INSERT is on.
	identityInsert *catalog.ObjectName
	bulk           *ast.InsertBulk

	diagnostics
	// now is the time of the statement numbered nowStep.
	now     time.Time
	nowStep uint64

	// mu orders Cancel with ClearCancel, which alone replaces the context.
	mu      sync.Mutex
	context context.Context
	cancel  context.CancelFunc
}

// diagnostics is what later statements can ask about earlier ones.
type diagnostics struct {
	warnings     []Warning
	warningCount int
	// strict makes a warning an error, while a statement changes data.
	strict       bool
	errorNumber  int32
	lastInsertID uint64
	// givenInsertID says that the running statement has called LAST_INSERT_ID(n).
	givenInsertID           bool
	affectedRows, foundRows int64
	// unwinding is the error on its way to a handler or out of the batch.
	unwinding *sqlerr.Error
}

// Warning is a line of SHOW WARNINGS.
type Warning struct {
	*sqlerr.Error
	Level string
}

// maxWarnings is how many are kept. The rest are only counted.
const maxWarnings = 64

// NewSession opens a session with no current database.
func NewSession(options Options) *Session {
	s := &Session{options: options, txn: options.Coordinator.NewTxn(options.ID), authority: catalog.AuthorityOf(options.Login)}
	s.context, s.cancel = context.WithCancel(context.Background())
	s.out.session = s
	s.state.Storage, s.state.Sink = storage{s.txn, s}, &s.out
	s.state.Note = func(e *sqlerr.Error) { s.note("Warning", e) }
	s.state.Env = builtin.Env{Now: s.statementTime, Warn: s.warn, Sleep: s.sleep}
	s.Reset()
	return s
}

// Reset rolls back any transaction and makes the session as new, but for its
// current database.
func (s *Session) Reset() {
	s.txn.Rollback()
	s.unlockTables()
	s.journal.UndoTo(0)
	s.dropTemporaries(0)
	s.transaction, s.diagnostics, s.settings = transaction{}, diagnostics{}, s.defaultSettings()
	s.userVariables, s.identityInsert, s.bulk = nil, nil, nil
	s.state.RowCount, s.state.Identity = 0, value.Null
	s.applySettings()
	s.rest(clock.Uptime())
}

// Close rolls back any transaction and frees the session's locks. It is safe after
// a panic in another method.
func (s *Session) Close() {
	s.cancel()
	s.txn.Close()
	s.unlockTables()
}

// Cancel stops the running request, and any later one until ClearCancel.
func (s *Session) Cancel() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cancelLocked()
}

func (s *Session) cancelLocked() {
	s.state.Interrupted.Store(true)
	s.cancel()
}

// ClearCancel lets requests run again. A protocol calls it when a request arrives.
func (s *Session) ClearCancel() {
	if !s.state.Interrupted.Load() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.state.Interrupted.Store(false)
	s.context, s.cancel = context.WithCancel(context.Background())
}

// Status is what protocols tell clients about the session.
type Status struct {
	Database                            string
	Dialect                             value.Dialect
	InTransaction, Autocommit, ReadOnly bool
	// Charset is the one that MySQL's SET NAMES chose.
	Charset string
}

// Status returns the session's state between statements.
func (s *Session) Status() Status {
	return Status{
		Database: s.database, Dialect: s.settings.dialect, Charset: s.settings.charset,
		InTransaction: s.depth > 0, Autocommit: !s.settings.implicit, ReadOnly: s.readOnly,
	}
}

// Context is done once the running request is cancelled.
func (s *Session) Context() context.Context { return s.context }

// LockTimeout bounds each wait for a lock, unless it is negative.
func (s *Session) LockTimeout() time.Duration { return s.settings.lockTimeout }

// Warnings returns those of the latest MySQL statement.
func (s *Session) Warnings() []Warning { return s.warnings }

// UseDatabase changes the current database.
func (s *Session) UseDatabase(name string) error {
	if err := RequireDatabase(s.catalog(), s.authority, name); err != nil {
		return err
	}
	if db := s.catalog().DatabaseNamed(name); db != nil {
		if err := db.Unavailable(); err != nil {
			return err
		}
		name = db.Name
	} else if !IsSystemSchema(name) {
		return unknownDatabase(name)
	}
	s.database = name
	publish(&s.activity.database, name)
	return nil
}

func (s *Session) catalog() *catalog.Catalog { return s.options.Coordinator.Catalog() }

func (s *Session) statementTime() time.Time {
	if s.nowStep != s.state.Steps {
		s.now, s.nowStep = time.Now(), s.state.Steps
	}
	return s.now
}

func (s *Session) sleep(d time.Duration) {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-s.context.Done():
	}
	s.state.CheckInterrupt()
}

func (s *Session) warn(e *sqlerr.Error) {
	if s.strict {
		sqlerr.Raise(e)
	}
	s.note("Warning", e)
}

func (s *Session) note(level string, e *sqlerr.Error) {
	if s.warningCount++; len(s.warnings) < maxWarnings {
		s.warnings = append(s.warnings, Warning{e, level})
	}
}

// storage presents the transaction to the executor.
type storage struct {
	*crosscontainer.Txn
	session *Session
}

// Open also finds a definition stale if only its constraints have changed, as they may
// have while the statement waited for DDL.
func (s storage) Open(def *catalog.Table, use access.Use) (access.Table, error) {
	table, err := s.Txn.Open(def, use)
	if err != nil {
		return nil, err
	}
	if use.Intent != access.ForRead && s.session.catalog().Table(def.ID) != def {
		return nil, crosscontainer.ErrStaleDefinition
	}
	return table, s.session.checkTableLocks(def, use)
}

func (s storage) Numbers(def *catalog.Table, identity bool) plan.Sequence {
	if identity {
		return s.Sequence(def, crosscontainer.Identity)
	}
	return s.Sequence(def, crosscontainer.RowID)
}
