package tsql

import (
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

func (p *parser) createTable() ast.Statement {
	p.expect("TABLE")
	return &ast.CreateTable{Name: p.tableName(), TableDef: p.tableDefinition()}
}

func (p *parser) tableDefinition() ast.TableDef {
	def := p.tableElements()
	p.refuse("a graph table or FileTable", "AS")
	if p.placement(); p.accept("TEXTIMAGE_ON") {
		p.nameOrString("a filegroup's name")
	}
	if p.sees("WITH", "(") {
		p.advance()
		def.Storage = p.tableOptions()
	}
	return def
}

// placement parses the filegroup of a table or index, if one is given.
func (p *parser) placement() {
	if p.accept("ON") && !p.accept("PRIMARY") {
		if p.nameOrString("a filegroup's name"); p.at("(") && !p.atQuery() {
			p.unsupported("partitioning")
		}
	}
}

func (p *parser) tableOptions() ast.Storage {
	var memory, durability string
	p.eachInParentheses(func() {
		switch {
		case p.accept("MEMORY_OPTIMIZED", "="):
			memory = p.oneOf("ON", "OFF")
		case p.accept("DURABILITY", "="):
			durability = p.oneOf("SCHEMA_AND_DATA", "SCHEMA_ONLY")
		case p.accept("DATA_COMPRESSION", "="):
			p.oneOf("NONE", "ROW", "PAGE")
		case p.accept("LOCK_ESCALATION", "="):
			p.oneOf("AUTO", "TABLE", "DISABLE")
		case p.at("SYSTEM_VERSIONING", "LEDGER", "REMOTE_DATA_ARCHIVE", "XML_COMPRESSION", "DISTRIBUTION", "FILESTREAM_ON"):
			p.unsupported("the table option " + p.key)
		default:
			p.expected("a table option, such as MEMORY_OPTIMIZED = ON")
		}
	})
	switch {
	case memory == "ON" && durability == "SCHEMA_ONLY":
		return ast.SchemaOnlyMemory
	case memory == "ON":
		return ast.DurableMemory
	case durability == "SCHEMA_ONLY", durability != "" && memory == "":
		p.raise(sqlerr.Syntax, "DURABILITY = %s needs MEMORY_OPTIMIZED = ON beside it", durability)
	case memory == "OFF":
		return ast.DiskStorage
	}
	return ast.DefaultStorage
}

func (p *parser) tableElements() (def ast.TableDef) {
	p.eachInParentheses(func() {
		// The last element may have a comma after it.
		if def.Columns == nil || !p.at(")") {
			p.tableElement(&def)
		}
	})
	return def
}

func (p *parser) atConstraint() bool {
	return p.at("CONSTRAINT", "PRIMARY", "UNIQUE", "CHECK", "FOREIGN")
}

func (p *parser) constraintName() string {
	if !p.accept("CONSTRAINT") {
		return ""
	}
	return p.name("a constraint's name")
}

func (p *parser) tableElement(def *ast.TableDef) {
	p.refuse("a temporal table", "PERIOD", "FOR")
	switch {
	case p.atConstraint():
		p.constraint(def, p.constraintName(), "")
	case p.at("INDEX"):
		def.Indexes = append(def.Indexes, p.inlineIndex(""))
	default:
		p.column(def)
	}
}

func (p *parser) column(def *ast.TableDef) {
	column := ast.ColumnDef{Name: p.name("a column's name or a constraint")}
	if p.accept("AS") {
		column.Computed = p.storedText(p.value)
		p.accept("PERSISTED")
	} else {
		column.Type = p.dataType(declaredLength)
	}
	for p.columnProperty(&column) || p.columnConstraint(def, &column) {
	}
	def.Columns = append(def.Columns, column)
}

func (p *parser) nullability() ast.Nullability {
	switch {
	case p.accept("NULL"):
		return ast.Nullable
	case p.accept("NOT", "NULL"):
		return ast.NotNull
	}
	return ast.NullUnspecified
}

// columnProperty parses one of the properties after a column's type, if there is one.
func (p *parser) columnProperty(column *ast.ColumnDef) bool {
	switch {
	case column.Null == ast.NullUnspecified && (p.at("NULL") || p.sees("NOT", "NULL")):
		column.Null = p.nullability()
	case column.Type.Collation == "" && p.accept("COLLATE"):
		if !p.accept("DATABASE_DEFAULT") {
			column.Type.Collation = p.name("a collation")
		}
	case column.Identity == nil && p.accept("IDENTITY"):
		column.Identity = &catalog.Identity{Seed: 1, Step: 1}
		if p.accept("(") {
			column.Identity.Seed = p.integer()
			p.expect(",")
			column.Identity.Step = p.integer()
			p.expect(")")
		}
	case p.acceptAny("ROWGUIDCOL", "SPARSE"), p.accept("NOT", "FOR", "REPLICATION"):
	case p.at("FILESTREAM", "MASKED", "ENCRYPTED", "GENERATED"):
		p.unsupported("a " + p.key + " column")
	default:
		return false
	}
	return true
}

func (p *parser) columnConstraint(def *ast.TableDef, column *ast.ColumnDef) bool {
	if p.at("INDEX") {
		def.Indexes = append(def.Indexes, p.inlineIndex(column.Name))
		return true
	}
	if !p.atConstraint() && !p.at("DEFAULT", "REFERENCES") {
		return false
	}
	if name := p.constraintName(); column.Default == "" && p.accept("DEFAULT") {
		column.Default, column.DefaultName = p.storedText(p.value), name
		// Existing rows take a new column's default exactly if it is NOT NULL.
		if column.Null != ast.NotNull {
			p.refuse("WITH VALUES on a column that allows NULL", "WITH", "VALUES")
		}
		p.accept("WITH", "VALUES")
	} else {
		p.constraint(def, name, column.Name)
	}
	return true
}

// constraint parses a constraint after its name. column is the one that it is written
// in, if any.
func (p *parser) constraint(def *ast.TableDef, name, column string) {
	if column != "" && p.at("REFERENCES") {
		def.ForeignKeys = append(def.ForeignKeys, p.references(name, []string{column}))
		return
	}
	switch kind := p.oneOf("PRIMARY", "UNIQUE", "CHECK", "FOREIGN"); kind {
	case "CHECK":
		p.accept("NOT", "FOR", "REPLICATION")
		condition := inParentheses(p, func() string { return p.storedText(p.condition) })
		def.Checks = append(def.Checks, ast.CheckDef{Name: name, Condition: condition})
	case "FOREIGN":
		p.expect("KEY")
		columns := []string{column}
		if column == "" || p.at("(") {
			columns = listInParentheses(p, p.columnName)
		}
		def.ForeignKeys = append(def.ForeignKeys, p.references(name, columns))
	default:
		index := ast.IndexDef{Name: name, Primary: kind == "PRIMARY", Unique: true, Constraint: true}
		if index.Primary {
			p.expect("KEY")
		}
		p.indexBody(&index, column)
		def.Indexes = append(def.Indexes, index)
	}
}

func (p *parser) references(name string, columns []string) ast.ForeignKeyDef {
	p.expect("REFERENCES")
	key := ast.ForeignKeyDef{Name: name, Columns: columns, Parent: p.tableName(), ParentColumns: p.columnNames()}
	for p.accept("ON") {
		action := &key.OnDelete
		if p.oneOf("DELETE", "UPDATE") == "UPDATE" {
			action = &key.OnUpdate
		}
		*action = p.referentialAction()
	}
	p.accept("NOT", "FOR", "REPLICATION")
	return key
}

func (p *parser) referentialAction() catalog.Action {
	switch p.oneOf("NO", "CASCADE", "SET") {
	case "NO":
		p.expect("ACTION")
		return catalog.NoAction
	case "CASCADE":
		return catalog.Cascade
	}
	if p.oneOf("NULL", "DEFAULT") == "NULL" {
		return catalog.SetNull
	}
	return catalog.SetDefault
}
