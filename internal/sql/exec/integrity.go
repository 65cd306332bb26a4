package exec

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// integrity keeps one table valid. A nil *integrity has nothing to keep.
//
// Computed columns and CHECK constraints are applied to each row before it is written.
// Foreign keys wait until the statement has written all its rows, so that those may
// refer to each other in any order.
type integrity struct {
	def               *catalog.Table
	references        *references
	parents, children []*link

	cells    []*value.Value
	computed []setter
	checks   []builtin.Expr
	values   []value.Value
	row      []byte
}

type link struct {
	*plan.Link
	parent, child *tableState
	cascade       *integrity
	defaults      []builtin.Expr
	key, end      []byte
}

func (c *compiler) integrity(rules *plan.Integrity) *integrity {
	if rules == nil || c.integrities[rules] != nil {
		return c.integrities[rules]
	}
	def := rules.Def
	g := &integrity{def: def, cells: c.cellsOf(rules.Columns), checks: c.exprs(rules.Checks), values: make([]value.Value, len(def.Columns))}
	c.integrities[rules] = g
	for _, column := range rules.Computed {
		g.computed = append(g.computed, setter{ordinal: column.Ordinal, expr: c.expr(column.Value), cell: c.cell(column.Result)})
	}
	if rules.Parents != nil || rules.Children != nil {
		if c.references == nil {
			c.references = &references{statement: c.statement}
			c.statement.holders = append(c.statement.holders, c.references)
		}
		g.references, g.parents, g.children = c.references, c.links(rules.Parents), c.links(rules.Children)
	}
	return g
}

func (c *compiler) links(planned []*plan.Link) (links []*link) {
	for _, p := range planned {
		l := &link{Link: p, cascade: c.integrity(p.Cascade), defaults: c.exprs(p.Defaults)}
		if p.Parent != nil {
			l.parent = c.table(p.Parent)
		}
		if p.Child != nil {
			l.child = c.table(p.Child)
		}
		links = append(links, l)
	}
	return links
}

// complete returns row with its computed columns, if it passes its CHECK constraints.
func (g *integrity) complete(row []byte) []byte {
	if g == nil || len(g.cells) == 0 {
		return row
	}
	return g.evaluate(row)
}

func (g *integrity) evaluate(row []byte) []byte {
	g.def.Layout.Decode(row, g.values)
	for i, cell := range g.cells {
		*cell = g.values[i]
	}
	for _, s := range g.computed {
		if *s.cell = s.expr(); s.cell.IsNull() {
			checkNullable(g.def, s.ordinal)
		}
		g.values[s.ordinal] = *s.cell
	}
	for i, check := range g.checks {
		if constraint := &g.def.Checks[i]; check().IsFalse() {
			sqlerr.CheckViolation.Raise("a row of '%s' would break constraint '%s': %s", g.def.Name, constraint.Name, value.Excerpt(constraint.Condition.Text))
		}
	}
	if g.computed == nil {
		return row
	}
	g.row = encode(g.def, g.row, g.values)
	return g.row
}

// note records a change for the foreign keys. Either row may be nil. It comes before
// the write, while the old row is still valid.
func (g *integrity) note(old, row []byte) {
	if g != nil && g.references != nil {
		g.references.add(g, old, row)
	}
}

// references enforces a statement's foreign keys.
type references struct {
	statement *Statement
	changes   []change
	arena     value.Arena
}

type change struct {
	table    *integrity
	old, row []byte
}

func (r *references) keep(row []byte) []byte {
	if row == nil {
		return nil
	}
	r.statement.hold(len(row) + keyOverhead)
	return r.arena.Copy(row)
}

func (r *references) add(table *integrity, old, row []byte) {
	r.changes = append(r.changes, change{table, r.keep(old), r.keep(row)})
}

func (r *references) release() {
	if r.changes = r.changes[:0]; r.arena.Size() > keptBetweenRuns {
		r.changes, r.arena = nil, value.Arena{}
	}
	r.arena.Reset()
}

// enforce carries out cascades, wave by wave, and then checks what remains.
func (r *references) enforce() {
	rt := r.statement.rt
	for done := 0; done < len(r.changes); {
		table, end := r.changes[done].table, done
		for end < len(r.changes) && r.changes[end].table == table {
			end++
		}
		for _, l := range table.children {
			if l.cascade != nil {
				rt.Storage.NextStep()
				r.cascade(l, r.changes[done:end])
			}
		}
		done = end
	}
	rt.Storage.NextStep()
	for _, c := range r.changes {
		rt.CheckInterrupt()
		for _, l := range c.table.parents {
			l.checkChild(c)
		}
		for _, l := range c.table.children {
			l.checkParent(c)
		}
	}
}

// keyValues returns some columns of a row, or nil if there is no row or one is NULL.
func keyValues(def *catalog.Table, row []byte, ordinals []int) []value.Value {
	if row == nil {
		return nil
	}
	values := make([]value.Value, len(ordinals))
	for i, ordinal := range ordinals {
		if values[i] = def.Layout.Field(ordinal).Get(row); values[i].IsNull() {
			return nil
		}
	}
	return values
}

// sameKey compares values of the link's columns. nil equals nothing.
func (l *link) sameKey(a, b []value.Value) bool {
	for i, ordinal := range l.Key.Columns {
		if a == nil || b == nil || value.Comparer(l.ChildDef.Columns[ordinal].Type)(a[i], b[i]) != 0 {
			return false
		}
	}
	return true
}

// encode sets l.key to the start of an index's key, given values for ordinals.
func (l *link) encode(index *catalog.Index, ordinals []int, values []value.Value) {
	l.key = l.key[:0]
	for part, column := range index.Columns[:len(ordinals)] {
		l.key = index.Key.Part(part).Append(l.key, values[slices.Index(ordinals, column.Column)])
	}
}

func (l *link) parentExists(key []value.Value) bool {
	if l.parent == nil {
		return false
	}
	l.encode(&l.Parent.Def.Indexes[l.ParentIndex], l.ParentColumns, key)
	return sqlerr.Must(l.parent.handle.Get(l.ParentIndex, l.key)).Data != nil
}

// eachChild visits the rows that refer to a key, until visit returns false.
func (l *link) eachChild(key []value.Value, visit func(access.Row) bool) {
	handle, columns := l.child.handle, l.Key.Columns
	if l.ChildIndex < 0 {
		handle.Scan(0, nil, nil, false)
	} else if index := &l.ChildDef.Indexes[l.ChildIndex]; len(index.Columns) == len(columns) {
		l.encode(index, columns, key)
		handle.Lookup(l.ChildIndex, l.key)
	} else {
		l.encode(index, columns, key)
		l.end = value.PrefixEnd(append(l.end[:0], l.key...))
		handle.Scan(l.ChildIndex, l.key, l.end, false)
	}
	for {
		switch row := sqlerr.Must(handle.Next()); {
		case row.Data == nil:
			return
		case l.ChildIndex < 0 && !l.sameKey(key, keyValues(l.ChildDef, row.Data, columns)):
			handle.Skip()
		case !visit(row):
			return
		}
	}
}

func (l *link) describe(key []value.Value) string {
	texts := make([]string, len(key))
	for i, v := range key {
		texts[i] = value.Excerpt(value.Format(l.ChildDef.Columns[l.Key.Columns[i]].Type, v))
	}
	return "(" + strings.Join(texts, ", ") + ")"
}

func (l *link) checkChild(c change) {
	key := keyValues(l.ChildDef, c.row, l.Key.Columns)
	if key != nil && !l.sameKey(key, keyValues(l.ChildDef, c.old, l.Key.Columns)) && !l.parentExists(key) {
		sqlerr.MissingParent.Raise("a row of '%s' would break foreign key '%s': '%s' has no row with the key %s",
			l.ChildDef.Name, l.Key.Name, l.Key.Parent.Name, l.describe(key))
	}
}

// lostKey returns the key that a change to the parent took away, or nil, and the action
// that calls for.
func (l *link) lostKey(c change) ([]value.Value, catalog.Action) {
	key := keyValues(c.table.def, c.old, l.ParentColumns)
	switch {
	case c.row == nil:
		return key, l.Key.OnDelete
	case l.sameKey(key, keyValues(c.table.def, c.row, l.ParentColumns)):
		return nil, catalog.NoAction
	}
	return key, l.Key.OnUpdate
}

func (l *link) checkParent(c change) {
	// After SET DEFAULT, too, rows may be left: those whose default is the lost key.
	key, action := l.lostKey(c)
	if key == nil || action == catalog.Cascade || action == catalog.SetNull || l.parentExists(key) {
		return
	}
	l.eachChild(key, func(access.Row) bool {
		sqlerr.ParentInUse.Raise("the key %s of '%s' is still used by a row of '%s', through foreign key '%s'",
			l.describe(key), c.table.def.Name, l.ChildDef.Name, l.Key.Name)
		return false
	})
}

// cascade changes the children of a wave of parents. It finds them all first, since one
// parent's new key may be another's old one.
func (r *references) cascade(l *link, wave []change) {
	type childChange struct {
		old access.Row
		row []byte
	}
	var children []childChange
	for _, c := range wave {
		r.statement.rt.CheckInterrupt()
		if key, action := l.lostKey(c); key != nil && action != catalog.NoAction {
			l.eachChild(key, func(old access.Row) bool {
				old.Data = r.keep(old.Data)
				children = append(children, childChange{old, r.keep(l.follow(old.Data, c, action))})
				return true
			})
		}
	}
	for _, child := range children {
		l.cascade.note(child.old.Data, child.row)
		sqlerr.Check(l.child.handle.Delete(child.old))
	}
	for _, child := range children {
		if child.row != nil {
			sqlerr.Check(l.child.handle.Insert(child.row))
		}
	}
}

// follow returns what a child row becomes after a change to its parent, or nil.
func (l *link) follow(old []byte, parent change, action catalog.Action) []byte {
	if action == catalog.Cascade && parent.row == nil {
		return nil
	}
	def := l.ChildDef
	values := make([]value.Value, len(def.Columns))
	def.Layout.Decode(old, values)
	for i, ordinal := range l.Key.Columns {
		switch values[ordinal] = value.Null; action {
		case catalog.Cascade:
			values[ordinal] = fit(def, ordinal, parent.table.def.Layout.Field(l.ParentColumns[i]).Get(parent.row))
		case catalog.SetDefault:
			values[ordinal] = l.defaults[i]()
		}
		if values[ordinal].IsNull() {
			checkNullable(def, ordinal)
		}
	}
	return l.cascade.complete(encode(def, nil, values))
}

// fit brings a parent's key into a child's column, which may differ only in length.
func fit(def *catalog.Table, ordinal int, v value.Value) value.Value {
	t := def.Columns[ordinal].Type
	if v.IsNull() || t.Class() != value.ClassText && t.Kind != value.KindVarBinary {
		return v
	}
	length := len(v.Bytes())
	if t.Class() == value.ClassText {
		if t.Kind == value.KindChar {
			v = value.Text(strings.TrimRight(v.Text(), " "))
		}
		length = utf8.RuneCountInString(v.Text())
	}
	if t.Length != value.Unlimited && length > int(t.Length) {
		sqlerr.Truncation.Raise("the new key is too long for column '%s' of '%s', which refers to it", def.Columns[ordinal].Name, def.Name)
	}
	if t.Padded {
		return value.Text(v.Text() + strings.Repeat(" ", int(t.Length)-length))
	}
	return v
}
