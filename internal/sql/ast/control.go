package ast

import "github.com/hybridsql/hybridsql/internal/access"

// Block is BEGIN ... END.
type Block struct {
	Origin
	Body []Statement
}

// Atomic is BEGIN ATOMIC ... END. Options that were not given are zero.
type Atomic struct {
	Origin
	Level             access.Level
	Language          string
	DateFormat        string
	DateFirst         int
	DelayedDurability bool
	Body              []Statement
}

// Declare declares scalar variables.
type Declare struct {
	Origin
	Variables []VariableDef
}

// VariableDef defines a variable, which is a table if Type.Named is a table type.
type VariableDef struct {
	Name    string
	Type    DataType
	NotNull bool
	Initial Expr
}

// DeclareTable is DECLARE @name TABLE (...).
type DeclareTable struct {
	Origin
	Name string
	TableDef
}

// SetVariable is T-SQL's SET @name = value.
type SetVariable struct {
	Origin
	Name  string
	Value Expr
}

// If is IF. Else may be nil.
type If struct {
	Origin
	Condition  Expr
	Then, Else Statement
}

// While is WHILE.
type While struct {
	Origin
	Condition Expr
	Body      Statement
}

// Break is BREAK.
type Break struct{ Origin }

// Continue is CONTINUE.
type Continue struct{ Origin }

// Return is RETURN. Value may be nil.
type Return struct {
	Origin
	Value Expr
}

// TryCatch is BEGIN TRY ... END CATCH.
type TryCatch struct {
	Origin
	Try, Catch []Statement
}

// Throw is THROW. With no arguments it throws the caught error again.
type Throw struct {
	Origin
	Number, Message, State Expr
}

// RaiseError is RAISERROR.
type RaiseError struct {
	Origin
	Message, Severity, State Expr
	Args                     []Expr
	NoWait, SetError         bool
}

// Print is PRINT.
type Print struct {
	Origin
	Message Expr
}

// WaitFor is WAITFOR DELAY.
type WaitFor struct {
	Origin
	Delay Expr
}

// Execute is EXEC or CALL of a procedure.
type Execute struct {
	Origin
	Procedure Name
	// ProcedureVariable is set instead of Procedure for EXEC @name.
	ProcedureVariable string
	Args              []Argument
	// StatusVariable receives the return code, if it is not empty.
	StatusVariable string
}

// Argument is one argument of an Execute. Name is empty if it goes by position.
type Argument struct {
	Name   string
	Value  Expr
	Output bool
}

// ExecuteText is EXEC ('text').
type ExecuteText struct {
	Origin
	SQL Expr
}

// InsertBulk announces the rows that a SQL Server client's bulk load will send.
type InsertBulk struct {
	Origin
	Table   Name
	Columns []string
	// KeepNulls stores a NULL as it is, in place of the column's default.
	KeepNulls bool
}
