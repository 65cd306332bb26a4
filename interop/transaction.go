package interop

import (
	"errors"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// transaction is what the session adds to the coordinator's transaction.
type transaction struct {
	// depth is @@TRANCOUNT. It is 0 in autocommit, even while a statement runs.
	depth      int
	name       string
	readOnly   bool
	savepoints []savepoint
	// next is what SET TRANSACTION has asked of the next transaction only.
	next *ast.SetTransaction
	// written is a database that the transaction changes, or 0.
	written        catalog.ID
	spansDatabases bool
	// delayCommit is set by an ATOMIC block with DELAYED_DURABILITY.
	delayCommit bool
	// effects counts what a rollback cannot take back: commits of writes, and DDL.
	effects uint64
}

type savepoint struct {
	name    string
	storage crosscontainer.Savepoint
	journal int
}

// work describes a statement to transact.
type work struct {
	// begins says that it uses a table, and so starts an implicit transaction.
	begins bool
	writes bool
	// assigns says that it sets variables, so a retry would not start from the same state.
	assigns bool
}

// transact runs one statement, in a transaction of its own if none is open. That
// one it runs again after a conflict, if the client has seen nothing of it.
func (s *Session) transact(w work, run func()) (retries int) {
	if s.depth == 0 && s.settings.implicit && w.begins {
		s.begin(&ast.Begin{})
	}
	for next := s.next; ; s.next = next { // each try is the next transaction
		sent := s.out.sent
		err := s.attempt(w, run)
		switch repeatable := s.out.sent == sent; {
		case err == nil:
			return retries
		case errors.Is(err, crosscontainer.ErrStaleDefinition):
			if !repeatable {
				sqlerr.TableNewerThanSnapshot.Raise("a table was rebuilt or moved while the statement ran; run the transaction again")
			}
			s.awaitUnlock(err)
			s.state.CheckInterrupt()
			runtime.Gosched() // the new catalog is published just after the new storage
		case s.depth == 0 && repeatable && !w.assigns && s.mayRetry(sqlerr.From(err), retries):
			s.backOff(retries)
			retries++
		default:
			sqlerr.Raise(err)
		}
	}
}

func (s *Session) mayRetry(err *sqlerr.Error, retries int) bool {
	return err.Retryable && retries < s.settings.conflictRetries
}

// backOff gives the transaction that won a conflict time to finish.
func (s *Session) backOff(retries int) {
	const yields, firstSleep, longestSleep = 2, 100 * time.Microsecond, 20 * time.Millisecond
	s.options.Counters.Retries.Add(1)
	if retries < yields {
		runtime.Gosched()
	} else {
		s.sleep(min(firstSleep<<min(retries-yields, 10), longestSleep))
	}
}

func (s *Session) attempt(w work, run func()) error {
	txn, autocommit := s.txn, s.depth == 0
	if autocommit {
		s.startTransaction(crosscontainer.Autocommit, s.settings.readOnly, w.begins)
	}
	wasDoomed := txn.Doomed()
	temporaries, variables := s.journal.Mark(), s.state.Journal.Mark()
	txn.BeginStatement(s.context)
	s.state.Epoch++
	s.strict, s.delayCommit = w.writes, false

	err := catch(run)
	s.strict = false
	switch {
	case err != nil:
		err = txn.Confirm(err)
	case txn.Doomed() && !wasDoomed && autocommit:
		err = sqlerr.DoomedWrite.New("an error that was caught left the transaction unable to commit, so it was rolled back")
	case !autocommit:
		err = txn.AwaitReads()
	}
	txn.EndStatement(err)
	if autocommit {
		if err == nil {
			err = s.commitStorage(s.delayCommit)
		} else {
			txn.Rollback()
		}
		s.restoreLevel()
	}

	if err != nil {
		s.journal.UndoTo(temporaries)
		s.state.Journal.UndoTo(variables)
		if !autocommit && !txn.Active() {
			// The locks are gone, but as in SQL Server, a CATCH block still finds a
			// transaction to roll back.
			txn.Begin(crosscontainer.Explicit)
			s.doom(err)
		}
		return err
	}
	s.state.Journal.ForgetFrom(variables)
	if autocommit {
		if s.journal.ForgetFrom(0); w.writes {
			s.effects++
		}
	}
	return nil
}

// startTransaction applies any SET TRANSACTION that waits, if the transaction counts
// as the next one.
func (s *Session) startTransaction(mode crosscontainer.Mode, readOnly, isNext bool) {
	if next := s.next; next != nil && isNext {
		if next.Level != access.LevelUnset {
			s.txn.Settings.Level = next.Level
		}
		s.next, readOnly = nil, (readOnly || next.ReadOnly) && !next.ReadWrite
	}
	s.readOnly, s.written, s.spansDatabases = readOnly, 0, false
	s.txn.Begin(mode)
}

func (s *Session) restoreLevel() { s.txn.Settings.Level, s.readOnly = s.settings.level, false }

// willWrite notes that the transaction changes a table of the given database.
func (s *Session) willWrite(database catalog.ID) {
	if s.readOnly {
		raiseReadOnly()
	}
	s.spansDatabases = s.spansDatabases || s.written != 0 && s.written != database
	s.written = database
}

// commitStorage waits for the log, unless the one database that was written lets it
// be delayed.
func (s *Session) commitStorage(delay bool) error {
	if s.written != 0 && !s.spansDatabases {
		db := s.catalog().Database(s.written)
		if db != nil && (db.DelayedDurability == catalog.DelayForced || delay && db.DelayedDurability == catalog.DelayAllowed) {
			return s.txn.CommitDelayed()
		}
	}
	return s.txn.Commit()
}

func (s *Session) doom(cause error) {
	if s.depth > 0 {
		s.txn.Fail(s.txn.Savepoint(), sqlerr.Uncommittable.New("%v", cause))
	}
}

func (s *Session) begin(stmt *ast.Begin) {
	if s.depth++; s.depth > 1 {
		return
	}
	mode := crosscontainer.Explicit
	if stmt.ConsistentSnapshot {
		mode = crosscontainer.ConsistentSnapshot
	}
	s.startTransaction(mode, s.settings.readOnly, true)
	s.readOnly = (s.readOnly || stmt.ReadOnly) && !stmt.ReadWrite
	s.notify(result.TransactionBegan)
}

// commit commits the transaction, however deeply it is nested.
func (s *Session) commit(delay bool) {
	if s.depth == 0 {
		return
	}
	if err := s.commitStorage(delay); err != nil {
		s.rollback()
		sqlerr.Raise(err)
	}
	s.effects++
	s.journal.ForgetFrom(0)
	s.endTransaction(result.TransactionCommitted)
}

func (s *Session) rollback() {
	if s.depth == 0 {
		return
	}
	s.txn.Rollback()
	s.journal.UndoTo(0)
	s.endTransaction(result.TransactionRolledBack)
}

func (s *Session) endTransaction(how result.EventKind) {
	s.depth, s.name, s.savepoints = 0, "", s.savepoints[:0]
	s.restoreLevel()
	s.notify(how)
}

func (s *Session) checkNotDoomed(action string) {
	if s.txn.Doomed() {
		sqlerr.DoomedWrite.Raise("cannot %s: after an earlier error, the transaction can only roll back whole", action)
	}
}

func (s *Session) save(name string) {
	s.checkNotDoomed("set a savepoint")
	s.savepoints = append(s.savepoints, savepoint{name, s.txn.Savepoint(), s.journal.Mark()})
}

// findSavepoint returns the position of the latest savepoint with a name, or -1.
func (s *Session) findSavepoint(name string) int {
	for i, sp := range slices.Backward(s.savepoints) {
		if strings.EqualFold(sp.name, name) {
			return i
		}
	}
	return -1
}

func (s *Session) mustFindSavepoint(name string) int {
	i := s.findSavepoint(name)
	if i < 0 {
		sqlerr.UnknownSavepoint.Raise("the transaction has no savepoint '%s'", name)
	}
	return i
}

func (s *Session) rollbackTo(name string) {
	i := s.mustFindSavepoint(name)
	s.checkNotDoomed("roll back to a savepoint")
	s.txn.RollbackTo(s.savepoints[i].storage)
	s.journal.UndoTo(s.savepoints[i].journal)
	s.savepoints = s.savepoints[:i+1]
}

// transactionControl compiles a transaction statement, or returns nil for another kind.
func (b *backend) transactionControl(stmt ast.Statement) func() {
	s := b.session
	switch stmt := stmt.(type) {
	case *ast.Begin:
		name := b.text(stmt.Name, "the transaction's name")
		return func() {
			if b.mysql {
				s.commit(false)
				s.unlockTables()
			} else if s.depth == 0 && s.settings.implicit {
				s.begin(stmt)
			}
			if s.begin(stmt); s.depth == 1 {
				s.name = name()
			}
		}
	case *ast.Commit:
		return func() {
			if s.depth == 0 && !b.mysql {
				sqlerr.CommitWithoutBegin.Raise("there is no transaction to commit")
			}
			if s.checkNotDoomed("commit"); s.depth > 1 && !b.mysql {
				s.depth--
			} else {
				s.commit(stmt.DelayedDurability)
			}
		}
	case *ast.Rollback:
		name := b.text(stmt.Name, "the savepoint's name")
		return func() {
			if s.depth == 0 && !b.mysql {
				sqlerr.RollbackWithoutBegin.Raise("there is no transaction to roll back")
			}
			if to := name(); stmt.Name == nil || to == s.name && s.findSavepoint(to) < 0 {
				s.rollback()
			} else {
				s.rollbackTo(to)
			}
		}
	case *ast.Savepoint:
		name := b.text(stmt.Name, "the savepoint's name")
		return func() { s.setSavepoint(name(), b.mysql) }
	case *ast.ReleaseSavepoint:
		return func() { s.savepoints = s.savepoints[:s.mustFindSavepoint(stmt.Name)] }
	case *ast.SetTransaction:
		return func() { s.setTransaction(stmt, b.mysql) }
	}
	return nil
}

func (s *Session) setSavepoint(name string, mysql bool) {
	switch {
	case s.depth > 0:
	case s.settings.implicit && mysql:
		s.begin(&ast.Begin{})
	case mysql:
		return // the statement's own transaction ends at once, and the savepoint with it
	default:
		sqlerr.SaveWithoutBegin.Raise("there is no transaction to set a savepoint in")
	}
	if i := s.findSavepoint(name); mysql && i >= 0 {
		s.savepoints = slices.Delete(s.savepoints, i, i+1)
	}
	s.save(name)
}

func (s *Session) setTransaction(stmt *ast.SetTransaction, mysql bool) {
	if stmt.NextOnly {
		if s.depth > 0 {
			sqlerr.LevelInTransaction.Raise("SET TRANSACTION applies to the next transaction, so it cannot be used inside one")
		}
		merged := *stmt
		if s.next != nil && merged.Level == access.LevelUnset {
			merged.Level = s.next.Level
		}
		if s.next != nil && !merged.ReadOnly && !merged.ReadWrite {
			merged.ReadOnly, merged.ReadWrite = s.next.ReadOnly, s.next.ReadWrite
		}
		s.next = &merged
		return
	}
	s.settings.readOnly = (s.settings.readOnly || stmt.ReadOnly) && !stmt.ReadWrite
	if stmt.Level != access.LevelUnset {
		s.setLevel(stmt.Level, mysql)
	}
}

// setLevel changes the connection's level: at once in T-SQL, and from the next
// transaction in MySQL.
func (s *Session) setLevel(level access.Level, mysql bool) {
	if s.settings.level = level; s.depth == 0 || !mysql {
		s.txn.Settings.Level = level
	}
}
