package tsql

import "github.com/hybridsql/hybridsql/internal/sql/ast"

func (p *parser) alterTable() ast.Statement {
	p.expect("TABLE")
	stmt := &ast.AlterTable{Table: p.tableName()}
	p.refuse("WITH NOCHECK", "WITH", "NOCHECK")
	p.accept("WITH", "CHECK")
	if p.at("CHECK", "NOCHECK", "ENABLE", "DISABLE", "SWITCH", "REBUILD") {
		p.unsupported("ALTER TABLE ... " + p.key)
	}
	switch p.oneOf("ADD", "ALTER", "DROP", "SET") {
	case "ADD":
		p.each(func() { stmt.Actions = append(stmt.Actions, p.additions()...) })
	case "ALTER":
		stmt.Actions = []ast.AlterAction{p.alteration()}
	case "DROP":
		stmt.Actions = p.removals()
	default:
		if storage := p.tableOptions(); storage != ast.DefaultStorage {
			stmt.Actions = []ast.AlterAction{&ast.SetStorage{Storage: storage}}
		}
		for p.accept(",", "ALTER", "INDEX") {
			stmt.Actions = append(stmt.Actions, p.indexAlteration())
		}
	}
	return stmt
}

// additions parses one element after ADD. A column may bring constraints with it.
func (p *parser) additions() (actions []ast.AlterAction) {
	var def ast.TableDef
	if name := p.constraintName(); p.accept("DEFAULT") {
		action := &ast.SetColumnDefault{Name: name, Default: p.storedText(p.value)}
		p.expect("FOR")
		action.Column = p.columnName()
		return []ast.AlterAction{action}
	} else if name != "" {
		p.constraint(&def, name, "")
	} else {
		p.tableElement(&def)
	}
	for _, column := range def.Columns {
		actions = append(actions, &ast.AddColumn{Column: column})
	}
	for _, index := range def.Indexes {
		actions = append(actions, &ast.AddIndex{Index: index})
	}
	for _, check := range def.Checks {
		actions = append(actions, &ast.AddCheck{Check: check})
	}
	for _, key := range def.ForeignKeys {
		actions = append(actions, &ast.AddForeignKey{Key: key})
	}
	return actions
}

// indexAlteration parses REBUILD, and also HASH and RANGE, which are this server's own.
func (p *parser) indexAlteration() ast.AlterAction {
	index := ast.IndexDef{Name: p.name("an index's name")}
	verb := p.oneOf("REBUILD", "HASH", "RANGE")
	index.Hash = verb != "RANGE"
	switch p.indexOptions(&index); {
	case verb != "REBUILD":
		return &ast.SetIndexKind{Name: index.Name, Hash: index.Hash, BucketCount: index.BucketCount}
	case index.BucketCount == 0:
		p.expected("WITH (BUCKET_COUNT = n)")
	}
	return &ast.RebuildIndex{Name: index.Name, BucketCount: index.BucketCount}
}

func (p *parser) alteration() ast.AlterAction {
	if p.oneOf("COLUMN", "INDEX") == "INDEX" {
		return p.indexAlteration()
	}
	column := ast.ColumnDef{Name: p.columnName()}
	if p.at("ADD", "DROP") {
		p.unsupported("ALTER COLUMN ... " + p.key)
	}
	if column.Type = p.dataType(declaredLength); p.at("COLLATE") {
		p.columnProperty(&column)
	}
	column.Null = p.nullability()
	return &ast.AlterColumn{Name: column.Name, Column: column, TypeOnly: true}
}

// removals parses the list after DROP, in which a kind holds until the next is given.
func (p *parser) removals() []ast.AlterAction {
	var kind string
	var ifExists bool
	return list(p, func() ast.AlterAction {
		if p.at("COLUMN", "CONSTRAINT", "INDEX") {
			kind, ifExists = p.advance().key, false
		}
		ifExists = p.accept("IF", "EXISTS") || ifExists
		switch name := p.name("the name of what to drop"); kind {
		case "COLUMN":
			return &ast.DropColumn{Name: name, IfExists: ifExists}
		case "INDEX":
			return &ast.DropIndex{Name: name, IfExists: ifExists}
		default:
			return &ast.DropConstraint{Name: name, IfExists: ifExists}
		}
	})
}
