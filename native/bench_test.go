package native_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/memstore"
)

const rows = 200_000

// The loops run in this order, each over every row in one durable transaction.
var loops = []struct {
	name, statement string
	// byHand is the same statement in Go, for row i. It returns what it read.
	byHand func(c *memstore.Cursor, txn *crosscontainer.Txn, i int32, key, row []byte) (int32, error)
}{
	{"insert", "INSERT dbo.t VALUES (@i, @i + 1)", func(c *memstore.Cursor, txn *crosscontainer.Txn, i int32, _, row []byte) (int32, error) {
		txn.NextStep()
		binary.LittleEndian.PutUint32(row, uint32(i))
		binary.LittleEndian.PutUint32(row[4:], uint32(i+1))
		return 0, c.Insert(row)
	}},
	{"lookup", "SELECT @n = n FROM dbo.t WHERE id = @i", func(c *memstore.Cursor, _ *crosscontainer.Txn, i int32, key, _ []byte) (int32, error) {
		binary.BigEndian.PutUint32(key, uint32(i)^1<<31)
		found, err := c.Get(0, key)
		if found.Data == nil {
			return 0, err
		}
		return int32(binary.LittleEndian.Uint32(found.Data[4:])), err
	}},
	{"update", "UPDATE dbo.t SET n = n + 1 WHERE id = @i", func(c *memstore.Cursor, txn *crosscontainer.Txn, i int32, key, row []byte) (int32, error) {
		txn.NextStep()
		binary.BigEndian.PutUint32(key, uint32(i)^1<<31)
		old, err := c.Get(0, key)
		if old.Data == nil {
			return 0, err
		}
		copy(row, old.Data)
		binary.LittleEndian.PutUint32(row[4:], binary.LittleEndian.Uint32(row[4:])+1)
		return 0, c.Update(old, row)
	}},
}

func check(tb testing.TB, err error) {
	if err != nil {
		tb.Fatal(err)
	}
}

// quiet is a sink for requests that return nothing.
type quiet struct{}

func (quiet) Columns(*result.Shape) error   { return nil }
func (quiet) Row([]value.Value) error       { return nil }
func (quiet) Done(result.Completion) error  { return nil }
func (quiet) Message(e *sqlerr.Error) error { return e }
func (quiet) Notify(result.Event) error     { return nil }

// procedures returns a function that runs T-SQL on a server that has each loop as a procedure.
func procedures(tb testing.TB) func(sql string) {
	e, err := engine.Open(engine.Config{Dir: tb.TempDir(), Password: "secret"})
	check(tb, err)
	conn, err := e.Connect(e.ReserveID(), engine.Client{User: engine.Administrator, Dialect: value.TSQL})
	check(tb, err)
	tb.Cleanup(func() {
		conn.Close()
		check(tb, e.Close())
	})
	run := func(sql string) { check(tb, conn.Execute(sql, true, quiet{})) }
	run(fmt.Sprintf("CREATE TABLE t (id int PRIMARY KEY NONCLUSTERED HASH WITH (BUCKET_COUNT = %d), n int NOT NULL) WITH (MEMORY_OPTIMIZED = ON)", rows))
	for _, loop := range loops {
		run(fmt.Sprintf(`CREATE PROCEDURE [%s] @rows int WITH NATIVE_COMPILATION, SCHEMABINDING AS
			BEGIN ATOMIC WITH (TRANSACTION ISOLATION LEVEL = SNAPSHOT, LANGUAGE = 'English')
				DECLARE @i int = 0, @n int
				WHILE @i < @rows BEGIN %s; SET @i += 1 END
			END`, loop.name, loop.statement))
	}
	return run
}

func newTable(b *testing.B, c *crosscontainer.Coordinator) *catalog.Table {
	def := &catalog.Table{
		ObjectName: catalog.ObjectName{Database: 1, Schema: catalog.DefaultSchema, Name: "t"},
		ID:         2, StorageID: c.Catalog().NextID(), Container: catalog.Memory,
		Columns: []catalog.Column{{Name: "id", Type: value.IntType}, {Name: "n", Type: value.IntType}},
		Indexes: []catalog.Index{{Name: "key", Columns: []value.KeyColumn{{Column: 0}}, Unique: true, Hash: true, BucketCount: rows}},
	}
	check(b, c.Alter(context.Background(), -1, func(s *crosscontainer.SchemaChange) error {
		return s.Apply(catalog.Change{PutDatabase: &catalog.Database{ID: 1, Name: "d"}}, catalog.Change{PutTable: def.Seal()})
	}))
	return def
}

var lastRead int32

// BenchmarkLoops runs each loop as a native procedure and, in turn with it, as Go code on
// a memstore cursor. Both commit through the log. It reports the best round of each.
func BenchmarkLoops(b *testing.B) {
	run := procedures(b)
	coordinator, err := crosscontainer.Open(crosscontainer.Options{Dir: b.TempDir()})
	check(b, err)
	defer coordinator.Close()
	txn := coordinator.NewTxn(1)
	defer txn.Close()

	best := map[string]time.Duration{}
	measure := func(name string, work func()) {
		began := time.Now()
		work()
		if took := time.Since(began); best[name] == 0 || took < best[name] {
			best[name] = took
		}
	}
	for b.Loop() {
		run("TRUNCATE TABLE t")
		for _, loop := range loops {
			measure(loop.name, func() { run(fmt.Sprintf("EXEC [%s] %d", loop.name, rows)) })
		}
		def, key, row := newTable(b, coordinator), make([]byte, 4), make([]byte, 8)
		for _, loop := range loops {
			measure(loop.name+" by hand", func() {
				txn.Begin(crosscontainer.Autocommit)
				txn.BeginStatement(context.Background())
				table, err := txn.Open(def, access.Use{Intent: access.ForUpdate, Level: access.Snapshot})
				check(b, err)
				for i := range int32(rows) {
					if lastRead, err = loop.byHand(table.(*memstore.Cursor), txn, i, key, row); err != nil {
						b.Fatal(err)
					}
				}
				txn.EndStatement(nil)
				check(b, txn.Commit())
			})
		}
	}
	for _, loop := range loops {
		b.ReportMetric(float64(best[loop.name])/rows, loop.name+"-ns/row")
		b.ReportMetric(float64(best[loop.name])/float64(best[loop.name+" by hand"]), loop.name+"-vs-go")
	}
}

func TestLoopsDoNotAllocatePerRow(t *testing.T) {
	run := procedures(t)
	for _, loop := range loops {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		run(fmt.Sprintf("EXEC [%s] %d", loop.name, rows))
		runtime.ReadMemStats(&after)
		// Write sets, log buffers and the collector's work items grow in batches.
		if perRow := float64(after.Mallocs-before.Mallocs) / rows; perRow > 0.1 {
			t.Errorf("the %s loop made %.2f allocations a row", loop.name, perRow)
		} else {
			t.Logf("%s: %.4f allocations a row", loop.name, perRow)
		}
	}
}
