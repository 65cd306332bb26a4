package memstore

import (
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// readSet is what a transaction has read at REPEATABLE READ or SERIALIZABLE.
type readSet struct {
	reads  []read
	scans  []scan
	bounds []byte // backs the keys in scans
	rescan walk
}

type read struct {
	table   *Table
	version version.Handle
}

// scan is an extent in which no new row may appear. One that was abandoned early,
// as TOP does, claims only the part it covered.
type scan struct {
	extent
	reached  version.Handle
	finished bool
}

func (r *readSet) forgetReads() {
	r.reads, r.scans, r.bounds = emptied(r.reads), emptied(r.scans), emptied(r.bounds)
}

// noteRead returns the new length of the read set, or 0 if v need not be in it.
func (t *Txn) noteRead(table *Table, v version.Handle) int {
	if v.Begin().Load() == t.id {
		return 0
	}
	t.reads = append(t.reads, read{table, v})
	return len(t.reads)
}

// noteScan returns the scan's position in the read set.
func (r *readSet) noteScan(e extent, finished bool) int {
	start := len(r.bounds)
	r.bounds = append(append(r.bounds, e.low...), e.high...)
	split := start + len(e.low)
	e.low, e.high = r.bounds[start:split], r.bounds[split:]
	r.scans = append(r.scans, scan{extent: e, finished: finished})
	return len(r.scans) - 1
}

// noteVacated puts in the read set the unique keys of a version that t is about to
// discard, apart from those that pass to successor. Writing them showed that they were free.
func (t *Txn) noteVacated(table *Table, v, successor version.Handle) {
	row := table.format.Row(v)
	for i := range table.indexes {
		ix := &table.indexes[i]
		if ix.constrains(row) && (successor == 0 || !ix.key.SameKey(row, table.format.Row(successor))) {
			t.key = ix.key.AppendRowKey(t.key[:0], row)
			t.noteScan(extent{index: ix, low: t.key, oneKey: true}, true)
		}
	}
}

// validate checks that t would have done the same had it run at its commit
// timestamp.
func (t *Txn) validate(reads bool) error {
	if t.broken != nil {
		return t.broken
	}
	if reads {
		for _, r := range t.reads {
			if end := r.version.End(); end.Load() != t.id && t.settle(end) < t.commitAt {
				return t.invalid(r.table, sqlerr.RepeatableReadValidation,
					"another transaction has changed %s, which this one read", r.version)
			}
		}
		for i := range t.scans {
			if err := t.validateScan(&t.scans[i]); err != nil {
				return err
			}
		}
	}
	if t.seat.raced.Load() {
		return t.validateKeys()
	}
	return nil
}

func (t *Txn) invalid(table *Table, code *sqlerr.Code, format string, v version.Handle) error {
	t.tallies.of(table).totals[validationFailures]++
	return code.New(format+"; run this one again", table.describe(v))
}

// settle resolves another transaction's stamp. If that one is ahead of t and still
// validating, t waits the moment it takes, rather than fail because of a failure.
func (t *Txn) settle(cell *version.StampCell) version.Stamp {
	for {
		f := t.store.fateOf(cell)
		if f.at > t.commitAt || f.status.phase() != validating {
			return f.at
		}
		f.writer.awaitChange(f.status)
	}
}

// newcomer returns the next version in t.rescan that another transaction committed
// between t's snapshot and its commit timestamp, or 0.
func (t *Txn) newcomer() version.Handle {
	for v := t.rescan.next(); v != 0; v = t.rescan.next() {
		if v.Begin().Load() == t.id {
			continue
		}
		switch begin := t.settle(v.Begin()); {
		case begin <= t.snapshot:
			t.rescan.skipOlder()
		case begin < t.commitAt:
			return v
		}
	}
	return 0
}

func (t *Txn) validateScan(s *scan) error {
	e := s.extent
	switch {
	case s.finished:
	case s.reached == 0:
		return nil
	case e.oneKey || e.index.hash != nil:
	case e.descending:
		t.key = e.index.appendTreeKey(t.key[:0], s.reached)
		e.low = t.key
	default:
		t.key = append(e.index.appendTreeKey(t.key[:0], s.reached), 0)
		e.high = t.key
	}
	t.rescan.start(e, &t.scratch)
	for v := t.newcomer(); v != 0; v = t.newcomer() {
		if !t.happenedBy(t.commitAt, v.End()) {
			return t.invalid(e.index.table, sqlerr.SerializableValidation,
				"another transaction has written %s into a range that this one scanned", v)
		}
	}
	return nil
}

// validateKeys fails if another transaction has committed one of t's unique keys
// since the snapshot, even if the row has been deleted again (invariant 3).
func (t *Txn) validateKeys() error {
	for _, w := range t.writes {
		if w.created == 0 {
			continue
		}
		table := w.in.table
		row := table.format.Row(w.created)
		for i := range table.indexes {
			ix := &table.indexes[i]
			if !ix.constrains(row) {
				continue
			}
			t.key = ix.key.AppendRowKey(t.key[:0], row)
			t.rescan.start(extent{index: ix, low: t.key, oneKey: true}, &t.scratch)
			if t.newcomer() != 0 {
				t.tallies.of(table).totals[validationFailures]++
				return sqlerr.SerializableValidation.New(
					"another transaction was first to commit the key %s in unique index '%s' of table '%s'; run this one again",
					ix.key.Describe(row), ix.name(), table.Def().Name)
			}
		}
	}
	return nil
}
