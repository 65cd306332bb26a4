package exec

import (
	"errors"
	"math"
	"math/bits"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// rowMaker encodes the row that an INSERT's expressions describe.
type rowMaker struct {
	def    *catalog.Table
	exprs  []builtin.Expr
	values []value.Value
	row    []byte
	rules  *integrity
}

func (c *compiler) rowMaker(root *plan.Insert, outcome *Outcome) *rowMaker {
	def := root.Target.Def
	m := &rowMaker{def: def, exprs: c.exprs(root.Values), values: make([]value.Value, len(def.Columns)), rules: c.integrity(root.Integrity)}
	for i := range def.Columns {
		if column := &def.Columns[i]; column.Identity != nil {
			m.exprs[i] = identityValue(c.numbering(root.Target, i), m.exprs[i], root.NumberZero, outcome)
		} else if column.Hidden {
			rowIDs := c.numbering(root.Target, i)
			m.exprs[i] = func() value.Value { return value.Int(rowIDs.sequence().Next()) }
		}
	}
	return m
}

func (m *rowMaker) make() []byte {
	for i, e := range m.exprs {
		v := e()
		if v.IsNull() {
			checkNullable(m.def, i)
		}
		m.values[i] = v
	}
	m.row = encode(m.def, m.row, m.values)
	return m.rules.complete(m.row)
}

// maxRowSize keeps offsets within a row, and its log record, far from overflowing.
const maxRowSize = 1 << 30

func encode(def *catalog.Table, buffer []byte, values []value.Value) []byte {
	// The strings are counted first, so that a row far too long is never built.
	size := 0
	for i := range values {
		if class := def.Columns[i].Type.Class(); (class == value.ClassText || class == value.ClassBytes) && !values[i].IsNull() {
			size += len(values[i].Text())
		}
	}
	if size <= maxRowSize {
		buffer = def.Layout.AppendRow(buffer[:0], values)
		size = len(buffer)
	}
	if size > maxRowSize {
		sqlerr.RowTooLong.Raise("a row of '%s' would take at least %d bytes, and the most is %d", def.Name, size, maxRowSize)
	}
	return buffer
}

func checkNullable(def *catalog.Table, column int) {
	if !def.Columns[column].Nullable {
		sqlerr.NullNotAllowed.Raise("column '%s' of '%s' cannot be NULL", def.Columns[column].Name, def.Name)
	}
}

// numbering draws an identity column's or hidden row id's values.
type numbering struct {
	rt     *Runtime
	table  *plan.Table
	column *catalog.Column
	// cached is good for one epoch, since TRUNCATE replaces a sequence.
	cached plan.Sequence
	epoch  uint64
}

func (c *compiler) numbering(table *plan.Table, ordinal int) *numbering {
	return &numbering{rt: c.rt, table: table, column: &table.Def.Columns[ordinal]}
}

func (n *numbering) sequence() plan.Sequence {
	if n.cached == nil || n.epoch != n.rt.Epoch {
		if n.epoch = n.rt.Epoch; n.table.Private != nil {
			n.cached = n.table.Private.Numbers(!n.column.Hidden)
		} else {
			n.cached = n.rt.Storage.Numbers(n.table.Def, !n.column.Hidden)
		}
	}
	return n.cached
}

func (n *numbering) generate() value.Value {
	id := n.column.Identity
	least, greatest := identityRange(n.column.Type)
	// Distances are unsigned, so that they cannot overflow.
	room, stride := uint64(greatest)-uint64(id.Seed), uint64(id.Step)
	if id.Step < 0 {
		room, stride = uint64(id.Seed)-uint64(least), -stride
	}
	steps := n.sequence().Next() - 1
	if carry, distance := bits.Mul64(uint64(steps), stride); carry != 0 || distance > room || id.Seed < least || id.Seed > greatest {
		sqlerr.Overflow.Raise("column '%s' of '%s' has run out of numbers; give it a wider type than %s", n.column.Name, n.table.Def.Name, n.column.Type)
	}
	return value.Int(id.Seed + steps*id.Step)
}

func identityRange(t value.Type) (least, greatest int64) {
	switch {
	case t.Class() == value.ClassInt:
		return t.IntRange()
	case t.Class() == value.ClassDecimal && t.Precision <= value.NarrowPrecision:
		greatest = int64(math.Pow10(int(t.Precision))) - 1
		return -greatest, greatest
	}
	return math.MinInt64, math.MaxInt64
}

// observe keeps the sequence ahead of a value that the user gave.
func (n *numbering) observe(v value.Value) {
	id := n.column.Identity
	if v.IsNull() || v.Wide() {
		return
	}
	distance, stride, ahead := uint64(v.Int())-uint64(id.Seed), uint64(id.Step), v.Int() >= id.Seed
	if id.Step < 0 {
		distance, stride, ahead = -distance, -stride, v.Int() <= id.Seed
	}
	if ahead {
		n.sequence().Observe(int64(min(distance/stride, math.MaxInt64-1)) + 1)
	}
}

// identityValue returns the given value, if there is one, or else the next number.
func identityValue(n *numbering, given builtin.Expr, numberZero bool, outcome *Outcome) builtin.Expr {
	return func() value.Value {
		if given != nil {
			if v := given(); v.IsTrue() || !numberZero || n.rt.KeepZeroIdentity && !v.IsNull() {
				n.observe(v)
				outcome.Identity = v
				return v
			}
		}
		if outcome.Identity = n.generate(); outcome.Generated.IsNull() {
			outcome.Generated = outcome.Identity
		}
		return outcome.Identity
	}
}

func (c *compiler) compileInsert(root *plan.Insert) func() {
	outcome, target := &c.statement.Outcome, c.table(root.Target)
	maker, output := c.rowMaker(root, outcome), c.output(root.Output)
	insertOne := func() {
		row := maker.make()
		sqlerr.Check(target.handle.Insert(row))
		maker.rules.note(nil, row)
		outcome.Rows++
		outcome.Changed++
		if output != nil {
			output.emit(nil, row)
		}
	}
	if root.OnDuplicate != plan.FailOnDuplicate {
		u := &upserter{rt: c.rt, action: root.OnDuplicate, target: target, outcome: outcome, rules: maker.rules}
		if root.Upsert != nil {
			u.proposed, u.rewriter = c.table(root.Proposed), c.rewriter(root.Target, root.Upsert, maker.rules)
		}
		insertOne = func() {
			before := *outcome
			if !u.upsert(maker.make()) {
				outcome.Generated, outcome.Identity = before.Generated, before.Identity
			}
		}
	}
	if root.Input == nil {
		return output.around(insertOne)
	}
	input, regs := c.operator(root.Input)
	if root.Spool {
		input = c.spool(input, regs)
	}
	return output.around(func() {
		for input.open(); input.next(); {
			insertOne()
		}
	})
}

// upserter inserts rows that may meet others with their keys. It counts affected
// rows as MySQL does: an update is two, and each replaced row one more.
type upserter struct {
	rt               *Runtime
	action           plan.DuplicateAction
	target, proposed *tableState
	rewriter         *rewriter
	rules            *integrity
	outcome          *Outcome
	key, proposal    []byte
}

// upsert reports whether it inserted the row.
func (u *upserter) upsert(row []byte) bool {
	// Another transaction may commit the key between the search and the insert.
	const races = 8
	handle := u.target.handle
	for attempt := 0; ; {
		u.rt.Storage.NextStep()
		existing, index := u.findDuplicate(row)
		switch {
		case existing.Data == nil:
			err := handle.Insert(row)
			if attempt++; attempt < races && errors.Is(err, sqlerr.DuplicateKey) {
				continue
			}
			sqlerr.Check(err)
			u.rules.note(nil, row)
			u.count(1, 1)
			return true
		case u.action == plan.ReplaceDuplicate:
			u.rules.note(existing.Data, nil)
			sqlerr.Check(handle.Delete(existing))
			u.count(1, 1)
			continue
		case u.action == plan.IgnoreDuplicate:
			handle.Skip()
			u.rt.Note(sqlerr.From(u.target.ref.Def.DuplicateKeyError(index, row)))
			return false
		}
		// Completing the updated row reuses the buffer that the proposed one is in.
		u.proposal = append(u.proposal[:0], row...)
		u.target.row, u.proposed.row.Data = existing, u.proposal
		u.rewriter.evaluate()
		updated, changed := u.rewriter.apply(existing.Data)
		sqlerr.Check(handle.Update(existing, updated))
		if changed {
			u.count(2, 2)
		} else {
			u.count(1, 0)
		}
		return false
	}
}

func (u *upserter) count(rows, changed int64) {
	u.outcome.Rows += rows
	u.outcome.Changed += changed
}

func (u *upserter) findDuplicate(row []byte) (existing access.Row, index int) {
	indexes, handle := u.target.ref.Def.Indexes, u.target.handle
	for i := range indexes {
		x := &indexes[i]
		if !x.Unique || x.NullsDistinct && x.Key.HasNull(row) {
			continue
		}
		if u.key = x.Key.AppendRowKey(u.key[:0], row); x.Key.HasNull(row) {
			handle.Lookup(i, u.key)
			if existing = sqlerr.Must(handle.Next()); existing.Data != nil {
				// A scan must end before its table is written.
				u.key = indexes[0].Key.AppendRowKey(nil, existing.Data)
				existing = sqlerr.Must(handle.Get(0, u.key))
			}
		} else {
			existing = sqlerr.Must(handle.Get(i, u.key))
		}
		if existing.Data != nil {
			return existing, i
		}
	}
	return access.Row{}, 0
}
