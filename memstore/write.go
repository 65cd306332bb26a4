package memstore

import (
	"sync"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// write is one insert, update or delete in a transaction's write set.
//
// When a transaction replaces or deletes a version of its own, that version is
// discarded at once and struck from the write that created it. So chains never
// hold more than one version of a row from one transaction, and the write set is
// always the net change.
type write struct {
	in      *tally
	ended   version.Handle // another transaction's version, or a discarded one
	created version.Handle
	// endedOwn says that ended was this transaction's, and matters only to undo.
	endedOwn bool
	// serializable says that created's unique keys were found free at that level. While
	// the version lasts, validateKeys vouches for them.
	serializable bool
}

// Insert implements [access.Table].
func (c *Cursor) Insert(row []byte) error {
	c.tally.totals[insertAttempts]++
	created, err := c.create(row, 0)
	if err != nil {
		return err
	}
	c.txn.record(write{in: c.tally, created: created, serializable: c.level == access.Serializable})
	c.counts.Inserts++
	return nil
}

// Update implements [access.Table].
func (c *Cursor) Update(old access.Row, row []byte) error {
	c.tally.totals[updateAttempts]++
	ended := version.Handle(old.Ref)
	if !ended.End().Claim(c.txn.id) {
		return c.conflict(ended)
	}
	created, err := c.create(row, ended)
	if err != nil {
		ended.End().Store(version.Never)
		return err
	}
	c.txn.record(write{in: c.tally, ended: ended, created: created, serializable: c.level == access.Serializable})
	c.counts.Updates++
	return nil
}

// Delete implements [access.Table].
func (c *Cursor) Delete(old access.Row) error {
	c.tally.totals[deleteAttempts]++
	ended := version.Handle(old.Ref)
	if !ended.End().Claim(c.txn.id) {
		return c.conflict(ended)
	}
	c.txn.record(write{in: c.tally, ended: ended})
	c.counts.Deletes++
	return nil
}

func (c *Cursor) conflict(v version.Handle) error {
	if v.End().Load() == c.txn.id {
		return sqlerr.Internal.New("one statement wrote %s twice", c.table.describe(v))
	}
	if c.counts.Conflicts++; c.counts.WantsContended() {
		c.counts.Detail.Contended = c.table.indexes[0].key.Describe(c.table.format.Row(v))
	}
	c.tally.totals[writeConflicts]++
	return sqlerr.WriteConflict.New(
		"another transaction has changed %s since this one began; run this one again", c.table.describe(v))
}

// create makes the version for the next write, which replaces prior if that is
// not 0.
func (c *Cursor) create(row []byte, prior version.Handle) (version.Handle, error) {
	created, rival, err := c.txn.create(c.tally, row, prior, len(c.txn.writes))
	if rival != 0 {
		c.tally.totals[uniqueViolations]++
		if c.level.StableReads() {
			c.txn.noteRead(c.table, rival) // the error tells the caller that it exists
		}
	}
	return created, err
}

// create links a new version of row into every index. After an error nothing has
// changed, and rival is the version that has one of its unique keys, if any.
func (t *Txn) create(in *tally, row []byte, prior version.Handle, position int) (v, rival version.Handle, err error) {
	table := in.table
	if v, err = table.format.New(table.rows, row, t.id, position); err != nil {
		return 0, 0, table.outOfMemory(err)
	}
	var postponer *Txn
	if t.mayPostpone(in, prior == 0 && position == len(t.writes), position) {
		postponer = t
	}
	for i := range table.indexes {
		ix, twin := &table.indexes[i], prior
		if twin != 0 && !ix.key.SameKey(row, ix.row(twin)) {
			twin = 0
		}
		err = ix.add(v, twin, &t.scratch, postponer)
		// A twin of t's own is about to be discarded, so a rival that is in front of it
		// may never find it.
		if err == nil && (twin == 0 || twin.Begin().Load() == t.id) && ix.constrains(row) {
			if rival = t.findRival(ix, v); rival != 0 {
				err = table.Def().DuplicateKeyError(i, row)
			}
		}
		if err != nil {
			t.discard(in, v)
			return 0, rival, err
		}
	}
	return v, 0, nil
}

// findRival returns the visible version that has the unique key of v, which has
// just been linked, or 0.
//
// Of two transactions that insert one key, the second to link it finds the first
// behind it, and warns both. Only those warned need to check their keys at commit.
func (t *Txn) findRival(ix *index, v version.Handle) version.Handle {
	for other := ix.older(v); other != 0; other = ix.older(other) {
		switch t.judge(other) {
		case visible:
			return other
		case gone:
			return 0
		}
		if begin := other.Begin().Load(); begin != version.Never {
			t.seat.raced.Store(true)
			if begin.IsTxn() {
				t.store.registry.seatOf(begin).raced.Store(true)
			}
		}
	}
	return 0
}

func (t *Txn) record(w write) {
	if w.ended != 0 && w.ended.Begin().Load() == t.id {
		w.endedOwn = true
		origin := &t.writes[w.ended.Position()]
		if origin.serializable {
			t.noteVacated(w.in.table, w.ended, w.created)
			w.serializable = true
		}
		origin.created = 0
		t.discard(w.in, w.ended)
		t.maybeHandOver()
	}
	if len(t.writes) == cap(t.writes) {
		t.growWrites()
	}
	t.writes = append(t.writes, w)
}

// undo reverses the writes from the given position on.
func (t *Txn) undo(from int) {
	undone := t.writes[from:]
	for _, w := range undone {
		if w.created != 0 {
			t.discard(w.in, w.created)
			t.maybeHandOver()
		}
		if w.ended != 0 && !w.endedOwn {
			w.ended.End().Store(version.Never)
		}
	}
	// Only now are the keys of the versions that come back free again.
	for _, w := range undone {
		if w.endedOwn && w.ended.Position() < from {
			t.revive(w.in, w.ended)
		}
	}
	t.writes = t.writes[:from]
}

// revive brings back a discarded version. Readers may still be standing on it, so
// a copy takes its place.
func (t *Txn) revive(in *tally, discarded version.Handle) {
	position := discarded.Position()
	copied, rival, err := t.create(in, in.table.format.Row(discarded), 0, position)
	t.writes[position].created = copied
	if rival != 0 {
		// The key was free before, so the commit that had freed it has failed.
		t.broken = t.dependencyFailed()
	} else if err != nil {
		t.broken = err
	}
}

// largeWriteSets lets large transactions share their buffers, rather than each
// connection keeping the largest it ever needed.
var largeWriteSets sync.Pool

func (t *Txn) growWrites() {
	const least = 16
	want := max(2*len(t.writes), least)
	if want > keptLength {
		want *= 2 // pages that are never touched cost nothing, and each copy touches new ones
		if pooled, ok := largeWriteSets.Get().(*[]write); ok && cap(*pooled) >= want {
			t.writes = append(*pooled, t.writes...)
			return
		}
	}
	t.writes = append(make([]write, 0, want), t.writes...)
}

func (t *Txn) releaseWrites() {
	if cap(t.writes) > keptLength {
		large := t.writes[:0]
		largeWriteSets.Put(&large)
	}
	t.writes = emptied(t.writes)
}
