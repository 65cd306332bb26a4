package ast

// Backup is BACKUP DATABASE or BACKUP LOG. Its operands, like those of Restore, are
// each a Literal or a Variable.
type Backup struct {
	Origin
	Database, Path                         Expr
	Log, Differential, CopyOnly, Overwrite bool
}

// Restore is RESTORE. VERIFYONLY has no Database, and a RESTORE that only recovers has
// no Path.
type Restore struct {
	Origin
	Database, Path, StopAt   Expr
	Log, Replace, NoRecovery bool
}

// PoolVerb is what a statement does to a resource pool.
type PoolVerb string

// The verbs.
const (
	CreatePool PoolVerb = "CREATE"
	AlterPool  PoolVerb = "ALTER"
	DropPool   PoolVerb = "DROP"
)

// ResourcePool is CREATE, ALTER or DROP RESOURCE POOL.
type ResourcePool struct {
	Origin
	Verb PoolVerb
	Name string
	// MaxMemoryPercent is 0 if it is not given.
	MaxMemoryPercent int
}

// Reconfigure is ALTER RESOURCE GOVERNOR RECONFIGURE.
type Reconfigure struct{ Origin }
