package crosscontainer

import (
	"encoding/binary"
	"errors"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
)

// A log record is a header and then entries, all of one shape:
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
type entry struct {
	kind   entryKind
	id     catalog.ID
	number uint64
	data   []byte
}

type entryKind byte

// The kinds of entry. Logs store these numbers.
const (
	//                          id        number                 data
	catalogChanges entryKind = 1 // 0         0                      catalog.EncodeChanges
	raiseSequence  entryKind = 2 // table     high-water mark        SequenceKind
	setSequence    entryKind = 3 // table     value                  SequenceKind
	memoryInsert   entryKind = 4 // storage   0                      row
	memoryDelete   entryKind = 5 // storage   the version's begin    primary key
	diskPut        entryKind = 6 // storage   old row's length or 0  row
	diskDelete     entryKind = 7 // storage   old row's length       primary key
)

const (
	recordHeaderSize = 16
	// maxIdleRecord bounds what a connection keeps after a large transaction.
	maxIdleRecord = 256 << 10
)

var errMalformedRecord = errors.New("a record is malformed")

// record is a log record being built.
type record struct {
	bytes []byte
	key   []byte // a buffer
	// omit holds storage that the same record drops.
	omit map[catalog.ID]bool
}

func (r *record) reset() {
	if r.bytes == nil || cap(r.bytes) > maxIdleRecord {
		r.bytes = make([]byte, recordHeaderSize, 512)
	}
	r.bytes = r.bytes[:recordHeaderSize]
}

func (r *record) isEmpty() bool { return len(r.bytes) == recordHeaderSize }

func (r *record) add(e entry) {
	if r.omit != nil && e.kind >= memoryInsert && r.omit[e.id] {
		return
	}
	b := append(r.bytes, byte(e.kind))
	b = binary.AppendUvarint(b, uint64(e.id))
	b = binary.AppendUvarint(b, e.number)
	b = binary.AppendUvarint(b, uint64(len(e.data)))
	r.bytes = append(b, e.data...)
}

func (r *record) stamp(ts clock.Timestamp, unixMicro int64) {
	binary.LittleEndian.PutUint64(r.bytes, uint64(ts))
	binary.LittleEndian.PutUint64(r.bytes[8:], uint64(unixMicro))
}

// readRecord calls visit on each of a record's entries.
func readRecord(b []byte, visit func(clock.Timestamp, entry) error) (clock.Timestamp, error) {
	if len(b) < recordHeaderSize {
		return 0, errMalformedRecord
	}
	ts := clock.Timestamp(binary.LittleEndian.Uint64(b))
	for b = b[recordHeaderSize:]; len(b) > 0; {
		kind := entryKind(b[0])
		b = b[1:]
		var fields [3]uint64
		for i := range fields {
			var n int
			if fields[i], n = binary.Uvarint(b); n <= 0 {
				return 0, errMalformedRecord
			}
			b = b[n:]
		}
		length := fields[2]
		if kind < catalogChanges || kind > diskDelete || length == 0 || length > uint64(len(b)) {
			return 0, errMalformedRecord
		}
		if err := visit(ts, entry{kind, catalog.ID(fields[0]), fields[1], b[:length:length]}); err != nil {
			return 0, err
		}
		b = b[length:]
	}
	return ts, nil
}
