// Package builtin holds SQL's operators, conversions, functions and aggregates,
// and each dialect's rules for typing them.
//
// The binder asks for an operation by dialect, name and argument types, and gets
// an [Operator] specialised for those types. That is where dialects end: an
// Operator only builds a closure.
//
// A function is a resolver in one of the tables that call.go lists. It has its
// arguments converted, picks a result type, and gives a body. A result is always
// within its type: in range, no longer than its length, and valid UTF-8 if text.
package builtin

import (
	"time"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Expr is a compiled expression. It belongs to one connection, so it may keep
// scratch space: a string it returns is valid only until it, or an operand, runs
// again. It reports errors by [sqlerr.Raise].
type Expr func() value.Value

// Env is the connection state that expressions read as they run.
type Env struct {
	// Now returns the time, which is the same throughout a statement.
	Now func() time.Time
	// Zone is the connection's time zone.
	Zone *time.Location
	// DateFirst is the first day of the week, from 1 for Monday to 7.
	DateFirst int
	// DateFormat orders the parts of an ambiguous T-SQL date, such as "mdy".
	DateFormat string
	// Warn reports what MySQL calls a warning. It raises the error instead while a
	// statement is changing data, as strict mode does.
	Warn func(*sqlerr.Error)
	// Sleep waits, and raises an error if the statement is cancelled meanwhile.
	Sleep func(time.Duration)

	random randomState
}

// Rules are the settings under which expressions are typed.
type Rules struct {
	Dialect value.Dialect
	// Collation is that of literals, and of strings made from other types.
	Collation value.Collation
	// OutsideUTC says that TIMESTAMP columns must be shifted to and from Env.Zone.
	OutsideUTC bool
	// RecomputesGiven lets INSERT ... VALUES give a computed column a value, which is
	// computed anew. Dumps do so, under a sql_mode that is not strict.
	RecomputesGiven bool
}

// Arg is what the binder knows about an argument.
type Arg struct {
	Type value.Type
	// Strength decides between the collations of strings that meet.
	Strength Strength
	// Constant says that Value is known. A bare word, such as a date part, is a
	// constant string in lower case.
	Constant bool
	Value    value.Value
}

// Strength is how firmly a string holds to its collation.
type Strength uint8

// The strengths, weakest first.
const (
	FromLiteral Strength = iota
	FromColumn
	FromCollate
)

// Stability says how long an operator's result holds for the same arguments.
type Stability uint8

// The stabilities.
const (
	// Immutable operators may be evaluated while binding. They may call Env.Warn,
	// and use nothing else of the Env.
	Immutable Stability = iota
	// Stable operators hold for one statement.
	Stable
	// Volatile operators must run once for each row.
	Volatile
)

// Operator is an operation resolved for particular argument types.
type Operator struct {
	// Name is for EXPLAIN and for recognising a repeated expression: operators
	// with the same Name and Result give the same value for the same arguments.
	Name      string
	Result    value.Type
	Stability Stability
	// DependsOnRights says that the result shows what the caller may see of the catalog.
	DependsOnRights bool
	// Build compiles the operation over arguments of the types it was resolved
	// for, converting them as it needs. It may be called more than once.
	Build func(env *Env, args []Expr) Expr
}

// Aggregator is an aggregate function resolved for particular argument types.
type Aggregator struct {
	Name   string
	Result value.Type
	// Build compiles the aggregate and returns a maker of accumulators, one for
	// each group.
	Build func(env *Env, args []Expr) func() Accumulator
}

// Accumulator computes an aggregate over one group.
type Accumulator interface {
	// Add evaluates the arguments for the current row, and copies what it keeps.
	Add()
	// Result may be called between calls of Add, as window frames do.
	Result() value.Value
	// Reset makes the accumulator as new.
	Reset()
}

// Purpose is the reason for a conversion, which decides what is allowed and what
// happens to a value that does not fit.
type Purpose uint8

// The purposes.
const (
	// Implicit converts an operand, a CASE branch or a side of a UNION.
	Implicit Purpose = iota
	// Explicit is CAST or CONVERT.
	Explicit
	// Try is TRY_CAST or TRY_CONVERT.
	Try
	// ToColumn stores into a column. The result is exactly within the type's range,
	// length, scale and padding, and is valid UTF-8 if it is text.
	ToColumn
	// ToVariable is like ToColumn, except that T-SQL cuts long strings silently.
	ToVariable
)

// Conversion describes a change of type.
type Conversion struct {
	From, To value.Type
	Purpose  Purpose
	// Styled says that CONVERT's style is passed as a second argument, an integer.
	Styled bool
	// Target names the destination in messages, such as "column 'qty' of 'orders'".
	Target string
}
