package ast

import "github.com/hybridsql/hybridsql/internal/access"

// Query is a query expression with its ordering and limit.
type Query struct {
	With    []CommonTable
	Body    QueryBody
	OrderBy []Order
	// Limit is LIMIT, OFFSET/FETCH or TOP, and may be nil. TOP on one side of a
	// set operation makes that side a Query of its own.
	Limit *Limit
}

// CommonTable is one definition in a WITH clause.
type CommonTable struct {
	Name    string
	Columns []string
	Query   *Query
	// MayRecurse is WITH RECURSIVE, which T-SQL always implies.
	MayRecurse bool
}

// Order is one ORDER BY item. An integer Literal is a position in the select list.
type Order struct {
	Expr       Expr
	Descending bool
}

// Limit bounds the number of rows. Count or Offset may be nil.
type Limit struct {
	Count, Offset     Expr
	Percent, WithTies bool
}

// QueryBody is a *Select, *SetOperation, *Values or parenthesized *Query.
type QueryBody interface{ queryBody() }

// Select is one SELECT, up to its HAVING clause.
type Select struct {
	Distinct bool
	Items    []SelectItem
	From     Source // nil without FROM
	Where    Expr
	GroupBy  []Expr
	Having   Expr
	// Locking holds MySQL's FOR UPDATE or FOR SHARE, for every table in From.
	Locking access.Hints
}

// SelectItem is one item of a select list or an OUTPUT clause.
type SelectItem struct {
	// Expr is nil for *, which Table may qualify.
	Expr  Expr
	Table Name
	Alias string
	// Text is the expression as written, which names the column in MySQL.
	Text string
}

// SetOperation is UNION, INTERSECT or EXCEPT.
type SetOperation struct {
	Op          SetOp
	All         bool
	Left, Right QueryBody
}

// SetOp is a set operator.
type SetOp uint8

// The set operators.
const (
	Union SetOp = iota
	Intersect
	Except
)

func (op SetOp) String() string { return [...]string{"UNION", "INTERSECT", "EXCEPT"}[op] }

// Values is a table of literal rows. In an INSERT, an empty row takes every default.
type Values struct{ Rows [][]Expr }

func (*Select) queryBody()       {}
func (*SetOperation) queryBody() {}
func (*Values) queryBody()       {}
func (*Query) queryBody()        {}

// Source is an item of a FROM clause.
type Source interface{ source() }

// TableRef names a table, view, common table, #temporary table or @table variable.
type TableRef struct {
	Name  Name
	Alias string
	// Level and Hints come from T-SQL's table hints.
	Level access.Level
	Hints access.Hints
	// UseIndexes and IgnoreIndexes narrow the optimizer's choice.
	UseIndexes, IgnoreIndexes []string
	// Implied marks a reference that the server makes itself, as for a foreign key. It takes no rights.
	Implied bool
	// Line is counted from 1, or 0 if it is unknown.
	Line int
}

// DerivedTable is a query in a FROM clause.
type DerivedTable struct {
	Query   *Query
	Alias   string
	Columns []string
}

// TableFunction is a call of a table-valued function.
type TableFunction struct {
	Name  Name
	Args  []Expr
	Alias string
}

// Join combines two sources. A comma or CROSS JOIN is an InnerJoin with no condition.
type Join struct {
	Kind        JoinKind
	Left, Right Source
	On          Expr
	Using       []string
	Natural     bool
	// Lateral lets Right refer to Left: APPLY, or a LATERAL derived table.
	Lateral bool
}

// JoinKind says which unmatched rows a Join keeps.
type JoinKind uint8

// The kinds of join.
const (
	InnerJoin JoinKind = iota
	LeftJoin
	RightJoin
	FullJoin
)

func (*TableRef) source()      {}
func (*DerivedTable) source()  {}
func (*TableFunction) source() {}
func (*Join) source()          {}
