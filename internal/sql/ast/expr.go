// Package ast is the syntax tree that both dialects parse into.
//
// A tree records what was written, with names unresolved and expressions untyped.
// Parsers fold away differences of spelling; differences of meaning are left to
// the binder, which is told the dialect. Every field is honoured or refused by
// name, so a parser refuses whatever it cannot express here. Trees are immutable
// once parsed, and no deeper than [MaxDepth].
package ast

import (
	"strings"

	"github.com/hybridsql/hybridsql/internal/value"
)

// MaxDepth bounds the nesting of a tree. Everything that walks one recurses, and
// Go cannot recover from a stack overflow.
const MaxDepth = 4000

// MaxTokens bounds the tokens of one text, apart from commas and closing parentheses.
// Each takes some hundreds of bytes by the time that it has been compiled.
const MaxTokens = 2_000_000

// Name is a possibly qualified object name. Parts left out are empty. MySQL has
// no schemas: its db.t sets Database.
type Name struct {
	Database, Schema, Object string
}

func (n Name) String() string {
	if n.Database != "" && n.Schema == "" {
		return n.Database + "." + n.Object
	}
	return strings.TrimLeft(n.Database+"."+n.Schema+"."+n.Object, ".")
}

// DataType is a type as declared.
type DataType struct {
	// Type has the dialect's default sizes filled in, and no collation.
	Type      value.Type
	Collation string
	// Members are an ENUM's.
	Members []string
	// Boolean marks MySQL's BOOL and TINYINT(1).
	Boolean bool
	// Named is set instead of Type for a user-defined type.
	Named *Name
}

// Expr is a scalar expression or a predicate.
type Expr interface{ expr() }

type (
	// Literal is a constant, typed by its dialect's rules. A string has no
	// collation yet.
	Literal struct {
		Type  value.Type
		Value value.Value
		// Hexadecimal marks MySQL's hexadecimal and bit literals, which are also numbers.
		Hexadecimal bool
	}

	// Keyword is a bare word given to a function, in lower case, such as the date
	// part in DATEADD(day, ...) or INTERVAL 1 DAY.
	Keyword struct{ Word string }

	// Parameter is a ? marker, numbered from 0 in order of appearance.
	Parameter struct{ Position int }

	// Variable is @name. Name includes the @.
	Variable struct{ Name string }

	// SystemVariable is @@name. Name is in lower case, without the @@.
	SystemVariable struct {
		Name   string
		Global bool
	}

	// ColumnRef names a column. Table is empty if it is unqualified.
	ColumnRef struct {
		Table  Name
		Column string
	}

	// Default is the DEFAULT keyword in VALUES, SET or a procedure's arguments.
	Default struct{}

	// Call is a function, an aggregate, or an operator with no node of its own.
	//
	// Names are in lower case. The operators are "+", "-", "*", "/", "%", "div",
	// "&", "|", "^", "<<", ">>", "xor", "negate", "~", "regexp", and "like" with an
	// optional third argument for ESCAPE. COUNT(*) has no arguments.
	Call struct {
		Name     string
		Args     []Expr
		Distinct bool
		// OrderBy orders the input of GROUP_CONCAT or STRING_AGG, whose separator
		// is the last argument.
		OrderBy []Order
		Over    *Window
	}

	// UserCall is a call of a function that the user created.
	UserCall struct {
		Function Name
		Args     []Expr
	}

	// Compare is a comparison.
	Compare struct {
		Op          CompareOp
		Left, Right Expr
	}

	// And is a conjunction. Chains are flat, so that long ones stay shallow.
	And struct{ Terms []Expr }

	// Or is a disjunction, flat like And.
	Or struct{ Terms []Expr }

	// Not is a negation. NOT IN, NOT LIKE, IS NOT NULL and the like parse to one.
	Not struct{ Operand Expr }

	// IsNull is IS NULL.
	IsNull struct{ Operand Expr }

	// IsTruth is IS TRUE or IS FALSE.
	IsTruth struct {
		Operand Expr
		Truth   bool
	}

	// Between is BETWEEN.
	Between struct{ Operand, Low, High Expr }

	// InList is IN with a list of values.
	InList struct {
		Operand Expr
		List    []Expr
	}

	// Quantified compares a value with ANY or ALL rows of a query. IN is = ANY.
	Quantified struct {
		Operand Expr
		Op      CompareOp
		All     bool
		Query   *Query
	}

	// Exists is EXISTS.
	Exists struct{ Query *Query }

	// Subquery is a query used as a value.
	Subquery struct{ Query *Query }

	// Tuple is a row constructor, (a, b).
	Tuple struct{ Items []Expr }

	// Case is CASE. Operand and Else may be nil.
	Case struct {
		Operand Expr
		Whens   []When
		Else    Expr
	}

	// Cast is CAST, CONVERT or their TRY_ forms. Style may be nil.
	Cast struct {
		Operand Expr
		To      DataType
		Style   Expr
		Try     bool
	}

	// Collate is COLLATE.
	Collate struct {
		Operand   Expr
		Collation string
	}

	// InsertedValue is MySQL's VALUES(column), in ON DUPLICATE KEY UPDATE.
	InsertedValue struct{ Column string }

	// AssignVariable is MySQL's @name := value.
	AssignVariable struct {
		Name  string
		Value Expr
	}
)

// When is one branch of a Case.
type When struct{ Condition, Result Expr }

// CompareOp is a comparison operator.
type CompareOp uint8

// The comparison operators.
const (
	Equal CompareOp = iota
	NotEqual
	Less
	LessOrEqual
	Greater
	GreaterOrEqual
	NotDistinct // <=>, IS NOT DISTINCT FROM
)

func (op CompareOp) String() string { return [...]string{"=", "<>", "<", "<=", ">", ">=", "<=>"}[op] }

// Window is an OVER clause.
type Window struct {
	PartitionBy []Expr
	OrderBy     []Order
	// Frame is nil for the default frame.
	Frame *Frame
}

// Frame is a window's ROWS or RANGE clause.
type Frame struct {
	Rows       bool
	Start, End FrameBound
}

// FrameBound is one end of a Frame, as a distance from the current row: negative
// for PRECEDING. When Unbounded, only the sign counts.
type FrameBound struct {
	Unbounded bool
	Offset    int64
}

func (*Literal) expr()        {}
func (*Keyword) expr()        {}
func (*Parameter) expr()      {}
func (*Variable) expr()       {}
func (*SystemVariable) expr() {}
func (*ColumnRef) expr()      {}
func (*Default) expr()        {}
func (*Call) expr()           {}
func (*UserCall) expr()       {}
func (*Compare) expr()        {}
func (*And) expr()            {}
func (*Or) expr()             {}
func (*Not) expr()            {}
func (*IsNull) expr()         {}
func (*IsTruth) expr()        {}
func (*Between) expr()        {}
func (*InList) expr()         {}
func (*Quantified) expr()     {}
func (*Exists) expr()         {}
func (*Subquery) expr()       {}
func (*Tuple) expr()          {}
func (*Case) expr()           {}
func (*Cast) expr()           {}
func (*Collate) expr()        {}
func (*InsertedValue) expr()  {}
func (*AssignVariable) expr() {}
