package engine

import (
	"cmp"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/script"
	"github.com/hybridsql/hybridsql/internal/sql/tsql"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

var textParameter = value.Type{Kind: value.KindVarChar, National: true, Length: 4000}

func (h host) Procedure(name string) *interop.SystemProcedure {
	switch name {
	case "sp_datatype_info", "sp_datatype_info_90", "sp_datatype_info_100":
		return &interop.SystemProcedure{Definition: datatypeInfo()}
	case "sp_tables", "sp_tableswc": // FreeTDS calls the second if the database's name has a % or _
		return &interop.SystemProcedure{Definition: listTables()}
	case "sp_columns":
		return &interop.SystemProcedure{Definition: listColumns()}
	case "sp_flush_log":
		return &interop.SystemProcedure{Run: func([]script.Argument) { sqlerr.Check(h.engine.coordinator.FlushLog()) }}
	case "sp_rename":
		return &interop.SystemProcedure{
			Parameters: []script.Parameter{
				{Name: "@objname", Type: textParameter}, {Name: "@newname", Type: textParameter},
				{Name: "@objtype", Type: textParameter, Default: &ast.Literal{}},
			},
			Changes: true,
			Run: func(args []script.Argument) {
				h.alter(value.TSQL, func(d *ddl) { d.renameObject(args[0].Value.Text(), args[1].Value.Text(), args[2].Value.Text()) })
			},
		}
	}
	// The rest are for administrators.
	procedure := cmp.Or(h.storageProcedure(name), h.roleProcedure(name))
	if procedure != nil {
		h.requireAdministrator("call " + name)
	}
	return procedure
}

// renameObject is sp_rename.
func (d *ddl) renameObject(from, to, kind string) {
	name := sqlerr.Must(tsql.ParseName(from))
	switch kind = strings.ToUpper(kind); kind {
	case "", "OBJECT":
		table := d.mustTable(name, catalog.Alter)
		name.Schema, name.Object = table.Schema, to
		d.rename(table, d.freeName(name))
	case "COLUMN", "INDEX":
		// The name's parts are one place to the right of where a table's would be.
		table := ast.Name{Schema: name.Database, Object: name.Schema}
		var action ast.AlterAction = &ast.RenameColumn{From: name.Object, To: to}
		if kind == "INDEX" {
			action = &ast.RenameIndex{From: name.Object, To: to}
		}
		d.alterTable(&ast.AlterTable{Table: table, Actions: []ast.AlterAction{action}})
	default:
		sqlerr.Unsupported.Raise("sp_rename renames tables, columns and indexes; the type %s is not supported", kind)
	}
}
