package sysview

import (
	"cmp"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/memstore"
)

// memoryViews describe memory tables and their indexes, under SQL Server's names.
var memoryViews = map[string]view{
	"dm_db_xtp_table_memory_stats": viewOf(memoryTables, func(r *row, t memoryTable) {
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
		describeMemoryIndex(r, x)
		r.count("scans_started", x.stats.ScansStarted).absent("scans_retries").count("rows_returned", x.stats.RowsReturned).count("rows_touched", x.stats.RowsTouched)
		r.count("rows_expired", x.stats.RowsExpired).count("rows_expired_removed", x.stats.RowsExpiredRemoved)
	}),
	"dm_db_xtp_hash_index_stats": viewOf(surveyed(true), func(r *row, x surveyedIndex) {
		describeMemoryIndex(r, x.memoryIndex)
		chains := cmp.Or(x.shape.Hash, &memstore.HashShape{})
		r.count("total_bucket_count", chains.Buckets).count("empty_bucket_count", chains.EmptyBuckets)
		r.count("avg_chain_length", chains.Versions/max(chains.Buckets-chains.EmptyBuckets, 1)).count("max_chain_length", chains.Longest)
	}),
	"dm_db_xtp_nonclustered_index_stats": viewOf(surveyed(false), func(r *row, x surveyedIndex) {
		describeMemoryIndex(r, x.memoryIndex)
		tree := cmp.Or(x.shape.Range, &memstore.RangeShape{})
		r.count("delta_pages", tree.Deltas).count("internal_pages", tree.InnerPages).count("leaf_pages", tree.LeafPages)
		r.count("page_update_count", tree.Updates).count("page_update_retry_count", tree.UpdateRetries)
		r.count("page_consolidation_count", tree.Consolidations).count("page_consolidation_retry_count", tree.ConsolidationRetries)
		r.count("page_split_count", tree.Splits).count("page_split_retry_count", tree.SplitRetries)
		r.count("page_merge_count", tree.Merges).count("page_merge_retry_count", tree.MergeRetries)
	}),
	"memory_optimized_tables_internal_attributes": viewOf(memoryTables, func(r *row, t memoryTable) {
		r.id("object_id", t.ID).id("xtp_object_id", t.StorageID).int("type", 1).name("type_desc", "USER_TABLE").int("minor_id", 0)
	}),
	"dm_db_xtp_memory_consumers": viewOf(each(memoryTables, consumersOf), func(r *row, c consumer) {
		describeConsumer(r, c)
		r.id("object_id", c.table.ID).id("xtp_object_id", c.table.StorageID).int("index_id", c.index).onlyIf(c.isIndex)
	}),
	"dm_xtp_system_memory_consumers": viewOf(one(func(s *scope) consumer {
		return consumer{kind: "PGPOOL", description: "Free slabs", allocated: s.Coordinator.MemoryStore().Stats().CachedBytes}
	}), describeConsumer),
}

func describeMemoryIndex(r *row, x memoryIndex) {
	r.id("object_id", x.table.ID).id("xtp_object_id", x.table.StorageID).int("index_id", x.id)
}

type surveyedIndex struct {
	memoryIndex
	shape memstore.IndexShape
}

// surveyed lists the hash indexes or the range indexes, walking each in full.
func surveyed(hash bool) func(*scope) []surveyedIndex {
	return func(s *scope) (list []surveyedIndex) {
		for _, x := range memoryIndexes(s) {
			if storage := s.Coordinator.MemoryTable(&x.table.Table); storage != nil && x.isHash() == hash {
				list = append(list, surveyedIndex{x, sqlerr.Must(storage.IndexShape(x.position))})
			}
		}
		return list
	}
}

// consumer is a table's rows or one of its indexes.
type consumer struct {
	id                       int64
	kind, description        string
	table                    catalog.Table
	isIndex                  bool
	index                    int
	allocated, used, objects int64
}

func consumersOf(t memoryTable) []consumer {
	first := int64(t.StorageID) << 16
	list := []consumer{{
		id: first, kind: "VARHEAP", description: "Table heap", table: t.Table,
		allocated: t.stats.RowBytesAllocated, used: t.stats.RowBytesUsed, objects: t.stats.Versions,
	}}
	for _, x := range indexesOf(t.table) {
		stats := t.stats.Indexes[x.position]
		list = append(list, consumer{
			id: first + 1 + int64(x.position), kind: pick(x.isHash(), "HASH", "VARHEAP"), description: pick(x.isHash(), "Hash index", "Range index heap"),
			table: t.Table, isIndex: true, index: x.id, allocated: stats.BytesAllocated, used: stats.BytesUsed,
		})
	}
	return list
}

func describeConsumer(r *row, c consumer) {
	r.count("memory_consumer_id", c.id).int("memory_consumer_type", map[string]int{"VARHEAP": 2, "HASH": 3, "PGPOOL": 4}[c.kind])
	r.name("memory_consumer_type_desc", c.kind).name("memory_consumer_desc", c.description)
	r.count("allocated_bytes", c.allocated).count("used_bytes", c.used).count("allocation_count", c.objects).onlyIf(!c.isIndex)
}

type memoryTable struct {
	table
	stats memstore.TableStats
}

func memoryTables(s *scope) (list []memoryTable) {
	for _, t := range tables(s) {
		if stats, ok := s.Coordinator.MemoryStats(&t.Table); ok && stats.Indexes != nil { // unless just dropped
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
