package memstore

import (
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// Cursor reads and writes one table in one transaction. The zero Cursor is ready
// for [Txn.Open]; reusing one reuses its buffers. Rows stay readable, and the
// cursor usable, until the transaction ends.
type Cursor struct {
	txn    *Txn
	table  *Table
	tally  *tally
	counts *access.Counts
	level  access.Level

	scanning bool
	// untidy is set once a stale version has proved too deep to unlink in passing.
	untidy bool
	// scan is the current scan's place in the read set, under SERIALIZABLE.
	scan int
	// skippable is the length of the read set if the row just returned may leave it.
	skippable int
	err       error // for Next to return
	walk      walk
	bound     []byte

	uncounted access.Counts
}

var _ access.Table = (*Cursor)(nil)

// Open points c at table for the rest of the open transaction. Reads are validated
// at commit if level is REPEATABLE READ or SERIALIZABLE; any other means SNAPSHOT.
// Work is added to counts, unless that is nil.
func (t *Txn) Open(c *Cursor, table *Table, level access.Level, counts *access.Counts) {
	if t.id == 0 || table.dropped.Load() {
		panic("memstore: Open outside a transaction, or on a dropped table")
	}
	if counts == nil {
		counts = &c.uncounted
	}
	c.txn, c.table, c.tally, c.counts, c.level = t, table, t.tallies.of(table), counts, level
	c.scanning, c.untidy, c.skippable, c.err = false, false, 0, nil
}

// Get implements [access.Table].
func (c *Cursor) Get(index int, key []byte) (access.Row, error) {
	ix := &c.table.indexes[index]
	c.txn.beforeReading(c.tally)
	c.scanning, c.skippable = false, 0
	c.counts.CountLookup(index)
	c.tally.indexes[index][scansStarted]++
	for v := ix.first(key, &c.txn.scratch); v != 0; v = ix.older(v) {
		seen := c.judge(ix, v)
		if seen == visible {
			row := c.deliver(v)
			if c.level == access.Serializable {
				// Staying in the read set, the row vouches that no other has its key.
				c.skippable = 0
			}
			return row, nil
		}
		if seen == gone {
			break
		}
	}
	if c.level == access.Serializable {
		c.txn.noteScan(extent{index: ix, low: key, oneKey: true}, true)
	}
	return access.Row{}, nil
}

// Lookup implements [access.Table].
func (c *Cursor) Lookup(index int, key []byte) {
	ix := &c.table.indexes[index]
	c.counts.CountLookup(index)
	if ix.hash != nil || ix.alwaysUnique() {
		c.start(extent{index: ix, low: key, oneKey: true})
		return
	}
	c.bound = append(c.bound[:0], key...)
	c.start(extent{index: ix, low: key, high: value.PrefixEnd(c.bound)})
}

// Scan implements [access.Table]. In an index that allows duplicates, rows with
// equal keys come in primary key order, and a bound above a whole key must be made
// with [value.PrefixEnd].
func (c *Cursor) Scan(index int, low, high []byte, descending bool) {
	ix := &c.table.indexes[index]
	if ix.hash != nil && len(low)+len(high) > 0 {
		c.scanning = false
		c.err = sqlerr.Internal.New("hash index '%s' of table '%s' cannot scan a range", ix.name(), c.table.Def().Name)
		return
	}
	c.counts.CountScan(index, low, high)
	c.start(extent{index: ix, low: low, high: high, descending: descending})
}

func (c *Cursor) start(e extent) {
	c.txn.beforeReading(c.tally)
	c.tally.indexes[e.index.number][scansStarted]++
	c.scanning, c.skippable, c.err = true, 0, nil
	if c.level == access.Serializable {
		c.scan = c.txn.noteScan(e, false)
	}
	c.walk.start(e, &c.txn.scratch)
}

// Next implements [access.Table].
func (c *Cursor) Next() (access.Row, error) {
	if !c.scanning {
		return access.Row{}, c.err
	}
	for v := c.walk.next(); v != 0; v = c.walk.next() {
		seen := c.judge(c.walk.index, v)
		if seen != unborn {
			c.walk.skipOlder()
		}
		if seen == visible {
			if c.level == access.Serializable {
				c.txn.scans[c.scan].reached = v
			}
			return c.deliver(v), nil
		}
	}
	c.scanning, c.skippable = false, 0
	if c.level == access.Serializable {
		c.txn.scans[c.scan].finished = true
	}
	return access.Row{}, nil
}

// Skip implements [access.Table].
func (c *Cursor) Skip() {
	if reads := c.txn.reads; c.skippable != 0 && c.skippable == len(reads) {
		c.txn.reads = reads[:len(reads)-1]
	}
	c.skippable = 0
}

// judge returns what v means to the current statement. If v is stale it is
// unlinked in passing, so that the next scan need not look at it.
func (c *Cursor) judge(ix *index, v version.Handle) verdict {
	t, counts := c.txn, &c.tally.indexes[ix.number]
	seen := t.judge(v)
	if seen == visible {
		if v.Begin().Load() != t.id || v.Position() < t.statement {
			counts[rowsReturned]++
			return visible
		}
		seen = gone
	}
	counts[rowsPassed]++
	if v.Stale(t.pruner.Horizon) {
		counts[rowsExpired]++
		c.untidy = c.untidy || !t.unlink(ix, v)
	}
	return seen
}

func (c *Cursor) deliver(v version.Handle) access.Row {
	c.counts.RowsRead++
	if c.level.StableReads() {
		c.skippable = c.txn.noteRead(c.table, v)
	}
	return access.Row{Data: c.table.format.Row(v), Ref: uint64(v)}
}
