package memstore

import (
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/invariants"
	"github.com/hybridsql/hybridsql/internal/value"
)

const loopRows = 200_000

func benchEachKind(b *testing.B, bench func(b *testing.B, hash bool)) {
	for _, kind := range indexKinds {
		b.Run(kind.name, func(b *testing.B) { b.ReportAllocs(); bench(b, kind.hash) })
	}
}

// driver is a client whose statements allocate nothing.
type driver struct {
	*client
	keyBuffer, highBuffer [64]byte
	rowBuffer             [256]byte
}

func (f *fixture) drive() *driver { return &driver{client: f.connect()} }

func (d *driver) find(id int) access.Row {
	d.NewStatement()
	row, _ := d.Get(0, putKey(d.keyBuffer[:], id))
	if row.Data == nil {
		d.Fatalf("row %d is missing", id)
	}
	return row
}

func (d *driver) add(id int) {
	d.NewStatement()
	d.must(d.Insert(putPair(d.rowBuffer[:], id, 0)))
}

// bump adds one to the int at the given offset of a row.
func (d *driver) bump(id, offset int) {
	old := d.find(id)
	row := append(d.rowBuffer[:0], old.Data...)
	for i := offset; i < offset+4; i++ {
		if row[i]++; row[i] != 0 {
			break
		}
	}
	d.must(d.Update(old, row))
}

// commitLogged also walks the changes, as building a log record does.
func (d *driver) commitLogged() {
	_, err := d.Prepare(true)
	d.must(err)
	for range d.Changes {
	}
	d.Logged()
	d.Commit()
}

func TestNothingIsAllocatedPerRow(t *testing.T) {
	if invariants.Enabled {
		t.Skip("the self-checks allocate")
	}
	forEachKind(t, func(t *testing.T, hash bool) {
		f := newFixture(t, pairs(hash))
		f.load(1000, 0)
		d := f.drive()
		for name, statement := range map[string]func(){
			"look-up": func() { d.find(7) },
			"update":  func() { d.bump(7, 4) },
			"scan": func() {
				d.Scan(0, nil, nil, false)
				for row, _ := d.Next(); row.Data != nil; row, _ = d.Next() {
				}
			},
		} {
			transaction := func() { d.begin(access.Snapshot); statement(); d.commitLogged() }
			if allocations := testing.AllocsPerRun(2000, transaction); allocations != 0 {
				t.Errorf("%s: %v allocations", name, allocations)
			}
		}
	})
}

// BenchmarkLookup is a whole read-only transaction on a random key.
func BenchmarkLookup(b *testing.B) {
	benchEachKind(b, func(b *testing.B, hash bool) {
		f := newFixture(b, pairs(hash))
		f.load(loopRows, 0)
		for d := f.drive(); b.Loop(); {
			d.begin(access.Snapshot)
			d.find(rand.IntN(loopRows))
			d.Commit()
		}
	})
}

func reportPerRow(b *testing.B, rows int) {
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows), "ns/row")
}

// BenchmarkLoop is what a procedure does that visits every row in one transaction.
func BenchmarkLoop(b *testing.B) {
	loops := []struct {
		name      string
		statement func(d *driver, id int)
	}{
		{"insert", (*driver).add},
		{"lookup", func(d *driver, id int) { d.find(id) }},
		{"update", func(d *driver, id int) { d.bump(id, 4) }},
		{"update-one-row", func(d *driver, _ int) { d.bump(0, 4) }},
	}
	for _, loop := range loops {
		b.Run(loop.name, func(b *testing.B) {
			benchEachKind(b, func(b *testing.B, hash bool) {
				def := pairs(hash)
				def.Indexes[0].BucketCount = loopRows
				f := newFixture(b, def)
				f.load(loopRows, 0)
				for d := f.drive(); b.Loop(); {
					if loop.name == "insert" {
						f.truncate(def)
					}
					d.begin(access.Snapshot)
					for id := range loopRows {
						loop.statement(d, id)
					}
					d.commitLogged()
				}
				reportPerRow(b, loopRows)
			})
		})
	}
}

func (f *fixture) truncate(def *catalog.Table) {
	f.store.DropTable(f.table)
	var err error
	f.table, err = f.store.CreateTable(def)
	f.must(err)
}

// BenchmarkScaling gives each goroutine keys of its own. Run it with -cpu 1,2.
func BenchmarkScaling(b *testing.B) {
	for _, rowsEach := range []struct {
		name           string
		reads, updates int
	}{{"lookup", 1, 0}, {"update", 0, 1}, {"update10", 0, 10}} {
		b.Run(rowsEach.name, func(b *testing.B) {
			benchEachKind(b, func(b *testing.B, hash bool) {
				f := newFixture(b, pairs(hash))
				f.load(loopRows, 0)
				share := loopRows / runtime.GOMAXPROCS(0)
				var started atomic.Int64
				b.ResetTimer()
				b.RunParallel(func(pb *testing.PB) {
					d, first := f.drive(), int(started.Add(1)-1)*share
					for pb.Next() {
						d.begin(access.Snapshot)
						for range rowsEach.reads {
							d.find(first + rand.IntN(share))
						}
						for range rowsEach.updates {
							d.bump(first+rand.IntN(share), 4)
						}
						if d.HasWrites() {
							d.commitLogged()
						}
						d.Commit()
					}
				})
				b.StopTimer()
			})
		})
	}
}

// sysbenchTable has sysbench's two range indexes, and rows of 190 bytes.
func sysbenchTable(t testing.TB, rows int) *fixture {
	filler := catalog.Column{Type: value.VarBinaryType(180)}
	def := define([]catalog.Column{intColumn, intColumn, filler}, indexOn(0, true, false), indexOn(1, false, false))
	f, rng := newFixture(t, def), rand.New(rand.NewPCG(1, 8))
	row := def.Layout.AppendRow(nil, []value.Value{value.Int(0), value.Int(0), value.Bytes(make([]byte, 180))})
	for id := range rows {
		putPair(row, id, rng.IntN(rows))
		f.must(f.table.Restore(row, 1))
	}
	return f
}

// BenchmarkSysbench runs single statements, each as a transaction.
func BenchmarkSysbench(b *testing.B) {
	const rows = 100_000
	statements := []struct {
		name string
		run  func(d *driver, id int)
	}{
		{"point", func(d *driver, id int) { d.find(id) }},
		{"range100", func(d *driver, id int) {
			d.Scan(0, putKey(d.keyBuffer[:], id), putKey(d.highBuffer[:], id+100), false)
			for row, _ := d.Next(); row.Data != nil; row, _ = d.Next() {
			}
		}},
		{"update-non-index", func(d *driver, id int) { d.bump(id, 20) }},
		{"update-index", func(d *driver, id int) { d.bump(id, 4) }},
		{"delete+insert", func(d *driver, id int) {
			old := d.find(id)
			d.must(d.Delete(old))
			row := append(d.rowBuffer[:0], old.Data...)
			putPair(row, id, rand.IntN(rows))
			d.must(d.Insert(row))
		}},
	}
	d := sysbenchTable(b, rows).drive()
	for _, statement := range statements {
		b.Run(statement.name, func(b *testing.B) {
			for b.ReportAllocs(); b.Loop(); {
				d.begin(access.Snapshot)
				statement.run(d, rand.IntN(rows-100))
				d.commitLogged()
			}
		})
	}
}

// BenchmarkFootprint measures slabs and Go's heap, just loaded and once settled.
func BenchmarkFootprint(b *testing.B) {
	const rows = 1_000_000
	goHeap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	for b.Loop() {
		before := goHeap()
		f := sysbenchTable(b, rows)
		b.ReportMetric(float64(f.store.Stats().SlabBytes+goHeap()-before)/rows, "B/row")
		f.store.Collect()
		b.ReportMetric(float64(f.store.Stats().SlabBytes+goHeap()-before)/rows, "B/row-settled")
		s := f.table.Stats()
		b.ReportMetric(float64(s.RowBytesAllocated+s.IndexBytesAllocated)/rows, "B/row-reported")
		f.store.DropTable(f.table)
	}
}

// BenchmarkRestore loads a table that starts with the default number of buckets.
func BenchmarkRestore(b *testing.B) {
	benchEachKind(b, func(b *testing.B, hash bool) {
		const rows = 1_000_000
		f, row := newFixture(b, pairs(hash)), make([]byte, 8)
		for b.Loop() {
			f.truncate(pairs(hash))
			for id := range rows {
				f.must(f.table.Restore(putPair(row, id, 0), clock.Timestamp(1)))
			}
		}
		reportPerRow(b, rows)
	})
}

// BenchmarkDuplicates is a queue: a row in and the oldest out, with every row
// under the same key of a second index.
func BenchmarkDuplicates(b *testing.B) {
	benchEachKind(b, func(b *testing.B, hash bool) {
		f := newFixture(b, pairs(true, indexOn(1, false, hash)))
		f.load(loopRows, 0)
		for d, id := f.drive(), 0; b.Loop(); id++ {
			d.begin(access.Snapshot)
			d.must(d.Delete(d.find(id)))
			d.add(id + loopRows)
			d.commitLogged()
		}
	})
}
