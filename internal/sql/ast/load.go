package ast

import "github.com/hybridsql/hybridsql/internal/csvload"

// LoadFile is MySQL's LOAD DATA LOCAL or T-SQL's BULK INSERT.
type LoadFile struct {
	Origin
	Table Name
	Path  string
	// Local says that the file is the client's.
	Local  bool
	Format csvload.Format
	// Fields names where each cell of a row goes, and is nil for all the columns. A name
	// that begins with @ is no column, but one that the expressions in Set can read.
	Fields []string
	Set    []Assignment

	Ignore, Replace bool
	// KeepNulls stores a NULL as it is, in place of the column's default. KeepIdentity
	// stores the file's numbers, in place of new ones.
	KeepNulls, KeepIdentity bool
}
