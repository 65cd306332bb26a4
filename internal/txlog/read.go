package txlog

import (
	"fmt"
	"path/filepath"
	"slices"

	"github.com/hybridsql/hybridsql/internal/vfs"
)

// End returns the position at or after which every record appended from now on
// will begin. All that lies before it is durable after the next [Log.Flush].
func (l *Log) End() Position {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.openAt
}

// Durable returns the end of the frames that have been synced.
func (l *Log) Durable() Position { return Position(l.durable.Load()) }

// Read passes visit, in order, the durable records that begin at or after from,
// which is where a frame starts. Appends go on meanwhile; [Log.Cut] must not pass
// from. A record is valid only during the call.
func (l *Log) Read(from Position, visit func(at Position, record []byte) error) error {
	to := l.Durable()
	starts, err := segmentsFrom(l.writer.FS, l.writer.Dir, from)
	if err != nil {
		return err
	}
	records := assembler{visit: visit, midStream: from > 0}
	for i, start := range starts {
		end := to
		if i+1 < len(starts) {
			end = min(to, starts[i+1])
		}
		if from >= end {
			continue
		}
		s, err := readWindow(l.writer.FS, l.writer.Dir, start, from, end)
		if err != nil {
			return err
		}
		if err := records.feed(s, from); err != nil {
			return err
		}
		from = end
	}
	return nil
}

// segmentsFrom lists the segment that holds a position, and all later ones.
func segmentsFrom(files vfs.FS, dir string, from Position) ([]Position, error) {
	starts, err := listSegments(files, dir)
	if err != nil {
		return nil, err
	}
	first, exact := slices.BinarySearch(starts, from)
	switch {
	case exact:
		return starts[first:], nil
	case first > 0:
		return starts[first-1:], nil
	case from > 0:
		return nil, fmt.Errorf("the log file that holds position %016x is missing from %s", from, dir)
	case len(starts) > 0:
		return nil, &DamageError{filepath.Join(dir, segmentName(0)), 0, "the file is missing, or else the checkpoint that replaced it is"}
	}
	return nil, nil
}

// readWindow reads the frames in [from, to) of a segment. It bypasses the page
// cache as the writer does, since a cached page could be older than the file.
func readWindow(files vfs.FS, dir string, start, from, to Position) (*segment, error) {
	s := &segment{path: filepath.Join(dir, segmentName(start))}
	file, err := files.OpenDirect(s.path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	size, err := file.Size()
	if err != nil {
		return nil, err
	}
	read := func(offset, end int) ([]byte, error) {
		length := max(min(end, int(size))-offset, 0)
		blocks := vfs.Blocks(length)
		if n, err := file.ReadAt(blocks, int64(offset)); n < length {
			return nil, err
		}
		return blocks[:length], nil
	}
	head, err := read(0, segmentHeaderSize)
	if err != nil {
		return nil, err
	}
	if err := s.decodeHeader(head, start); err != nil {
		return nil, err
	}
	first, last := s.offset(from), s.offset(to)
	s.skipped = first - first%vfs.BlockSize
	if s.data, err = read(s.skipped, last); err != nil {
		return nil, err
	}
	s.start += Position(s.skipped)
	if s.findFrames(min(first-s.skipped, len(s.data))); s.position(s.end) != to {
		return nil, &DamageError{s.path, s.skipped + s.end, "a frame fails its checksum, or the next segment is missing"}
	}
	return s, nil
}

// Cut removes the segments that hold nothing at or after a position. A crash may
// bring any of them back, which does no harm.
func (l *Log) Cut(before Position) error {
	files, dir := l.writer.FS, l.writer.Dir
	starts, err := listSegments(files, dir)
	for i := 0; err == nil && i+1 < len(starts) && starts[i+1] <= before; i++ {
		// The writer may not have synced the name of the segment that stays.
		if i == 0 {
			err = files.SyncDir(dir)
		}
		if err == nil {
			err = files.Remove(filepath.Join(dir, segmentName(starts[i])))
		}
	}
	return err
}

// assembler joins chunks into records.
type assembler struct {
	visit func(Position, []byte) error
	// midStream says that reading began after the start of the log, and so perhaps
	// within long records, which are passed over.
	midStream bool
	partial   map[uint64][]byte // by record number
	spare     []byte            // the buffer of the last long record, for the next
}

// feed hands over the records that end in a segment, from a position on.
func (a *assembler) feed(s *segment, from Position) error {
	for offset := s.offset(from); offset < s.end; {
		next := offset + frameHeaderSize + int(le.Uint32(s.data[offset+8:]))
		for body := s.data[offset+frameHeaderSize : next]; len(body) > 0; {
			c, rest, ok := cutChunk(body)
			isOrphan := c.kind > firstChunk && a.partial[c.record] == nil
			if !ok || isOrphan && !a.midStream {
				return &DamageError{s.path, s.skipped + offset, "a frame holds a malformed chunk"}
			}
			if body = rest; isOrphan {
				continue
			}
			if record, complete := a.add(c); complete {
				if err := a.visit(s.position(offset), record); err != nil {
					return fmt.Errorf("at offset %d of log file %s: %w", s.skipped+offset, s.path, err)
				}
			}
		}
		offset = next
	}
	return nil
}

func (a *assembler) add(c chunk) (record []byte, complete bool) {
	if c.kind == wholeChunk {
		return c.data, true
	}
	if a.partial == nil {
		a.partial = map[uint64][]byte{}
	}
	if record = a.partial[c.record]; c.kind == firstChunk {
		record, a.spare = a.spare[:0], nil // any with this number was cut short by a crash
	}
	if len(record)+len(c.data) > cap(record) {
		record = slices.Grow(record, len(record)+len(c.data))
	}
	if record = append(record, c.data...); c.kind == lastChunk {
		delete(a.partial, c.record)
		a.spare = record
		return record, true
	}
	a.partial[c.record] = record
	return nil, false
}
