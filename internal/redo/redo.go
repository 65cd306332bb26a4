// Package redo is the format of a log record, which recovery, checkpoints and
// backups all read. A record is a header and then entries, all of one shape:
//
//	record: | commit timestamp 8 | Unix time in microseconds 8 | entry...
//	entry:  | kind 1 | id (uvarint) | number (uvarint) | length (uvarint) | data
//
// It holds the net effect of a transaction: no undo and no index entries. Fixed
// numbers are little-endian. A catalog entry comes first, if there is one.
//
// A memory update is a delete and then an insert. An insert belongs in the
// checkpoint data file whose range holds the record's timestamp. A delete names
// the timestamp of the version it ends, and so the delta file that it belongs in.
package redo

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
)

// Entry is one change.
type Entry struct {
	Kind   Kind
	ID     catalog.ID
	Number uint64
	Data   []byte
}

// Kind says what an entry's fields mean.
type Kind byte

// The kinds of entry. Logs store these numbers.
const (
	//                         ID        Number                 Data
	CatalogChanges Kind = 1 // 0         0                      catalog.EncodeChanges
	RaiseSequence  Kind = 2 // table     high-water mark        which sequence
	SetSequence    Kind = 3 // table     value                  which sequence
	MemoryInsert   Kind = 4 // storage   0                      row
	MemoryDelete   Kind = 5 // storage   the version's begin    its length (uvarint), primary key
	DiskPut        Kind = 6 // storage   old row's length or 0  row
	DiskDelete     Kind = 7 // storage   old row's length       primary key
)

// Deleted returns the primary key and the length of the row that a MemoryDelete or
// a DiskDelete removes.
func (e Entry) Deleted() (key []byte, length int) {
	if e.Kind == DiskDelete {
		return e.Data, int(e.Number)
	}
	n, size := binary.Uvarint(e.Data)
	return e.Data[max(size, 0):], int(n)
}

// Sequences holds the counts of a table's identity and row id.
type Sequences [2]int64

// Count returns what a RaiseSequence or a SetSequence makes of a count.
func (e Entry) Count(before int64) int64 {
	if e.Kind == RaiseSequence {
		return max(before, int64(e.Number))
	}
	return int64(e.Number)
}

// HeaderSize is the length of a record with no entries.
const HeaderSize = 16

// ErrMalformed reports bytes that are not a record.
var ErrMalformed = errors.New("a record is malformed")

// Record is an encoded record, of at least HeaderSize bytes.
type Record []byte

// Parse checks that b is long enough to be a record.
func Parse(b []byte) (Record, error) {
	if len(b) < HeaderSize {
		return nil, ErrMalformed
	}
	return b, nil
}

// Add returns r with another entry.
func (r Record) Add(e Entry) Record {
	r = append(r, byte(e.Kind))
	r = binary.AppendUvarint(r, uint64(e.ID))
	r = binary.AppendUvarint(r, e.Number)
	r = binary.AppendUvarint(r, uint64(len(e.Data)))
	return append(r, e.Data...)
}

// Stamp fills in the header.
func (r Record) Stamp(ts clock.Timestamp, at time.Time) {
	binary.LittleEndian.PutUint64(r, uint64(ts))
	binary.LittleEndian.PutUint64(r[8:], uint64(at.UnixMicro()))
}

// Timestamp returns the commit timestamp.
func (r Record) Timestamp() clock.Timestamp { return clock.Timestamp(binary.LittleEndian.Uint64(r)) }

// Time returns when the record was appended to the log.
func (r Record) Time() time.Time { return time.UnixMicro(int64(binary.LittleEndian.Uint64(r[8:]))) }

// Each calls visit on every entry.
func (r Record) Each(visit func(Entry) error) error {
	for b := []byte(r[HeaderSize:]); len(b) > 0; {
		kind := Kind(b[0])
		b = b[1:]
		var fields [3]uint64
		for i := range fields {
			var n int
			if fields[i], n = binary.Uvarint(b); n <= 0 {
				return ErrMalformed
			}
			b = b[n:]
		}
		length := fields[2]
		if kind < CatalogChanges || kind > DiskDelete || length == 0 || length > uint64(len(b)) ||
			(kind == RaiseSequence || kind == SetSequence) && int(b[0]) >= len(Sequences{}) {
			return ErrMalformed
		}
		if err := visit(Entry{kind, catalog.ID(fields[0]), fields[1], b[:length:length]}); err != nil {
			return err
		}
		b = b[length:]
	}
	return nil
}
