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

// Integrity is what keeps a table valid while a statement writes it.
type Integrity struct {
	Def *catalog.Table
	// Columns hold a new row while Computed, in order, and then Checks are evaluated.
	Columns  []*Column
	Computed []ColumnValue
	Checks   []*Expr
	// Parents are the table's own foreign keys, and Children those that refer to it.
	Parents, Children []*Link
}

// Link is a foreign key, as a statement follows it in one direction.
//
// Both ends are read so that no concurrent transaction can break it: on disk under
// locks that last until commit, and in memory with validation at commit.
type Link struct {
	Key      *catalog.ForeignKey
	ChildDef *catalog.Table
	// Parent is nil if no such table exists.
	Parent *Table
	// ParentIndex is unique on ParentColumns, which pair off with Key.Columns.
	ParentIndex   int
	ParentColumns []int

	// The rest is set when following the link to the children. ChildIndex starts with
	// Key.Columns in some order, or is -1.
	Child      *Table
	ChildIndex int
	// Cascade is set if children are changed, and Defaults for SET DEFAULT.
	Cascade  *Integrity
	Defaults []*Expr
}

// changes describes what a statement may do to a table.
type changes struct {
	inserts, deletes bool
	// updates reports whether a column may be set, and is nil if none is.
	updates func(ordinal int) bool
}

func (c changes) touch(ordinals []int) bool {
	return c.updates != nil && slices.ContainsFunc(ordinals, c.updates)
}

// bindIntegrity returns nil if there is nothing to keep.
func (b *binder) bindIntegrity(table *Table, c changes) *Integrity {
	rules := &Integrity{Def: table.Def}
	if c.inserts || c.updates != nil {
		b.bindRowRules(rules)
	}
	if table.Private == nil {
		b.bindLinks(rules, c)
	}
	if rules.Computed == nil && rules.Checks == nil && rules.Parents == nil && rules.Children == nil {
		return nil
	}
	return rules
}

func (b *binder) bindRowRules(rules *Integrity) {
	def := rules.Def
	if def.Checks == nil && !slices.ContainsFunc(def.Columns, func(c catalog.Column) bool { return c.Computed != nil }) {
		return
	}
	for _, column := range def.Columns {
		rules.Columns = append(rules.Columns, b.newColumn(column.Name, column.Type, true))
	}
	visible := namedColumns(outputsOf(rules.Columns[:len(def.VisibleColumns())]), ast.Name{Object: def.Name})
	for ordinal, column := range def.Columns {
		if column.Computed == nil {
			continue
		}
		// It may use the computed columns before it, but not itself or later ones.
		usable := slices.DeleteFunc(slices.Clone(visible), func(c scopeColumn) bool {
			at := slices.Index(rules.Columns, c.expr.Column)
			return at >= ordinal && def.Columns[at].Computed != nil
		})
		what := "the expression of " + describeColumn(def, ordinal)
		e := b.bindRowRule(*column.Computed, what, func(e ast.Expr) *Expr {
			bound := b.bindExpr(e, &scope{columns: usable})
			if column.Type.Kind == value.KindNull {
				return bound
			}
			return b.toColumn(bound, def, ordinal)
		})
		if name := unsteadyCall(e); name != "" {
			sqlerr.Unsupported.Raise("%s uses %s, whose result can change; a computed column is stored when its row is written", what, name)
		}
		rules.Computed = append(rules.Computed, ColumnValue{ordinal, e, rules.Columns[ordinal]})
	}
	for _, check := range def.Checks {
		rules.Checks = append(rules.Checks, b.bindRowRule(check.Condition, "constraint '"+check.Name+"'", func(e ast.Expr) *Expr {
			return b.bindPredicate(e, &scope{columns: visible})
		}))
	}
}

// unsteadyCall returns the name of a function in e that depends on more than its
// arguments, or "".
func unsteadyCall(e *Expr) string {
	if e.Op == OpCall && (e.volatile && e.Operator.Stability == builtin.Volatile || e.Operator.Stability != builtin.Immutable && len(e.Args) == 0) {
		return e.Operator.Name
	}
	for _, arg := range e.Args {
		if name := unsteadyCall(arg); name != "" {
			return name
		}
	}
	return ""
}

// bindRowRule binds an expression from the catalog in the dialect that it was written in.
func (b *binder) bindRowRule(source catalog.Source, what string, bind func(ast.Expr) *Expr) *Expr {
	dialect, calledUserCode := b.rules.Dialect, b.callsUserCode
	defer func() { b.rules.Dialect, b.callsUserCode = dialect, calledUserCode }()
	b.rules.Dialect, b.callsUserCode = source.Dialect, false
	e := bind(sqlerr.Must(b.schema.ParseExpr(source)))
	if b.callsUserCode || e.hasSubquery() || readsVariable(e) {
		sqlerr.BadDefault.Raise("%s cannot use a subquery, a variable or a function of your own", what)
	}
	// The table's creator could otherwise store, or test, what only a later writer may see.
	if name := callOnRights(e); name != "" {
		sqlerr.BadDefault.Raise("%s cannot use %s, whose result depends on the rights of whoever writes the row", what, name)
	}
	return e
}

// callOnRights returns the name of a function in e that depends on its caller's rights, or "".
func callOnRights(e *Expr) string {
	if e.Op == OpCall && e.Operator.DependsOnRights {
		return e.Operator.Name
	}
	for _, arg := range e.Args {
		if name := callOnRights(arg); name != "" {
			return name
		}
	}
	return ""
}

func readsVariable(e *Expr) bool {
	return e.Op == OpVariable || slices.ContainsFunc(e.Args, readsVariable)
}

func (b *binder) bindLinks(rules *Integrity, c changes) {
	def := rules.Def
	if updates := c.updates; updates != nil {
		c.updates = func(ordinal int) bool { return updates(ordinal) || def.Columns[ordinal].Computed != nil }
	}
	own, referring := b.schema.ForeignKeys(def)
	for i := range own {
		if key := &own[i]; c.inserts || c.touch(key.Columns) {
			rules.Parents = append(rules.Parents, b.link(def, key))
		}
	}
	for _, reference := range referring {
		key := reference.Key
		_, parentColumns := ParentKey(reference.Child, key, def)
		updated := c.touch(parentColumns)
		if !c.deletes && !updated {
			continue
		}
		link, use := b.link(reference.Child, key), access.Use{Level: access.Serializable, Hints: access.Constraint}
		if c.deletes && key.OnDelete != catalog.NoAction || updated && key.OnUpdate != catalog.NoAction {
			use.Intent, link.Cascade = access.ForUpdate, b.bindCascade(reference.Child)
		}
		link.Child, link.ChildIndex = b.related(reference.Child.ObjectName, use), indexStartingWith(reference.Child, key.Columns)
		for _, ordinal := range key.Columns {
			if key.OnDelete == catalog.SetDefault || key.OnUpdate == catalog.SetDefault {
				link.Defaults = append(link.Defaults, b.bindDefault(reference.Child, ordinal))
			}
		}
		rules.Children = append(rules.Children, link)
	}
}

// bindCascade binds a table's rules once for the statement, since cascades can loop.
func (b *binder) bindCascade(def *catalog.Table) *Integrity {
	if b.cascades[def] == nil {
		if b.cascades == nil {
			b.cascades = map[*catalog.Table]*Integrity{}
		}
		rules := &Integrity{Def: def}
		b.cascades[def] = rules
		b.bindRowRules(rules)
		acted := func(key catalog.ForeignKey) bool {
			return key.OnDelete != catalog.NoAction || key.OnUpdate != catalog.NoAction
		}
		b.bindLinks(rules, changes{deletes: true, updates: func(ordinal int) bool {
			return slices.ContainsFunc(def.ForeignKeys, func(key catalog.ForeignKey) bool { return acted(key) && slices.Contains(key.Columns, ordinal) })
		}})
	}
	return b.cascades[def]
}

func (b *binder) link(child *catalog.Table, key *catalog.ForeignKey) *Link {
	link := &Link{Key: key, ChildDef: child}
	link.Parent = b.related(key.Parent, access.Use{Level: access.RepeatableRead, Hints: access.Constraint})
	if link.Parent != nil {
		link.ParentIndex, link.ParentColumns = ParentKey(child, key, link.Parent.Def)
	}
	return link
}

// related adds a reference to a table at the other end of a foreign key, if it exists.
func (b *binder) related(name catalog.ObjectName, use access.Use) *Table {
	ref, exists := b.schema.RefTo(name)
	if !exists {
		return nil
	}
	table := b.useTable(ref, sqlerr.Must(b.schema.Relation(ref)))
	table.Use = use
	return table
}

// ParentKey returns the unique index and the columns that a foreign key refers to. It
// raises an error if the parent does not suit the key.
func ParentKey(child *catalog.Table, key *catalog.ForeignKey, parent *catalog.Table) (index int, ordinals []int) {
	for i, name := range key.ParentColumns {
		ordinal := parent.ColumnNamed(name)
		if ordinal < 0 {
			sqlerr.BadForeignKey.Raise("foreign key '%s' refers to column '%s', which '%s' does not have", key.Name, name, parent.Name)
		}
		own, theirs := child.Columns[key.Columns[i]].Type, parent.Columns[ordinal].Type
		if !keysAlike(own, theirs) {
			sqlerr.BadForeignKey.Raise("foreign key '%s' pairs %s (%s) with %s (%s); they need the same type and collation",
				key.Name, describeColumn(child, key.Columns[i]), own, describeColumn(parent, ordinal), theirs)
		}
		ordinals = append(ordinals, ordinal)
	}
	index = slices.IndexFunc(parent.Indexes, func(x catalog.Index) bool {
		return x.Unique && len(x.Columns) == len(ordinals) && startsWith(x, ordinals)
	})
	if index < 0 {
		sqlerr.BadForeignKey.Raise("foreign key '%s' needs a primary or unique key on the columns of '%s' that it refers to", key.Name, parent.Name)
	}
	return index, ordinals
}

// keysAlike reports whether values of two types are encoded alike in keys.
func keysAlike(a, b value.Type) bool {
	if a.Class() == value.ClassText && b.Class() == value.ClassText {
		return a.Collation == b.Collation
	}
	if a.Kind == value.KindVarBinary {
		a.Length = b.Length
	}
	return a == b
}

func startsWith(index catalog.Index, ordinals []int) bool {
	return len(index.Columns) >= len(ordinals) &&
		!slices.ContainsFunc(index.Columns[:len(ordinals)], func(key value.KeyColumn) bool { return !slices.Contains(ordinals, key.Column) })
}

func indexStartingWith(def *catalog.Table, ordinals []int) int {
	for i, index := range def.Indexes {
		if startsWith(index, ordinals) && (!def.IsHash(i) || len(index.Columns) == len(ordinals)) {
			return i
		}
	}
	return -1
}

// IndexServes reports whether an index of the table can find the rows that refer to a parent.
func IndexServes(def *catalog.Table, key *catalog.ForeignKey) bool {
	return indexStartingWith(def, key.Columns) >= 0
}

// CheckRowRules reports why a table's computed columns or CHECK constraints cannot be
// evaluated, if they cannot. It returns the computed columns' types by position.
func CheckRowRules(def *catalog.Table, rules builtin.Rules, schema Schema) (map[int]value.Type, error) {
	types := map[int]value.Type{}
	_, err := build(rules, schema, func(b *binder) Root {
		integrity := &Integrity{Def: def}
		b.bindRowRules(integrity)
		for _, computed := range integrity.Computed {
			types[computed.Ordinal] = computed.Value.Type
		}
		return nil
	})
	return types, err
}
