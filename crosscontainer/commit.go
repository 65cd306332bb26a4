package crosscontainer

import (
	"encoding/binary"
	"slices"

	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/redo"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// A commit takes these steps. Only the log's mutex, held for a copy, is common to
// all commits, so a large one does not stall the others.
//
//  1. Record the disk changes, which may take long, and announce the commit to
//     disk readers.
//  2. Take the timestamp and validate the memory side, with the disk locks held.
//     Wait until those whose memory rows it used have their place in the log.
//  3. Record the memory changes and append the record. Whoever depends on this
//     commit may now append too, and share its flush.
//  4. Wait for the flush.
//  5. Publish the disk side and then the memory side, so that whoever has been
//     shown the memory half can read the disk half.
//  6. Release the locks and leave the gates.
//
// After step 3 a commit fails only if the log does, and then so do all later ones.
// A panic from there on halts the server, whose tables may no longer match its log.

// Commit ends the transaction, if there is one, and returns once it is durable.
// After an error it has been rolled back.
func (t *Txn) Commit() error { return t.commit(true) }

// CommitDelayed is Commit without the wait for the log, which is flushed within
// milliseconds. A crash before then loses the whole transaction.
func (t *Txn) CommitDelayed() error { return t.commit(false) }

func (t *Txn) commit(durable bool) error {
	t.closeTables()
	var err error
	switch {
	case t.doom != nil:
		err = sqlerr.DoomedWrite.New("the transaction cannot commit, and was rolled back, after this error: %v", t.doom)
	case t.memory.HasWrites() || t.disk.HasWrites():
		err = t.commitWrites(durable)
	case t.hasSnapshot:
		err = t.commitReads()
	}
	if err != nil {
		t.Rollback()
		return err
	}
	t.end(&t.endings.commits)
	return nil
}

func (t *Txn) commitReads() error {
	// A lone statement is serializable at its snapshot, unless it also read the
	// latest rows on disk.
	if t.reached.validates && (t.mode != Autocommit || t.reached.stableOnDisk) {
		if _, err := t.memory.Prepare(true); err != nil {
			return err
		}
	}
	if err := t.memory.AwaitDependencies(); err != nil {
		return err
	}
	t.memory.Commit()
	return nil
}

func (t *Txn) commitWrites(durable bool) error {
	began := nanotime()
	t.record.reset()
	defer t.record.reset()
	t.recordSequences()
	t.committing.Add(1)
	defer t.committing.Add(1)
	err := t.logCommit(durable, func(ts clock.Timestamp) {
		t.publish(ts, durable)
		for _, u := range t.entered {
			if w := u.table.watch.Load(); w != nil && u.writes {
				w.observe(t.record.bytes)
			}
		}
	})
	if err != nil {
		return err
	}

	written := 0
	for _, u := range t.entered {
		if u.writes {
			written++
		}
	}
	share := (nanotime() - began) / int64(max(written, 1))
	for _, u := range t.entered {
		if u.writes {
			u.report(Usage{Commits: 1, CommitNanos: share})
		}
	}
	return nil
}

// logCommit takes steps 1 to 4, adding to what t.record holds already, and then calls
// publish for step 5.
func (t *Txn) logCommit(durable bool, publish func(clock.Timestamp)) error {
	ts, err := t.prepare()
	if err != nil {
		return err
	}
	panicked := true
	defer func() {
		if panicked {
			t.halt()
		}
	}()
	if err = t.appendRecord(ts, durable); err == nil {
		publish(ts)
	}
	panicked = false
	return err
}

func (t *Txn) prepare() (ts clock.Timestamp, err error) {
	if err := t.coordinator.log.Err(); err != nil {
		return 0, notCommitted(err)
	}
	t.recordDiskChanges()
	if err := t.disk.Prepare(); err != nil {
		return 0, err
	}
	if !t.hasSnapshot {
		ts = t.coordinator.clock.Tick()
	} else if ts, err = t.memory.Prepare(true); err != nil {
		return 0, err
	}
	if err := t.recordMemoryChanges(ts); err != nil {
		return 0, notCommitted(err)
	}
	// A halt comes before its rollback, so whoever validated against that sees it here.
	return ts, t.coordinator.Halted()
}

func (t *Txn) appendRecord(ts clock.Timestamp, durable bool) error {
	log := t.coordinator.log
	// Disk writes that cancel out still get a record: the disk container may store
	// their timestamp, and must never be ahead of the log.
	if t.record.isEmpty() && !t.disk.HasWrites() {
		t.memory.Logged()
		return t.memory.AwaitDependencies()
	}
	position, err := t.record.appendTo(log, ts, true)
	if err != nil {
		return notCommitted(err)
	}
	t.memory.Logged()
	for _, mark := range t.marks {
		raise(&mark.sequence.logged, mark.count)
	}
	if !durable {
		log.FlushSoon()
		return t.memory.AwaitDependencies()
	}
	if err := log.Await(position); err != nil {
		return outcomeUnknown(err)
	}
	return nil
}

// halt stops all use of tables after a panic in a commit that recovery may replay.
func (t *Txn) halt() {
	c := t.coordinator
	c.disk.Halt()
	// Dependants may have committed already, so their rows must not lose what they replaced.
	if c.log.Flush() == nil {
		t.memory.Commit()
	}
}

// Halted returns an error if the tables and the catalog may lack a commit that the log
// holds, because it panicked. Only a restart puts that right.
func (c *Coordinator) Halted() error {
	if !c.disk.Halted() {
		return nil
	}
	return sqlerr.LogUnavailable.New("no table can be used until the server restarts, because an internal error interrupted a commit; see the server's log")
}

func (t *Txn) publish(ts clock.Timestamp, durable bool) {
	t.disk.Publish(ts, durable)
	t.memory.Commit()
	t.seen = ts
}

func (t *Txn) recordDiskChanges() {
	for change := range t.disk.Changes {
		if change.Row != nil {
			t.record.add(redo.DiskPut, change.Storage, uint64(change.Replaced), change.Row)
		} else {
			t.record.add(redo.DiskDelete, change.Storage, uint64(change.Replaced), change.Key)
		}
	}
}

func (t *Txn) recordMemoryChanges(ts clock.Timestamp) error {
	r := &t.record
	// A watch needs the whole record. One that begins after ts needs none of it.
	watched := slices.ContainsFunc(t.entered, func(u *user) bool { return u.writes && u.table.watch.Load() != nil })
	for change := range t.memory.Changes {
		if len(r.bytes) > spillSize && !watched {
			if err := r.spill(t.coordinator.log, ts); err != nil {
				return err
			}
		}
		def := change.Table.Def()
		if change.Deleted {
			r.key = def.Indexes[0].Key.AppendRowKey(binary.AppendUvarint(r.key[:0], uint64(len(change.Row))), change.Row)
			r.add(redo.MemoryDelete, def.StorageID, uint64(change.Begin), r.key)
		} else {
			r.add(redo.MemoryInsert, def.StorageID, 0, change.Row)
		}
	}
	return nil
}

func notCommitted(err error) error {
	return sqlerr.LogUnavailable.New("the transaction was rolled back, because nothing can be written until the fault is fixed and the server restarts: %v", err)
}

func outcomeUnknown(err error) error {
	return sqlerr.LogUnavailable.New("the log could not be flushed, so whether the commit lasts will be known only once the fault is fixed and the server restarts: %v", err)
}
