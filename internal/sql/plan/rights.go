package plan

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// Allows returns an error unless the statement has the wanted rights on the relation.
func (r *Relation) Allows(wanted catalog.Rights) error {
	if r.Require == nil {
		return nil
	}
	return r.Require(wanted)
}

// checkRights comes last, when it is known what the statement does with each table. A
// target takes SELECT as well if its rows' values can affect the outcome.
func (b *binder) checkRights() {
	for _, table := range b.tables {
		if table.require == nil {
			continue
		}
		wanted := table.writes
		if wanted == 0 || table.reads || slices.ContainsFunc(b.referenced, func(c *Column) bool { return c.Table == table }) {
			wanted |= catalog.Select
		}
		sqlerr.Check(table.require(wanted))
	}
}

func (c changes) rights() (rights catalog.Rights) {
	if c.inserts {
		rights |= catalog.Insert
	}
	if c.updates != nil {
		rights |= catalog.Update
	}
	if c.deletes {
		rights |= catalog.Delete
	}
	return rights
}
