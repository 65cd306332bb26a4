package durability_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

// native creates a compiled procedure that runs a statement for each @i in [@from, @to).
func native(name, statement string) string {
	return fmt.Sprintf(`CREATE PROC %s @from int, @to int WITH NATIVE_COMPILATION, SCHEMABINDING AS
		BEGIN ATOMIC WITH (TRANSACTION ISOLATION LEVEL = SNAPSHOT, LANGUAGE = 'us_english')
		DECLARE @i int = @from; WHILE @i < @to BEGIN %s; SET @i += 1 END END`, name, statement)
}

func (c session) load(rows int) {
	for from := 0; from < rows; from += 50_000 {
		c.runf("EXEC fill %d, %d", from, min(from+50_000, rows))
	}
}

// BenchmarkRestart times all of opening a directory, with its files in the page cache.
func BenchmarkRestart(b *testing.B) {
	for _, index := range []string{"hash", "range"} {
		for _, millions := range []int{1, 3, 10} {
			b.Run(fmt.Sprintf("%s/%dM", index, millions), func(b *testing.B) {
				config, rows := engine.Config{Dir: b.TempDir()}, millions*1_000_000
				s := sqltest.Open(b, config)
				c := connect(b, s)
				c.runf("CREATE TABLE t (a int PRIMARY KEY NONCLUSTERED %s, b int) WITH (MEMORY_OPTIMIZED = ON) GO "+native("fill", "INSERT dbo.t VALUES (@i, @i)"),
					map[string]string{"hash": "HASH"}[index])
				c.load(rows)
				s.Abandon()
				for b.Loop() {
					e := must(engine.Open(config))
					b.StopTimer()
					check(e.Close())
					b.StartTimer()
				}
				b.ReportMetric(float64(rows*b.N)/b.Elapsed().Seconds()/1e6, "Mrows/s")
			})
		}
	}
}

const (
	sysbenchTable = `CREATE TABLE t (id int PRIMARY KEY NONCLUSTERED, k int NOT NULL INDEX by_k, c char(120) NOT NULL, pad char(60) NOT NULL) WITH (MEMORY_OPTIMIZED = ON)`
	sysbenchRow   = "INSERT dbo.t VALUES (@i, CAST(@i * CAST(7919 AS bigint) % 1000003 AS int), REPLICATE('c', 120), REPLICATE('p', 60))"
	sysbenchBytes = 4 + 4 + 120 + 60
)

func openSysbench(b *testing.B, dir string) (*sqltest.Server, session) {
	s := sqltest.Open(b, engine.Config{Dir: dir})
	c := connect(b, s)
	c.Must(sysbenchTable)
	c.Must(native("fill", sysbenchRow))
	return s, c
}

// BenchmarkChurn rewrites the table ten times over, at random, and compares the
// checkpoint files with the bytes in the rows: at the worst moment, and at the end.
func BenchmarkChurn(b *testing.B) {
	const rows, stretch = 500_000, 50
	for b.Loop() {
		dir, random := b.TempDir(), rand.New(rand.NewPCG(1, 0))
		s, c := openSysbench(b, dir)
		c.Must(native("change", "UPDATE dbo.t SET c = 'changed' WHERE id = @i"))
		c.load(rows)
		ratio := func() float64 {
			var total int64
			for _, entry := range must(os.ReadDir(filepath.Join(dir, "checkpoint"))) {
				if info, err := entry.Info(); err == nil {
					total += info.Size()
				}
			}
			return float64(total) / (rows * sysbenchBytes)
		}
		var peak float64
		for changed := 0; changed < 10*rows; peak = max(peak, ratio()) {
			batch := "BEGIN TRAN"
			for range 100 {
				from := random.IntN(rows - stretch)
				batch, changed = batch+fmt.Sprintf("; EXEC change %d, %d", from, from+stretch), changed+stretch
			}
			c.Must(batch + "; COMMIT")
		}
		c.Must("CHECKPOINT")
		b.ReportMetric(peak, "peak-files/live")
		b.ReportMetric(ratio(), "files/live")
		s.Abandon()
	}
}

// BenchmarkResidentMemory loads a million sysbench rows, deletes them, and leaves the
// server idle. Run it in a process of its own.
func BenchmarkResidentMemory(b *testing.B) {
	const rows = 1_000_000
	resident := func() float64 {
		statm, err := os.ReadFile("/proc/self/statm")
		if err != nil {
			b.Skip("this needs Linux's /proc")
		}
		pages := func(field int) float64 { return must(strconv.ParseFloat(strings.Fields(string(statm))[field], 64)) }
		return (pages(1) - pages(2)) * float64(os.Getpagesize()) // without the program's own mapped files
	}
	for b.Loop() {
		s, c := openSysbench(b, b.TempDir())
		debug.FreeOSMemory()
		empty := resident()
		c.load(rows)
		c.Must("CHECKPOINT")
		time.Sleep(4 * time.Second)
		b.ReportMetric(float64(c.number("SELECT memory_allocated_for_table_kb + memory_allocated_for_indexes_kb FROM sys.dm_db_xtp_table_memory_stats"))*1024/rows, "allocated-B/row")
		full := resident()
		b.ReportMetric((full-empty)/rows, "resident-B/row")

		c.Must("DELETE t")
		back := func() float64 { return 100 * (full - resident()) / (full - empty) }
		deleted, took := time.Now(), time.Duration(0)
		for ; time.Since(deleted) < 25*time.Second; time.Sleep(100 * time.Millisecond) {
			if back() < 70 {
				took = time.Since(deleted)
			}
		}
		b.ReportMetric(took.Seconds(), "s-to-70%")
		b.ReportMetric(back(), "%-back-at-25s")
		s.Stop()
	}
}
