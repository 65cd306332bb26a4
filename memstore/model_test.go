package memstore

import (
	"bytes"
	"cmp"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

var seeds = flag.Uint64("seeds", 16, "how many seeds the model test runs")

// TestAgainstModel interleaves transactions at random, and has a model of plain
// maps predict every row, every error and every log record.
func TestAgainstModel(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			m := newModel(t, seed)
			for range 4000 {
				m.step(m.txns[m.rng.IntN(len(m.txns))])
			}
			for len(m.inLog) > 0 {
				m.flushOne()
			}
			if got := m.table.Rows(); got != int64(len(m.current)) {
				t.Errorf("the table counts %d rows, want %d", got, len(m.current))
			}
		})
	}
}

type modelVersion struct {
	row        []byte
	begin, end clock.Timestamp // 0 until committed
	owner      *modelTxn       // who has deleted or replaced it
}

// view maps primary keys to versions.
type view map[string]*modelVersion

type modelTxn struct {
	*client
	open, prepared bool
	snapshot       clock.Timestamp
	start, view    view
	saved          []modelSavepoint
	read           []*modelVersion
	scanned        []func(row []byte) bool
}

type modelSavepoint struct {
	Savepoint
	view view
}

type model struct {
	*fixture
	rng     *rand.Rand
	def     *catalog.Table
	spread  int // how many values a column takes
	txns    []*modelTxn
	current view
	history []*modelVersion
	inLog   []*modelTxn // prepared, and waiting for the flush
}

func newModel(t *testing.T, seed uint64) *model {
	nullable := catalog.Column{Type: intColumn.Type, Nullable: true}
	text := catalog.Column{Type: value.VarCharType(2000, value.IgnoreCase)}
	indexes := []catalog.Index{
		indexOn(0, true, seed&1 != 0),
		indexOn(1, false, seed&2 != 0),
		indexOn(2, true, seed&4 != 0),
		{Name: "composite", Columns: []value.KeyColumn{{Column: 3}, {Column: 1, Descending: true}}, Hash: seed%5 == 0},
	}
	indexes[0].BucketCount, indexes[2].NullsDistinct = 1, seed&8 == 0
	def := define([]catalog.Column{intColumn, nullable, nullable, text}, indexes...)
	m := &model{fixture: newFixture(t, def), rng: rand.New(rand.NewPCG(seed, 5)), def: def, current: view{}}
	m.spread = []int{6, 25, 300}[seed%3]
	for range 4 {
		m.txns = append(m.txns, &modelTxn{client: m.connect()})
	}
	return m
}

func (m *model) key(index int, row []byte) []byte {
	return m.def.Indexes[index].Key.AppendRowKey(nil, row)
}

func (m *model) id(row []byte) string { return string(m.key(0, row)) }

// randomRow keeps some columns of old, if there is one.
func (m *model) randomRow(old []byte) []byte {
	number := func(limit int) value.Value { return value.Int(int64(m.rng.IntN(limit))) }
	letter := "aAbB"[m.rng.IntN(4):][:1]
	values := []value.Value{number(m.spread), number(4), number(2 * m.spread), value.Bytes(bytes.Repeat([]byte(letter), m.rng.IntN(3)*200))}
	for i := range values {
		if m.def.Columns[i].Nullable && m.rng.IntN(5) == 0 {
			values[i] = value.Value{}
		}
		if old != nil && m.rng.IntN(4) > 0 {
			values[i] = m.def.Layout.Field(i).Get(old)
		}
	}
	return m.def.Layout.AppendRow(nil, values)
}

func (m *model) clash(a, b []byte) bool {
	return slices.ContainsFunc(m.def.Indexes, func(ix catalog.Index) bool {
		return ix.Unique && ix.Key.SameKey(a, b) && (!ix.NullsDistinct || !ix.Key.HasNull(a))
	})
}

func (m *model) step(t *modelTxn) {
	switch choice := m.rng.IntN(100); {
	case t.prepared:
		if choice < 30 {
			m.flushOne()
		}
	case !t.open:
		t.begin([]access.Level{access.Snapshot, access.RepeatableRead, access.Serializable}[choice%3])
		*t = modelTxn{
			client: t.client, open: true, snapshot: m.store.clock.Now(),
			start: maps.Clone(m.current), view: maps.Clone(m.current),
		}
	case choice < 20:
		t.NewStatement()
		m.write(t, access.Row{}, m.randomRow(nil))
	case choice < 70:
		m.query(t)
	case choice < 76:
		t.saved = append(t.saved, modelSavepoint{t.Savepoint(), maps.Clone(t.view)})
	case choice < 82 && len(t.saved) > 0:
		t.saved = t.saved[:1+m.rng.IntN(len(t.saved))]
		last := t.saved[len(t.saved)-1]
		t.RollbackTo(last.Savepoint)
		m.revert(t, last.view)
	case choice < 84:
		t.Abort()
		m.revert(t, t.start)
		t.open = false
	case choice < 98:
		m.prepare(t)
	case choice < 99:
		m.store.collector.drain()
	default:
		m.must(m.table.visibleCheck())
	}
}

// visibleCheck is Check without the wait for commits that are in the log.
func (t *Table) visibleCheck() error {
	txn := t.store.NewTxn()
	defer txn.Close()
	txn.Begin()
	return txn.check(t)
}

func (m *model) revert(t *modelTxn, to view) {
	t.view = maps.Clone(to)
	for _, v := range to {
		if v.owner == t && v.end == 0 {
			v.owner = nil
		}
	}
}

// query runs one statement, which may write the rows that it reads.
func (m *model) query(t *modelTxn) {
	t.NewStatement()
	index, sample := m.rng.IntN(len(m.def.Indexes)), m.randomRow(nil)
	def, key := &m.def.Indexes[index], m.key(index, sample)
	matches := func(row []byte) bool { return def.Key.Matches(row, key) }
	next, descending := t.Next, false
	switch choice := m.rng.IntN(4); {
	case choice < 2 && def.Unique && !def.Key.HasNull(sample):
		asked := false
		next = func() (row access.Row, err error) {
			if !asked {
				row, err = t.Get(index, key)
			}
			asked = true
			return row, err
		}
	case choice < 3:
		t.Lookup(index, key)
	default:
		var low, high []byte
		if !def.Hash {
			low, high = key[:m.rng.IntN(len(key)+1)], value.PrefixEnd(m.key(index, m.randomRow(nil)))
			descending = m.rng.IntN(2) == 0
		}
		matches = func(row []byte) bool {
			k := m.key(index, row)
			return bytes.Compare(k, low) >= 0 && (len(high) == 0 || bytes.Compare(k, high) < 0)
		}
		t.Scan(index, low, high, descending)
	}
	t.scanned = append(t.scanned, matches)

	var want, got [][]byte
	for _, v := range t.view {
		if matches(v.row) {
			want = append(want, v.row)
		}
	}
	for writes := m.rng.IntN(3); ; {
		row, err := next()
		if m.must(err); row.Data == nil {
			break
		}
		got, t.read = append(got, row.Data), append(t.read, t.view[m.id(row.Data)])
		if writes > 0 && m.rng.IntN(3) > 0 {
			writes--
			m.write(t, row, [][]byte{nil, m.randomRow(row.Data), m.randomRow(row.Data)}[m.rng.IntN(3)])
		}
	}
	order := func(a, b []byte) int {
		return cmp.Or(bytes.Compare(m.key(index, a), m.key(index, b)), cmp.Compare(m.id(a), m.id(b)))
	}
	if slices.SortFunc(want, order); descending {
		slices.Reverse(want)
	}
	if def.Hash {
		slices.SortFunc(got, order)
	}
	if !slices.EqualFunc(got, want, bytes.Equal) {
		m.Fatalf("index %d returned %d rows, want %d:\n got %.12x\nwant %.12x", index, len(got), len(want), got, want)
	}
}

// write inserts if there is no old row, and deletes if there is no new one.
func (m *model) write(t *modelTxn, old access.Row, row []byte) {
	var ended *modelVersion
	var err error
	if old.Data == nil {
		err = t.Insert(row)
	} else if ended = t.view[m.id(old.Data)]; row == nil {
		err = t.Delete(old)
	} else {
		err = t.Update(old, row)
	}
	if ended != nil && ended.owner != nil {
		m.want(err, sqlerr.WriteConflict)
		return
	}
	var rival *modelVersion // the primary key is checked first
	for id, v := range t.view {
		if row != nil && v != ended && m.clash(row, v.row) && (rival == nil || id == m.id(row)) {
			rival = v
		}
	}
	if rival != nil {
		m.want(err, sqlerr.DuplicateKey)
		t.read = append(t.read, rival)
		return
	}
	m.must(err)
	if ended != nil {
		ended.owner = t
		delete(t.view, m.id(ended.row))
	}
	if row != nil {
		t.view[m.id(row)] = &modelVersion{row: row}
		// The write has shown its keys to be free, even if it is undone later.
		t.scanned = append(t.scanned, func(other []byte) bool { return m.clash(row, other) })
	}
}

func (m *model) predictValidation(t *modelTxn) error {
	if t.level.StableReads() && slices.ContainsFunc(t.read, func(v *modelVersion) bool { return v.end != 0 }) {
		return sqlerr.RepeatableReadValidation
	}
	for _, v := range slices.Backward(m.history) {
		if v.begin <= t.snapshot {
			break
		}
		for _, matches := range t.scanned {
			if t.level == access.Serializable && v.end == 0 && matches(v.row) {
				return sqlerr.SerializableValidation
			}
		}
		for _, own := range t.view {
			if own.begin == 0 && m.clash(own.row, v.row) {
				return sqlerr.SerializableValidation
			}
		}
	}
	return nil
}

func (m *model) prepare(t *modelTxn) {
	want := m.predictValidation(t)
	ts, err := t.Prepare(true)
	if m.want(err, want); err != nil || m.rng.IntN(20) == 0 {
		t.Abort()
		m.revert(t, t.start)
		t.open = false
		return
	}
	// Replaying the record must turn the last commit's rows into this one's.
	for change := range t.Changes {
		id := m.id(change.Row)
		v := m.current[id]
		if change.Deleted && v != nil && v.owner == t && v.begin == change.Begin && bytes.Equal(v.row, change.Row) {
			v.end = ts
			delete(m.current, id)
		} else if own := t.view[id]; !change.Deleted && v == nil && own.begin == 0 && bytes.Equal(own.row, change.Row) {
			own.begin, m.current[id], m.history = ts, own, append(m.history, own)
		} else {
			m.Fatalf("unexpected change %+v", change)
		}
	}
	for id, v := range t.view {
		if v.begin == 0 {
			m.Fatalf("the insert of %x was not logged", id)
		}
	}
	for id, v := range t.start {
		if t.view[id] != v && v.end != ts {
			m.Fatalf("the delete of %x was not logged", id)
		}
	}
	t.Logged()
	t.prepared, m.inLog = true, append(m.inLog, t)
}

func (m *model) flushOne() {
	t := m.inLog[0]
	m.must(t.AwaitDependencies())
	t.Commit()
	t.open, t.prepared, m.inLog = false, false, m.inLog[1:]
}
