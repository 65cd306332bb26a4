package interop

import (
	"context"
	"sync"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/value"
)

const (
	// sampledRows is how many entries are read from each end of an index.
	sampledRows = 500
	// drift is the factor by which a table's size may change before its statistics, and
	// the plans made from them, are renewed.
	drift = 2
)

// sampled is a table's statistics, with the storage that they describe.
type sampled struct {
	storage catalog.ID
	plan.Statistics
}

// statisticsCache maps a table's ID to its *sampled. Every session shares it.
type statisticsCache struct{ tables sync.Map }

func hasDrifted(was, is int64) bool {
	was, is = max(was, plan.FewestRows), max(is, plan.FewestRows)
	return is > drift*was || was > drift*is
}

func (n *names) Statistics(def *catalog.Table) plan.Statistics {
	coordinator, cache := n.session.options.Coordinator, &n.session.options.Counters.statistics.tables
	if def.StorageID == 0 {
		return plan.Statistics{}
	}
	rows, _ := coordinator.Size(def)
	n.sizes = append(n.sizes, tableSize{def, rows})
	if rows < plan.FewestRows {
		return plan.Statistics{Rows: rows}
	}
	if found, ok := cache.Load(def.ID); ok {
		if known := found.(*sampled); known.storage == def.StorageID && !hasDrifted(known.Rows, rows) {
			return known.Statistics
		}
	}
	statistics := plan.Statistics{Rows: rows}
	var err error
	// If DDL has the table, the plan does without.
	if statistics.RowsPerKey, err = sample(coordinator, def); err == nil {
		cache.Store(def.ID, &sampled{def.StorageID, statistics})
	}
	return statistics
}

// tableSize is what a plan assumed.
type tableSize struct {
	def  *catalog.Table
	rows int64
}

// sample estimates, in a transaction of its own, how many rows share a value of each
// index's leading columns.
func sample(coordinator *crosscontainer.Coordinator, def *catalog.Table) (rowsPerKey [][]float64, err error) {
	txn := coordinator.NewTxn(crosscontainer.NoSession)
	defer txn.Close()
	txn.Settings.LockTimeout = 0
	txn.Begin(crosscontainer.ConsistentSnapshot)
	txn.BeginStatement(context.Background())
	for position, index := range def.Indexes {
		rowsPerKey = append(rowsPerKey, nil)
		if index.Unique && len(index.Columns) == 1 {
			continue
		}
		table, err := txn.Open(def, access.Use{})
		if err != nil {
			return nil, err
		}
		if rowsPerKey[position], err = sampleIndex(table, def, position); err != nil {
			return nil, err
		}
	}
	return rowsPerKey, nil
}

func sampleIndex(table access.Table, def *catalog.Table, position int) ([]float64, error) {
	columns := def.Indexes[position].Columns
	codecs, keys := make([]*value.KeyCodec, len(columns)), make([]map[string]bool, len(columns))
	for i := range columns {
		codecs[i], keys[i] = value.NewKeyCodec(def.Layout, columns[:i+1]), map[string]bool{}
	}
	rows := 0
	for _, descending := range []bool{false, true} {
		if descending && def.IsHash(position) {
			break
		}
		table.Scan(position, nil, nil, descending)
		for range sampledRows {
			row, err := table.Next()
			if err != nil {
				return nil, err
			} else if row.Data == nil {
				break
			}
			// NULLs, which gather at one end, are not what equalities look for.
			if !codecs[0].HasNull(row.Data) {
				rows++
				for i, codec := range codecs {
					keys[i][string(codec.AppendRowKey(nil, row.Data))] = true
				}
			}
		}
	}
	perKey := make([]float64, len(columns))
	for i := range perKey {
		perKey[i] = float64(max(rows, 1)) / float64(max(len(keys[i]), 1))
	}
	return perKey, nil
}
