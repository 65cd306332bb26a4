package diskstore

import (
	"bytes"
	"fmt"

	"github.com/hybridsql/hybridsql/diskstore/internal/kv"
	"github.com/hybridsql/hybridsql/diskstore/internal/lock"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

const maxKeySize = kv.MaxKey - indexPrefixSize - 1

// keyPair holds a row's stored keys in the primary key and in one other index.
type keyPair struct{ primary, secondary []byte }

// Insert implements [access.Table].
func (c *Cursor) Insert(row []byte) error { return c.change(nil, row, &c.counts.Inserts) }

// Update implements [access.Table].
func (c *Cursor) Update(old access.Row, row []byte) error {
	return c.change(old.Data, row, &c.counts.Updates)
}

// Delete implements [access.Table].
func (c *Cursor) Delete(old access.Row) error { return c.change(old.Data, nil, &c.counts.Deletes) }

// change replaces one row by another in every index, or in none. Either may be nil.
func (c *Cursor) change(old, row []byte, count *int64) error {
	c.accept()
	primary := c.table.indexes[0]
	if old != nil {
		c.old.primary = primary.entryKey(c.old.primary, old)
		if err := c.lockForWrite(c.old.primary); err != nil {
			return err
		}
		if c.counts.WantsContended() {
			c.counts.Detail.Contended = c.def.Indexes[0].Key.Describe(old)
		}
		// A join may hand over one row twice; the indexes must follow what is stored.
		if own := c.txn.ownVersion(primary, c.old.primary); own != nil {
			if old = own.value; old == nil {
				return nil
			}
		} else if err := c.checkUnchanged(c.old.primary); err != nil {
			return err
		}
	}
	sp := c.txn.Savepoint()
	if err := c.changeIndexes(old, row); err != nil {
		c.txn.RollbackTo(sp)
		return err
	}
	if c.snapshot == 0 {
		c.txn.overlay.unchecked = len(c.txn.undo)
	}
	*count++
	return nil
}

func (c *Cursor) changeIndexes(old, row []byte) error {
	primary := c.table.indexes[0]
	if row != nil {
		c.new.primary = primary.entryKey(c.new.primary, row)
	}
	inPlace := old != nil && row != nil && bytes.Equal(c.old.primary, c.new.primary)
	if inPlace {
		c.txn.write(primary, c.new.primary, row, len(old))
	} else {
		if old != nil {
			c.txn.write(primary, c.old.primary, nil, len(old))
		}
		if row != nil {
			if err := c.addEntry(primary, c.new.primary, row, row); err != nil {
				return err
			}
		}
	}
	for _, x := range c.table.indexes[1:] {
		if inPlace && x.codec.SameKey(old, row) {
			continue
		}
		if old != nil {
			c.old.secondary = x.entryKey(c.old.secondary, old)
			if err := c.lockForWrite(c.old.secondary); err != nil {
				return err
			}
			c.txn.write(x, c.old.secondary, nil, len(bareKey(c.old.primary)))
		}
		if row != nil {
			c.new.secondary = x.entryKey(c.new.secondary, row)
			if err := c.addEntry(x, c.new.secondary, bareKey(c.new.primary), row); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *Cursor) lockForWrite(key []byte) error {
	if !c.plan.lockWrites {
		return nil
	}
	r, refusal := c.txn.locks.Acquire(key, lock.Exclusive, &c.wait)
	if refusal != nil {
		return c.refused(refusal)
	}
	r.Keep(lock.Exclusive)
	r.Release()
	return nil
}

// addEntry gives a row a key that it did not have.
func (c *Cursor) addEntry(x *index, key, value, row []byte) error {
	if len(key) > kv.MaxKey {
		return sqlerr.KeyTooLong.New("a key of index '%s' takes %d bytes, and disk table '%s' allows %d", c.def.Indexes[x.number].Name, len(bareKey(key)), c.def.Name, maxKeySize)
	}
	keep := lock.Exclusive
	if c.plan.lockWrites {
		held, gap, refusal := c.lockNewKey(x, key)
		if refusal != nil {
			return c.refused(refusal)
		}
		// Once the version is in the buffer, scans meet it and wait for the key's lock.
		defer func() {
			held.Keep(keep)
			held.Release()
			gap.Release()
		}()
	}
	if x.isUniqueFor(row) {
		if err := c.checkAbsent(x, key, row); err != nil {
			keep = c.plan.keepSkipped // the failure is a read of that key
			return err
		}
	}
	c.txn.write(x, key, value, 0)
	return nil
}

// lockNewKey borrows the exclusive lock on a key and the right to insert it past
// range locks. It never waits for the key while it has that right, which would
// block scans by the key's holder.
func (c *Cursor) lockNewKey(x *index, key []byte) (held, gap *lock.Request, refusal *lock.Refusal) {
	locks := c.txn.locks
	if gap, refusal = locks.AcquireInsert(x.prefix, key, &c.wait); refusal != nil {
		return nil, nil, refusal
	}
	if held, refusal = locks.Acquire(key, lock.Exclusive, &lock.Wait{}); refusal == nil {
		return held, gap, nil
	}
	gap.Release()
	if held, refusal = locks.Acquire(key, lock.Exclusive, &c.wait); refusal != nil {
		return nil, nil, refusal
	}
	if gap, refusal = locks.AcquireInsert(x.prefix, key, &c.wait); refusal != nil {
		held.Release()
		return nil, nil, refusal
	}
	return held, gap, nil
}

// checkAbsent fails if a locked unique key is taken. With snapshot isolation it
// must be free in the snapshot too, or the transaction would see it twice.
func (c *Cursor) checkAbsent(x *index, key, row []byte) error {
	value, _, err := c.readLatest(x, key)
	if value != nil {
		return c.def.DuplicateKeyError(x.number, row)
	}
	if err == nil && c.snapshot != 0 {
		if value, _, err = c.readFrom(c.txn.store.db.At(c.snapshot), c.snapshot, x, key, &c.probe); value != nil {
			return c.snapshotConflict()
		}
	}
	return err
}

// Redo repeats a logged change of the commit at ts, unless the store's files
// have it. The caller goes on with Prepare, Publish and End.
func (t *Txn) Redo(table *Table, def *catalog.Table, change Change, ts clock.Timestamp) error {
	if uint64(ts) <= t.store.synced.Load() {
		table.resize(change.Replaced, len(change.Row))
		return nil
	}
	c, primary, row := &t.redo, table.indexes[0], change.Row
	c.txn, c.def = t, def
	if row != nil {
		c.key = primary.entryKey(c.key, row)
	} else {
		c.key = primary.storedKey(c.key, change.Key)
	}
	// The log holds no index entries, so the old ones follow from the old row.
	var old []byte
	if change.Replaced > 0 && len(table.indexes) > 1 {
		var err error
		if old, _, err = c.readFrom(t.store.db.At(ts-1), ts-1, primary, c.key, &c.row); err != nil {
			return err
		}
		if len(old) != change.Replaced {
			return fmt.Errorf("disk table '%s' lacks the row with key %x that the commit at timestamp %d replaces", def.Name, bareKey(c.key), ts)
		}
	}
	t.write(primary, c.key, row, change.Replaced)
	for _, x := range table.indexes[1:] {
		if old != nil && row != nil && x.codec.SameKey(old, row) {
			continue
		}
		if old != nil {
			// Changes come in any order, and another row may have taken over this key.
			if c.entry = x.entryKey(c.entry, old); t.ownVersion(x, c.entry) == nil {
				t.write(x, c.entry, nil, len(bareKey(c.key)))
			}
		}
		if row != nil {
			c.entry = x.entryKey(c.entry, row)
			t.write(x, c.entry, bareKey(c.key), 0)
		}
	}
	return nil
}
