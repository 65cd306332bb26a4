package backup

import (
	"errors"
	"maps"
	"slices"

	"github.com/hybridsql/hybridsql/internal/blockfile"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/checkpoint"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/redo"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// recover builds the database from the steps, and puts it in place.
func (r *restore) recover() error {
	b := newBuilder(r.ctx, r.Coordinator, r.Database)
	// A differential backup makes all between it and the full one needless.
	first, base := 0, (*file)(nil)
	for i, s := range r.steps {
		if s.Kind == Differential {
			first, base = i, r.steps[0].file
		}
	}
	err := replayData(b, r.steps[first].file, base)
	for i := first + 1; i < len(r.steps) && err == nil; i++ {
		err = replayLog(b, r.steps[i], r.steps[i-1].Timestamp)
	}
	if err == nil {
		err = b.flush()
	}
	if err != nil {
		return err
	}
	return r.replaceTarget(func(c *catalog.Catalog) *catalog.Database {
		scratch := c.Database(b.database)
		if scratch == nil {
			return nil
		}
		db := *scratch
		db.Restoring = nil
		return &db
	})
}

// replayData presents a full or differential backup to a builder as log records.
func replayData(b *builder, f, base *file) error {
	changes, err := catalog.DecodeChanges(f.Catalog)
	if err != nil {
		return sqlerr.NotABackup.New("backup %s cannot be read: %v", f.path, err)
	}
	source := catalog.New().Apply(changes)
	record := make(redo.Record, redo.HeaderSize).Add(redo.Entry{Kind: redo.CatalogChanges, Data: f.Catalog})
	for _, table := range slices.Sorted(maps.Keys(f.Sequences)) {
		for kind, count := range f.Sequences[table] {
			record = record.Add(redo.Entry{Kind: redo.SetSequence, ID: table, Number: uint64(count), Data: []byte{byte(kind)}})
		}
	}
	if err := b.addRecord(record); err != nil {
		return err
	}
	inMemory := checkpoint.TablesOf(source)
	for _, p := range f.Pairs {
		pair, err := pairIn(f, base, p)
		if err != nil {
			return err
		}
		err = pair.Each(inMemory, func(versions []checkpoint.Version) (err error) {
			for i := 0; i < len(versions) && err == nil; i++ {
				err = b.addRow(redo.MemoryInsert, versions[i].Storage, versions[i].Data)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	for _, def := range source.Tables() {
		rows := readRows(def, f, base)
		row, err := rows.next()
		for ; row != nil && err == nil; row, err = rows.next() {
			if err := b.addRow(redo.DiskPut, def.StorageID, row); err != nil {
				return err
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func pairIn(f, base *file, p storedPair) (checkpoint.Source, error) {
	pair := checkpoint.Source{Pair: p.Pair, Data: f.run(p.Data), Delta: f.run(p.Delta)}
	if p.Data.Length > 0 {
		return pair, nil
	}
	if base != nil {
		if i := slices.IndexFunc(base.Pairs, func(old storedPair) bool { return old.Number == p.Number }); i >= 0 {
			pair.Data = base.run(base.Pairs[i].Data)
			return pair, nil
		}
	}
	return pair, sqlerr.WrongBase.New("%s needs the data file %s, which the full backup does not have", f.path, p.DataName())
}

var errStopped = errors.New("the stop time has been reached")

// replayLog passes on the commits later than a timestamp. It stops at the first that
// is too late, rather than pick among them, so the result is a state that a crash
// could have left.
func replayLog(b *builder, s step, after clock.Timestamp) error {
	err := s.run(s.Records).Each(func(block []byte) error {
		for fields := (blockfile.Fields{Rest: block}); fields.More(); {
			record, err := redo.Parse(fields.Bytes(fields.Uvarint()))
			switch {
			case err != nil:
				return blockfile.ErrMalformed
			case record.Timestamp() <= after:
			case !s.StopAt.IsZero() && record.Time().After(s.StopAt):
				return errStopped
			default:
				if err := b.addRecord(record); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if errors.Is(err, errStopped) {
		return nil
	}
	return err
}
