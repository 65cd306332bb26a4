package exec

import (
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

type mergeAction struct {
	name      string
	condition builtin.Expr
	// newRow returns the row to write, and is nil for a DELETE.
	newRow func() []byte
}

// compileMerge decides every row's fate before it writes any. It then removes all the
// old rows before it adds the new, so that keys need only be unique at the end.
func (c *compiler) compileMerge(root *plan.Merge) func() {
	outcome, target, rules := &c.statement.Outcome, c.table(root.Target), c.integrity(root.Integrity)
	input, regs := c.operator(root.Input)
	var actions []mergeAction
	for _, planned := range root.Actions {
		action := mergeAction{name: "DELETE", condition: c.expr(planned.Condition)}
		if planned.Insert != nil {
			action.name, action.newRow = "INSERT", c.rowMaker(planned.Insert, outcome).make
		} else if planned.Update != nil {
			rewriter := c.rewriter(root.Target, planned.Update, nil)
			action.name, action.newRow = "UPDATE", func() []byte {
				rewriter.evaluate()
				row, _ := rewriter.apply(target.row.Data)
				return row
			}
		}
		actions = append(actions, action)
	}

	name, newRow := c.cell(root.Action), new(value.Value)
	decided := &replay{store: c.newRowStore(regs.plus(registers{cells: []*value.Value{name, newRow}}))}
	changed, output := c.newKeyTable(), c.output(root.Output)
	var key []byte
	decide := func(action *mergeAction) {
		if old := target.row.Data; old != nil {
			primary := root.Target.Def.Indexes[0].Key
			key = primary.AppendRowKey(key[:0], old)
			if _, added := changed.add(key); !added {
				sqlerr.MergedTwice.Raise("MERGE would change the row %s of '%s' twice; make ON match one source row at most",
					primary.Describe(old), root.Target.Def.Name)
			}
		}
		if *name, *newRow = value.Text(action.name), value.Null; action.newRow != nil {
			*newRow = value.Bytes(rules.complete(action.newRow()))
		}
		decided.store.save()
	}
	return output.around(func() {
		for input.open(); input.next(); {
			for i := range actions {
				if actions[i].condition().IsTrue() {
					decide(&actions[i])
					break
				}
			}
		}
		for decided.rewind(); decided.next(); {
			if target.row.Data != nil {
				sqlerr.Check(target.handle.Delete(target.row))
			}
		}
		for decided.rewind(); decided.next(); outcome.Rows++ {
			row := newRow.Bytes()
			if rules.note(target.row.Data, row); row != nil {
				sqlerr.Check(target.handle.Insert(row))
			}
			if output != nil {
				output.emit(target.row.Data, row)
			}
		}
		outcome.Changed = outcome.Rows
	})
}
