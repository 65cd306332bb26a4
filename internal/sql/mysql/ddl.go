package mysql

import (
	"cmp"
	"math"
	"slices"
	"strings"

	tidb "github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

func (l *lowerer) definition(node tidb.StmtNode) ast.Statement {
	switch node := node.(type) {
	case *tidb.CreateDatabaseStmt:
		return &ast.CreateDatabase{Name: node.Name.O, IfNotExists: node.IfNotExists, Collation: databaseCollation(node.Options)}
	case *tidb.AlterDatabaseStmt:
		return &ast.AlterDatabase{Name: node.Name.O, Collation: databaseCollation(node.Options)}
	case *tidb.DropDatabaseStmt:
		return &ast.Drop{Kind: ast.DatabaseObject, Names: []ast.Name{{Object: node.Name.O}}, IfExists: node.IfExists}
	case *tidb.CreateTableStmt:
		return createTable(node)
	case *tidb.AlterTableStmt:
		alter := &ast.AlterTable{Table: tableName(node.Table)}
		for _, spec := range node.Specs {
			alter.Actions = append(alter.Actions, alterActions(spec)...)
		}
		return alter
	case *tidb.DropTableStmt:
		refuseIf(node.TemporaryKeyword != tidb.TemporaryNone, "TEMPORARY")
		drop := &ast.Drop{Kind: ast.TableObject, IfExists: node.IfExists}
		if node.IsView {
			drop.Kind = ast.ViewObject
		}
		for _, table := range node.Tables {
			drop.Names = append(drop.Names, tableName(table))
		}
		return drop
	case *tidb.TruncateTableStmt:
		return &ast.Truncate{Table: tableName(node.Table)}
	case *tidb.RenameTableStmt:
		rename := &ast.RenameTables{}
		for _, pair := range node.TableToTables {
			rename.From, rename.To = append(rename.From, tableName(pair.OldTable)), append(rename.To, tableName(pair.NewTable))
		}
		return rename
	case *tidb.CreateIndexStmt:
		refuseIf(node.KeyType > tidb.IndexKeyTypeUnique, "a spatial, full-text or vector index")
		index := indexDef(node.IndexName, node.IndexPartSpecifications, node.IndexOption)
		index.Unique = node.KeyType == tidb.IndexKeyTypeUnique
		return &ast.AlterTable{Table: tableName(node.Table), Actions: []ast.AlterAction{&ast.AddIndex{Index: index, IfNotExists: node.IfNotExists}}}
	case *tidb.DropIndexStmt:
		refuseIf(node.IsHypo, "HYPO")
		return &ast.AlterTable{Table: tableName(node.Table), Actions: []ast.AlterAction{&ast.DropIndex{Name: node.IndexName, IfExists: node.IfExists}}}
	case *tidb.CreateViewStmt:
		refuseIf(slices.Contains(leadingWords(node.OriginalText(), math.MaxInt), "CHECK"), "WITH CHECK OPTION")
		view := &ast.CreateView{Name: tableName(node.ViewName), Columns: identifiers(node.Cols), Query: l.query(node.Select)}
		if view.Invoker = node.Security == tidb.SecurityInvoker; node.Definer != nil {
			view.Definer = node.Definer.Username
		}
		if node.OrReplace {
			view.Mode = ast.CreateOrAlter
		}
		return view
	case *tidb.DropProcedureStmt:
		return &ast.Drop{Kind: ast.ProcedureObject, Names: []ast.Name{tableName(node.ProcedureName)}, IfExists: node.IfExists}
	case *tidb.ProcedureInfo:
		sqlerr.Raise(errRoutineInMySQL)
	}
	refuseStatement(node)
	return nil
}

func databaseCollation(options []*tidb.DatabaseOption) (collation string) {
	for _, option := range options {
		switch {
		case option.Tp == tidb.DatabaseOptionCollate:
			collation = option.Value
		case option.Tp == tidb.DatabaseOptionCharset && option.Value != "binary":
		case option.Tp == tidb.DatabaseOptionEncryption && strings.EqualFold(option.Value, "N"):
		default:
			refuseNode("database option", option)
		}
	}
	return collation
}

func createTable(node *tidb.CreateTableStmt) ast.Statement {
	refuseIf(node.TemporaryKeyword != tidb.TemporaryNone, "CREATE TEMPORARY TABLE")
	refuseIf(node.ReferTable != nil, "CREATE TABLE ... LIKE")
	refuseIf(node.Select != nil, "CREATE TABLE ... SELECT")
	refuseIf(node.Partition != nil || len(node.SplitIndex) > 0, "partitioning")
	create := &ast.CreateTable{Name: tableName(node.Table), IfNotExists: node.IfNotExists}
	for _, column := range node.Cols {
		addColumn(&create.TableDef, column)
	}
	for _, constraint := range node.Constraints {
		addConstraint(&create.TableDef, constraint)
	}
	addOptions(&create.TableDef, node.Options)
	return create
}

var engines = map[string]ast.Storage{
	"innodb": ast.DiskStorage, "memory_optimized": ast.DurableMemory, "memory": ast.SchemaOnlyMemory, "heap": ast.SchemaOnlyMemory,
}

// layoutOptions say how another server should lay out its files.
var layoutOptions = []tidb.TableOptionType{
	tidb.TableOptionRowFormat, tidb.TableOptionAvgRowLength, tidb.TableOptionMaxRows, tidb.TableOptionMinRows,
	tidb.TableOptionKeyBlockSize, tidb.TableOptionPackKeys, tidb.TableOptionCheckSum, tidb.TableOptionPageChecksum,
	tidb.TableOptionStatsPersistent, tidb.TableOptionStatsAutoRecalc, tidb.TableOptionStatsSamplePages,
}

func addOptions(def *ast.TableDef, options []*tidb.TableOption) {
	for _, option := range options {
		switch option.Tp {
		case tidb.TableOptionEngine:
			if def.Storage = engines[strings.ToLower(option.StrValue)]; def.Storage == ast.DefaultStorage {
				sqlerr.UnknownEngine.Raise("there is no engine '%s'; use InnoDB for disk, MEMORY_OPTIMIZED for durable memory, or MEMORY", option.StrValue)
			}
		case tidb.TableOptionCollate:
			def.Collation = option.StrValue
		case tidb.TableOptionComment:
			def.Comment = option.StrValue
		case tidb.TableOptionAutoIncrement:
			def.AutoIncrement = int64(min(option.UintValue, math.MaxInt64))
		case tidb.TableOptionCharset:
			refuseIf(option.StrValue == "binary", "the character set binary for a whole table")
		default:
			if !slices.Contains(layoutOptions, option.Tp) {
				refuseNode("table option", option)
			}
		}
	}
}

func addColumn(def *ast.TableDef, node *tidb.ColumnDef) {
	name := node.Name.Name.O
	if node.Tp == nil {
		sqlerr.Syntax.Raise("column '%s' needs a type", name)
	}
	column := ast.ColumnDef{Name: name, Type: columnType(node.Tp)}
	key := []ast.IndexColumn{{Name: name}}
	for _, option := range node.Options {
		switch option.Tp {
		case tidb.ColumnOptionNotNull:
			column.Null = ast.NotNull
		case tidb.ColumnOptionNull:
			column.Null = ast.Nullable
		case tidb.ColumnOptionAutoIncrement:
			column.Identity = &catalog.Identity{Seed: 1, Step: 1}
		case tidb.ColumnOptionDefaultValue:
			column.Default = defaultText(option.Expr)
		case tidb.ColumnOptionOnUpdate:
			column.OnUpdate = restore(option.Expr)
		case tidb.ColumnOptionGenerated:
			column.Computed = restore(option.Expr)
		case tidb.ColumnOptionComment:
			column.Comment = option.Expr.(*literal).GetString()
		case tidb.ColumnOptionCollate:
			column.Type.Collation = option.StrValue
		case tidb.ColumnOptionPrimaryKey:
			def.Indexes = append(def.Indexes, ast.IndexDef{Columns: key, Primary: true})
		case tidb.ColumnOptionUniqKey:
			def.Indexes = append(def.Indexes, ast.IndexDef{Columns: key, Unique: true, Constraint: true})
		case tidb.ColumnOptionCheck:
			def.Checks = append(def.Checks, ast.CheckDef{Name: option.ConstraintName, Condition: restore(option.Expr)})
		case tidb.ColumnOptionReference:
			def.ForeignKeys = append(def.ForeignKeys, foreignKey("", []string{name}, option.Refer))
		default:
			refuseNode("column option", option)
		}
	}
	if column.Identity != nil && column.Default == "NULL" {
		column.Default = ""
	}
	def.Columns = append(def.Columns, column)
}

func addConstraint(def *ast.TableDef, node *tidb.Constraint) {
	switch node.Tp {
	case tidb.ConstraintCheck:
		refuseIf(!node.Enforced, "NOT ENFORCED")
		def.Checks = append(def.Checks, ast.CheckDef{Name: node.Name, Condition: restore(node.Expr)})
	case tidb.ConstraintForeignKey:
		def.ForeignKeys = append(def.ForeignKeys, foreignKey(node.Name, keyNames(node.Keys), node.Refer))
	case tidb.ConstraintPrimaryKey, tidb.ConstraintKey, tidb.ConstraintIndex, tidb.ConstraintUniq, tidb.ConstraintUniqKey, tidb.ConstraintUniqIndex:
		index := indexDef(node.Name, node.Keys, node.Option)
		index.Primary, index.Unique = node.Tp == tidb.ConstraintPrimaryKey, node.Tp >= tidb.ConstraintUniq
		index.Constraint = index.Unique
		def.Indexes = append(def.Indexes, index)
	default:
		refuseNode("index", node)
	}
}

func indexDef(name string, keys []*tidb.IndexPartSpecification, option *tidb.IndexOption) ast.IndexDef {
	index := ast.IndexDef{Name: name}
	for i, column := range keyNames(keys) {
		index.Columns = append(index.Columns, ast.IndexColumn{Name: column, Descending: keys[i].Desc})
	}
	if option != nil {
		index.Hash = option.Tp == tidb.IndexTypeHash
		if option.Tp > tidb.IndexTypeHash || option.Condition != nil || option.ParserName.O != "" || option.Visibility == tidb.IndexVisibilityInvisible {
			refuseNode("index option", option)
		}
	}
	return index
}

func keyNames(keys []*tidb.IndexPartSpecification) (names []string) {
	for _, key := range keys {
		refuseIf(key.Column == nil, "an index on an expression")
		refuseIf(key.Length > 0, "an index on a column's prefix")
		names = append(names, key.Column.Name.O)
	}
	return names
}

var referentialActions = map[tidb.ReferOptionType]catalog.Action{
	tidb.ReferOptionCascade: catalog.Cascade, tidb.ReferOptionSetNull: catalog.SetNull, tidb.ReferOptionSetDefault: catalog.SetDefault,
}

func foreignKey(name string, columns []string, parent *tidb.ReferenceDef) ast.ForeignKeyDef {
	return ast.ForeignKeyDef{
		Name: name, Columns: columns, Parent: tableName(parent.Table), ParentColumns: keyNames(parent.IndexPartSpecifications),
		OnDelete: referentialActions[parent.OnDelete.ReferOpt], OnUpdate: referentialActions[parent.OnUpdate.ReferOpt],
	}
}

func alterActions(spec *tidb.AlterTableSpec) []ast.AlterAction {
	var added ast.TableDef
	var actions []ast.AlterAction
	first, after := false, ""
	if at := spec.Position; at != nil {
		if first = at.Tp == tidb.ColumnPositionFirst; at.RelativeColumn != nil {
			after = at.RelativeColumn.Name.O
		}
	}
	switch spec.Tp {
	case tidb.AlterTableAddColumns:
		refuseIf(spec.IfNotExists, "ADD COLUMN IF NOT EXISTS")
		for _, column := range spec.NewColumns {
			addColumn(&added, column)
		}
		for _, constraint := range spec.NewConstraints {
			addConstraint(&added, constraint)
		}
		for _, column := range added.Columns {
			actions = append(actions, &ast.AddColumn{Column: column, First: first, After: after})
		}
	case tidb.AlterTableModifyColumn, tidb.AlterTableChangeColumn:
		refuseIf(spec.IfExists, "MODIFY COLUMN IF EXISTS")
		addColumn(&added, spec.NewColumns[0])
		name := cmp.Or(spec.OldColumnName, spec.NewColumns[0].Name).Name.O
		actions = append(actions, &ast.AlterColumn{Name: name, Column: added.Columns[0], First: first, After: after})
	case tidb.AlterTableAddConstraint:
		addConstraint(&added, spec.Constraint)
	case tidb.AlterTableOption:
		return optionActions(spec.Options)
	case tidb.AlterTableLock, tidb.AlterTableAlgorithm, tidb.AlterTableEnableKeys, tidb.AlterTableDisableKeys, tidb.AlterTableForce:
		return nil // these say how to make a change, not what the table becomes
	default:
		return []ast.AlterAction{simpleAction(spec)}
	}
	for _, index := range added.Indexes {
		actions = append(actions, &ast.AddIndex{Index: index, IfNotExists: spec.Constraint != nil && spec.Constraint.IfNotExists})
	}
	for _, check := range added.Checks {
		actions = append(actions, &ast.AddCheck{Check: check})
	}
	for _, key := range added.ForeignKeys {
		actions = append(actions, &ast.AddForeignKey{Key: key})
	}
	return actions
}

func simpleAction(spec *tidb.AlterTableSpec) ast.AlterAction {
	switch spec.Tp {
	case tidb.AlterTableDropColumn:
		return &ast.DropColumn{Name: spec.OldColumnName.Name.O, IfExists: spec.IfExists}
	case tidb.AlterTableDropPrimaryKey:
		return &ast.DropIndex{Primary: true}
	case tidb.AlterTableDropIndex:
		return &ast.DropIndex{Name: spec.Name, IfExists: spec.IfExists}
	case tidb.AlterTableDropForeignKey:
		return &ast.DropConstraint{Name: spec.Name, IfExists: spec.IfExists}
	case tidb.AlterTableDropCheck:
		return &ast.DropConstraint{Name: spec.Constraint.Name}
	case tidb.AlterTableRenameColumn:
		return &ast.RenameColumn{From: spec.OldColumnName.Name.O, To: spec.NewColumnName.Name.O}
	case tidb.AlterTableRenameIndex:
		return &ast.RenameIndex{From: spec.FromKey.O, To: spec.ToKey.O}
	case tidb.AlterTableRenameTable:
		return &ast.RenameTo{Name: tableName(spec.NewTable)}
	case tidb.AlterTableAlterColumn:
		column := spec.NewColumns[0]
		action := &ast.SetColumnDefault{Column: column.Name.Name.O}
		if len(column.Options) > 0 {
			action.Default = enclosed(column.Options[0].Expr)
		}
		return action
	}
	refuseNode("table change", spec)
	return nil
}

func optionActions(options []*tidb.TableOption) (actions []ast.AlterAction) {
	var def ast.TableDef
	addOptions(&def, options)
	refuseIf(def.Collation != "", "changing a table's default collation")
	if def.Storage != ast.DefaultStorage {
		actions = append(actions, &ast.SetStorage{Storage: def.Storage})
	}
	if def.AutoIncrement > 0 {
		actions = append(actions, &ast.SetAutoIncrement{Next: def.AutoIncrement})
	}
	if slices.ContainsFunc(options, func(o *tidb.TableOption) bool { return o.Tp == tidb.TableOptionComment }) {
		actions = append(actions, &ast.SetComment{Comment: def.Comment})
	}
	return actions
}
