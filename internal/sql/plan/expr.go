package plan

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Table is one reference to a stored table, and stands for its current row.
type Table struct {
	Def     *catalog.Table
	Use     access.Use
	Private Private

	database, alias string
	columns         []*Column
	readOnly        bool
	// barred lists the indexes that hints rule out.
	barred []int
	// writes is what the statement does to the table as its target, and reads says that it
	// looks at the rows in some way that names no column.
	writes  catalog.Rights
	reads   bool
	require func(catalog.Rights) error
}

// Column is a column of a Table or, if Table is nil, a value that an operator
// computes.
type Column struct {
	Name     string
	Type     value.Type
	Nullable bool
	Table    *Table
	Ordinal  int

	// serial orders columns by creation, which tells a subquery's own columns from
	// those of the queries around it.
	serial int
	// origin is the stored column that a computed one copies, if any.
	origin *Column
}

// Op is a kind of expression.
type Op uint8

// The kinds of expression, with the fields that each uses.
const (
	OpConstant Op = iota // Value
	OpColumn             // Column
	OpVariable           // Variable
	OpCall               // Operator over Args
	OpConvert            // like OpCall, but a nil Operator changes only the type
	OpCompare            // Args[0] Compare Args[1], of one type
	OpAnd                // Args
	OpOr                 // Args
	OpNot                // Args[0]
	OpIsNull             // Args[0]
	OpIn                 // Args[0] among Args[1:], of one type
	OpCase               // Args are condition, result, ..., else
	OpLet                // Args[1], after storing Args[0] in Column
	OpScalar             // the one value of Subquery
	OpExists             // Subquery
	OpAny                // Args[0] Compare any value of Subquery, of one type
)

// Expr is a typed expression. It is immutable, and may be shared within a plan.
type Expr struct {
	Op       Op
	Compare  ast.CompareOp
	Type     value.Type
	Args     []*Expr
	Value    value.Value
	Column   *Column
	Variable *Variable
	Operator *builtin.Operator
	Subquery *Subquery

	strength builtin.Strength
	volatile bool
	// descendants counts the nodes below, with shared ones counted each time.
	descendants int
	// likePrefix is set on a LIKE that an index can narrow: the text that every
	// match starts with.
	likePrefix *Expr

	// hexadecimal marks a constant that was written as MySQL's hexadecimal or bit literal.
	hexadecimal bool
}

// Subquery is a query inside an expression.
type Subquery struct {
	Node   Node
	Output *Expr
	// Outer lists the columns of enclosing queries that it reads.
	Outer []*Column

	estimate candidate
}

func constant(t value.Type, v value.Value) *Expr { return &Expr{Op: OpConstant, Type: t, Value: v} }

func columnExpr(c *Column) *Expr {
	return &Expr{Op: OpColumn, Type: c.Type, Column: c, strength: builtin.FromColumn}
}

// compound returns an expression with the properties that follow from its arguments.
func compound(op Op, t value.Type, args ...*Expr) *Expr {
	e := &Expr{Op: op, Type: t, Args: args}
	for _, arg := range args {
		e.descendants += 1 + arg.descendants
		e.volatile = e.volatile || arg.volatile
		if arg.Type.Class() == value.ClassText {
			e.strength = max(e.strength, arg.strength)
		}
	}
	if e.descendants > maxExprs {
		sqlerr.TooComplex.Raise("with its aliases expanded, an expression has over %d parts; split it up", maxExprs)
	}
	return e
}

// junction returns the AND or OR of predicates, without nesting one in its like.
func junction(op Op, terms ...*Expr) *Expr {
	var flat []*Expr
	for _, term := range terms {
		if term.Op == op {
			flat = append(flat, term.Args...)
		} else {
			flat = append(flat, term)
		}
	}
	if len(flat) == 1 {
		return flat[0]
	}
	return compound(op, value.BoolType, flat...)
}

// allOf returns the conjunction of predicates, or nil if there are none.
func allOf(predicates []*Expr) *Expr {
	if len(predicates) == 0 {
		return nil
	}
	return junction(OpAnd, predicates...)
}

func conjuncts(e *Expr) []*Expr {
	if e.Op == OpAnd {
		return e.Args
	}
	return []*Expr{e}
}

func not(e *Expr) *Expr { return compound(OpNot, value.BoolType, e) }

func isNull(e *Expr) *Expr { return compound(OpIsNull, value.BoolType, e) }

// Nullable reports whether e might be NULL.
func (e *Expr) Nullable() bool {
	switch e.Op {
	case OpConstant:
		return e.Value.IsNull()
	case OpColumn:
		return e.Column.Nullable
	case OpIsNull, OpExists:
		return false
	}
	return true
}

// simple reports whether evaluating e twice is as good as evaluating it once.
func (e *Expr) simple() bool { return e.Op <= OpVariable }

func (e *Expr) arg() builtin.Arg {
	return builtin.Arg{Type: e.Type, Strength: e.strength, Constant: e.Op == OpConstant, Value: e.Value}
}

func argsOf(exprs []*Expr) []builtin.Arg {
	args := make([]builtin.Arg, len(exprs))
	for i, e := range exprs {
		args[i] = e.arg()
	}
	return args
}

// unconverted returns e without the conversion that a comparison put around it.
func (e *Expr) unconverted() *Expr {
	if e.Op == OpConvert {
		return e.Args[0]
	}
	return e
}

// eachColumn visits the columns that e reads.
func (e *Expr) eachColumn(visit func(*Column)) {
	if e.Op == OpColumn {
		visit(e.Column)
	}
	if e.Subquery != nil {
		for _, c := range e.Subquery.Outer {
			visit(c)
		}
	}
	for _, arg := range e.Args {
		arg.eachColumn(visit)
	}
}

func (e *Expr) hasSubquery() bool {
	return e.Subquery != nil || slices.ContainsFunc(e.Args, (*Expr).hasSubquery)
}

// equal reports whether two expressions are the same computation.
func equal(a, b *Expr) bool { return equalUnder(a, b, nil) }

// equalUnder is equal, given which columns of a's enclosing OpLets stand for b's.
func equalUnder(a, b *Expr, lets map[*Column]*Column) bool {
	if a == b {
		return true
	}
	if a.Op != b.Op || a.Type != b.Type || a.Compare != b.Compare || a.Variable != b.Variable ||
		a.Subquery != b.Subquery || a.volatile || (a.Operator == nil) != (b.Operator == nil) {
		return false
	}
	switch a.Op {
	case OpConstant:
		return a.Value.IsNull() == b.Value.IsNull() && value.Format(a.Type, a.Value) == value.Format(b.Type, b.Value)
	case OpColumn:
		return a.Column == b.Column || lets[a.Column] == b.Column
	case OpLet:
		if lets == nil {
			lets = map[*Column]*Column{}
		}
		lets[a.Column] = b.Column
	}
	if a.Operator != nil && a.Operator.Name != b.Operator.Name {
		return false
	}
	return slices.EqualFunc(a.Args, b.Args, func(x, y *Expr) bool { return equalUnder(x, y, lets) })
}
