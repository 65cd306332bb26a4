// Package sqlerr is the one table of errors that clients can receive. A [Code]
// gives an error's number in each dialect and what it does to the transaction;
// the place that raises it writes the message, naming the object and the fix.
package sqlerr

import (
	"errors"
	"fmt"
)

// Effect is what an error does to the transaction it occurs in.
type Effect uint8

const (
	// UndoStatement undoes the failed statement and leaves the transaction usable.
	UndoStatement Effect = iota
	// Doom leaves the transaction able only to read disk tables and roll back.
	Doom
	// Rollback ends the transaction.
	Rollback
)

// Code is a kind of error. It is an error itself, so that errors.Is(err, code)
// tests for the kind.
type Code struct {
	TSQL     int32
	MySQL    uint16
	SQLState string
	Effect   Effect
	// Retryable means that running the whole transaction again may succeed.
	Retryable bool
}

func (c *Code) Error() string { return fmt.Sprintf("error %d", c.TSQL) }

// New returns an error of this kind, with a message formatted as by fmt.Sprintf.
func (c *Code) New(format string, args ...any) *Error {
	return &Error{Code: c, Message: fmt.Sprintf(format, args...)}
}

// Error is an error on its way to a client.
type Error struct {
	*Code
	Message string

	// The rest is reported to SQL Server clients only. Zero values stand for
	// severity 16, state 1, and no known place.
	Severity  uint8
	State     uint8
	Line      int
	Procedure string
	// EndsBatch stops a T-SQL batch, which most errors do not.
	EndsBatch bool
}

func (e *Error) Error() string { return e.Message }

// Unwrap returns the error's Code.
func (e *Error) Unwrap() error { return e.Code }

// SeverityOrDefault returns the severity to report.
func (e *Error) SeverityOrDefault() uint8 {
	if e.Severity == 0 {
		return 16
	}
	return e.Severity
}

// MySQLMessage returns the text for MySQL clients. Every retryable conflict
// reaches them under one number, so the text says which it was.
func (e *Error) MySQLMessage() string {
	if e.Retryable || e.TSQL/1000 == 41 {
		return fmt.Sprintf("%s (error %d)", e.Message, e.TSQL)
	}
	return e.Message
}

// From returns the Error in err's chain. Any other error is a fault of the
// server or its machine and becomes an Internal one.
func From(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	return Internal.New("%v", err)
}

// statement defines a code that fails only its statement.
func statement(tsql int32, mysql uint16, state string) *Code {
	return &Code{TSQL: tsql, MySQL: mysql, SQLState: state}
}

// conflict defines a retryable code. MySQL clients know one such error, the
// deadlock, and their retry loops look for its number.
func conflict(tsql int32, effect Effect) *Code {
	return &Code{TSQL: tsql, MySQL: 1213, SQLState: "40001", Effect: effect, Retryable: true}
}

// refusal defines a code that harms the transaction and that no retry can cure.
func refusal(tsql int32, mysql uint16, state string, effect Effect) *Code {
	return &Code{TSQL: tsql, MySQL: mysql, SQLState: state, Effect: effect}
}
