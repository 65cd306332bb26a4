package sysview

import (
	"fmt"
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/memstore"
)

// collectorViews describe the transactions on memory tables and the collection of
// their garbage. All cover the whole server.
var collectorViews = map[string]view{
	"dm_db_xtp_transactions": viewOf(func(s *scope) []crosscontainer.Transaction { return s.Coordinator.Transactions() }, describeTransaction),
	"dm_xtp_transaction_stats": viewOf(one(totalsOf), func(r *row, t totals) {
		r.count("total_count", t.Begun).count("read_only_count", t.readOnly()).count("total_aborts", t.Aborted)
		r.count("validation_failures", t.ValidationFailures).count("dependencies_failed", t.DependencyFailures)
		r.count("write_conflicts", t.tables.WriteConflicts).count("unique_constraint_violations", t.tables.UniqueViolations)
		r.count("log_bytes_written", t.checkpoints.LogBytesWritten)
	}),
	"dm_xtp_gc_stats": viewOf(one(totalsOf), func(r *row, t totals) {
		r.count("rows_examined", t.RowsExamined).count("rows_no_sweep_needed", max(t.RowsExamined-t.RowsSwept, 0))
		r.count("parallel_assist_count", t.Assists).absent("idle_worker_count").count("sweep_scans_started", t.Sweeps)
		r.absent("sweep_rows_touched").count("sweep_rows_expired_removed", t.RowsSwept)
		r.count("rows_freed", t.RowsFreed).count("stale_bytes", t.tables.StaleBytes).bit("is_under_memory_pressure", t.UnderPressure)
	}),
	"dm_xtp_gc_queue_stats": viewOf(queues, func(r *row, q queue) {
		r.int("queue_id", q.id).count("total_enqueues", q.Enqueues).count("total_dequeues", q.Dequeues)
		r.count("current_queue_depth", q.Depth).count("maximum_queue_depth", q.MaxDepth).absent("last_service_ticks")
	}),
	"dm_db_xtp_gc_cycle_stats":  cycleStats,
	"dm_db_xtp_gc_cycles_stats": cycleStats, // its name in the white paper
	"dm_xtp_threads": viewOf(workers, func(r *row, w worker) {
		r.absent("thread_id", "thread_type").name("thread_type_desc", w.name).count("rounds_completed", w.rounds)
	}),
	"dm_os_performance_counters": viewOf(counters, func(r *row, c counter) {
		const gauge, cumulative = 65792, 272696576
		kind := gauge
		if c.accumulates {
			kind = cumulative
		}
		r.name("object_name", c.object).name("counter_name", c.name).name("instance_name", c.instance).count("cntr_value", c.value).int("cntr_type", kind)
	}),
}

func describeTransaction(r *row, t crosscontainer.Transaction) {
	state := 0
	switch {
	case t.Committed:
		state = 1
	case t.Aborted:
		state = 2
	case t.CommitAt != 0:
		state = 3
	}
	r.count("xtp_transaction_id", t.ID).count("transaction_id", t.ID).int("session_id", t.Session).onlyIf(t.Session != 0)
	r.count("begin_tsn", int64(t.Snapshot)).count("end_tsn", int64(t.CommitAt))
	r.int("state", state).name("state_desc", []string{"ACTIVE", "COMMITTED", "ABORTED", "VALIDATING"}[state])
	r.int("result", flagNumber(t.Committed)).onlyIf(!t.Aborted)
	r.name("result_desc", pick(t.Committed, "SUCCESS", "IN PROGRESS")).onlyIf(!t.Aborted)
	r.count("elapsed_time_ms", t.Age.Milliseconds()).bit("is_holding_back_gc", t.HoldsBackCollection)
}

// totals is the whole server's counters. Those of tables leave out dropped ones.
type totals struct {
	memstore.Stats
	memstore.TransactionStats
	tables      memstore.TableStats
	indexes     memstore.IndexStats
	checkpoints crosscontainer.CheckpointStats
}

func totalsOf(s *scope) totals {
	store := s.Coordinator.MemoryStore()
	t := totals{Stats: store.Stats(), TransactionStats: store.TransactionStats(), checkpoints: s.Coordinator.CheckpointStats()}
	for _, def := range s.catalog.Tables() {
		stats, _ := s.Coordinator.MemoryStats(def)
		t.tables.InsertAttempts += stats.InsertAttempts
		t.tables.UpdateAttempts += stats.UpdateAttempts
		t.tables.DeleteAttempts += stats.DeleteAttempts
		t.tables.WriteConflicts += stats.WriteConflicts
		t.tables.UniqueViolations += stats.UniqueViolations
		t.tables.StaleBytes += stats.StaleBytes
		for _, x := range stats.Indexes {
			t.indexes.ScansStarted += x.ScansStarted
			t.indexes.RowsReturned += x.RowsReturned
			t.indexes.RowsTouched += x.RowsTouched
			t.indexes.RowsExpired += x.RowsExpired
			t.indexes.RowsExpiredRemoved += x.RowsExpiredRemoved
		}
	}
	return t
}

func (t totals) readOnly() int64 {
	return max(t.Begun-t.Committed-t.Aborted-int64(t.OpenTransactions), 0)
}

type queue struct {
	memstore.QueueStats
	id int
}

func queues(s *scope) (list []queue) {
	for id, stats := range s.Coordinator.MemoryStore().Stats().Queues {
		list = append(list, queue{stats, id})
	}
	return list
}

// cycle counts its ticks in milliseconds from the server's start.
type cycle struct {
	memstore.Cycle
	since time.Time
}

var cycleStats = viewOf(func(s *scope) (list []cycle) {
	for _, c := range s.Coordinator.MemoryStore().Cycles() {
		list = append(list, cycle{c, s.Started})
	}
	return list
}, func(r *row, c cycle) {
	const generations = 16
	r.count("cycle_id", c.ID).count("ticks_at_cycle_start", c.Start.Sub(c.since).Milliseconds()).count("ticks_at_cycle_end", c.End.Sub(c.since).Milliseconds())
	r.count("base_generation", int64(c.Horizon)).absent("xacts_copied_to_local")
	for generation := range generations {
		r.absent(fmt.Sprint("xacts_in_gen_", generation))
	}
})

type worker struct {
	name   string
	rounds int64
}

func workers(s *scope) []worker {
	return []worker{{"GARBAGE COLLECTOR", s.Coordinator.MemoryStore().Stats().Rounds}, {"CHECKPOINT", s.Coordinator.CheckpointStats().Closed}}
}

type counter struct {
	object, name, instance string
	value                  int64
	accumulates            bool
}

func counters(s *scope) (list []counter) {
	t := totalsOf(s)
	var object string
	// As in SQL Server, a counter named for a rate holds the total, for the reader to sample.
	total := func(name string, n int64) { list = append(list, counter{object, name, "", n, true}) }
	gauge := func(name, instance string, n int64) { list = append(list, counter{object, name, instance, n, false}) }

	object = "XTP Cursors"
	total("Cursor scans started/sec", t.indexes.ScansStarted)
	total("Rows returned/sec", t.indexes.RowsReturned)
	total("Rows touched/sec", t.indexes.RowsTouched)
	total("Expired rows touched/sec", t.indexes.RowsExpired)
	total("Expired rows removed/sec", t.indexes.RowsExpiredRemoved)
	total("Cursor inserts/sec", t.tables.InsertAttempts)
	total("Cursor updates/sec", t.tables.UpdateAttempts)
	total("Cursor deletes/sec", t.tables.DeleteAttempts)
	total("Cursor write conflicts/sec", t.tables.WriteConflicts)
	total("Cursor unique violations/sec", t.tables.UniqueViolations)
	object = "XTP Garbage Collection"
	total("Rows processed/sec", t.RowsExamined)
	total("Sweep scans started/sec", t.Sweeps)
	total("Sweep expired rows removed/sec", t.RowsSwept)
	gauge("Stale versions (KB)", "", kilobytes(t.tables.StaleBytes))
	object = "XTP Transactions"
	total("Transactions created/sec", t.Begun)
	total("Transactions aborted/sec", t.Aborted)
	total("Transaction validation failures/sec", t.ValidationFailures)
	total("Cascading aborts/sec", t.DependencyFailures)
	object = "XTP Transaction Log"
	total("Log bytes written/sec", t.checkpoints.LogBytesWritten)
	object = "XTP Storage"
	gauge("Checkpoints Closed", "", t.checkpoints.Closed)
	gauge("Merges Installed", "", t.checkpoints.Merges)
	object = "XTP Memory"
	gauge("Memory limit (KB)", "", s.Coordinator.MemoryLimit()>>10)
	gauge("Memory used (KB)", "", kilobytes(t.UsedBytes))
	total("Allocations refused/sec", t.Refusals)
	object = "SQLServer:Databases"
	for _, db := range s.catalog.Databases() {
		gauge("XTP Memory Used (KB)", db.Name, kilobytes(s.Coordinator.MemoryStore().Used(db.ID)))
	}
	return list
}
