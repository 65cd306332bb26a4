package access

// Level is an isolation level.
type Level uint8

// The isolation levels. Snapshot is not comparable with RepeatableRead, so
// their order here means nothing.
const (
	LevelUnset Level = iota
	ReadUncommitted
	ReadCommitted
	Snapshot
	RepeatableRead
	Serializable
)

// String returns the level as SQL spells it.
func (l Level) String() string {
	return [...]string{"unset", "READ UNCOMMITTED", "READ COMMITTED", "SNAPSHOT", "REPEATABLE READ", "SERIALIZABLE"}[l]
}

// StableReads reports whether rows read at this level must stay unchanged until
// the transaction commits.
func (l Level) StableReads() bool { return l == RepeatableRead || l == Serializable }
