package diskstore

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/hybridsql/hybridsql/diskstore/internal/lock"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
)

// LockKind is what a lock is on.
type LockKind string

// The kinds of lock.
const (
	TableLock LockKind = "TABLE"
	RangeLock LockKind = "RANGE"
	KeyLock   LockKind = "KEY"
)

// Lock describes a lock that a session holds or waits for.
type Lock struct {
	Session int
	Storage catalog.ID
	Kind    LockKind
	// Index and Key say which key is locked, or where a range starts.
	Index int
	Key   []byte
	// Mode is IS, IX, S, SIX, U or X. On a range, IX is an insert.
	Mode      string
	Waiting   bool
	BlockedBy []int // sessions
}

// Locks returns every lock at one instant, in order of session.
func (s *Store) Locks() []Lock {
	infos := s.locks.Locks()
	slices.SortStableFunc(infos, func(a, b lock.Info) int {
		return cmp.Or(cmp.Compare(a.Session, b.Session), bytes.Compare(a.Name, b.Name), bytes.Compare(a.Low, b.Low))
	})
	locks := make([]Lock, len(infos))
	for i, info := range infos {
		l := Lock{
			Session: info.Session, Storage: storageOf(info.Name), Kind: TableLock,
			Mode: info.Mode.String(), Waiting: info.Waiting, BlockedBy: info.BlockedBy,
		}
		if len(info.Name) > tablePrefixSize {
			l.Index = int(binary.BigEndian.Uint16(info.Name[tablePrefixSize:]))
			if info.Low != nil {
				l.Kind, l.Key = RangeLock, bareKey(info.Low)
			} else {
				l.Kind, l.Key = KeyLock, bareKey(info.Name)
			}
		}
		locks[i] = l
	}
	return locks
}

// StoredRow is a row with its primary key, and the commit that wrote it.
type StoredRow struct {
	Key, Row  []byte
	Timestamp clock.Timestamp
}

// SyncedRows passes visit the rows that a table had at ts, in key order, even if it
// has been dropped since. A [Store.Sync] must have followed every commit up to ts,
// and some transaction must hold the versions.
func (s *Store) SyncedRows(storage catalog.ID, ts clock.Timestamp, visit func(StoredRow) error) error {
	prefix := binary.BigEndian.AppendUint16(tablePrefix(storage), 0)
	it := s.db.At(ts).Iterate(prefix, false)
	defer it.Close()
	err := it.Seek(append(slices.Clip(prefix), 0), boundAfter(nil, prefix))
	for ; err == nil && it.Key != nil; err = it.Next() {
		row, err := it.Value()
		if err == nil {
			err = visit(StoredRow{bareKey(it.Key), row, it.Timestamp()})
		}
		if err != nil {
			return err
		}
	}
	return err
}

// CheckFiles verifies the checksums of the store's files.
func (s *Store) CheckFiles() error { return s.db.Verify() }

// CheckTable verifies that a table's indexes agree with its rows. It takes no
// locks, and may run beside other transactions.
func (s *Store) CheckTable(table *Table, def *catalog.Table) error {
	t := s.NewTxn(0)
	defer t.Close()
	t.HoldVersions()
	var c Cursor
	target := Target{Table: table, Def: def, Plan: Plan{versioned: true}, ReadAt: s.Published(), Counts: new(access.Counts)}
	if err := t.Open(&c, target, Patience{}); err != nil {
		return err
	}
	defer c.Close()
	rows := 0
	for _, x := range table.indexes {
		entries, err := c.checkEntries(x)
		if x.number == 0 {
			rows = entries
		}
		if err == nil && entries != rows {
			err = fmt.Errorf("it has %d entries for %d rows", entries, rows)
		}
		if err != nil {
			return fmt.Errorf("index '%s' of disk table '%s': %w", def.Indexes[x.number].Name, def.Name, err)
		}
	}
	return nil
}

// checkEntries verifies that each entry has the key that its row calls for, and
// counts them.
func (c *Cursor) checkEntries(x *index) (entries int, err error) {
	primary := c.table.indexes[0]
	for c.Scan(x.number, nil, nil, false); c.scan.active; {
		row, err := c.step()
		if err != nil {
			return 0, err
		}
		if row == nil {
			continue
		}
		if x != primary {
			c.rowKey = primary.storedKey(c.rowKey, row)
			if row, err = c.read(primary, c.rowKey); err != nil {
				return 0, err
			}
		}
		if row == nil {
			return 0, fmt.Errorf("the entry with key %x has no row", bareKey(c.key))
		}
		if c.entry = x.entryKey(c.entry, row); !bytes.Equal(c.entry, c.key) {
			return 0, fmt.Errorf("the row with key %s is filed under key %x", primary.codec.Describe(row), bareKey(c.key))
		}
		entries++
	}
	return entries, nil
}
