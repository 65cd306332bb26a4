package interop

import (
	"time"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

const (
	// adHocError is the number of a RAISERROR that gives its own text.
	adHocError = 50000
	// informational is the highest severity that is not an error.
	informational = 10
	// highestUserSeverity is the highest that does not end the connection in SQL Server.
	highestUserSeverity = 18
)

// inform sends a message that is not an error, or keeps it where SHOW WARNINGS can be asked.
func (s *Session) inform(e *sqlerr.Error) {
	if e = s.state.Locate(e); s.options.StopOnError && s.settings.dialect == value.MySQL {
		s.note("Note", e)
	} else {
		sqlerr.Check(s.out.Message(e))
	}
}

// report delivers an error that harms neither the statement nor the transaction.
func (s *Session) report(e *sqlerr.Error) {
	e = s.state.Locate(e)
	s.errorNumber = e.TSQL
	if s.state.Handlers > 0 && s.settings.abortOnError {
		s.doom(e)
	}
	if s.state.Handlers > 0 || s.options.StopOnError {
		s.unwinding = e
		sqlerr.Raise(e)
	}
	sqlerr.Check(s.out.Message(e))
}

func (b *backend) print(stmt *ast.Print) func() {
	text := b.text(stmt.Message, "PRINT's message")
	return func() { b.session.Inform(text()) }
}

// Inform sends text as PRINT does. It is for use while a request runs.
func (s *Session) Inform(text string) {
	message := sqlerr.User(0).New("%s", text)
	message.Severity = informational
	s.inform(message)
}

func (b *backend) raiseError(stmt *ast.RaiseError) func() {
	s, format := b.session, b.anyValue(stmt.Message)
	severity := b.compiler.Value(stmt.Severity, value.IntType, "RAISERROR's severity")
	state := b.compiler.Value(stmt.State, value.IntType, "RAISERROR's state")
	var args []func() (value.Type, value.Value)
	for _, arg := range stmt.Args {
		args = append(args, b.anyValue(arg))
	}
	return func() {
		types, values := make([]value.Type, len(args)), make([]value.Value, len(args))
		for i, arg := range args {
			types[i], values[i] = arg()
		}
		t, text := format()
		if t.Class() != value.ClassText && !text.IsNull() {
			sqlerr.Unsupported.Raise("RAISERROR with a message number is not supported; give the text")
		}
		e := sqlerr.User(adHocError).New("%s", sqlerr.Must(builtin.FormatMessage(text.Text(), types, values)))
		level := severity().Int()
		if level > highestUserSeverity {
			sqlerr.Unsupported.Raise("RAISERROR with a severity above %d is not supported", highestUserSeverity)
		}
		if e.Severity, e.State = uint8(max(level, 1)), uint8(max(state().Int(), 1)); level > informational {
			s.report(e)
		} else if s.inform(e); stmt.SetError {
			s.errorNumber = adHocError
		}
		if stmt.NoWait {
			s.notify(result.FlushRequested)
		}
	}
}

func (b *backend) waitFor(stmt *ast.WaitFor) func() {
	const tick = time.Second / time.Duration(value.TicksPerSecond)
	delay := b.compiler.Value(stmt.Delay, value.Type{Kind: value.KindTime, Scale: 3}, "WAITFOR's delay")
	return func() { b.session.sleep(time.Duration(delay().Int()) * tick) }
}
