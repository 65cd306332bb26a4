package memstore

import (
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	"go.uber.org/goleak"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/value"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var intColumn = catalog.Column{Type: value.Type{Kind: value.KindInt}}

func indexOn(column int, unique, hash bool) catalog.Index {
	return catalog.Index{Name: "ix", Columns: []value.KeyColumn{{Column: column}}, Unique: unique, Hash: hash}
}

func define(columns []catalog.Column, indexes ...catalog.Index) *catalog.Table {
	def := &catalog.Table{Container: catalog.Memory, Columns: columns, Indexes: indexes}
	def.Name = "t"
	return def.Seal()
}

// pairs defines (id INT PRIMARY KEY, n INT), with any further indexes given.
func pairs(hash bool, more ...catalog.Index) *catalog.Table {
	return define([]catalog.Column{intColumn, intColumn}, append([]catalog.Index{indexOn(0, true, hash)}, more...)...)
}

func putPair(row []byte, id, n int) []byte {
	return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(row[:0], uint32(id)), uint32(n))
}

func putKey(key []byte, n int) []byte { return binary.BigEndian.AppendUint32(key[:0], uint32(n)^1<<31) }

func pair(id, n int) []byte { return putPair(nil, id, n) }
func intKey(n int) []byte   { return putKey(nil, n) }
func idOf(row []byte) int   { return int(int32(binary.LittleEndian.Uint32(row))) }
func nOf(row []byte) int    { return idOf(row[4:]) }

var indexKinds = []struct {
	name string
	hash bool
}{{"hash", true}, {"range", false}}

func forEachKind(t *testing.T, test func(t *testing.T, hash bool)) {
	for _, kind := range indexKinds {
		t.Run(kind.name, func(t *testing.T) { test(t, kind.hash) })
	}
}

// fixture is a store with one table, checked for damage and leaks when the test ends.
type fixture struct {
	testing.TB
	store *Store
	table *Table
}

func newFixture(t testing.TB, def *catalog.Table) *fixture {
	f := &fixture{TB: t, store: New(new(clock.Clock))}
	var err error
	f.table, err = f.store.CreateTable(def)
	f.must(err)
	t.Cleanup(func() {
		defer f.store.Close()
		if !t.Failed() {
			f.must(f.table.Check())
			f.store.mustNotLeak()
		}
	})
	return f
}

func (f *fixture) must(err error) {
	if err != nil {
		f.Helper()
		f.Fatal(err)
	}
}

func (f *fixture) want(err, kind error) {
	if !errors.Is(err, kind) {
		f.Helper()
		f.Fatalf("got %v, want %v", err, kind)
	}
}

// client is a connection that works on the fixture's table.
type client struct {
	*fixture
	*Txn
	Cursor
}

func (f *fixture) connect() *client {
	c := &client{fixture: f, Txn: f.store.NewTxn()}
	f.Cleanup(c.Close)
	return c
}

func (c *client) begin(level access.Level) *client {
	c.Begin()
	c.Open(&c.Cursor, c.fixture.table, level, nil)
	return c
}

func (c *client) commit() error {
	if _, err := c.Prepare(true); err != nil {
		return err
	}
	c.Logged()
	if err := c.AwaitDependencies(); err != nil {
		c.Abort()
		return err
	}
	c.Commit()
	return nil
}

// load commits the rows (0, n) to (rows-1, n).
func (f *fixture) load(rows, n int) {
	c := f.connect().begin(access.Snapshot)
	for id := range rows {
		f.must(c.Insert(pair(id, n)))
	}
	f.must(c.commit())
}

// The methods below are a statement each.

func (c *client) get(id int) access.Row {
	c.NewStatement()
	row, err := c.Get(0, intKey(id))
	c.must(err)
	return row
}

func (c *client) insert(id, n int) error {
	c.NewStatement()
	return c.Insert(pair(id, n))
}

func (c *client) update(id, n int) error { return c.Update(c.get(id), pair(id, n)) }

func (c *client) remove(id int) error { return c.Delete(c.get(id)) }

func (c *client) rest() (rows []access.Row) {
	for {
		row, err := c.Next()
		if c.must(err); row.Data == nil {
			return rows
		}
		rows = append(rows, row)
	}
}

func (c *client) all() []access.Row {
	c.NewStatement()
	c.Scan(0, nil, nil, false)
	return c.rest()
}

// wantValues checks column n of every row, in order of id.
func (c *client) wantValues(want ...int) {
	c.Helper()
	rows := c.all()
	slices.SortFunc(rows, func(a, b access.Row) int { return idOf(a.Data) - idOf(b.Data) })
	var got []int
	for _, row := range rows {
		got = append(got, nOf(row.Data))
	}
	if !slices.Equal(got, want) {
		c.Fatalf("got values %v, want %v", got, want)
	}
}
