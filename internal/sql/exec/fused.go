package exec

import (
	"encoding/binary"
	"math"

	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// A procedure's loop spends most of its time calling closures, so its commonest shapes
// are compiled into one closure each that reads variables in place. Given any other
// shape, these functions return nil.

// place returns where a variable or constant keeps its value, or nil.
func place(e *plan.Expr) *value.Value {
	switch {
	case e.Op == plan.OpVariable:
		return &e.Variable.Value
	case e.Op == plan.OpConstant:
		return &e.Value
	case e.Op == plan.OpConvert && e.Operator == nil:
		return place(e.Args[0])
	}
	return nil
}

// compareInPlace compiles @a < @b and the like, for integers.
func compareInPlace(left, right *value.Value, result outcomes) builtin.Expr {
	return func() value.Value {
		if left.IsNull() || right.IsNull() {
			return value.Null
		}
		return value.Bool(result.ofInts(left.Int(), right.Int()))
	}
}

// stepInPlace compiles @a + 1 and the like. It leaves NULL, and whatever comes near
// overflow, to the general closure.
func stepInPlace(e *plan.Expr, general builtin.Expr) builtin.Expr {
	name := e.Operator.Name
	if name != "+" && name != "-" || len(e.Args) != 2 || e.Args[1].Op != plan.OpConstant || e.Args[1].Value.IsNull() {
		return nil
	}
	operand, step := place(e.Args[0]), e.Args[1].Value.Int()
	for _, t := range []value.Type{e.Type, e.Args[0].Type, e.Args[1].Type} {
		if t.Class() != value.ClassInt {
			return nil
		}
	}
	if operand == nil || step < 0 || step > math.MaxInt8 {
		return nil
	}
	least, greatest := e.Type.IntRange()
	if least, greatest = least+step, greatest-step; name == "-" {
		step = -step
	}
	return func() value.Value {
		if n := operand.Int(); n >= least && n <= greatest && !operand.IsNull() {
			return value.Int(n + step)
		}
		return general()
	}
}

// findInt32 compiles a look-up by a variable in an index on one INT column.
func findInt32(r *reader, node *plan.Scan) func() bool {
	sought := node.Equal[0].Probes[0].Value
	variable := place(sought)
	if variable == nil || sought.Type.Class() != value.ClassInt || !node.Table.Def.Indexes[node.Index].Key.IsInt32() {
		return nil
	}
	key, table, index := new([4]byte), r.table, r.index
	return func() bool {
		n := variable.Int()
		if n != int64(int32(n)) || variable.IsNull() {
			return false
		}
		*key = value.Int32Key(int32(n))
		row, err := table.handle.Get(index, key[:])
		sqlerr.Check(err)
		if r.filter == nil {
			table.row = row
			return row.Data != nil
		}
		return row.Data != nil && r.accept(row)
	}
}

// assignColumn compiles copying a fixed-width column of a row that exists to a variable.
func (c *compiler) assignColumn(a plan.Assignment, present *tableState) func() {
	e := a.Value
	if e.Op == plan.OpConvert && e.Operator == nil {
		e = e.Args[0]
	}
	if e.Op != plan.OpColumn || present == nil || e.Column.Table != present.ref || e.Type.Width() == 0 || a.Variable.NotNull {
		return nil
	}
	variable, row, field := &a.Variable.Value, &present.row.Data, present.ref.Def.Layout.Field(e.Column.Ordinal)
	if offset, ok := field.Int32Offset(); ok {
		return func() { *variable = value.Int(int64(int32(binary.LittleEndian.Uint32((*row)[offset:])))) }
	}
	return func() { *variable = field.Get(*row) }
}
