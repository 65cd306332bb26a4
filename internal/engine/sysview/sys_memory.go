package sysview

import "github.com/hybridsql/hybridsql/memstore"

// memoryViews describe memory tables and their collector, under SQL Server's names.
var memoryViews = map[string]view{
	"dm_db_xtp_table_memory_stats": viewOf(memoryTables, func(r *row, t memoryTable) {
		kilobytes := func(bytes int64) int64 { return (bytes + 1023) / 1024 }
		r.id("object_id", t.ID)
		r.count("memory_allocated_for_table_kb", kilobytes(t.stats.RowBytesAllocated)).count("memory_used_by_table_kb", kilobytes(t.stats.RowBytesUsed))
		r.count("memory_allocated_for_indexes_kb", kilobytes(t.stats.IndexBytesAllocated)).count("memory_used_by_indexes_kb", kilobytes(t.stats.IndexBytesUsed))
		r.count("memory_used_by_stale_versions_kb", kilobytes(t.stats.StaleBytes))
	}),
	"dm_db_xtp_object_stats": viewOf(memoryTables, func(r *row, t memoryTable) {
		r.id("object_id", t.ID).count("row_insert_attempts", t.stats.InsertAttempts).count("row_update_attempts", t.stats.UpdateAttempts)
		r.count("row_delete_attempts", t.stats.DeleteAttempts).count("write_conflicts", t.stats.WriteConflicts)
		r.count("unique_constraint_violations", t.stats.UniqueViolations)
	}),
	"dm_db_xtp_index_stats": viewOf(memoryIndexes, func(r *row, x memoryIndex) {
		r.id("object_id", x.table.ID).id("xtp_object_id", x.table.StorageID).int("index_id", x.id)
		r.count("scans_started", x.stats.ScansStarted).count("rows_returned", x.stats.RowsReturned).count("rows_touched", x.stats.RowsTouched)
		r.count("rows_expired", x.stats.RowsExpired).count("rows_expired_removed", x.stats.RowsExpiredRemoved)
	}),
}

type memoryTable struct {
	table
	stats memstore.TableStats
}

func memoryTables(s *scope) (list []memoryTable) {
	for _, t := range tables(s) {
		if stats, ok := s.Coordinator.MemoryStats(&t.Table); ok {
			list = append(list, memoryTable{t, stats})
		}
	}
	return list
}

type memoryIndex struct {
	index
	stats memstore.IndexStats
}

var memoryIndexes = each(memoryTables, func(t memoryTable) (list []memoryIndex) {
	for _, x := range indexesOf(t.table) {
		list = append(list, memoryIndex{x, t.stats.Indexes[x.position]})
	}
	return list
})
