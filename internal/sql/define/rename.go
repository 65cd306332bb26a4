package define

import (
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

func (d *draft) renameIndex(action *ast.RenameIndex) {
	sqlerr.Check(CheckName(action.To))
	position := d.indexNamed(action.From)
	switch taken := d.indexNamed(action.To); {
	case position < 0:
		sqlerr.UnknownIndex.Raise("table '%s' has no index '%s'", d.table.Name, action.From)
	case taken >= 0 && taken != position:
		sqlerr.IndexExists.Raise("table '%s' already has an index called '%s'", d.table.Name, action.To)
	case position == 0 && d.hasPrimary && d.mysql():
		sqlerr.Unsupported.Raise("a primary key is always called PRIMARY in the MySQL dialect")
	}
	d.table.Indexes[position].Name = action.To
}
