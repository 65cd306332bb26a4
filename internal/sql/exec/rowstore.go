package exec

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/value"
)

// keptBetweenRuns is the most space that a buffer of a cached statement keeps.
const keptBetweenRuns = 64 << 10

// registers are the places in which an operator presents its current row.
type registers struct {
	tables []*tableState
	cells  []*value.Value
}

func (r registers) plus(other registers) registers {
	return registers{slices.Concat(r.tables, other.tables), slices.Concat(r.cells, other.cells)}
}

func (r registers) setNull() {
	for _, t := range r.tables {
		t.row = access.Row{}
	}
	for _, cell := range r.cells {
		*cell = value.Null
	}
}

// rowStore saves the contents of registers, to put them back later. Rows of
// memory tables are not copied.
type rowStore struct {
	registers
	statement *Statement
	count     int
	rows      []access.Row
	values    []value.Value
	arena     value.Arena
	size      int
	largest   int
}

func (c *compiler) newRowStore(r registers) *rowStore {
	s := &rowStore{registers: r, statement: c.statement}
	c.statement.holders = append(c.statement.holders, s)
	return s
}

func (s *rowStore) save() {
	before := s.arena.Size()
	for _, t := range s.tables {
		s.keepRow(t, t.row)
	}
	for _, cell := range s.cells {
		s.values = append(s.values, s.arena.Keep(*cell))
	}
	s.added(before)
}

// copyFrom saves a row of another store of the same registers, leaving those as
// they are.
func (s *rowStore) copyFrom(other *rowStore, i int) {
	before := s.arena.Size()
	for k, t := range s.tables {
		s.keepRow(t, other.rows[i*len(s.tables)+k])
	}
	for _, v := range other.valuesAt(i) {
		s.values = append(s.values, s.arena.Keep(v))
	}
	s.added(before)
}

func (s *rowStore) keepRow(t *tableState, row access.Row) {
	if row.Data != nil && !t.rowsStay() {
		row.Data = s.arena.Copy(row.Data)
	}
	s.rows = append(s.rows, row)
}

func (s *rowStore) added(arenaBefore int) {
	const rowSize, valueSize, indexSize = 32, 16, 8
	size := s.arena.Size() - arenaBefore + rowSize*len(s.tables) + valueSize*len(s.cells) + indexSize
	s.count++
	s.size += size
	s.statement.hold(size)
}

func (s *rowStore) valuesAt(i int) []value.Value { return s.values[i*len(s.cells):][:len(s.cells)] }

func (s *rowStore) restore(i int) {
	for k, t := range s.tables {
		t.row = s.rows[i*len(s.tables)+k]
	}
	for k, v := range s.valuesAt(i) {
		*s.cells[k] = v
	}
}

func (s *rowStore) reset() {
	s.statement.hold(-s.size)
	s.largest = max(s.largest, s.size)
	s.count, s.size, s.rows, s.values = 0, 0, s.rows[:0], s.values[:0]
	s.arena.Reset()
}

func (s *rowStore) release() {
	if s.reset(); s.largest > keptBetweenRuns {
		*s = rowStore{registers: s.registers, statement: s.statement}
	}
}

// list is a slice that grows with the data, beside a rowStore or keyTable that
// accounts for it.
type list[T any] struct{ items []T }

func newList[T any](c *compiler) *list[T] {
	l := &list[T]{}
	c.statement.holders = append(c.statement.holders, l)
	return l
}

func (l *list[T]) add(item T) { l.items = append(l.items, item) }

func (l *list[T]) reset() { l.items = l.items[:0] }

func (l *list[T]) release() {
	const keptItems = 1024
	if l.reset(); cap(l.items) > keptItems {
		l.items = nil
	}
}
