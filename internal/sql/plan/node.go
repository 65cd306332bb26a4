package plan

import (
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Node is an operator that steps through rows.
type Node interface {
	// describe returns the node's line in EXPLAIN, and what hangs below it.
	describe() description
}

// Scan reads a table through one index.
type Scan struct {
	Table *Table
	Index int
	// Equal fixes the index's leading columns, each to one of a set of values.
	Equal []KeyMatch
	// Low, High and Prefix bound the column after those, and may be nil.
	Low, High *Bound
	Prefix    *Expr
	Backward  bool
	// Filter is what the index does not decide, or nil.
	Filter *Expr
}

// KeyMatch lists the values that an index column may have.
type KeyMatch struct {
	Probes []Probe
	// MatchNull makes a NULL probe find NULLs, instead of nothing.
	MatchNull bool
}

// Probe is a value to seek in an index.
type Probe struct {
	Value *Expr
	// Narrow brings Value into the column's type, as [builtin.Narrow] describes. It
	// is nil if Value already has that type.
	Narrow func(value.Value) (value.Value, int)
}

// Bound is one end of a range of values.
type Bound struct {
	Probe
	Inclusive bool
}

// WholeKey reports whether the scan fixes every column of its index.
func (s *Scan) WholeKey() bool { return len(s.Equal) == len(s.Table.Def.Indexes[s.Index].Columns) }

// SingleRow reports whether the scan seeks one key of a unique index.
func (s *Scan) SingleRow() bool {
	for _, match := range s.Equal {
		if len(match.Probes) != 1 || match.MatchNull {
			return false
		}
	}
	return s.WholeKey() && s.Table.Def.Indexes[s.Index].Unique
}

// Generate reads a Generator.
type Generate struct {
	Generator *Generator
	Args      []*Expr
	Columns   []*Column
}

// Values steps through rows of expressions. With one empty row, it is the source
// of a SELECT without FROM.
type Values struct {
	Columns []*Column
	Rows    [][]*Expr
}

// Filter keeps the rows for which Predicate is true.
type Filter struct {
	Input     Node
	Predicate *Expr
}

// Project computes columns, in order, so that each may use the earlier ones.
type Project struct {
	Input   Node
	Columns []*Column
	Exprs   []*Expr
	// Closed says that nothing above reads the input's own columns.
	Closed bool
}

// LoopJoin runs Inner, which holds the join's condition, for each row of Outer.
type LoopJoin struct {
	Outer, Inner Node
	// KeepOuter keeps outer rows with no match, with NULL for the inner columns.
	KeepOuter bool
}

// HashJoin stores Build's rows by key and looks up each row of Probe, whose order
// it keeps. With no keys, every pair is a candidate.
type HashJoin struct {
	Probe, Build         Node
	ProbeKeys, BuildKeys []*Expr
	Condition            *Expr // may be nil
	KeepProbe, KeepBuild bool
}

// Aggregate yields a row for each group: its first input row, and the aggregates.
// With no keys there is always one group.
type Aggregate struct {
	Input      Node
	Keys       []*Expr
	Aggregates []*AggregateCall
}

// AggregateCall is one aggregate function.
type AggregateCall struct {
	Function *builtin.Aggregator
	Args     []*Expr
	Distinct bool
	OrderBy  []SortKey
	Result   *Column

	// extreme is -1 for MIN and +1 for MAX.
	extreme int
}

// Sort orders its input, with NULL lowest. Ties keep their order.
type Sort struct {
	Input Node
	Keys  []SortKey
}

// SortKey is one key of a Sort.
type SortKey struct {
	Expr       *Expr
	Descending bool
}

// Distinct keeps the first row for each value of Keys.
type Distinct struct {
	Input Node
	Keys  []*Expr
}

// Limit skips Offset rows and stops after Count. Both are BIGINT and may be nil,
// except that with Percent, Count is a DOUBLE.
type Limit struct {
	Input         Node
	Count, Offset *Expr
	Percent       bool
	// Ties, if set, lets through further rows that equal the last in these keys.
	Ties []*Expr
}

// Branch is one input of a set operation, with a value for each output column.
type Branch struct {
	Node  Node
	Exprs []*Expr
}

// Append is UNION ALL.
type Append struct {
	Branches []Branch
	Columns  []*Column
}

// Match is INTERSECT or EXCEPT. It keeps or drops the rows of Left that Right has.
type Match struct {
	Op          ast.SetOp
	All         bool
	Left, Right Branch
	Columns     []*Column
}

// Recursion yields Anchor's rows, then runs Steps for each row it has yielded,
// with that row in Previous, until no more come.
type Recursion struct {
	Name              string
	Anchor            Branch
	Steps             []Branch
	Columns, Previous []*Column
	Distinct          bool
	MaxDepth          int
}

func oneRow() *Values { return &Values{Rows: [][]*Expr{nil}} }

func filtered(input Node, predicates []*Expr) Node {
	if len(predicates) == 0 {
		return input
	}
	return &Filter{Input: input, Predicate: allOf(predicates)}
}
