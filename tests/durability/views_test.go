package durability_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

func TestViewsCountWhatHappened(t *testing.T) {
	dir := t.TempDir()
	s, c := openShop(t, engine.Config{Dir: dir})
	c.run("CHECKPOINT GO " + fill(0, 100, 10) + " GO " + both("DELETE $ WHERE n < 10") + " GO UPDATE d SET pad = '' WHERE n = 50")
	c.expect("SELECT Operation, AllocUnitName, COUNT(*) FROM sys.fn_dblog(NULL, NULL) GROUP BY Operation, AllocUnitName ORDER BY 1",
		"LOP_DELETE_ROWS | dbo.d | 10\nLOP_HK | NULL | 2\nLOP_INSERT_ROWS | dbo.d | 100\nLOP_MODIFY_ROW | dbo.d | 1")
	c.expect("SELECT COUNT(*) FROM fn_dblog(NULL, NULL) WHERE PartitionId IN (SELECT partition_id FROM sys.partitions WHERE object_id = OBJECT_ID('d'))", "111")
	c.expect(`DECLARE @lsn varchar(32) = (SELECT MAX([Current LSN]) FROM fn_dblog(NULL, NULL) WHERE Operation = 'LOP_HK')
		SELECT operation_desc, OBJECT_NAME(table_id), COUNT(*) FROM sys.fn_dblog_xtp(@lsn, @lsn) GROUP BY operation_desc, table_id`, "HK_LOP_DELETE_ROW | m | 10")

	c.run("CHECKPOINT")
	c.expect("SELECT COUNT(*) FROM fn_dblog(NULL, NULL)", "0")
	c.expect("SELECT checkpoints_closed, log_bytes_since_last_close, last_error FROM sys.dm_db_xtp_checkpoint_stats", "2 | 0 | NULL")
	const files = "SELECT file_type_desc, state_desc, logical_row_count FROM sys.dm_db_xtp_checkpoint_files ORDER BY 1"
	c.expect(files, "DATA | ACTIVE | 100\nDELTA | ACTIVE | 10")
	for _, file := range c.Must("SELECT relative_file_path, file_size_in_bytes FROM sys.dm_db_xtp_checkpoint_files").Rows {
		if size := must(os.Stat(filepath.Join(dir, file[0].Text()))).Size(); size != file[1].Int() {
			t.Errorf("%s has %d bytes, and is said to have %d", file[0].Text(), size, file[1].Int())
		}
	}
	c.run("DECLARE @high bigint = (SELECT MAX(upper_bound_tsn) FROM sys.dm_db_xtp_checkpoint_files); EXEC sys.sp_xtp_merge_checkpoint_files 'shop', 0, @high")
	c.expect(files, "DATA | ACTIVE | 90\nDELTA | ACTIVE | 0")

	rival := connect(t, s)
	c.run("BEGIN TRAN; UPDATE m SET pad = '' WHERE n = 20")
	rival.refuses("USE shop; BEGIN TRAN; UPDATE m SET pad = '' WHERE n = 20", 41302, "")
	c.run("ROLLBACK")
	c.refuses("INSERT m VALUES (20, '')", 2627, "")
	c.expect("SELECT total_aborts, write_conflicts, unique_constraint_violations, validation_failures FROM sys.dm_xtp_transaction_stats", "1 | 1 | 1 | 0")
	c.expect("SELECT cntr_value FROM sys.dm_os_performance_counters WHERE counter_name = 'Cursor deletes/sec'", "10")
	c.expect("SELECT total_bucket_count, IIF(empty_bucket_count BETWEEN 140 AND 200, 1, 0) FROM sys.dm_db_xtp_hash_index_stats", "256 | 1")
	c.expect("SELECT index_id, leaf_pages FROM sys.dm_db_xtp_nonclustered_index_stats", "3 | 1")
	c.expect(`SELECT memory_consumer_type_desc, index_id FROM sys.dm_db_xtp_memory_consumers c
		JOIN sys.memory_optimized_tables_internal_attributes a ON a.xtp_object_id = c.xtp_object_id WHERE used_bytes > 0 ORDER BY 2`, "VARHEAP | NULL\nHASH | 2\nVARHEAP | 3")
	eventually(t, "the collector has counted the deleted rows", func() bool { return c.number("SELECT rows_examined FROM sys.dm_xtp_gc_stats") >= 10 })
	for view := range strings.FieldsSeq("dm_xtp_gc_queue_stats dm_xtp_threads dm_xtp_system_memory_consumers dm_db_xtp_checkpoint resource_governor_resource_pools") {
		if len(c.Must("SELECT * FROM sys."+view).Rows) == 0 {
			t.Errorf("sys.%s is empty", view)
		}
	}
}

func TestWhitePaperScripts(t *testing.T) {
	script := must(os.ReadFile(sqltest.Corpus(t, "whitepaper.sql")))
	s := sqltest.Start(t)
	c := connect(t, s)
	var results []int // how many rows each batch that reads the log returns
	for _, batch := range batchSeparator.Split(string(script), -1) {
		if out := c.Must(batch); strings.Contains(batch, "fn_dblog(") {
			results = append(results, len(out.Rows))
		}
	}
	// A hundred disk rows have one entry each, and a hundred memory rows one in all.
	if len(results) != 2 || results[0] != 100 || results[1] != 101 {
		t.Errorf("the log is said to have %v entries", results)
	}
	s.Restart()
	connect(t, s).expect("SELECT (SELECT COUNT(*) FROM LoggingDemo.dbo.t1_inmem), (SELECT COUNT(*) FROM LoggingDemo.dbo.t1_disk), (SELECT COUNT(*) FROM db1.dbo.t1)", "100 | 100 | 0")
}
