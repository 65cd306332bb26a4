package sqlerr

// Errors of the MySQL protocol, which SQL Server clients never receive.
var (
	InsecureTransport   = statement(17835, 3159, "HY000")
	BadHandshake        = statement(17832, 1043, "08S01")
	UnknownCommand      = statement(4002, 1047, "08S01")
	UnknownCharset      = statement(4002, 1115, "42000")
	PacketTooLarge      = statement(4002, 1153, "08S01")
	PacketOutOfOrder    = statement(4002, 1156, "08S01")
	MalformedPacket     = statement(4002, 1835, "HY000")
	UnknownStatementID  = statement(8179, 1243, "HY000")
	SingleResultClient  = statement(4002, 1312, "0A000")
	TooManyMarkers      = statement(8003, 1390, "HY000")
	NoOpenCursor        = statement(16917, 1421, "HY000")
	TooManyStatementIDs = statement(4002, 1461, "42000")
)
