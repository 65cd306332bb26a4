package value

// Dialect is a flavour of SQL. It picks the parser, and the rules by which the
// binder types expressions. Nothing below the binder depends on it.
type Dialect uint8

// The dialects. Catalogs store these numbers.
const (
	MySQL Dialect = 0
	TSQL  Dialect = 1
)

// String returns the name that SET dialect takes.
func (d Dialect) String() string { return [...]string{"mysql", "tsql"}[d] }
