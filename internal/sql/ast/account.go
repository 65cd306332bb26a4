package ast

import "github.com/hybridsql/hybridsql/internal/catalog"

// LoginVerb is what a statement does to logins.
type LoginVerb string

// The verbs.
const (
	CreateLogin LoginVerb = "CREATE"
	AlterLogin  LoginVerb = "ALTER"
	DropLogin   LoginVerb = "DROP"
)

// Logins is MySQL's CREATE, ALTER or DROP USER or SET PASSWORD, or T-SQL's CREATE, ALTER
// or DROP LOGIN. Options that were not given are zero.
type Logins struct {
	Origin
	Verb LoginVerb
	// Lenient is IF EXISTS or IF NOT EXISTS.
	Lenient         bool
	Accounts        []Account
	Enable, Disable bool
	DefaultDatabase string
}

// Account is one login of a Logins.
type Account struct {
	// Name is empty for the session's own, here and in a Grant.
	Name                  string
	Password, OldPassword *string
	Plugin                Plugin
}

// Plugin is a way for MySQL clients to prove a password.
type Plugin string

// The plugins.
const (
	NativePassword      Plugin = "mysql_native_password"
	CachingSHA2Password Plugin = "caching_sha2_password"
)

// FlushPrivileges is FLUSH PRIVILEGES.
type FlushPrivileges struct{ Origin }

// CreateUser is T-SQL's CREATE USER, which names a login in the current database.
type CreateUser struct {
	Origin
	Name, Login string
}

// DropUser is T-SQL's DROP USER.
type DropUser struct {
	Origin
	Name     string
	IfExists bool
}

// RoleMember is ALTER ROLE or ALTER SERVER ROLE, with ADD MEMBER or DROP MEMBER.
type RoleMember struct {
	Origin
	Role, Member string
	Server, Drop bool
}

// Grant is GRANT or REVOKE.
type Grant struct {
	Origin
	Revoke      bool
	Permissions []Permission
	Level       GrantLevel
	// On has the parts that Level needs. An empty Database is the current one.
	On       Name
	Grantees []string
}

// Permission is a right as it was written, with all that it can stand for. Those that do
// not apply to the securable are left out when it is known.
type Permission struct {
	Name   string
	Rights catalog.Rights
}

// GrantLevel is the kind of securable in a Grant.
type GrantLevel uint8

// The levels. Everywhere is for a REVOKE of all that a login has.
const (
	OnServer GrantLevel = iota
	OnDatabase
	OnSchema
	OnObject
	Everywhere
)
