package catalog

import (
	"fmt"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// What comes from a file has passed its checksum, which shows only that it is as it was
// written. These checks stand between that and the code which trusts it.

// CheckRow returns an error unless row is laid out as the table's rows are.
func (t *Table) CheckRow(row []byte) error {
	if t.Layout.Holds(row) {
		return nil
	}
	return sqlerr.Corruption.New("a stored row of table '%s' does not match the table's columns", t.Name)
}

// ApplyStored is Apply for changes that were read from a file.
func (c *Catalog) ApplyStored(changes []Change) (*Catalog, error) {
	next := c.Apply(changes)
	used := map[ID]bool{}
	for _, t := range next.tables {
		if next.databases[t.Database] == nil || used[t.StorageID] {
			return nil, fmt.Errorf("reading a catalog change: table %q has no database, or has another table's storage", t.Name)
		}
		used[t.StorageID] = true
	}
	for _, m := range next.modules {
		if next.databases[m.Database] == nil {
			return nil, fmt.Errorf("reading a catalog change: %q has no database", m.Name)
		}
	}
	return next, nil
}

func (t *Table) wellFormed() bool {
	for _, index := range t.Indexes {
		if len(index.Columns) == 0 {
			return false
		}
		for _, key := range index.Columns {
			if key.Column < 0 || key.Column >= len(t.Columns) {
				return false
			}
		}
	}
	const finestTime = 7
	for _, column := range t.Columns {
		if column.Type.Class() == value.ClassTemporal && column.Type.Scale > finestTime {
			return false
		}
	}
	return len(t.Indexes) > 0 && t.Container <= Memory
}
