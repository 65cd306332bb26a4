package sqlerr

// Statements that their login may not run.
var (
	Denied           = statement(229, 1142, "42000")
	RoutineDenied    = statement(229, 1370, "42000")
	DatabaseDenied   = statement(262, 1044, "42000")
	DatabaseClosed   = statement(916, 1044, "42000")
	NotAdministrator = statement(15247, 1227, "42000")
	KillDenied       = statement(6102, 1095, "HY000")
	LoginDisabled    = statement(18470, 4151, "HY000")
)

// Changes to accounts that cannot be made.
var (
	UnknownLogin  = statement(15151, 1396, "HY000")
	LoginExists   = statement(15025, 1396, "HY000")
	UserExists    = statement(15023, 1396, "HY000")
	BuiltInLogin  = statement(15405, 1396, "HY000")
	BadPassword   = statement(15118, 1819, "HY000")
	WrongPassword = statement(15151, 1045, "28000")
	BadGrant      = statement(4606, 1144, "42000")
	NoSuchGrant   = statement(15151, 1141, "42000")
)
