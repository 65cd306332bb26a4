package diskstore

import (
	"bytes"

	"github.com/hybridsql/hybridsql/diskstore/internal/kv"
	"github.com/hybridsql/hybridsql/internal/clock"
)

// overlay tracks the writes that were not checked against the transaction's snapshot,
// because its level was another at the time.
//
// A read lays the transaction's versions over the snapshot's. In a secondary index they
// are a difference from the latest rows, so where the snapshot has other entries, a row
// would be found twice, under a key that it no longer has, or not at all.
type overlay struct {
	// unchecked is a length of the undo list that covers all such writes.
	unchecked int
	// fitted is how much of the list is known to fit the snapshot of each index.
	fitted map[*index]int
}

func (o *overlay) truncate(length int) {
	o.unchecked, o.fitted = min(o.unchecked, length), nil
}

// checkOverlay fails if the snapshot of x cannot be read with the transaction's writes.
func (c *Cursor) checkOverlay(x *index) error {
	t := c.txn
	if c.readAt != c.snapshot || x.number == 0 || t.overlay.fitted[x] >= t.overlay.unchecked {
		return nil
	}
	for _, u := range t.undo[t.overlay.fitted[x]:t.overlay.unchecked] {
		e := u.version.entry
		if !u.added || e.index != x && e.index != x.table.indexes[0] {
			continue
		}
		then, err := c.readCommitted(e, c.snapshot)
		if err != nil {
			return err
		}
		now, err := c.readCommitted(e, kv.Latest) // the key is locked, so this cannot change
		if err != nil {
			return err
		}
		rowKeptKey := e.index != x && then != nil && now != nil && x.codec.SameKey(then, now)
		if !rowKeptKey && !bytes.Equal(then, now) {
			return c.snapshotConflict()
		}
	}
	if t.overlay.fitted == nil {
		t.overlay.fitted = map[*index]int{}
	}
	t.overlay.fitted[x] = t.overlay.unchecked
	return nil
}

// readCommitted returns the value that lies under the transaction's own, or nil.
func (c *Cursor) readCommitted(e *entry, at clock.Timestamp) ([]byte, error) {
	if v := e.visible(at, nil); v != nil {
		return v.value, nil
	}
	value, _, err := c.txn.store.db.At(at).Get(nil, e.key)
	if err != nil {
		return nil, c.damaged(err)
	}
	return value, nil
}
