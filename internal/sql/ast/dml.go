package ast

// Statement is any statement. Each kind embeds [Origin].
type Statement interface{ Place() *Origin }

// Origin is where a statement was written.
type Origin struct {
	// Line is counted from 1, at the start of the parsed text.
	Line int
	// Text is the statement as written.
	Text string
}

// Place returns o.
func (o *Origin) Place() *Origin { return o }

// SelectStatement runs a query.
type SelectStatement struct {
	Origin
	Query *Query
	// Into is the table that T-SQL's SELECT INTO creates, or nil.
	Into *Name
	// Variables, if any, receive the select items in place of a result set: T-SQL's
	// SELECT @v = x. Parsers expand compound assignments, here and everywhere.
	Variables []string
}

// Insert is INSERT or REPLACE.
type Insert struct {
	Origin
	Table   *TableRef
	Columns []string
	// Source holds any WITH clause of the statement. It is nil if Exec is set.
	Source *Query
	Exec   *Execute
	Output []Output

	// Ignore, Replace and OnDuplicate are MySQL's ways to meet a duplicate key.
	Ignore, Replace bool
	OnDuplicate     []Assignment
	// DefaultIfNull lists the columns for which a NULL in loaded rows means the default.
	DefaultIfNull []string
}

// Modification is what UPDATE and DELETE have in common.
type Modification struct {
	With []CommonTable
	// Target is the table to change. If From holds a table with that alias or
	// name, it means that one. It is nil in MySQL's multiple-table UPDATE, where
	// the assigned columns tell.
	Target *TableRef
	// TargetInFrom requires that, as MySQL's DELETE t FROM ... does.
	TargetInFrom bool
	From         Source
	Where        Expr
	OrderBy      []Order
	Limit        *Limit
	Output       []Output
}

// Update is UPDATE.
type Update struct {
	Origin
	Modification
	Set []Assignment
}

// Delete is DELETE.
type Delete struct {
	Origin
	Modification
}

// Assignment is one item of a SET list. It sets Column, Variable or, in T-SQL's
// SET @v = column = value, both.
type Assignment struct {
	Column   *ColumnRef
	Variable string
	Value    Expr
}

// Output is an OUTPUT clause. Without Into, its rows go to the client.
type Output struct {
	Items   []SelectItem
	Into    *TableRef
	Columns []string
}

// Merge is MERGE.
type Merge struct {
	Origin
	With    []CommonTable
	Target  *TableRef
	Source  Source
	On      Expr
	Actions []MergeAction
	Output  []Output
}

// MergeAction is one WHEN clause of a Merge. It inserts if When is
// NotMatchedByTarget, and otherwise updates if Set is given, or else deletes.
type MergeAction struct {
	When      MergeCase
	Condition Expr
	Set       []Assignment
	Columns   []string
	Values    []Expr
}

// MergeCase is the kind of row that a MergeAction applies to.
type MergeCase uint8

// The cases of MERGE.
const (
	Matched MergeCase = iota
	NotMatchedByTarget
	NotMatchedBySource
)

// Explain shows a statement's plan. With Analyze it also runs the statement.
type Explain struct {
	Origin
	Statement Statement
	Analyze   bool
}
