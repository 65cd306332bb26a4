package ast

import "github.com/hybridsql/hybridsql/internal/access"

// Use is USE.
type Use struct {
	Origin
	Database string
}

// Begin starts a transaction. Name, here and below, is a string Literal, a
// Variable or nil.
type Begin struct {
	Origin
	Name                                    Expr
	ReadOnly, ReadWrite, ConsistentSnapshot bool
}

// Commit is COMMIT.
type Commit struct {
	Origin
	DelayedDurability bool
}

// Rollback rolls back the transaction, or to the savepoint called Name.
type Rollback struct {
	Origin
	Name Expr
}

// Savepoint is SAVEPOINT or SAVE TRANSACTION.
type Savepoint struct {
	Origin
	Name Expr
}

// ReleaseSavepoint is RELEASE SAVEPOINT.
type ReleaseSavepoint struct {
	Origin
	Name string
}

// SetTransaction is SET TRANSACTION. Fields that were not given are zero.
type SetTransaction struct {
	Origin
	Level               access.Level
	ReadOnly, ReadWrite bool
	// NextOnly limits it to the next transaction, as MySQL does without SESSION.
	NextOnly bool
}

// Set changes settings of the connection, and MySQL's user variables.
type Set struct {
	Origin
	Settings []Setting
}

// Setting is one item of a Set.
type Setting struct {
	// Name is in lower case. It starts with @ for a user variable. SET NAMES is
	// "names", followed by "collation_connection" if it has a COLLATE.
	Name   string
	Global bool
	// Value is a Keyword for a bare word such as ON, and may be Default.
	Value Expr
}

// SetIdentityInsert is SET IDENTITY_INSERT.
type SetIdentityInsert struct {
	Origin
	Table Name
	On    bool
}

// ShowKind is what a Show lists.
type ShowKind uint8

// The SHOW statements. DESCRIBE is ShowColumns.
const (
	ShowDatabases ShowKind = iota
	ShowTables
	ShowTableStatus
	ShowColumns
	ShowIndexes
	ShowCreateTable
	ShowCreateDatabase
	ShowVariables
	ShowStatus
	ShowWarnings
	ShowErrors
	ShowEngines
	ShowCollations
	ShowCharsets
	ShowProcessList
	ShowTriggers
	ShowGrants
)

// Show is one of MySQL's SHOW statements. Like and Where may be nil.
type Show struct {
	Origin
	Kind ShowKind
	// Of is the table, or in its Database field alone, the database.
	Of           Name
	Full, Global bool
	IfNotExists  bool
	Like, Where  Expr
	// Login is whose grants to show, or empty for the session's own.
	Login string
}

// Kill ends a connection, or only its running statement.
type Kill struct {
	Origin
	Session   Expr
	QueryOnly bool
}

// Checkpoint is CHECKPOINT.
type Checkpoint struct{ Origin }

// LockTables is MySQL's LOCK TABLES or, with no tables, UNLOCK TABLES.
type LockTables struct {
	Origin
	Tables []LockedTable
}

// LockedTable is one item of a LockTables.
type LockedTable struct {
	Name  Name
	Write bool
}
