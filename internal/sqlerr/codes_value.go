package sqlerr

// Operands of the wrong type.
var (
	TypeClash            = statement(206, 4078, "HY000")
	NeedsCast            = statement(257, 4078, "HY000")
	CastNotAllowed       = statement(529, 4078, "HY000")
	IncompatibleOperands = statement(402, 4078, "HY000")
	BadOperandType       = statement(8117, 4079, "HY000")
	BadArgumentType      = statement(8116, 4079, "HY000")
	CollationConflict    = statement(468, 1267, "HY000")
	UnknownDatePart      = statement(155, 1064, "42000")
	MissingDatePart      = statement(9810, 1210, "HY000")
)

// Values that cannot be converted.
var (
	BadInteger            = statement(245, 1366, "22007")
	BadNumber             = statement(8114, 1366, "22007")
	BadMoney              = statement(235, 1366, "22007")
	PartlyConverted       = statement(245, 1292, "22007")
	PartlyStored          = statement(245, 1265, "01000")
	TextOverflowsInt      = statement(248, 1264, "22003")
	TextOverflowsSmallInt = statement(244, 1264, "22003")
	BadDateTime           = statement(241, 1292, "22007")
	BadSmallDateTime      = statement(295, 1292, "22007")
	DateOutOfRange        = statement(242, 1292, "22007")
	BadUUID               = statement(8169, 1292, "22007")
	NoRoomForUUID         = statement(8170, 1406, "22001")
	BadCharacters         = statement(9833, 1366, "22007")
	BadDateStyle          = statement(281, 1210, "HY000")
	BadJSON               = statement(13609, 3140, "22032")
	NotAMember            = statement(547, 1265, "01000")
	BadStyle              = statement(9809, 1210, "HY000")
)

// Arguments for which a function has no result.
var (
	BadFunctionArgument = statement(4199, 1210, "HY000")
	BadLength           = statement(537, 1210, "HY000")
	OutsideDomain       = statement(3623, 1690, "22003")
	StringTooLong       = statement(7119, 1301, "HY000")
	AggregateTooLong    = statement(9829, 1260, "HY000")
	UnequalLengths      = statement(9828, 1210, "HY000")
	BadEscape           = statement(506, 1210, "HY000")
	BadRegexp           = statement(19300, 1139, "42000")
	DateOverflow        = statement(517, 1441, "22008")
	DateDiffOverflow    = statement(535, 1690, "22003")
	BadDateParts        = statement(289, 1411, "HY000")
	BadZoneOffset       = statement(9812, 1298, "HY000")
	BadMessageArgument  = statement(2786, 1210, "HY000")
	BadMessageFormat    = statement(2787, 1210, "HY000")
)
