package crosscontainer

import (
	"fmt"
	"maps"
	"path/filepath"
	"time"

	"github.com/hybridsql/hybridsql/diskstore"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/txlog"
	"github.com/hybridsql/hybridsql/memstore"
)

// recover opens the containers and replays the log into them.
func (c *Coordinator) recover(options Options) (err error) {
	began := time.Now()
	c.memory = memstore.New(&c.clock)
	c.closers = append(c.closers, func() error {
		c.memory.Close()
		return nil
	})
	c.disk, err = diskstore.Open(diskstore.Options{
		Dir: options.DiskDir, Clock: &c.clock, Logger: options.Logger,
		FlushLog: func() error { return c.log.Flush() },
	})
	if err != nil {
		return err
	}
	c.closers = append(c.closers, c.disk.Close)

	r := replayer{coordinator: c, disk: c.disk.NewTxn(0)}
	defer r.disk.Close()
	records := 0
	log, err := txlog.Open(txlog.Options{FS: options.FS, Dir: filepath.Join(options.Dir, logDirName), Logger: options.Logger},
		func(_ txlog.Position, record []byte) error {
			records++
			return r.apply(record)
		})
	if err != nil {
		return err
	}
	c.log, c.closers = log, append(c.closers, log.Close)

	for _, t := range c.schema.Load().tables {
		if !t.storage.Load().def.Durable() {
			t.sequences[Identity].set(0)
			t.sequences[RowID].set(0)
		}
	}
	if records > 0 {
		options.Logger.Info("replayed the log", "records", records, "took", time.Since(began).Round(time.Millisecond))
	}
	return c.disk.Start()
}

// replayer applies log records to a coordinator that has no transactions.
type replayer struct {
	coordinator *Coordinator
	disk        *diskstore.Txn
}

// apply repeats the commit that a durable record describes.
func (r *replayer) apply(record []byte) error {
	defer r.disk.End()
	ts, err := readRecord(record, r.applyEntry)
	if err != nil {
		return err
	}
	r.coordinator.clock.AdvanceTo(ts)
	if err := r.disk.Prepare(); err != nil {
		return err
	}
	r.disk.Publish(ts, true)
	return nil
}

func (r *replayer) applyEntry(ts clock.Timestamp, e entry) error {
	current := r.coordinator.schema.Load()
	st := current.storages[e.id]
	switch inMemory, onDisk := st != nil && st.memory != nil, st != nil && st.disk != nil; {
	case e.kind == memoryInsert && inMemory:
		return st.memory.Restore(e.data, ts)
	case e.kind == memoryDelete && inMemory:
		return st.memory.RestoreDelete(e.data)
	case e.kind == diskPut && onDisk:
		return r.disk.Redo(st.disk, st.def, diskstore.Change{Row: e.data, Replaced: int(e.number)}, ts)
	case e.kind == diskDelete && onDisk:
		return r.disk.Redo(st.disk, st.def, diskstore.Change{Key: e.data, Replaced: int(e.number)}, ts)
	case e.kind == catalogChanges:
		return r.applyCatalog(ts, e.data)
	case (e.kind == raiseSequence || e.kind == setSequence) && current.tables[e.id] != nil && e.data[0] < sequenceKinds:
		s, count := &current.tables[e.id].sequences[e.data[0]], int64(e.number)
		if e.kind == raiseSequence {
			count = max(count, s.Current())
		}
		s.set(count)
		return nil
	}
	return fmt.Errorf("the commit at timestamp %d has an entry of kind %d for object %d, which does not exist", ts, e.kind, e.id)
}

func (r *replayer) applyCatalog(ts clock.Timestamp, encoded []byte) error {
	changes, err := catalog.DecodeChanges(encoded)
	if err != nil {
		return err
	}
	c := r.coordinator
	current := c.schema.Load()
	storages := maps.Clone(current.storages)
	if err := c.createMissing(storages, changes); err != nil {
		return err
	}
	next, unused := current.successor(current.catalog.Apply(changes), storages)
	c.dropOnDisk(unused, ts)
	c.install(next, ts)
	c.dropInMemory(unused)
	return nil
}
