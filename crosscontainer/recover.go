package crosscontainer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/diskstore"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/checkpoint"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/redo"
	"github.com/hybridsql/hybridsql/internal/txlog"
	"github.com/hybridsql/hybridsql/memstore"
)

// progressInterval is how often a long recovery says how far it has come.
const progressInterval = 2 * time.Second

// recovery brings a new coordinator to the state at the end of the log.
type recovery struct {
	*Coordinator
	options Options
	last    *checkpoint.Inventory
	txn     *diskstore.Txn

	rows, records atomic.Int64
}

// recover loads the last checkpoint while the disk container opens, and then
// replays the rest of the log into both.
func (c *Coordinator) recover(options Options) (err error) {
	began := time.Now()
	files := checkpoint.Directory{FS: options.FS, Path: filepath.Join(options.Dir, CheckpointDir)}
	r := &recovery{Coordinator: c, options: options}
	if r.last, err = files.Open(); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(context.Background())
	var reporter sync.WaitGroup
	reporter.Go(func() { r.reportProgress(ctx, options.Logger) })
	defer reporter.Wait()
	defer stop()

	c.clock.AdvanceTo(r.last.Timestamp)
	c.memory = memstore.New(&c.clock)
	c.closers = append(c.closers, func() error {
		c.memory.Close()
		return nil
	})
	storages, loaded := map[catalog.ID]*storage{}, make(chan error)
	go func() { loaded <- r.loadMemory(files, storages) }()
	if err := errors.Join(r.openDisk(), <-loaded); err != nil {
		return err
	}
	if err := r.installCheckpoint(storages); err != nil {
		return err
	}
	log, err := r.replayLog()
	if err != nil {
		return err
	}
	for _, t := range c.schema.Load().tables {
		if !t.storage.Load().def.Durable() {
			t.sequences[Identity].set(0)
			t.sequences[RowID].set(0)
		}
	}
	if err := c.disk.Start(); err != nil {
		return err
	}
	if rows, records := r.rows.Load(), r.records.Load(); rows+records > 0 {
		options.Logger.Info("recovered", "checkpoint_rows", rows, "log_records", records, "took", time.Since(began).Round(time.Millisecond))
	}
	c.startCheckpoints(options, log, files, r.last)
	return nil
}

func (r *recovery) reportProgress(ctx context.Context, logger *slog.Logger) {
	var total int64
	for _, p := range r.last.Pairs {
		total += p.LiveSize().Rows
	}
	for range clock.Ticks(ctx, progressInterval) {
		logger.Info("recovering", "checkpoint_rows", r.rows.Load(), "of", total, "log_records", r.records.Load())
	}
}

// loadMemory adds the durable memory tables to storages, and fills them.
func (r *recovery) loadMemory(files checkpoint.Directory, storages map[catalog.ID]*storage) error {
	rows := map[catalog.ID]int64{}
	for _, p := range r.last.Pairs {
		for id, size := range p.Live {
			rows[id] += size.Rows
		}
	}
	for id, def := range checkpoint.TablesOf(r.last.Catalog) {
		table, err := r.memory.CreateTableFor(def, rows[id])
		if err != nil {
			return err
		}
		storages[id] = &storage{def: def, memory: table}
	}
	return files.Load(r.last, func(versions []checkpoint.Version) error {
		r.rows.Add(int64(len(versions)))
		for len(versions) > 0 {
			id := versions[0].Storage
			n := slices.IndexFunc(versions, func(v checkpoint.Version) bool { return v.Storage != id })
			if n < 0 {
				n = len(versions)
			}
			err := storages[id].memory.RestoreAll(n, func(i int) ([]byte, clock.Timestamp) { return versions[i].Data, versions[i].Timestamp })
			if err != nil {
				return err
			}
			versions = versions[n:]
		}
		return nil
	})
}

const defaultDiskCacheSize = 128 << 20

func (r *recovery) openDisk() (err error) {
	c := r.Coordinator
	options := diskstore.Options{
		Dir: r.options.DiskDir, CacheSize: cmp.Or(r.options.DiskCacheSize, defaultDiskCacheSize),
		Clock: &c.clock, Logger: r.options.Logger, FlushLog: func() error { return c.log.Flush() },
	}
	if options.Dir == "" {
		options.FS, options.Dir = r.options.FS, filepath.Join(r.options.Dir, diskDirName)
	}
	if c.disk, err = diskstore.Open(options); err != nil {
		return err
	}
	c.closers = append(c.closers, c.disk.Close)
	if synced := c.disk.Synced(); synced < r.last.DiskSynced {
		return fmt.Errorf("the disk tables in %s have lost commits: they reach timestamp %d, and had reached %d when the log was last cut", options.Dir, synced, r.last.DiskSynced)
	}
	return nil
}

func (r *recovery) installCheckpoint(storages map[catalog.ID]*storage) error {
	if err := r.createMissing(storages, r.last.Catalog.Changes()); err != nil {
		return err
	}
	next, _ := r.schema.Load().successor(r.last.Catalog, storages)
	r.install(next, r.last.Timestamp)
	for id, size := range r.last.DiskSizes {
		storages[id].disk.SetSize(size.Rows, size.Bytes)
	}
	for id, counts := range r.last.Sequences {
		for kind, count := range counts {
			next.tables[id].sequences[kind].set(count)
		}
	}
	return nil
}

func (r *recovery) replayLog() (*txlog.Log, error) {
	r.txn = r.disk.NewTxn(0)
	defer r.txn.Close()
	options := txlog.Options{
		FS: r.options.FS, Dir: filepath.Join(r.options.Dir, logDirName), Logger: r.options.Logger,
		From: r.last.Position, SegmentSize: segmentSize(r.options.CheckpointLogSize),
	}
	log, err := txlog.Open(options, between(r.last.Timestamp, math.MaxUint64, r.apply))
	if err == nil {
		r.log, r.closers = log, append(r.closers, log.Close)
	}
	return log, err
}

// segmentSize keeps the log's files, which are cut whole, in proportion to the log.
func segmentSize(checkpointLogSize int64) int {
	return int(min(max(checkpointLogSize/4, 16<<10), 16<<20))
}

// apply repeats the commit that a durable record describes.
func (r *recovery) apply(_ txlog.Position, record redo.Record) error {
	defer r.txn.End()
	ts := record.Timestamp()
	if err := record.Each(func(e redo.Entry) error { return r.applyEntry(ts, e) }); err != nil {
		return err
	}
	r.records.Add(1)
	r.clock.AdvanceTo(ts)
	if err := r.txn.Prepare(); err != nil {
		return err
	}
	r.txn.Publish(ts, true)
	return nil
}

func (r *recovery) applyEntry(ts clock.Timestamp, e redo.Entry) error {
	current := r.schema.Load()
	st := current.storages[e.ID]
	if st != nil && (e.Kind == redo.MemoryInsert || e.Kind == redo.DiskPut) {
		if err := st.def.CheckRow(e.Data); err != nil {
			return err
		}
	}
	switch inMemory, onDisk := st != nil && st.memory != nil, st != nil && st.disk != nil; {
	case e.Kind == redo.MemoryInsert && inMemory:
		return st.memory.Restore(e.Data, ts)
	case e.Kind == redo.MemoryDelete && inMemory:
		key, _ := e.Deleted()
		return st.memory.RestoreDelete(key)
	case e.Kind == redo.DiskPut && onDisk:
		return r.txn.Redo(st.disk, st.def, diskstore.Change{Row: e.Data, Replaced: int(e.Number)}, ts)
	case e.Kind == redo.DiskDelete && onDisk:
		return r.txn.Redo(st.disk, st.def, diskstore.Change{Key: e.Data, Replaced: int(e.Number)}, ts)
	case e.Kind == redo.CatalogChanges:
		return r.applyCatalog(ts, e.Data)
	case (e.Kind == redo.RaiseSequence || e.Kind == redo.SetSequence) && current.tables[e.ID] != nil:
		s := &current.tables[e.ID].sequences[e.Data[0]]
		s.set(e.Count(s.Current()))
		return nil
	}
	return fmt.Errorf("the commit at timestamp %d has an entry of kind %d for object %d, which does not exist", ts, e.Kind, e.ID)
}

func (r *recovery) applyCatalog(ts clock.Timestamp, encoded []byte) error {
	changes, err := catalog.DecodeChanges(encoded)
	if err != nil {
		return err
	}
	current := r.schema.Load()
	changed, err := current.catalog.ApplyStored(changes)
	if err != nil {
		return err
	}
	storages := maps.Clone(current.storages)
	if err := r.createMissing(storages, changes); err != nil {
		return err
	}
	next, unused := current.successor(changed, storages)
	r.dropOnDisk(unused, ts)
	r.install(next, ts)
	r.dropInMemory(unused)
	return nil
}
