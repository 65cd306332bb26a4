package sysview

import (
	"path"
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/checkpoint"
	"github.com/hybridsql/hybridsql/internal/value"
)

// storageViews describe checkpoints, the log and resource pools.
var storageViews = map[string]view{
	"dm_db_xtp_checkpoint_files": viewOf(checkpointFiles, describeCheckpointFile),
	"dm_db_xtp_checkpoint_stats": checkpointStats,
	"dm_db_xtp_checkpoint":       checkpointStats, // its name in the white paper
	"fn_dblog":                   logFunction(logParts, describeLogPart),
	"fn_dblog_xtp":               logFunction(memoryLogParts, describeMemoryLogPart),

	"resource_governor_resource_pools": viewOf(pools, describePool),
	"dm_resource_governor_resource_pools": viewOf(pools, func(r *row, p Pool) {
		describePool(r, p)
		r.count("max_memory_kb", p.Limit>>10).count("target_memory_kb", p.Limit>>10).count("used_memory_kb", kilobytes(p.Used))
	}),
}

// absent adds columns of SQL Server's that have no counterpart here.
func (r *row) absent(columns ...string) *row {
	for _, column := range columns {
		r.add(column, value.BigIntType, value.Null)
	}
	return r
}

func kilobytes(bytes int64) int64 { return (bytes + 1023) / 1024 }

// describeOperations adds to sys.databases.
func describeOperations(r *row, db catalog.Database) {
	state, description := 0, "ONLINE"
	if db.Restoring != nil {
		state, description = 1, "RESTORING"
	} else if db.Offline {
		state, description = 6, "OFFLINE"
	}
	r.int("state", state).name("state_desc", description)
	r.int("recovery_model", 3-2*flagNumber(db.FullRecovery)).name("recovery_model_desc", pick(db.FullRecovery, "FULL", "SIMPLE"))
	r.int("log_reuse_wait", 2*flagNumber(db.LogChain != nil)).name("log_reuse_wait_desc", pick(db.LogChain != nil, "LOG_BACKUP", "NOTHING"))
	r.id("resource_pool_id", db.Pool).onlyIf(db.Pool != 0)
}

type checkpointFile struct {
	checkpoint.Status
	isDelta bool
}

func checkpointFiles(s *scope) (list []checkpointFile) {
	for _, pair := range s.Coordinator.CheckpointFiles() {
		if s.catalog.Database(pair.Database) != nil && s.covers(pair.Database) {
			list = append(list, checkpointFile{pair, false}, checkpointFile{pair, true})
		}
	}
	return list
}

var fileStates = map[checkpoint.State]string{
	checkpoint.UnderConstruction: "UNDER CONSTRUCTION", checkpoint.Active: "ACTIVE",
	checkpoint.MergeTarget: "MERGE TARGET", checkpoint.Superseded: "WAITING FOR LOG TRUNCATION",
}

func describeCheckpointFile(r *row, f checkpointFile) {
	name, other, size, rows := f.DataName(), f.DeltaName(), f.DataBytes, f.Inserted.Rows
	if f.isDelta {
		name, other, size, rows = other, name, f.DeltaBytes, f.Deleted
	}
	r.int("container_id", 1).name("checkpoint_file_id", name).name("checkpoint_pair_file_id", other)
	r.name("relative_file_path", path.Join(crosscontainer.CheckpointDir, name)).onlyIf(size > 0)
	r.int("file_type", flagNumber(f.isDelta)).name("file_type_desc", pick(f.isDelta, "DELTA", "DATA"))
	r.int("state", int(f.State)).name("state_desc", fileStates[f.State])
	r.count("file_size_in_bytes", size).count("file_size_used_in_bytes", size).count("logical_row_count", rows)
	r.count("inserted_row_count", rows).onlyIf(!f.isDelta)
	r.count("deleted_row_count", rows).onlyIf(f.isDelta)
	r.count("lower_bound_tsn", int64(f.Low)).count("upper_bound_tsn", int64(f.High))
}

var checkpointStats = viewOf(one(func(s *scope) crosscontainer.CheckpointStats { return s.Coordinator.CheckpointStats() }),
	func(r *row, c crosscontainer.CheckpointStats) {
		r.int("outstanding_checkpoint_count", flagNumber(c.InProgress)).count("bytes_to_end_of_log", int64(c.LogEnd-c.Applied.Position))
		r.count("log_bytes_since_last_close", int64(c.LogEnd-c.Last.Position)).count("time_since_last_close_in_ms", time.Since(c.ClosedAt).Milliseconds())
		r.count("checkpoints_closed", c.Closed).count("last_closed_checkpoint_ts", int64(c.Last.Timestamp)).count("merges_completed", c.Merges)
		var failure string
		if c.Failure != nil {
			failure = c.Failure.Error()
		}
		r.text("last_error", failure).onlyIf(c.Failure != nil)
	})

// Pool is a resource pool with its memory, in bytes.
type Pool struct {
	catalog.Pool
	Limit, Used int64
}

func pools(s *scope) []Pool { return Pools(s.Coordinator, s.catalog) }

// Pools lists the default pool and then the others.
func Pools(c *crosscontainer.Coordinator, defs *catalog.Catalog) (list []Pool) {
	const defaultPoolID = 2
	list = append(list, Pool{Pool: catalog.Pool{ID: defaultPoolID, Name: "default", MaxMemoryPercent: 100}, Limit: c.MemoryLimit()})
	for _, def := range defs.Pools() {
		list = append(list, Pool{Pool: *def, Limit: c.PoolLimit(def)})
	}
	for _, db := range defs.Databases() {
		for i := range list {
			if db.Pool == list[i].ID || db.Pool == 0 && i == 0 {
				list[i].Used += c.MemoryStore().Used(db.ID)
			}
		}
	}
	return list
}

func describePool(r *row, p Pool) {
	r.id("pool_id", p.ID).name("name", p.Name).absent("min_memory_percent").int("max_memory_percent", p.MaxMemoryPercent)
}
