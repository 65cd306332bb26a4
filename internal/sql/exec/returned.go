package exec

import (
	"slices"
	"unsafe"

	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// returnedRows holds the rows of OUTPUT until the statement has met every constraint. A
// client that reads one row and closes the result would never see a later error.
type returnedRows struct {
	statement *Statement
	columns   []builtin.Expr
	values    []value.Value
	arena     value.Arena
}

func (c *compiler) returnedRows(exprs []*plan.Expr) *returnedRows {
	c.returned = &returnedRows{statement: c.statement, columns: c.exprs(exprs)}
	c.statement.holders = append(c.statement.holders, c.returned)
	return c.returned
}

func (r *returnedRows) add() {
	before := r.arena.Size()
	for _, column := range r.columns {
		r.values = append(r.values, r.arena.Keep(column()))
	}
	r.statement.hold(r.arena.Size() - before + len(r.columns)*int(unsafe.Sizeof(value.Null)))
}

func (r *returnedRows) send() {
	rt := r.statement.rt
	sqlerr.Check(rt.Storage.AwaitReads())
	for row := range slices.Chunk(r.values, len(r.columns)) {
		rt.CheckInterrupt()
		sqlerr.Check(rt.Sink.Row(row))
	}
}

func (r *returnedRows) release() {
	const mostKept = 1024
	if r.values = r.values[:0]; cap(r.values) > mostKept {
		r.values = nil
	}
	r.arena.Reset()
}
