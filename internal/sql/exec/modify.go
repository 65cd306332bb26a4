package exec

import (
	"bytes"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// rewriter makes a row's new version: evaluate computes the new values while the
// old row is current, and apply encodes them, then or later.
type rewriter struct {
	def           *catalog.Table
	set, onChange []setter
	assign        func()
	rules         *integrity
	// inPlace says that only fixed-width columns change, so a copy can be patched.
	inPlace bool
	values  []value.Value
	row     []byte
}

type setter struct {
	ordinal int
	field   *value.Field
	expr    builtin.Expr
	cell    *value.Value
}

func (c *compiler) rewriter(target *plan.Table, rewrite *plan.Rewrite, rules *integrity) *rewriter {
	def := target.Def
	r := &rewriter{def: def, rules: rules, inPlace: true, values: make([]value.Value, len(def.Columns))}
	setters := func(columns []plan.ColumnValue) (setters []setter) {
		for _, column := range columns {
			s := setter{column.Ordinal, def.Layout.Field(column.Ordinal), c.expr(column.Value), c.cell(column.Result)}
			if def.Columns[s.ordinal].Identity != nil {
				numbers, given := c.numbering(target, s.ordinal), s.expr
				s.expr = func() value.Value {
					v := given()
					numbers.observe(v)
					return v
				}
			}
			setters, r.inPlace = append(setters, s), r.inPlace && s.field.Type.Width() > 0
		}
		return setters
	}
	r.set, r.onChange = setters(rewrite.Set), setters(rewrite.OnChange)
	if rewrite.Variables != nil {
		r.assign = c.assignments(rewrite.Variables, nil)
	}
	return r
}

func (r *rewriter) evaluate() {
	for i := range r.set {
		*r.set[i].cell = r.set[i].expr()
	}
	if r.assign != nil {
		r.assign()
	}
}

func (r *rewriter) apply(old []byte) (row []byte, changed bool) {
	if r.inPlace {
		r.row = append(r.row[:0], old...)
	} else {
		r.def.Layout.Decode(old, r.values)
	}
	r.write(r.set)
	if changed = !bytes.Equal(old, r.row); changed && r.onChange != nil {
		for _, s := range r.onChange {
			*s.cell = s.expr()
		}
		r.write(r.onChange)
	}
	row = r.rules.complete(r.row)
	r.rules.note(old, row)
	return row, changed
}

func (r *rewriter) write(setters []setter) {
	for i := range setters {
		s := &setters[i]
		if s.cell.IsNull() {
			checkNullable(r.def, s.ordinal)
		}
		if r.inPlace {
			s.field.Put(r.row, *s.cell)
		} else {
			r.values[s.ordinal] = *s.cell
		}
	}
	if !r.inPlace {
		r.row = encode(r.def, r.row, r.values)
	}
}

// targets yields each row of a table that its input meets, once, after running each.
type targets struct {
	input  operator
	target *tableState
	each   func()
	// seen holds primary keys, and is nil unless a join could repeat one.
	seen *keyTable
	key  []byte
}

func (c *compiler) targets(m *plan.Modify, each func()) (*targets, registers) {
	input, regs := c.operator(m.Input)
	t := &targets{input: input, target: c.table(m.Target), each: each}
	if m.Joined {
		t.seen = c.newKeyTable()
	}
	if m.Output == nil {
		regs = registers{tables: []*tableState{t.target}}
	}
	return t, regs
}

func (t *targets) open() {
	if t.seen != nil {
		t.seen.reset()
	}
	t.input.open()
}

func (t *targets) next() bool {
	for t.input.next() {
		if t.seen != nil {
			if t.target.row.Data == nil {
				continue
			}
			t.key = t.target.ref.Def.Indexes[0].Key.AppendRowKey(t.key[:0], t.target.row.Data)
			if _, added := t.seen.add(t.key); !added {
				continue
			}
		}
		if t.each != nil {
			t.each()
		}
		return true
	}
	return false
}

func forEach(rows operator, do func()) func() {
	return func() {
		for rows.open(); rows.next(); {
			do()
		}
	}
}

func (c *compiler) compileDelete(root *plan.Delete) func() {
	found, regs := c.targets(&root.Modify, nil)
	outcome, target, output := &c.statement.Outcome, found.target, c.output(root.Output)
	var rows operator = found
	if root.Spool || output != nil {
		rows = c.spool(found, regs)
	}
	rules := c.integrity(root.Integrity)
	return output.around(forEach(rows, func() {
		rules.note(target.row.Data, nil)
		sqlerr.Check(target.handle.Delete(target.row))
		outcome.Rows++
		outcome.Changed++
		if output != nil {
			output.emit(target.row.Data, nil)
		}
	}))
}

func (c *compiler) compileUpdate(root *plan.Update) func() {
	rewriter := c.rewriter(root.Target, &root.Rewrite, c.integrity(root.Integrity))
	found, regs := c.targets(&root.Modify, rewriter.evaluate)
	outcome, target, output := &c.statement.Outcome, found.target, c.output(root.Output)
	update := func(alreadyDeleted bool) {
		row, changed := rewriter.apply(target.row.Data)
		if alreadyDeleted {
			sqlerr.Check(target.handle.Insert(row))
		} else {
			sqlerr.Check(target.handle.Update(target.row, row))
		}
		if outcome.Rows++; changed {
			outcome.Changed++
		}
		if output != nil {
			output.emit(target.row.Data, row)
		}
	}
	if !root.Spool && output == nil {
		if point, ok := found.input.(*pointLookup); ok {
			return func() {
				if point.find() {
					rewriter.evaluate()
					update(false)
				}
			}
		}
		return forEach(found, func() { update(false) })
	}

	for _, s := range rewriter.set {
		regs = regs.plus(registers{cells: []*value.Value{s.cell}})
	}
	rows := c.spool(found, regs)
	return output.around(func() {
		rows.open()
		// With all the old keys gone first, rows can take each other's.
		deleteFirst := root.ChangesUniqueKey && rows.store.count > 1
		if deleteFirst {
			for rows.next() {
				sqlerr.Check(target.handle.Delete(target.row))
			}
			rows.rewind()
		}
		for rows.next() {
			update(deleteFirst)
		}
	})
}

// output runs a statement's OUTPUT clauses.
type output struct {
	rt                *Runtime
	shape             *result.Shape
	inserted, deleted *tableState
	into              *tableState
	maker             *rowMaker
	send              func()
}

func (c *compiler) output(clauses *plan.Output) *output {
	if clauses == nil {
		return nil
	}
	o := &output{rt: c.rt, shape: c.shape, inserted: &tableState{}, deleted: &tableState{}}
	if clauses.Inserted != nil {
		o.inserted = c.table(clauses.Inserted)
	}
	if clauses.Deleted != nil {
		o.deleted = c.table(clauses.Deleted)
	}
	if clauses.Into != nil {
		o.into, o.maker = c.table(clauses.Into.Target), c.rowMaker(clauses.Into, &Outcome{})
	}
	if clauses.Returned != nil {
		o.send = c.returnedRows(clauses.Returned).add
	}
	return o
}

// around returns body, preceded by the start of the result set if there is one.
func (o *output) around(body func()) func() {
	if o == nil || o.send == nil {
		return body
	}
	return func() {
		sqlerr.Check(o.rt.Sink.Columns(o.shape))
		body()
	}
}

func (o *output) emit(deleted, inserted []byte) {
	o.deleted.row.Data, o.inserted.row.Data = deleted, inserted
	if o.into != nil {
		row := o.maker.make()
		sqlerr.Check(o.into.handle.Insert(row))
		o.maker.rules.note(nil, row)
	}
	if o.send != nil {
		o.send()
	}
}
