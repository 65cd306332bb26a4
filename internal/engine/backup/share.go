package backup

import (
	"maps"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/checkpoint"
	"github.com/hybridsql/hybridsql/internal/redo"
)

// share picks one database's part out of the catalog and the log, which all share.
type share struct {
	database catalog.ID
	// objects holds its tables, storage and modules.
	objects map[catalog.ID]bool
	storage map[catalog.ID]catalog.ID // as in catalog.LogChain
}

func newShare(database catalog.ID, objects map[catalog.ID]catalog.ID) *share {
	s := &share{database: database, objects: map[catalog.ID]bool{}, storage: map[catalog.ID]catalog.ID{}}
	for id, storage := range objects {
		s.put(id, storage)
	}
	return s
}

func (s *share) put(id, storage catalog.ID) {
	s.remove(id)
	s.objects[id], s.objects[storage], s.storage[id] = true, true, storage
}

func (s *share) remove(id catalog.ID) {
	delete(s.objects, s.storage[id])
	delete(s.objects, id)
	delete(s.storage, id)
}

func (s *share) chainFrom(id string, mark checkpoint.Mark) *catalog.LogChain {
	return &catalog.LogChain{ID: id, Timestamp: mark.Timestamp, Position: uint64(mark.Position), Objects: maps.Clone(s.storage)}
}

// filter follows changes, and returns them as the database sees them. A table that
// moves to another database is dropped; one that comes from another brings its rows,
// since such a move gives it new storage.
func (s *share) filter(changes []catalog.Change) (kept []catalog.Change) {
	for _, change := range changes {
		var database, storage catalog.ID
		id := change.Drop
		if t := change.PutTable; t != nil {
			database, id, storage = t.Database, t.ID, t.StorageID
		} else if m := change.PutModule; m != nil {
			database, id, storage = m.Database, m.ID, m.ID
		}
		switch {
		case change.PutDatabase != nil && change.PutDatabase.ID == s.database:
			db := *change.PutDatabase
			db.Operations = catalog.Operations{FullRecovery: db.FullRecovery}
			kept = append(kept, catalog.Change{PutDatabase: &db})
		case database == s.database:
			s.put(id, storage)
			kept = append(kept, change)
		case s.objects[id]:
			s.remove(id)
			kept = append(kept, catalog.Change{Drop: id})
		}
	}
	return kept
}

// appendRecord appends a record with only the database's entries.
func (s *share) appendRecord(kept, record redo.Record) (redo.Record, error) {
	kept = append(kept, record[:redo.HeaderSize]...)
	err := record.Each(func(e redo.Entry) error {
		if e.Kind != redo.CatalogChanges {
			if s.objects[e.ID] {
				kept = kept.Add(e)
			}
			return nil
		}
		changes, err := catalog.DecodeChanges(e.Data)
		if changes = s.filter(changes); len(changes) > 0 {
			e.Data, err = catalog.EncodeChanges(changes)
			kept = kept.Add(e)
		}
		return err
	})
	return kept, err
}
