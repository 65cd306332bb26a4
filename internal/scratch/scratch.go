// Package scratch stores the rows of temporary tables and table variables.
//
// Those belong to one connection, so they need no versions, locks or log: a write
// replaces the row at once and notes in a [Journal] how to undo that. An index
// holds only references to rows, and derives keys as it compares them.
package scratch

import (
	"bytes"
	"unsafe"

	"github.com/tidwall/btree"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
)

// Table is the rows of one table.
type Table struct {
	Def     *catalog.Table
	journal *Journal
	indexes []*index
	// numbers are the row id and identity sequences.
	numbers [2]sequence
}

// New returns an empty table whose writes are noted in journal.
func New(def *catalog.Table, journal *Journal) *Table {
	t := &Table{Def: def, journal: journal}
	for i := range def.Indexes {
		x := &index{def: def, position: i}
		x.rows = btree.NewBTreeGOptions(x.less, btree.Options{NoLocks: true})
		t.indexes = append(t.indexes, x)
	}
	return t
}

// Len returns the number of rows.
func (t *Table) Len() int { return t.indexes[0].rows.Len() }

// Clear empties the table for good, and restarts its sequences.
func (t *Table) Clear() {
	for _, x := range t.indexes {
		x.rows.Clear()
	}
	t.numbers = [2]sequence{}
}

// Truncate is Clear, except that the journal can undo it.
func (t *Table) Truncate() {
	before, fresh := *t, New(t.Def, t.journal)
	*t = *fresh
	t.journal.OnUndo(func() { *t = before })
}

// Open returns a cursor.
func (t *Table) Open() access.Table { return OpenAt(&t) }

// OpenAt returns a cursor on whichever table *at is when a read or write starts.
func OpenAt(at **Table) access.Table { return &cursor{table: at} }

// Numbers returns the identity sequence, or that of the hidden row id.
func (t *Table) Numbers(identity bool) plan.Sequence {
	if identity {
		return &t.numbers[1]
	}
	return &t.numbers[0]
}

// ContinueIdentity makes the identity sequence go on from where another table's is.
func (t *Table) ContinueIdentity(from *Table) { t.numbers[1] = from.numbers[1] }

type sequence struct{ last int64 }

func (s *sequence) Next() int64 {
	s.last++
	return s.last
}

func (s *sequence) Observe(n int64) { s.last = max(s.last, n) }

// index orders rows by key, and then by primary key. Rows are immutable, so they
// are kept as strings, which are a word smaller than slices.
type index struct {
	def      *catalog.Table
	position int
	rows     *btree.BTreeG[string]
	// sought is the key of the empty row, which stands for a place to seek.
	sought      []byte
	left, right []byte
}

func bytesOf(row string) []byte { return unsafe.Slice(unsafe.StringData(row), len(row)) }

func (x *index) keyOf(buffer *[]byte, row string) []byte {
	if row == "" {
		return x.sought
	}
	*buffer = x.def.Indexes[x.position].Key.AppendRowKey((*buffer)[:0], bytesOf(row))
	if x.position > 0 {
		*buffer = x.def.Indexes[0].Key.AppendRowKey(*buffer, bytesOf(row))
	}
	return *buffer
}

func (x *index) less(a, b string) bool {
	return bytes.Compare(x.keyOf(&x.left, a), x.keyOf(&x.right, b)) < 0
}

// find returns a row with the given whole key, or "".
func (x *index) find(key []byte) (found string) {
	x.sought = key
	x.rows.Ascend("", func(row string) bool {
		if x.def.Indexes[x.position].Key.Matches(bytesOf(row), key) {
			found = row
		}
		return false
	})
	return found
}

func (t *Table) link(row string) {
	for _, x := range t.indexes {
		x.rows.Set(row)
	}
}

func (t *Table) unlink(row string) {
	for _, x := range t.indexes {
		x.rows.Delete(row)
	}
}
