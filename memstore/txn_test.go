package memstore

import (
	"bytes"
	"runtime"
	"slices"
	"testing"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/memstore/internal/bwtree"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

func TestWriteSkew(t *testing.T) {
	outcomes := map[access.Level]error{
		access.Snapshot:       nil,
		access.RepeatableRead: sqlerr.RepeatableReadValidation,
		access.Serializable:   sqlerr.RepeatableReadValidation,
	}
	for level, outcome := range outcomes {
		f := newFixture(t, pairs(true))
		f.load(2, 1)
		a, b := f.connect().begin(level), f.connect().begin(level)
		a.wantValues(1, 1)
		b.wantValues(1, 1)
		f.must(a.update(0, 0))
		f.must(b.update(1, 0))
		f.must(a.commit())
		f.want(b.commit(), outcome)
	}
}

func TestFirstToCommitAKeyWins(t *testing.T) {
	forEachKind(t, func(t *testing.T, hash bool) {
		f := newFixture(t, pairs(hash))
		for winner := range 2 {
			racers := []*client{f.connect().begin(access.Snapshot), f.connect().begin(access.Snapshot)}
			f.must(racers[0].insert(winner, 0))
			f.must(racers[1].insert(winner, 1))
			f.must(racers[winner].commit())
			_, err := racers[1-winner].Prepare(false)
			f.want(err, sqlerr.SerializableValidation)
		}
		f.connect().begin(access.Snapshot).wantValues(0, 1)
	})
}

func TestValidationCoversOnlyWhatWasRead(t *testing.T) {
	top := func(descending bool) func(*client) {
		return func(c *client) {
			c.Scan(0, nil, nil, descending)
			_, err := c.Next()
			c.must(err)
		}
	}
	skipped := func(c *client) { c.get(0); c.Skip() }
	insert := func(id int) func(*client) error { return func(c *client) error { return c.insert(id, 0) } }
	update := func(c *client) error { return c.update(0, 9) }
	cases := []struct {
		name  string
		level access.Level
		read  func(*client)
		write func(*client) error
		want  error
	}{
		{"beyond TOP 1", access.Serializable, top(false), insert(5), nil},
		{"before TOP 1", access.Serializable, top(false), insert(-1), sqlerr.SerializableValidation},
		{"beyond TOP 1 descending", access.Serializable, top(true), insert(-1), nil},
		{"before TOP 1 descending", access.Serializable, top(true), insert(5), sqlerr.SerializableValidation},
		{"never started", access.Serializable, func(c *client) { c.Scan(0, nil, nil, false) }, insert(5), nil},
		{"filtered out", access.RepeatableRead, skipped, update, nil},
		{"might now pass the filter", access.Serializable, skipped, update, sqlerr.RepeatableReadValidation},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			f := newFixture(t, pairs(false))
			f.load(3, 0)
			reader, writer := f.connect().begin(c.level), f.connect().begin(access.Snapshot)
			c.read(reader)
			f.must(c.write(writer))
			f.must(writer.commit())
			f.want(reader.commit(), c.want)
		})
	}
}

// blocked runs call until it waits for c, and returns where its result will come.
func (c *client) blocked(call func() error) <-chan error {
	c.Helper()
	result := make(chan error, 1)
	go func() { result <- call() }()
	for c.seat.waiters.Load() == 0 {
		if runtime.Gosched(); len(result) > 0 {
			c.Fatalf("returned %v without waiting", <-result)
		}
	}
	return result
}

func prepare(c *client) func() error {
	return func() error { _, err := c.Prepare(true); return err }
}

// dependants returns a prepared update of row 0 and delete of row 1, and a
// transaction that has overwritten the one and another that has missed the other.
func dependants(f *fixture) (first, overwriter, reader *client) {
	f.load(2, 0)
	first = f.connect().begin(access.Snapshot)
	f.must(first.update(0, 1))
	f.must(first.remove(1))
	earlier := f.connect().begin(access.Snapshot)
	f.must(prepare(first)())
	earlier.wantValues(0, 0)
	f.must(earlier.AwaitDependencies())
	earlier.Commit()

	overwriter, reader = f.connect().begin(access.Snapshot), f.connect().begin(access.Snapshot)
	f.must(overwriter.update(0, nOf(overwriter.get(0).Data)+1))
	if reader.get(1).Data != nil {
		f.Fatal("a prepared delete is not seen")
	}
	return first, overwriter, reader
}

func TestDependantsFollowACommit(t *testing.T) {
	f := newFixture(t, pairs(true))
	first, overwriter, reader := dependants(f)
	prepared := first.blocked(prepare(overwriter))
	first.Logged()
	f.must(<-prepared)
	overwriter.Logged()

	durable := first.blocked(reader.AwaitDependencies)
	overwriter.Commit() // one flush covered both, and they wake in any order
	first.Commit()
	f.must(<-durable)
	first.begin(access.Snapshot).wantValues(2)
}

func TestDependantsFollowAnAbort(t *testing.T) {
	for _, logged := range []bool{false, true} {
		f := newFixture(t, pairs(false))
		first, overwriter, reader := dependants(f)
		if logged {
			first.Logged()
		}
		durable := first.blocked(reader.AwaitDependencies)
		first.Abort()
		f.want(<-durable, sqlerr.DependencyFailed)

		// The seat's next transaction commits the same changes, which must fool nobody.
		first.begin(access.Snapshot).wantValues(0, 0)
		f.must(first.update(0, 1))
		f.must(first.remove(1))
		f.must(first.commit())
		f.store.Collect()
		f.want(overwriter.commit(), sqlerr.DependencyFailed)
		f.want(reader.commit(), sqlerr.DependencyFailed)
		first.begin(access.Snapshot).wantValues(1)
	}
}

func TestCautiousReaderOutlastsAnAbort(t *testing.T) {
	f := newFixture(t, pairs(true))
	first, overwriter, reader := dependants(f)
	overwriter.Abort()
	reader.Abort()
	reader.begin(access.Snapshot).BeCautious()
	read := first.blocked(func() error {
		reader.get(0)
		return nil
	})
	first.Abort()
	f.must(<-read)
	reader.wantValues(0, 0)
	f.must(reader.commit())
}

func TestSavepointAfterAFailedDependency(t *testing.T) {
	f := newFixture(t, pairs(true))
	first, overwriter, _ := dependants(f)
	sp := overwriter.Savepoint()
	f.must(overwriter.remove(0))
	first.Abort()
	overwriter.RollbackTo(sp)
	f.want(overwriter.commit(), sqlerr.DependencyFailed)
}

func TestReaderGivesAStalledCommitItsTimestamp(t *testing.T) {
	f := newFixture(t, pairs(true))
	f.load(1, 0)
	writer := f.connect().begin(access.Snapshot)
	f.must(writer.update(0, 1))
	writer.seat.publish(statusOf(ticking, writer.id))
	reader := f.connect().begin(access.Snapshot)
	reader.wantValues(0)
	if got := status(writer.seat.status.Load()); got.phase() != validating || got.timestamp() <= reader.snapshot {
		t.Errorf("the writer is in phase %d at %d, beside snapshot %d", got.phase(), got.timestamp(), reader.snapshot)
	}
}

func TestStatementDoesNotSeeItsOwnWrites(t *testing.T) {
	forEachKind(t, func(t *testing.T, hash bool) {
		const rows = 2000
		f := newFixture(t, pairs(hash))
		f.load(rows, 0)
		c := f.connect().begin(access.Snapshot)
		for pass := range 2 {
			c.NewStatement()
			c.Scan(0, nil, nil, false)
			moved := 0
			for row, _ := c.Next(); row.Data != nil; row, _ = c.Next() {
				f.must(c.Update(row, pair(idOf(row.Data)+rows, pass)))
				f.want(c.Delete(row), sqlerr.Internal)
				moved++
			}
			if moved != rows {
				t.Fatalf("pass %d moved %d rows", pass, moved)
			}
		}
		f.must(c.commit())
	})
}

func TestSchemaOnlyTablesAreNotLogged(t *testing.T) {
	def := pairs(true)
	def.SchemaOnly = true
	f := newFixture(t, def)
	c := f.connect().begin(access.Snapshot)
	f.must(c.insert(1, 1))
	f.must(prepare(c)())
	if changes := slices.Collect(c.Changes); len(changes) > 0 || !c.HasWrites() {
		t.Errorf("got changes %v, HasWrites %t", changes, c.HasWrites())
	}
}

func TestLongRowsAndKeys(t *testing.T) {
	blob := catalog.Column{Type: value.Type{Kind: value.KindBlob, Length: 1 << 30}}
	def := define([]catalog.Column{intColumn, blob, blob}, indexOn(0, true, true), indexOn(1, false, false))
	f := newFixture(t, def)
	c := f.connect().begin(access.Snapshot)
	row := func(id, keySize, size int) []byte {
		filler := func(n int) value.Value { return value.Bytes(bytes.Repeat([]byte{byte(id + 1)}, n)) }
		return def.Layout.AppendRow(nil, []value.Value{value.Int(int64(id)), filler(keySize), filler(size)})
	}
	for id, size := range []int{0, 9000, 200_000, 20 << 20} {
		f.must(c.Insert(row(id, min(size, 10_000), size)))
		if !bytes.Equal(c.get(id).Data, row(id, min(size, 10_000), size)) {
			t.Errorf("a row of %d bytes came back changed", size)
		}
	}
	f.want(c.Update(c.get(0), row(0, bwtree.MaxKeySize, 0)), sqlerr.KeyTooLong)
	f.must(c.remove(0))
	f.must(c.commit())
}

func TestHashIndexRefusesRanges(t *testing.T) {
	c := newFixture(t, pairs(true)).connect().begin(access.Snapshot)
	c.Scan(0, intKey(1), nil, false)
	_, err := c.Next()
	c.want(err, sqlerr.Internal)
}

func TestCounters(t *testing.T) {
	f := newFixture(t, pairs(true, indexOn(1, false, false)))
	f.load(3, 7)
	a, b := f.connect().begin(access.Snapshot), f.connect().begin(access.Snapshot)
	var counts access.Counts
	a.Open(&a.Cursor, f.table, access.Snapshot, &counts)
	f.must(b.remove(0))
	f.want(a.update(0, 1), sqlerr.WriteConflict)
	f.want(a.insert(1, 1), sqlerr.DuplicateKey)
	f.must(a.update(1, 8))
	a.Scan(1, intKey(7), nil, false)
	a.rest()
	f.must(a.commit())
	f.must(b.commit())

	if want := (access.Counts{Lookups: 2, RangeScans: 1, RowsRead: 4, Updates: 1, Conflicts: 1}); counts != want {
		t.Errorf("got %+v, want %+v", counts, want)
	}
	s := f.table.Stats()
	got := []int64{
		s.Rows, s.InsertAttempts, s.UpdateAttempts, s.DeleteAttempts, s.WriteConflicts, s.UniqueViolations,
		s.Indexes[0].ScansStarted, s.Indexes[1].ScansStarted, s.Indexes[1].RowsReturned, s.Indexes[1].RowsTouched,
	}
	if want := []int64{2, 4, 2, 1, 1, 1, 3, 1, 2, 4}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v from %+v", got, want, s)
	}
}

func TestUpdateThatKeepsItsKeysLeavesTheTreesAlone(t *testing.T) {
	f := newFixture(t, pairs(false, indexOn(1, false, false)))
	f.load(100, 7)
	c := f.connect()
	for i := range 1000 {
		f.must(c.begin(access.Snapshot).update(i%3, 7))
		f.must(c.commit())
	}
	f.store.Collect()
	for index := range 2 {
		if shape, err := f.table.IndexShape(index); err != nil || shape.Range.Updates != 100 {
			t.Errorf("index %d: %+v, %v; want only the 100 inserts", index, shape.Range, err)
		}
	}
}

func TestCheckFindsDamage(t *testing.T) {
	damages := map[string]func(f *fixture, v version.Handle){
		"changed key": func(f *fixture, v version.Handle) { f.table.format.Row(v)[4]++ },
		"missing from an index": func(f *fixture, v version.Handle) {
			v.End().Store(0)
			new(worker).unlink(&f.table.indexes[1], v)
			v.End().Store(version.Never)
		},
		"two rows with a key": func(f *fixture, v version.Handle) {
			v.End().Store(0)
			c := f.connect().begin(access.Snapshot)
			f.must(c.Insert(f.table.format.Row(v)))
			f.must(c.commit())
			v.End().Store(version.Never)
		},
	}
	for name, damage := range damages {
		t.Run(name, func(t *testing.T) {
			forEachKind(t, func(t *testing.T, hash bool) {
				f := newFixture(t, pairs(hash, indexOn(1, false, hash)))
				defer f.store.DropTable(f.table)
				f.load(10, 0)
				c := f.connect().begin(access.Snapshot)
				v := version.Handle(c.get(3).Ref)
				c.Commit()
				damage(f, v)
				f.want(f.table.Check(), sqlerr.Corruption)
			})
		})
	}
}

// An insert links its version and then looks behind it. In between, the rival that it
// would have found may replace its own version by one in front.
func TestKeyRaceIsSeenWhenTheRivalUpdatesItsInsert(t *testing.T) {
	forEachKind(t, func(t *testing.T, hash bool) {
		f := newFixture(t, pairs(hash))
		first, second := f.connect().begin(access.Snapshot), f.connect().begin(access.Snapshot)
		f.must(first.insert(1, 10))

		ix := &f.table.indexes[0]
		v, err := f.table.format.New(f.table.rows, pair(1, 20), second.id, 0)
		f.must(err)
		f.must(ix.add(v, 0, &second.scratch, nil))
		f.must(first.update(1, 11))
		if second.findRival(ix, v) != 0 {
			t.Fatal("an uncommitted row counted as a duplicate")
		}
		second.record(write{in: second.tally, created: v})

		f.must(first.commit())
		f.want(second.commit(), sqlerr.SerializableValidation)
	})
}

func TestPostponedUniqueKeysStillClash(t *testing.T) {
	const rows = 1000
	for _, largeWins := range []bool{false, true} {
		f := newFixture(t, pairs(false))
		large, small := f.connect().begin(access.Snapshot), f.connect().begin(access.Snapshot)
		for id := range rows {
			f.must(large.Insert(pair(id, 0)))
		}
		f.want(large.Insert(pair(rows-1, 0)), sqlerr.DuplicateKey)
		f.must(large.Insert(pair(rows, 0)))
		f.must(small.insert(rows, 1))
		winner, loser := small, large
		if largeWins {
			winner, loser = large, small
		}
		f.must(winner.commit())
		f.want(loser.commit(), sqlerr.SerializableValidation)
	}
}
