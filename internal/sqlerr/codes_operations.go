package sqlerr

// Memory, checkpoints and the state of a database.
var (
	PoolOutOfMemory   = refusal(41805, 1041, "HY000", Rollback)
	CheckpointFailed  = statement(5901, 1026, "HY000")
	BadPool           = statement(10902, 1210, "HY000")
	DatabaseOffline   = statement(942, 1049, "42000")
	DatabaseRestoring = statement(927, 1049, "42000")
)

// Backup and restore.
var (
	BackupInTransaction = statement(3021, 1179, "25000")
	BadBackupPath       = statement(3201, 1016, "HY000")
	BackupFailed        = statement(3202, 1026, "HY000")
	NotABackup          = statement(3241, 1033, "HY000")
	NoBaseBackup        = statement(3035, 1210, "HY000")
	NoLogChain          = statement(4214, 1210, "HY000")
	SimpleRecovery      = statement(4208, 1210, "HY000")
	RestoreOverwrite    = statement(3154, 1007, "HY000")
	NotRestoring        = statement(3117, 1210, "HY000")
	WrongBase           = statement(3136, 1210, "HY000")
	LogTooRecent        = statement(4305, 1210, "HY000")
	LogTooEarly         = statement(4326, 1210, "HY000")
	BadStopTime         = statement(4335, 1210, "HY000")
)
