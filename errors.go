package hybridsql

import (
	"errors"
	"fmt"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// These kinds of [Error] are for [errors.Is].
var (
	// ErrConflict means that the transaction met another and was rolled back, and that
	// running it again may succeed. It covers write conflicts, failed validation and
	// deadlocks.
	ErrConflict = errors.New("hybridsql: transaction conflict")
	// ErrDuplicateKey means that a primary key or unique index already has the value.
	ErrDuplicateKey = errors.New("hybridsql: duplicate key")
)

// Error is the failure of a statement, with the codes that the server's clients get.
type Error struct {
	// Number is SQL Server's number for the error, or the one given to THROW.
	Number int
	// MySQLNumber and SQLState are MySQL's codes for it.
	MySQLNumber int
	SQLState    string
	// Message is for people, and may change between releases.
	Message string
}

// Error returns the message and the number.
func (e *Error) Error() string { return fmt.Sprintf("hybridsql: %s (error %d)", e.Message, e.Number) }

// Is reports whether e is of the kind [ErrConflict] or [ErrDuplicateKey].
func (e *Error) Is(kind error) bool {
	return kind == ErrConflict && e.MySQLNumber == int(sqlerr.Deadlock.MySQL) ||
		kind == ErrDuplicateKey && e.MySQLNumber == int(sqlerr.DuplicateKey.MySQL)
}

// public replaces the engine's errors, whose type is internal.
func public(err error) error {
	if e, ok := errors.AsType[*sqlerr.Error](err); ok {
		return &Error{Number: int(e.TSQL), MySQLNumber: int(e.MySQL), SQLState: e.SQLState, Message: e.Message}
	}
	return err
}
