package sysview

import (
	"math"
	"strings"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/mysql"
	"github.com/hybridsql/hybridsql/internal/value"
)

// standardViews make up information_schema. MySQL calls a database a schema, and sees
// only the objects in each one's dbo.
var standardViews = map[string]view{
	"schemata": viewOf(standardSchemas, func(r *row, s schema) {
		if r.dialect == value.MySQL {
			r.name("CATALOG_NAME", "def").name("SCHEMA_NAME", s.database.Name).name("DEFAULT_CHARACTER_SET_NAME", "utf8mb4")
			r.name("DEFAULT_COLLATION_NAME", s.database.Collation.MySQLName())
		} else {
			r.name("CATALOG_NAME", s.database.Name).name("SCHEMA_NAME", s.Name).name("SCHEMA_OWNER", catalog.DefaultSchema)
		}
	}),
	"tables": viewOf(relations, func(r *row, t relation) {
		r.qualified("TABLE", t.database, t.ObjectName).name("TABLE_TYPE", t.kind())
		if r.dialect == value.MySQL {
			r.name("ENGINE", t.engine()).onlyIf(!t.isView)
			r.count("TABLE_ROWS", t.rows).onlyIf(!t.isView)
			r.count("DATA_LENGTH", t.bytes).onlyIf(!t.isView)
			r.nextIdentity("AUTO_INCREMENT", t.table)
			r.text("TABLE_COMMENT", t.Comment)
		}
	}),
	"views": viewOf(standardViewsOf, describeStandardView),
	"routines": viewOf(modulesOf(catalog.Procedure, catalog.Function), func(r *row, m module) {
		r.qualified("ROUTINE", m.database, m.ObjectName).name("ROUTINE_TYPE", pick(m.Kind == catalog.Function, "FUNCTION", "PROCEDURE"))
		r.definition("ROUTINE_DEFINITION", m)
	}),
	"columns": viewOf(each(tablesAndViews, columnsOf), describeStandardColumn),
	"statistics": viewOf(each(visibleIndexes, keyColumnsOf), func(r *row, k keyColumn) {
		r.qualified("TABLE", k.table.database, k.table.ObjectName).int("NON_UNIQUE", flagNumber(!k.index.Unique))
		r.name("INDEX_NAME", k.index.nameIn(r.dialect)).int("SEQ_IN_INDEX", k.keyOrdinal).name("COLUMN_NAME", k.Name)
		r.name("NULLABLE", pick(k.Nullable, "YES", "")).name("INDEX_TYPE", pick(k.index.isHash(), "HASH", "BTREE"))
		r.name("INDEX_SCHEMA", k.table.database).name("COLLATION", pick(k.descending, "D", "A")).onlyIf(!k.index.isHash())
		r.count("CARDINALITY", k.table.rows).onlyIf(k.index.Unique && k.keyOrdinal == len(k.index.Columns))
		r.text("COMMENT", "").text("INDEX_COMMENT", "").nulls("SUB_PART PACKED EXPRESSION")
	}),
}

func (s *scope) sees(schema string) bool {
	return s.dialect == value.TSQL || schema == catalog.DefaultSchema
}

func standardSchemas(s *scope) []schema {
	return where(schemas, func(x schema) bool { return s.sees(x.Name) })(s)
}

func visibleTables(s *scope) []table {
	return where(tables, func(t table) bool { return s.sees(t.Schema) })(s)
}

var visibleIndexes = each(visibleTables, indexesOf)

// relation is a table, or a view dressed as one.
type relation struct {
	table
	isView bool
}

func (t relation) kind() string { return pick(t.isView, "VIEW", "BASE TABLE") }

func relations(s *scope) (list []relation) {
	for _, t := range visibleTables(s) {
		list = append(list, relation{table: t})
	}
	for _, m := range modulesOf(catalog.View)(s) {
		if s.sees(m.Schema) {
			list = append(list, relation{table{Table: catalog.Table{ObjectName: m.ObjectName}, place: m.place}, true})
		}
	}
	return list
}

func (t table) engine() string {
	return pick(t.inMemory(), pick(t.SchemaOnly, "MEMORY", "MEMORY_OPTIMIZED"), "InnoDB")
}

func (x index) nameIn(dialect value.Dialect) string {
	return pick(dialect == value.MySQL && x.primary(), "PRIMARY", x.Name)
}

func (r *row) qualified(prefix, database string, name catalog.ObjectName) *row {
	if r.dialect == value.MySQL {
		database, name.Schema = "def", database
	}
	return r.name(prefix+"_CATALOG", database).name(prefix+"_SCHEMA", name.Schema).name(prefix+"_NAME", name.Name)
}

func (r *row) nextIdentity(column string, t table) {
	last, id := t.lastIdentity()
	if id != nil {
		last += id.Step
	}
	r.count(column, last).onlyIf(id != nil)
}

func describeStandardColumn(r *row, c column) {
	t, sizes := c.Type, asTSQL(c.Type)
	isString := (t.Class() == value.ClassText || t.Class() == value.ClassBytes) && t.Kind != value.KindUUID
	name, length := sizes.name, int64(t.Length)
	r.qualified("TABLE", c.table.database, c.table.ObjectName).name("COLUMN_NAME", c.Name).int("ORDINAL_POSITION", c.position)
	if r.dialect == value.TSQL {
		r.text("COLUMN_DEFAULT", "("+sourceText(c.Default)+")").onlyIf(c.Default != nil)
	} else {
		if name, _ = mysqlName(t); length == value.Unlimited {
			length = math.MaxUint32
		}
		r.mysqlDefault("COLUMN_DEFAULT", c)
	}
	r.name("IS_NULLABLE", pick(c.Nullable, "YES", "NO")).name("DATA_TYPE", name)
	r.count("CHARACTER_MAXIMUM_LENGTH", length).onlyIf(isString)
	r.count("CHARACTER_OCTET_LENGTH", octets(t, length, r.dialect)).onlyIf(isString)
	r.int("NUMERIC_PRECISION", sizes.precision).onlyIf(t.IsNumeric())
	r.int("NUMERIC_PRECISION_RADIX", 10-8*flagNumber(t.Class() == value.ClassFloat)).onlyIf(t.IsNumeric())
	r.int("NUMERIC_SCALE", int(t.Scale)).onlyIf(t.IsNumeric() && t.Class() != value.ClassFloat)
	r.int("DATETIME_PRECISION", int(t.Scale)).onlyIf(t.Class() == value.ClassTemporal)
	r.name("CHARACTER_SET_NAME", "utf8mb4").onlyIf(t.Class() == value.ClassText)
	r.collationName("COLLATION_NAME", t)
	if r.dialect == value.MySQL {
		r.text("COLUMN_TYPE", c.mysqlType()).name("COLUMN_KEY", c.key()).name("EXTRA", c.extra()).text("COLUMN_COMMENT", c.Comment)
		r.text("GENERATION_EXPRESSION", sourceText(c.Computed))
	}
}

// octets returns the most bytes in a string of the given length.
func octets(t value.Type, length int64, dialect value.Dialect) int64 {
	switch {
	case dialect == value.TSQL:
		return int64(asTSQL(t).length)
	case t.Class() == value.ClassText && t.Kind != value.KindText:
		return min(utf8.UTFMax*length, math.MaxUint32)
	}
	return length
}

// mysqlDefault adds a default as MySQL shows it: a string without its quotes.
func (r *row) mysqlDefault(name string, c column) {
	text := sourceText(c.Default)
	present := text != "" && !strings.EqualFold(text, "NULL")
	if present && c.Default.Dialect == value.MySQL {
		if e, err := mysql.ParseExpr(text); err == nil {
			if constant, ok := e.(*ast.Literal); ok {
				if text = value.Format(constant.Type, constant.Value); constant.Hexadecimal && c.Type.Class() != value.ClassText {
					text = c.Default.Text // the bytes may not be UTF-8
				}
			}
		}
	}
	r.text(name, text).onlyIf(present)
}

// key says what index the column leads, in MySQL's abbreviations.
func (c column) key() (key string) {
	for i, x := range c.table.Indexes {
		for position, part := range x.Columns {
			switch {
			case part.Column != c.position-1:
			case i == 0:
				return "PRI"
			case position == 0 && x.Unique && len(x.Columns) == 1:
				key = "UNI"
			case position == 0 && key == "":
				key = "MUL"
			}
		}
	}
	return key
}

func (c column) extra() string {
	if c.Computed != nil {
		return "STORED GENERATED"
	}
	if c.OnUpdate != nil {
		return "on update " + c.OnUpdate.Text
	}
	return pick(c.Identity != nil, "auto_increment", "")
}
