// Package access is the contract between the SQL executor and the two
// containers. The executor reads and writes every table through [Table], so a
// plan does not depend on where its rows live.
//
// Rows are encoded by a table's [value.Layout] and keys by an index's
// [value.KeyCodec]. Indexes are numbered by their position in the table's
// definition; index 0 is the primary key, which every table has.
package access

import "strings"

// Row is one stored row. Data is nil when there is none.
type Row struct {
	// Data must not be modified. A memory table's stays valid until the
	// statement ends; a disk table's only until the next read through the same
	// Table.
	Data []byte
	// Ref identifies the row to its container, until the statement ends. Update
	// and Delete accept a Row whose Data is a copy.
	Ref uint64
}

// Table is one reference to a table within one statement: a cursor and the
// means to write. It keeps none of the slices it is given, except that a scan's
// keys must stay unchanged until that scan ends.
//
// Reads see the transaction's earlier statements. On a memory table they skip
// the rows that the current statement wrote, so a scan may update as it goes.
// A disk table must not be written while a scan of it is in progress.
type Table interface {
	// Get returns the row with the given whole key of a unique index. The key
	// holds no NULL. It ends any scan in progress.
	Get(index int, key []byte) (Row, error)
	// Lookup starts a scan of the rows with the given whole key, in any index.
	Lookup(index int, key []byte)
	// Scan starts a scan of the keys in [low, high); an empty bound is open. A
	// hash index takes only open bounds, and returns rows in no set order.
	Scan(index int, low, high []byte, descending bool)
	// Next returns the scan's next row.
	Next() (Row, error)
	// Skip says that the row just returned failed the statement's filter, so
	// the container may give up its update lock or its place in the read set.
	Skip()

	// Insert adds a row. After any error from a write, the caller rolls back
	// the statement or more; a duplicate key by itself changes nothing.
	Insert(row []byte) error
	// Update replaces old, which this statement read with [ForUpdate]. Any
	// column may change, key columns included.
	Update(old Row, row []byte) error
	// Delete removes old, which this statement read with [ForUpdate].
	Delete(old Row) error
}

// Intent is what a statement will do with a table.
type Intent uint8

const (
	// ForRead only reads.
	ForRead Intent = iota
	// ForUpdate reads rows in order to update or delete them, and may insert.
	ForUpdate
	// ForInsert only inserts, which needs no isolation level.
	ForInsert
)

// Use describes one reference to a table.
type Use struct {
	Intent Intent
	// Level is the isolation level that a table hint asks for, if any.
	Level Level
	Hints Hints
}

// Hints is a set of locking hints.
type Hints uint16

// The locking hints. MySQL's locking clauses are mapped onto them.
const (
	NoLock            Hints = 1 << iota // read committed data without waiting
	UpdateLock                          // UPDLOCK: hold update locks until the transaction ends
	ExclusiveLock                       // XLOCK
	HoldLock                            // HOLDLOCK: SERIALIZABLE for this table
	ReadPast                            // READPAST, SKIP LOCKED
	NoWait                              // fail instead of waiting for a lock
	ReadCommittedLock                   // take read locks despite READ_COMMITTED_SNAPSHOT
	TableLock                           // TABLOCK; with ExclusiveLock, TABLOCKX
	RowLock                             // ROWLOCK, PAGLOCK: what disk tables do anyway
	LockForUpdate                       // MySQL's FOR UPDATE, valid on both containers
	LockForShare                        // MySQL's FOR SHARE, valid on both containers
	// Constraint marks the server's own use of a table for a foreign key. Its level is
	// honoured whatever the transaction's, and does not count in the isolation matrix.
	Constraint
)

var hintNames = [...]string{
	"NOLOCK", "UPDLOCK", "XLOCK", "HOLDLOCK", "READPAST", "NOWAIT", "READCOMMITTEDLOCK", "TABLOCK", "ROWLOCK", "FOR UPDATE", "FOR SHARE",
}

// HintNames lists the level and hints that the reference asks for.
func (u Use) HintNames() string {
	var names []string
	if u.Level != LevelUnset {
		names = append(names, u.Level.String())
	}
	for bit, name := range hintNames {
		if u.Hints&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}
