package diskstore

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"

	"github.com/hybridsql/hybridsql/diskstore/internal/kv"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// tuple is a row: a primary key, a unique column in which 0 stands for NULL, and
// a column with duplicates. Each has the index of the same number.
type tuple [3]int64

var testDef = func() *catalog.Table {
	def := &catalog.Table{StorageID: 0xFF}
	for i, name := range []string{"id", "unique", "plain"} {
		def.Columns = append(def.Columns, catalog.Column{Name: name, Type: value.Type{Kind: value.KindInt}, Nullable: i == 1})
		def.Indexes = append(def.Indexes, catalog.Index{Name: name, Columns: []value.KeyColumn{{Column: i}}, Unique: i < 2, NullsDistinct: true})
	}
	return def.Seal()
}()

func cell(column int, n int64) value.Value {
	if column == 1 && n == 0 {
		return value.Null
	}
	return value.Int(n)
}

func (r tuple) encode() []byte {
	return testDef.Layout.AppendRow(nil, []value.Value{cell(0, r[0]), cell(1, r[1]), cell(2, r[2])})
}

func decode(row []byte) (r tuple) {
	var values [3]value.Value
	testDef.Layout.Decode(row, values[:])
	for i, v := range values {
		if !v.IsNull() {
			r[i] = v.Int()
		}
	}
	return r
}

func key(index int, n int64) []byte {
	return testDef.Indexes[index].Key.Part(0).Append(nil, cell(index, n))
}

// fixture is a store with one table.
type fixture struct {
	*Store
	clock clock.Clock
	table *Table
}

func newFixture(t *testing.T, flushLog func() error) *fixture {
	f := new(fixture)
	if flushLog == nil {
		flushLog = func() error { return nil }
	}
	f.Store = must(Open(Options{Clock: &f.clock, Logger: slog.New(slog.DiscardHandler), FlushLog: flushLog}))
	f.table = f.CreateTable(testDef)
	f.clock.Tick()
	check(f.Start())
	t.Cleanup(func() { _ = f.Close() })
	return f
}

func (f *fixture) open(txn *Txn, level access.Level, intent access.Intent, readAt clock.Timestamp) *Cursor {
	c := new(Cursor)
	target := Target{Table: f.table, Def: testDef, Plan: PlanFor(level, false, access.Use{Intent: intent}), ReadAt: readAt, Counts: new(access.Counts)}
	check(txn.Open(c, target, Patience{context.Background(), -1}))
	return c
}

func (f *fixture) commit(txn *Txn, durable bool) clock.Timestamp {
	check(txn.Prepare())
	ts := f.clock.Tick()
	txn.Publish(ts, durable)
	txn.End()
	return ts
}

func (f *fixture) insert(durable bool, rows ...tuple) {
	txn := f.NewTxn(1)
	defer txn.Close()
	c := f.open(txn, access.ReadCommitted, access.ForInsert, 0)
	for _, r := range rows {
		check(c.Insert(r.encode()))
	}
	c.Close()
	f.commit(txn, durable)
}

func (f *fixture) keysInBadger() (count int) {
	it := f.db.At(kv.Latest).Iterate([]byte{tableTag}, false)
	defer it.Close()
	for check(it.Seek([]byte{tableTag, 0}, []byte{tableTag + 1, 0})); it.Key != nil; check(it.Next()) {
		count++
	}
	return count
}

// drain reads the rest of a scan, calling between after each row.
func drain(c *Cursor, between func()) (rows []tuple, err error) {
	for {
		row, err := c.Next()
		if row.Data == nil {
			return rows, err
		}
		rows = append(rows, decode(row.Data))
		between()
	}
}

const modelKeys = 24

type model map[int64]tuple

func (m model) conflicts(r tuple, replacing int64) bool {
	for id, other := range m {
		if id != replacing && (id == r[0] || r[1] != 0 && other[1] == r[1]) {
			return true
		}
	}
	return false
}

// compare makes one random read, while versions move to Badger beneath it.
func (m model) compare(t *testing.T, f *fixture, c *Cursor, random *rand.Rand) {
	t.Helper()
	index, low, high, descending := random.IntN(3), random.Int64N(modelKeys), random.Int64N(modelKeys), false
	var got []tuple
	switch kind := random.IntN(4); {
	case kind == 0 && index < 2 && low > 0:
		if row := must(c.Get(index, key(index, low))); row.Data != nil {
			got = append(got, decode(row.Data))
		}
		high = low + 1
	case kind <= 1:
		c.Lookup(index, key(index, low))
		high = low + 1
	case kind == 2:
		descending = random.IntN(2) == 0
		c.Scan(index, key(index, low), key(index, high), descending)
	default:
		low, high, descending = 0, modelKeys, random.IntN(2) == 0
		c.Scan(index, nil, nil, descending)
	}
	got = append(got, must(drain(c, func() {
		if random.IntN(40) == 0 {
			check(f.writeOut())
		}
	}))...)
	want := slices.DeleteFunc(slices.Collect(maps.Values(m)), func(r tuple) bool { return r[index] < low || r[index] >= high })
	slices.SortFunc(want, func(a, b tuple) int { return cmp.Or(cmp.Compare(a[index], b[index]), cmp.Compare(a[0], b[0])) })
	if descending {
		slices.Reverse(want)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("index %d in [%d, %d): got %v, want %v", index, low, high, got, want)
	}
}

// mutate makes one random write to both the table and the model.
func (m model) mutate(t *testing.T, c *Cursor, random *rand.Rand) {
	t.Helper()
	id, r := random.Int64N(modelKeys), tuple{random.Int64N(modelKeys), random.Int64N(modelKeys) * random.Int64N(2), random.Int64N(5)}
	var err error
	switch old := must(c.Get(0, key(0, id))); {
	case old.Data == nil:
		err = c.Insert(r.encode())
	case random.IntN(4) == 0:
		check(c.Delete(old))
		delete(m, id)
		return
	default:
		if random.IntN(3) > 0 {
			r[0] = id
		}
		err = c.Update(old, r.encode())
	}
	if duplicate := m.conflicts(r, id); duplicate != errors.Is(err, sqlerr.DuplicateKey) || !duplicate && err != nil {
		t.Fatalf("writing %v over %d in %v: %v", r, id, m, err)
	} else if !duplicate {
		delete(m, id)
		m[r[0]] = r
	}
}

// The present and the past are compared with a model, and so is a second store
// that is given nothing but the changes that the log would hold.
func TestTableMatchesAModel(t *testing.T) {
	f, replica, random := newFixture(t, nil), newFixture(t, nil), rand.New(rand.NewPCG(1, 1))
	txn, reader, redo := f.NewTxn(1), f.NewTxn(2), replica.NewTxn(0)
	reader.HoldVersions()
	history, times := []model{{}}, []clock.Timestamp{f.clock.Now()}
	for range 1500 {
		m := maps.Clone(history[len(history)-1])
		saved, sp := maps.Clone(m), txn.Savepoint()
		c := f.open(txn, []access.Level{access.ReadCommitted, access.Serializable}[random.IntN(2)], access.ForUpdate, 0)
		for range random.IntN(20) {
			switch random.IntN(12) {
			case 0:
				saved, sp = maps.Clone(m), txn.Savepoint()
			case 1:
				txn.RollbackTo(sp)
				m = maps.Clone(saved)
			case 2, 3:
				m.compare(t, f, c, random)
			case 4:
				past := len(history) - 1 - random.IntN(1+random.IntN(len(history)))
				old := f.open(reader, access.Snapshot, access.ForRead, times[past])
				history[past].compare(t, f, old, random)
				old.Close()
			default:
				m.mutate(t, c, random)
			}
		}
		c.Close()
		if random.IntN(8) == 0 {
			txn.End()
			continue
		}
		changes := slices.Collect(txn.Changes)
		random.Shuffle(len(changes), func(i, j int) { changes[i], changes[j] = changes[j], changes[i] })
		for _, change := range changes {
			check(redo.Redo(replica.table, testDef, change, replica.clock.Now()+1))
		}
		replica.commit(redo, true)
		history, times = append(history, m), append(times, f.commit(txn, true))

		copied := replica.open(redo, access.ReadCommitted, access.ForRead, 0)
		m.compare(t, replica, copied, random)
		copied.Close()
	}
	for _, f := range []*fixture{f, replica} {
		check(errors.Join(f.CheckTable(f.table, testDef), f.Sync()))
		want := int64(len(history[len(history)-1]))
		if rows, size := f.table.Size(); rows != want || size != want*int64(len(tuple{}.encode())) || f.keysInBadger() != 3*int(want) {
			t.Errorf("for %d rows, Size gives %d in %d bytes, and Badger has %d keys", want, rows, size, f.keysInBadger())
		}
		for _, x := range f.table.indexes {
			if x.entries.Len() > 0 || f.backlog.Load() != 0 {
				t.Errorf("index %d still buffers %d keys", x.number, x.entries.Len())
			}
		}
	}
}

// Writers move rows to other keys while the buffers are emptied as fast as can be.
// A scan that is isolated must find each row once.
func TestScansBesideWritersAndHandovers(t *testing.T) {
	const rows, spread = 30, 1000
	f := newFixture(t, nil)
	for i := range int64(rows) {
		f.insert(true, tuple{i, i + 1, 0})
	}
	var stop atomic.Bool
	var others, writers sync.WaitGroup
	others.Go(func() {
		for !stop.Load() {
			check(f.Sync())
			runtime.Gosched()
		}
	})
	for writer := range 2 {
		writers.Go(func() {
			txn, random := f.NewTxn(writer), rand.New(rand.NewPCG(uint64(writer), 2))
			for range 1500 {
				c, name := f.open(txn, access.ReadCommitted, access.ForUpdate, 0), 1+random.Int64N(rows)
				old, err := c.Get(1, key(1, name))
				if err == nil {
					err = c.Update(old, tuple{random.Int64N(spread), name, random.Int64N(spread)}.encode())
				}
				if c.Close(); err == nil {
					f.commit(txn, true)
				}
				txn.End()
				runtime.Gosched()
			}
		})
	}
	for _, level := range []access.Level{access.Snapshot, access.Serializable} {
		others.Go(func() {
			txn := f.NewTxn(int(level))
			for i := 0; !stop.Load() && !t.Failed(); i++ {
				txn.HoldVersions()
				c := f.open(txn, level, access.ForRead, f.clock.Now())
				c.Scan(i%3, nil, nil, i%2 == 0)
				got, err := drain(c, runtime.Gosched)
				names := map[int64]bool{}
				for _, r := range got {
					names[r[1]] = true
				}
				if !errors.Is(err, sqlerr.Deadlock) && (len(got) != rows || len(names) != rows) {
					t.Errorf("a scan of index %d at %v found %d rows, %d of them distinct: %v", i%3, level, len(got), len(names), err)
				}
				c.Close()
				txn.End()
				runtime.Gosched()
			}
		})
	}
	writers.Wait()
	stop.Store(true)
	others.Wait()
	check(f.CheckTable(f.table, testDef))
}

func TestBadgerGetsNothingThatTheLogMayLose(t *testing.T) {
	failure := errors.New("the log failed")
	f := newFixture(t, func() error { return failure })
	f.insert(false, tuple{1, 1, 1})
	if err := f.Sync(); !errors.Is(err, failure) || f.keysInBadger() != 0 {
		t.Fatalf("Sync gave %v, and Badger has %d keys", err, f.keysInBadger())
	}
	txn := f.NewTxn(1)
	c := f.open(txn, access.ReadCommitted, access.ForUpdate, 0)
	check(c.Delete(must(c.Get(0, key(0, 1)))))
	if err := txn.Prepare(); !errors.Is(err, sqlerr.LogUnavailable) {
		t.Errorf("a later commit gave %v", err)
	}
}

func TestOpenReaderHoldsBackDiscarding(t *testing.T) {
	f := newFixture(t, nil)
	reader := f.NewTxn(2)
	reader.HoldVersions()
	snapshot := f.clock.Now()
	f.insert(true, tuple{1, 1, 1})
	if check(f.Sync()); f.discarded > snapshot {
		t.Errorf("versions before %d may go, though a reader is at %d", f.discarded, snapshot)
	}
	reader.End()
	if check(f.Sync()); f.discarded != f.clock.Now() {
		t.Errorf("only versions before %d may go, with no reader", f.discarded)
	}
}

func TestDroppedTableIsPurgedAndItsNeighboursAreNot(t *testing.T) {
	f := newFixture(t, nil)
	dropped := f.table
	for i := range int64(purgeStep) {
		f.insert(true, tuple{i, 0, i})
	}
	for _, storage := range []catalog.ID{testDef.StorageID - 1, testDef.StorageID + 1} {
		def := testDef.Clone()
		def.StorageID = storage
		f.table = f.CreateTable(def.Seal())
		f.insert(true, tuple{1, 1, 1})
	}
	f.DropTable(dropped, f.clock.Tick())
	if check(f.purge()); f.keysInBadger() != 6 {
		t.Errorf("Badger has %d keys, want 6", f.keysInBadger())
	}
}

func TestCheckFindsIndexesThatDisagree(t *testing.T) {
	r := tuple{1, 2, 3}.encode()
	for want, harm := range map[string]func(txn *Txn, indexes []*index){
		"0 entries for 1 rows": func(txn *Txn, x []*index) { txn.write(x[1], x[1].entryKey(nil, r), nil, 4) },
		"has no row":           func(txn *Txn, x []*index) { txn.write(x[0], x[0].entryKey(nil, r), nil, len(r)) },
		"is filed under":       func(txn *Txn, x []*index) { txn.write(x[0], x[0].entryKey(nil, r), tuple{1, 2, 4}.encode(), len(r)) },
	} {
		f := newFixture(t, nil)
		f.insert(true, decode(r))
		txn := f.NewTxn(1)
		harm(txn, f.table.indexes)
		f.commit(txn, true)
		if err := f.CheckTable(f.table, testDef); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOverlongKeyIsRefused(t *testing.T) {
	def := (&catalog.Table{
		StorageID: 1, Columns: []catalog.Column{{Type: value.VarBinaryType(value.Unlimited)}},
		Indexes: []catalog.Index{{Columns: []value.KeyColumn{{}}, Unique: true}},
	}).Seal()
	f := newFixture(t, nil)
	txn, c := f.NewTxn(1), new(Cursor)
	check(txn.Open(c, Target{Table: f.CreateTable(def), Def: def, Counts: new(access.Counts)}, Patience{}))
	insert := func(length int) error {
		return c.Insert(def.Layout.AppendRow(nil, []value.Value{value.Bytes(bytes.Repeat([]byte{1}, length))}))
	}
	if err := insert(maxKeySize); !errors.Is(err, sqlerr.KeyTooLong) {
		t.Errorf("got %v", err)
	}
	check(insert(maxKeySize - 2))
	f.commit(txn, true)
	check(f.Sync())
}
