package sqlerr

// Errors of the TDS protocol, which MySQL clients never receive.
var (
	LoginDatabase     = statement(4060, 1049, "42000")
	ProtocolViolation = statement(4002, 1835, "HY000")
	BadValueSent      = statement(8023, 1210, "HY000")
	UnknownHandle     = statement(8179, 1243, "HY000")
	TooManyHandles    = statement(8003, 1461, "42000")
)
