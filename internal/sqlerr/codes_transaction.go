package sqlerr

// Conflicts between transactions.
var (
	WriteConflict            = conflict(41302, Doom)
	RepeatableReadValidation = conflict(41305, Rollback)
	SerializableValidation   = conflict(41325, Rollback)
	DependencyFailed         = conflict(41301, Doom)
	TableNewerThanSnapshot   = conflict(41339, Rollback)
	Deadlock                 = conflict(1205, Rollback)
	SnapshotConflict         = conflict(3960, Rollback)
	LockTimeout              = statement(1222, 1205, "HY000")
)

// Isolation levels that may not be combined.
var (
	MemoryUnderSnapshot     = refusal(41332, 1235, "42000", Doom)
	MemoryNeedsSnapshot     = refusal(41333, 1235, "42000", Doom)
	MemoryNeedsHint         = statement(41368, 1235, "42000")
	MemoryWithVersionedRead = statement(41359, 1235, "42000")
	SnapshotNotAllowed      = statement(3952, 1235, "42000")
	SnapshotTooLate         = refusal(3951, 1568, "25001", Rollback)
	ReadPastAtLevel         = statement(650, 1235, "42000")
)

// The state of the transaction or the server.
var (
	DoomedWrite        = statement(3930, 1399, "25000")
	DoomedMemoryAccess = statement(41300, 1399, "25000")
	Cancelled          = statement(3617, 1317, "70100")
	OutOfMemory        = refusal(701, 1041, "HY000", Rollback)
	LogUnavailable     = refusal(9001, 1180, "HY000", Rollback)
	Corruption         = refusal(824, 1877, "HY000", Rollback)
	Internal           = refusal(3624, 1105, "HY000", Rollback)
)
