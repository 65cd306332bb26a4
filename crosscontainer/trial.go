package crosscontainer

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/memstore"
)

// Trial is what some of a table's rows cost in a memory table with the same indexes.
type Trial struct {
	Rows int
	// OverheadBytes is what a row takes beyond its own length, in headers and indexes.
	OverheadBytes int64
	// These are for one row.
	LookupNanos, ScanNanos, WriteNanos int64
}

const trialRows, trialBytes = 4000, 4 << 20

// Try copies a table's first rows to a private memory container, and measures them there.
func (c *Coordinator) Try(ctx context.Context, def *catalog.Table) (Trial, error) {
	rows, err := c.firstRows(ctx, def)
	if err != nil || len(rows) == 0 {
		return Trial{}, err
	}
	def = def.Clone()
	def.Container = catalog.Memory
	for i := range def.Indexes {
		def.Indexes[i].BucketCount = len(rows)
	}
	store := memstore.New(new(clock.Clock))
	defer store.Close()
	table, err := store.CreateTable(def.Seal())
	if err != nil {
		return Trial{}, err
	}
	txn, cursor := store.NewTxn(), new(memstore.Cursor)
	defer txn.Close()
	defer txn.Abort()
	txn.Begin()
	txn.Open(cursor, table, access.Snapshot, nil)

	// perRow takes the median of many short spells, since a busy machine interrupts some.
	perRow := func(step func(row []byte) error) int64 {
		const spell = 16
		var spells []int64
		for i := 0; i < len(rows) && err == nil; i += spell {
			txn.NewStatement()
			began, some := nanotime(), rows[i:min(i+spell, len(rows))]
			for _, row := range some {
				err = errors.Join(err, step(row))
			}
			spells = append(spells, (nanotime()-began)/int64(len(some)))
		}
		if slices.Sort(spells); err != nil {
			return 0
		}
		return spells[len(spells)/2]
	}
	inserted := 0
	trial := Trial{Rows: len(rows), WriteNanos: perRow(func(row []byte) error {
		// A large statement, or a long run of inserts, would fill the indexes in bulk, unlike
		// a workload. Beginning to read ends a run.
		const run = 100
		if inserted++; inserted%run == 0 {
			cursor.Scan(0, nil, nil, false)
		}
		return cursor.Insert(row)
	})}
	stats := table.Stats()
	overhead := stats.RowBytesUsed + stats.IndexBytesUsed
	for _, row := range rows {
		overhead -= int64(len(row))
	}
	trial.OverheadBytes = overhead / int64(len(rows))

	var key []byte
	rand.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	trial.LookupNanos = perRow(func(row []byte) error {
		key = def.Indexes[0].Key.AppendRowKey(key[:0], row)
		_, err := cursor.Get(0, key)
		return err
	})
	cursor.Scan(0, nil, nil, false)
	trial.ScanNanos = perRow(func([]byte) error {
		_, err := cursor.Next()
		return err
	})
	return trial, err
}

func (c *Coordinator) firstRows(ctx context.Context, def *catalog.Table) (rows [][]byte, err error) {
	txn := c.NewTxn(NoSession)
	defer txn.Close()
	txn.Settings.LockTimeout = time.Second
	txn.Begin(ConsistentSnapshot)
	txn.BeginStatement(ctx)
	table, err := txn.Open(def, access.Use{})
	if err != nil {
		return nil, err
	}
	table.Scan(0, nil, nil, false)
	for size := 0; len(rows) < trialRows && size < trialBytes; {
		row, err := table.Next()
		if row.Data == nil {
			return rows, err
		}
		rows, size = append(rows, bytes.Clone(row.Data)), size+len(row.Data)
	}
	return rows, nil
}
