package ast

import "github.com/hybridsql/hybridsql/internal/catalog"

// CreateDatabase is CREATE DATABASE.
type CreateDatabase struct {
	Origin
	Name        string
	IfNotExists bool
	Collation   string
	// MemoryFilegroup names the filegroup that CONTAINS MEMORY_OPTIMIZED_DATA.
	MemoryFilegroup string
}

// AlterDatabase is ALTER DATABASE. An empty Name is the current database.
type AlterDatabase struct {
	Origin
	Name            string
	Collation       string
	MemoryFilegroup string
	Options         []Option
}

// Option is a named setting, in upper case. Value is empty for a bare word.
type Option struct{ Name, Value string }

// CreateSchema is T-SQL's CREATE SCHEMA.
type CreateSchema struct {
	Origin
	Name string
}

// ObjectKind is a kind of object that DROP can name.
type ObjectKind string

// The kinds of object.
const (
	DatabaseObject  ObjectKind = "database"
	SchemaObject    ObjectKind = "schema"
	TableObject     ObjectKind = "table"
	ViewObject      ObjectKind = "view"
	ProcedureObject ObjectKind = "procedure"
	FunctionObject  ObjectKind = "function"
	TypeObject      ObjectKind = "type"
)

// Drop drops objects of one kind. A database's or schema's name is in Object.
type Drop struct {
	Origin
	Kind     ObjectKind
	Names    []Name
	IfExists bool
}

// Storage is where a table is asked to live.
type Storage uint8

// The kinds of storage.
const (
	DefaultStorage Storage = iota
	DiskStorage
	DurableMemory
	SchemaOnlyMemory
)

// CreateTable is CREATE TABLE.
type CreateTable struct {
	Origin
	Name        Name
	IfNotExists bool
	TableDef
}

// TableDef is the body of a table, a table type or a table variable. Parsers move
// the keys and constraints written inside a column to the table's lists.
type TableDef struct {
	Columns     []ColumnDef
	Indexes     []IndexDef
	Checks      []CheckDef
	ForeignKeys []ForeignKeyDef
	Storage     Storage
	Collation   string
	Comment     string
	// AutoIncrement is MySQL's first AUTO_INCREMENT value, or 0.
	AutoIncrement int64
}

// Nullability is what a definition says about NULL.
type Nullability uint8

// The ways to declare nullability.
const (
	NullUnspecified Nullability = iota
	Nullable
	NotNull
)

// ColumnDef defines a column. Its expressions are given as text that the same
// parser reads back, because that is how the catalog keeps them.
type ColumnDef struct {
	Name        string
	Type        DataType // unset for a T-SQL computed column
	Null        Nullability
	Identity    *catalog.Identity
	Default     string
	DefaultName string
	OnUpdate    string
	Computed    string
	Comment     string
}

// IndexDef defines an index, or a PRIMARY KEY or UNIQUE constraint.
type IndexDef struct {
	Name            string
	Columns         []IndexColumn
	Primary, Unique bool
	Constraint      bool
	Hash            bool
	BucketCount     int
}

// IndexColumn is one column of an index key.
type IndexColumn struct {
	Name       string
	Descending bool
}

// CheckDef defines a CHECK constraint.
type CheckDef struct{ Name, Condition string }

// ForeignKeyDef defines a foreign key.
type ForeignKeyDef struct {
	Name               string
	Columns            []string
	Parent             Name
	ParentColumns      []string
	OnDelete, OnUpdate catalog.Action
}

// AlterTable is ALTER TABLE, and also CREATE INDEX and DROP INDEX. Its actions
// take effect together.
type AlterTable struct {
	Origin
	Table   Name
	Actions []AlterAction
}

// AlterAction is one change in an AlterTable.
type AlterAction interface{ alterAction() }

type (
	// AddColumn adds a column: last, unless First or After says otherwise.
	AddColumn struct {
		Column ColumnDef
		First  bool
		After  string
	}

	// AlterColumn redefines a column, renaming it if Column.Name differs from Name.
	// With TypeOnly, as in T-SQL, it keeps its default and identity.
	AlterColumn struct {
		Name     string
		Column   ColumnDef
		TypeOnly bool
		First    bool
		After    string
	}

	// RenameColumn renames a column.
	RenameColumn struct{ From, To string }

	// SetColumnDefault sets a column's default, or drops it if Default is empty.
	SetColumnDefault struct{ Column, Default, Name string }

	// DropColumn drops a column.
	DropColumn struct {
		Name     string
		IfExists bool
	}

	// AddIndex adds an index or key constraint.
	AddIndex struct {
		Index       IndexDef
		IfNotExists bool
	}

	// DropIndex drops the named index, or the primary key.
	DropIndex struct {
		Name              string
		Primary, IfExists bool
	}

	// RebuildIndex gives a hash index a new bucket count.
	RebuildIndex struct {
		Name        string
		BucketCount int
	}

	// SetIndexKind makes an index a hash index or a range index. BucketCount may be 0.
	SetIndexKind struct {
		Name        string
		Hash        bool
		BucketCount int
	}

	// AddCheck adds a CHECK constraint.
	AddCheck struct{ Check CheckDef }

	// AddForeignKey adds a foreign key.
	AddForeignKey struct{ Key ForeignKeyDef }

	// DropConstraint drops a constraint of any kind.
	DropConstraint struct {
		Name     string
		IfExists bool
	}

	// SetStorage moves the table.
	SetStorage struct{ Storage Storage }

	// SetAutoIncrement raises the next AUTO_INCREMENT value.
	SetAutoIncrement struct{ Next int64 }

	// SetComment changes the table's comment.
	SetComment struct{ Comment string }

	// RenameTo renames the table.
	RenameTo struct{ Name Name }
)

func (*AddColumn) alterAction()        {}
func (*AlterColumn) alterAction()      {}
func (*RenameColumn) alterAction()     {}
func (*SetColumnDefault) alterAction() {}
func (*DropColumn) alterAction()       {}
func (*AddIndex) alterAction()         {}
func (*DropIndex) alterAction()        {}
func (*RebuildIndex) alterAction()     {}
func (*SetIndexKind) alterAction()     {}
func (*AddCheck) alterAction()         {}
func (*AddForeignKey) alterAction()    {}
func (*DropConstraint) alterAction()   {}
func (*SetStorage) alterAction()       {}
func (*SetAutoIncrement) alterAction() {}
func (*SetComment) alterAction()       {}
func (*RenameTo) alterAction()         {}

// RenameTables is MySQL's RENAME TABLE, which renames in order and atomically.
type RenameTables struct {
	Origin
	From, To []Name
}

// Truncate is TRUNCATE TABLE.
type Truncate struct {
	Origin
	Table Name
}

// CreateMode says what a definition does about an object of the same name.
type CreateMode uint8

// The ways to define a module.
const (
	CreateOnly CreateMode = iota
	AlterOnly
	CreateOrAlter
)

// CreateView is CREATE VIEW or ALTER VIEW.
type CreateView struct {
	Origin
	Mode    CreateMode
	Name    Name
	Columns []string
	Query   *Query
	// Definer is the login that MySQL's DEFINER names, if any. Invoker is SQL SECURITY INVOKER.
	Definer string
	Invoker bool
}

// CreateTableType is CREATE TYPE ... AS TABLE.
type CreateTableType struct {
	Origin
	Name Name
	TableDef
}

// CreateRoutine defines a procedure or, if Returns is set, a scalar function.
type CreateRoutine struct {
	Origin
	Mode       CreateMode
	Name       Name
	Parameters []ParameterDef
	Returns    *DataType
	// NullOnNullInput is RETURNS NULL ON NULL INPUT.
	NullOnNullInput     bool
	Native, SchemaBound bool
	// ExecuteAs is "OWNER", "SELF", "CALLER", a user's name, or empty.
	ExecuteAs string
	Body      []Statement
}

// ParameterDef defines a routine's parameter. Name includes the @.
type ParameterDef struct {
	Name                      string
	Type                      DataType
	Default                   Expr
	Output, ReadOnly, NotNull bool
}
