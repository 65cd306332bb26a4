// Package product holds what the server says about itself.
package product

const (
	// Name is the product's.
	Name = "hybridsql"
	// Version is the product's own.
	Version = "0.1.0"
	// MySQLVersion is what MySQL clients are told. Drivers choose features by its number.
	MySQLVersion = "8.0.36-" + Name + "-" + Version
	// TSQLMajorVersion is that of the SQL Server release whose protocol and language
	// SQL Server clients should assume.
	TSQLMajorVersion = 14
	// Description is T-SQL's @@VERSION.
	Description = Name + " " + Version + ", an independent server that accepts T-SQL over TDS 7.4. It is not Microsoft SQL Server."

	// PasswordVariable is the environment variable that holds the administrator's password.
	PasswordVariable = "HYBRIDSQL_PASSWORD"

	// MaxRequestSize bounds one statement with its parameters, in bytes.
	MaxRequestSize = 64 << 20
)
