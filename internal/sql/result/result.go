// Package result is how statements report to a client, whatever its protocol.
// Rows are streamed and only lent; [Sink] gives the order of the calls.
package result

import (
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Sink receives the output of a request as it is produced. An error from a Sink
// means that the client is gone, and stops the request.
//
// Each statement that has something to report ends with Done, after Columns and
// its rows if it has a result set. A statement can fail at any point before its
// Done: the error then goes to Message if the request carries on, as T-SQL batches
// may, and is otherwise the request's own result.
type Sink interface {
	// Columns starts a result set. A cached statement passes the same *Shape each
	// time, so a Sink may cache its encoding.
	Columns(*Shape) error
	// Row delivers one row, which is valid only during the call.
	Row([]value.Value) error
	Done(Completion) error
	// Message delivers an error that the request survives or, at severity 10 and
	// below, information such as PRINT's.
	Message(*sqlerr.Error) error
	// Notify reports an event that SQL Server clients track.
	Notify(Event) error
}

// Shape describes a result set. It is immutable.
type Shape struct {
	Columns []Column
	// OutParameters marks the row in which a prepared MySQL CALL returns its OUT
	// parameters.
	OutParameters bool
}

// Column describes one column of a result set.
type Column struct {
	// Name is empty for an unnamed T-SQL expression.
	Name     string
	Type     value.Type
	Nullable bool

	// The rest is set when the column comes straight from a table.
	Database, Table, TableAlias, Source string
	Identity, PrimaryKey, Boolean       bool
}

// Command is a kind of statement.
type Command uint8

// The kinds of statement that clients tell apart.
const (
	Other Command = iota
	Select
	Insert
	Update
	Delete
	Merge
)

// Completion reports a finished statement.
type Completion struct {
	Command Command
	// Rows is the number of rows returned, inserted, matched or deleted. Counted is
	// false if the statement has no such number, or NOCOUNT hides it.
	Rows    int64
	Counted bool
	// Changed is Rows without those that an UPDATE left as they were, which is what
	// MySQL clients get unless they ask for found rows.
	Changed int64
	// InsertID is the AUTO_INCREMENT value to report to a MySQL client.
	InsertID uint64
	Warnings int
	// Nested marks a statement inside a procedure or dynamic SQL.
	Nested bool
}

// EventKind is a kind of Event.
type EventKind uint8

// The events. Transaction events are for the outermost explicit or implicit one.
const (
	DatabaseChanged EventKind = iota
	TransactionBegan
	TransactionCommitted
	TransactionRolledBack
	// ProcedureReturned ends an EXEC written directly in a batch.
	ProcedureReturned
	// FlushRequested asks that what has been reported be sent now: RAISERROR WITH
	// NOWAIT.
	FlushRequested
)

// Event is a change that is not a statement's result.
type Event struct {
	Kind EventKind
	// From and To are the databases of DatabaseChanged.
	From, To string
	// Status is the return code of ProcedureReturned.
	Status int32
}
