package memstore

import (
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/invariants"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/memstore/internal/cpu"
)

// scaled shortens a long run where the self-checks make every step slow.
func scaled(n int) int {
	if invariants.Enabled {
		return n / 10
	}
	return n
}

// withoutGoroutine leaves transactions to do all the collecting.
func (f *fixture) withoutGoroutine() {
	f.store.collector.stop()
	f.Cleanup(func() { f.store.collector.quit = make(chan struct{}) })
}

func (f *fixture) eventually(what string, done func() bool) {
	f.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			f.Fatalf("%s never happened: %+v, %+v", what, f.table.Stats(), f.store.Stats())
		}
	}
}

func TestMemoryStaysFlatDuringUpdates(t *testing.T) {
	forEachKind(t, func(t *testing.T, hash bool) {
		const rows = 5000
		f := newFixture(t, pairs(hash, indexOn(1, false, false)))
		f.withoutGoroutine()
		f.load(rows, 0)
		held := func() int64 { s := f.table.Stats(); return s.RowBytesAllocated + s.IndexBytesAllocated }
		limit := 2*held() + int64(cpu.Stripes())*256<<10
		c, rng := f.connect(), rand.New(rand.NewPCG(1, 7))
		for i := range scaled(400_000) {
			f.must(c.begin(access.Snapshot).update(rng.IntN(rows), i))
			f.must(c.commit())
			if i%1000 == 0 && held() > limit {
				t.Fatalf("after %d updates the table holds %d bytes, over %d", i, held(), limit)
			}
		}
	})
}

func TestIdleStoreGivesMemoryBack(t *testing.T) {
	f := newFixture(t, pairs(false, indexOn(1, false, false)))
	f.load(scaled(100_000), 0)
	reader, c := f.connect().begin(access.Snapshot), f.connect().begin(access.Snapshot)
	for _, row := range c.all() {
		f.must(c.Delete(row))
	}
	f.must(c.commit())

	f.store.Collect()
	if s := f.table.Stats(); s.Rows != 0 || s.StaleBytes != s.RowBytesUsed || len(reader.all()) != scaled(100_000) {
		t.Fatalf("with a snapshot still open: %+v", s)
	}
	if s := f.store.Stats(); s.OpenTransactions != 1 || s.OldestSnapshot != clock.Timestamp(reader.snapshot) {
		t.Errorf("the reader is not reported: %+v", s)
	}
	reader.Commit()
	f.eventually("collection", func() bool {
		s := f.store.Stats()
		return s.SlabBytes == 0 && s.CachedBytes == 0 && f.table.Stats().IndexBytesAllocated < 8<<10
	})
}

func TestScansUnlinkStaleVersions(t *testing.T) {
	forEachKind(t, func(t *testing.T, hash bool) {
		f := newFixture(t, pairs(hash))
		f.withoutGoroutine()
		f.load(3, 0)
		c := f.connect().begin(access.Snapshot)
		f.must(c.remove(1))
		f.must(c.commit())
		f.store.registry.advance(f.store.clock)
		for range 2 {
			c.begin(access.Snapshot).wantValues(0, 0)
			c.Commit()
		}
		if s := f.table.Stats().Indexes[0]; s.RowsExpired != 1 || s.RowsExpiredRemoved != 1 {
			t.Errorf("got %+v, want one version met and removed", s)
		}
	})
}

// The oldest duplicates lie deepest in a hash chain. Each would cost a walk of its
// own, were they not set aside for a sweep.
func TestDeepDuplicatesAreSwept(t *testing.T) {
	const rows, deleted = 5000, 1000
	f := newFixture(t, pairs(false, indexOn(1, false, true)))
	f.withoutGoroutine()
	f.load(rows, 0)
	c := f.connect()
	for id := range deleted {
		f.must(c.begin(access.Snapshot).remove(id))
		f.must(c.commit())
	}
	f.store.collector.round()
	if removed := f.table.Stats().Indexes[1].RowsExpiredRemoved; removed != 0 {
		t.Errorf("%d versions were removed without a sweep", removed)
	}
	f.store.collector.sweep()
	if s := f.store.Stats(); f.table.Stats().Indexes[1].RowsExpiredRemoved != deleted || s.RowsSwept != deleted {
		t.Errorf("after one sweep: %+v", s)
	}
}

func TestVersionsOfAHotRowAreNotWalked(t *testing.T) {
	forEachKind(t, func(t *testing.T, hash bool) {
		const updates = 5000
		f := newFixture(t, pairs(hash))
		f.load(1, 0)
		old, c := f.connect().begin(access.Snapshot), f.connect()
		for i := range updates {
			f.must(c.begin(access.Snapshot).update(0, i+1))
			f.must(c.commit())
		}
		if touched := f.table.Stats().Indexes[0].RowsTouched; touched != updates {
			t.Errorf("%d look-ups touched %d versions", updates, touched)
		}
		old.wantValues(0)
	})
}

func TestLongTransactionKeepsChainsShort(t *testing.T) {
	forEachKind(t, func(t *testing.T, hash bool) {
		const updates = 5000
		f := newFixture(t, pairs(hash, indexOn(1, false, hash)))
		f.load(1, 0)
		c := f.connect().begin(access.Serializable)
		for i := range updates {
			c.NewStatement()
			c.Savepoint()
			c.Scan(i%2, nil, nil, false)
			f.must(c.Update(c.rest()[0], pair(0, i)))
		}
		f.must(c.commit())
		for _, s := range f.table.Stats().Indexes {
			if s.RowsTouched > updates {
				t.Errorf("%d scans touched %d versions", s.ScansStarted, s.RowsTouched)
			}
		}
	})
}

func TestDropTableWithGarbageQueued(t *testing.T) {
	f := newFixture(t, pairs(false))
	var wg sync.WaitGroup
	for _, kind := range indexKinds {
		wg.Go(func() {
			for range 20 {
				table, err := f.store.CreateTable(pairs(kind.hash, indexOn(1, false, false)))
				f.must(err)
				c := (&fixture{t, f.store, table}).connect()
				for id := range 300 {
					f.must(c.begin(access.Snapshot).insert(id, 0))
					f.must(c.update(id, 1))
					f.must(c.commit())
				}
				f.store.DropTable(table)
			}
		})
	}
	wg.Wait()
	f.store.Collect()
	if s := f.store.Stats(); s.SlabBytes != 0 {
		t.Errorf("left over: %+v", s)
	}
}

func TestLeakIsFound(t *testing.T) {
	f := newFixture(t, pairs(true))
	defer f.store.DropTable(f.table)
	_, err := f.table.format.New(f.table.rows, pair(1, 1), 1, 0)
	if f.must(err); f.table.findLeak() == nil {
		t.Error("a version in no index was not noticed")
	}
}

func TestRestoreReplaysAHistory(t *testing.T) {
	forEachKind(t, func(t *testing.T, hash bool) {
		const loaders = 4
		history := scaled(100_000)
		f := newFixture(t, pairs(hash, indexOn(1, false, !hash)))
		var wg sync.WaitGroup
		for id := range loaders {
			wg.Go(func() {
				f.must(f.table.Restore(pair(id, 0), 1))
				for n := 1; n <= history; n++ {
					f.must(f.table.RestoreDelete(intKey(id)))
					f.must(f.table.Restore(pair(id, n), clock.Timestamp(n)))
				}
			})
		}
		wg.Wait()
		if s := f.store.Stats(); s.Assists == 0 || s.RowsFreed == 0 {
			t.Errorf("replay freed nothing: %+v", s)
		}
		f.want(f.table.Restore(pair(0, 0), 1), sqlerr.DuplicateKey)
		f.want(f.table.RestoreDelete(intKey(loaders)), sqlerr.Corruption)

		c := f.connect().begin(access.Snapshot)
		c.wantValues(history, history, history, history)
		f.must(c.remove(0))
		f.must(prepare(c)())
		for change := range c.Changes {
			if change.Begin != clock.Timestamp(history) {
				t.Errorf("the restored row began at %d, want %d", change.Begin, history)
			}
		}
	})
}
