package sqlerr

// Loading files.
var (
	BadLoadPath    = statement(4860, 29, "HY000")
	NoLocalFiles   = statement(4834, 3948, "42000")
	BadLoadOption  = statement(4817, 1210, "HY000")
	FileCutShort   = statement(4832, 1158, "08S01")
	BadHeader      = statement(4879, 1210, "HY000")
	BadCell        = statement(4864, 1366, "22007")
	TooFewCells    = statement(4832, 1261, "01000")
	TooManyCells   = statement(4866, 1262, "01000")
	FileAssumption = statement(4830, 1105, "01000")
)
