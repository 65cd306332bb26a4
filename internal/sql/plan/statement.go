package plan

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Plan is a bound and optimized statement.
type Plan struct {
	// Root is a *Select, *Assign, *Insert, *Update, *Delete, *Merge or *Scalar.
	Root Root
	// Tables lists every reference to a stored table.
	Tables []*Table
	// Shape describes the rows sent to the client, and is nil if there are none.
	Shape *result.Shape
	// CallsUserCode says that a function which the user wrote may read further tables.
	CallsUserCode bool
	// Assigns says that the statement sets variables.
	Assigns bool
	// Assumptions must all hold for the plan to be run.
	Assumptions []Assumption
}

// WrittenDatabases returns the databases whose tables the statement changes.
func (p *Plan) WrittenDatabases() (ids []catalog.ID) {
	for _, t := range p.Tables {
		if t.Private == nil && t.Use.Intent != access.ForRead {
			ids = append(ids, t.Def.Database)
		}
	}
	return ids
}

// Root is what a statement does with the rows that it finds.
type Root interface{ describe() description }

// Select returns rows.
type Select struct {
	Input Node
	Exprs []*Expr
}

// Assign stores each row in variables, so that the last one stays.
type Assign struct {
	Input       Node
	Assignments []Assignment
}

// Assignment sets a variable.
type Assignment struct {
	Variable *Variable
	Value    *Expr
}

// Scalar is an expression that stands alone, such as the condition of an IF.
type Scalar struct{ Expr *Expr }

// Insert adds a row for each row of Input.
type Insert struct {
	Target *Table
	// Input is nil for a single row of values.
	Input Node
	// Values has an expression for each column. It is nil where the table's own
	// sequence always supplies the value.
	Values []*Expr
	// NumberZero makes a NULL or zero identity value ask for the next number.
	NumberZero bool
	// Spool finishes reading Input before the first write.
	Spool bool

	OnDuplicate DuplicateAction
	// Proposed holds the row that met a duplicate, and Target the row it met.
	Proposed  *Table
	Upsert    *Rewrite
	Integrity *Integrity
	Output    *Output
}

// DuplicateAction is what an Insert does about a duplicate key.
type DuplicateAction uint8

// The ways to meet a duplicate key.
const (
	FailOnDuplicate DuplicateAction = iota
	IgnoreDuplicate
	ReplaceDuplicate
	UpdateDuplicate
)

// Modify is how an Update or Delete finds its rows.
type Modify struct {
	Target *Table
	Input  Node
	// Spool finishes reading Input before the first write.
	Spool bool
	// Joined says that Input may yield a target row twice, or none.
	Joined    bool
	Integrity *Integrity
	Output    *Output
}

// Update changes rows.
type Update struct {
	Modify
	Rewrite
}

// Delete removes rows.
type Delete struct{ Modify }

// Rewrite computes a row's new version from the target's current row.
type Rewrite struct {
	// Set is evaluated in order.
	Set []ColumnValue
	// OnChange is applied as well if Set changed anything: ON UPDATE clauses.
	OnChange  []ColumnValue
	Variables []Assignment
	// ChangesUniqueKey says that a column of a unique index is set.
	ChangesUniqueKey bool
}

func (r *Rewrite) sets(ordinal int) bool {
	is := func(v ColumnValue) bool { return v.Ordinal == ordinal }
	return slices.ContainsFunc(r.Set, is) || slices.ContainsFunc(r.OnChange, is)
}

// ColumnValue is a new value for a column. Result holds it once it is evaluated.
type ColumnValue struct {
	Ordinal int
	Value   *Expr
	Result  *Column
}

// Output is a statement's OUTPUT clauses, evaluated for each changed row.
type Output struct {
	// Inserted and Deleted stand for the row's versions. Either may be nil.
	Inserted, Deleted *Table
	Into              *Insert
	Returned          []*Expr
}

func (o *Output) writesTable() bool { return o != nil && o.Into != nil }

// Build plans a SELECT, INSERT, UPDATE, DELETE or MERGE.
func Build(stmt ast.Statement, rules builtin.Rules, schema Schema) (*Plan, error) {
	return build(rules, schema, func(b *binder) Root {
		switch stmt := stmt.(type) {
		case *ast.SelectStatement:
			return b.bindSelectStatement(stmt)
		case *ast.Insert:
			return b.bindInsert(stmt)
		case *ast.Update:
			return b.bindUpdate(stmt)
		case *ast.Delete:
			return b.bindDelete(stmt)
		case *ast.Merge:
			return b.bindMerge(stmt)
		}
		sqlerr.Unsupported.Raise("only SELECT, INSERT, UPDATE, DELETE and MERGE have a plan")
		return nil
	})
}

// BuildValue plans an expression, as a *Scalar.
func BuildValue(e ast.Expr, rules builtin.Rules, schema Schema) (*Plan, error) {
	return build(rules, schema, func(b *binder) Root { return &Scalar{b.bindExpr(e, &scope{})} })
}

// BuildCondition plans a predicate, as a *Scalar.
func BuildCondition(e ast.Expr, rules builtin.Rules, schema Schema) (*Plan, error) {
	return build(rules, schema, func(b *binder) Root { return &Scalar{b.bindPredicate(e, &scope{})} })
}

// BuildConverted plans an expression whose value goes into a variable of type to,
// as a *Scalar. target names that variable in messages.
func BuildConverted(e ast.Expr, to value.Type, target string, rules builtin.Rules, schema Schema) (*Plan, error) {
	return build(rules, schema, func(b *binder) Root {
		return &Scalar{b.convertFor(b.bindExpr(e, &scope{}), to, builtin.ToVariable, target)}
	})
}

// CheckDefault reports why a column's default could never be stored, if it could not.
func CheckDefault(table *catalog.Table, column int, rules builtin.Rules, schema Schema) error {
	_, err := build(rules, schema, func(b *binder) Root {
		b.checkDefault(table, column)
		return nil
	})
	return err
}

// BuildCopy plans filling a table's new storage from its old. sources gives, for
// each declared column of to, its position in from, or -1 if it is new.
func BuildCopy(from, to *catalog.Table, sources []int, rules builtin.Rules, schema Schema) (*Plan, error) {
	return build(rules, schema, func(b *binder) Root { return b.bindCopy(from, to, sources) })
}

func build(rules builtin.Rules, schema Schema, bind func(*binder) Root) (_ *Plan, err error) {
	defer sqlerr.Catch(&err)
	b := &binder{rules: rules, schema: schema, tableOf: map[*ast.TableRef]*Table{}}
	root := bind(b)
	b.checkRights()
	return &Plan{Root: root, Tables: b.tables, Shape: b.shape, CallsUserCode: b.callsUserCode, Assigns: b.assigns, Assumptions: b.assumptions}, nil
}

func (b *binder) bindSelectStatement(stmt *ast.SelectStatement) Root {
	q := b.bindQuery(stmt.Query, &scope{})
	node := q.node()
	if stmt.Variables == nil {
		b.shape = shapeOf(q.outputs)
		return &Select{Input: node, Exprs: exprsOf(q.outputs)}
	}
	if len(stmt.Variables) != len(q.outputs) {
		sqlerr.ColumnCountMismatch.Raise("the query has %d columns for %d variables", len(q.outputs), len(stmt.Variables))
	}
	assign := &Assign{Input: node}
	for i, name := range stmt.Variables {
		assign.Assignments = append(assign.Assignments, b.assignment(name, q.outputs[i].expr))
	}
	return assign
}

func (b *binder) assignment(name string, e *Expr) Assignment {
	variable := sqlerr.Must(b.schema.Variable(name))
	b.assigns = true
	return Assignment{variable, b.convertFor(e, variable.Type, builtin.ToVariable, "variable "+name)}
}

func shapeOf(outputs []output) *result.Shape {
	shape := &result.Shape{Columns: make([]result.Column, len(outputs))}
	for i, out := range outputs {
		column := result.Column{Name: out.name, Type: out.expr.Type, Nullable: out.expr.Nullable()}
		if stored := storedColumn(out.expr); stored != nil {
			def := stored.Table.Def
			column.Database, column.Table, column.TableAlias = stored.Table.database, def.Name, stored.Table.alias
			column.Source, column.Identity = stored.Name, def.Columns[stored.Ordinal].Identity != nil
			column.PrimaryKey = indexHasColumn(&def.Indexes[0], stored.Ordinal)
			column.Boolean = def.Columns[stored.Ordinal].Boolean && column.Type.Kind == value.KindTinyInt
		}
		shape.Columns[i] = column
	}
	return shape
}

// storedColumn returns the table column that e is or copies, or nil.
func storedColumn(e *Expr) *Column {
	switch {
	case e.Op != OpColumn:
		return nil
	case e.Column.Table != nil:
		return e.Column
	}
	return e.Column.origin
}

func indexHasColumn(index *catalog.Index, ordinal int) bool {
	for _, key := range index.Columns {
		if key.Column == ordinal {
			return true
		}
	}
	return false
}
