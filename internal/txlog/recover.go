package txlog

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/hybridsql/hybridsql/internal/vfs"
)

// segment is a segment file read into memory.
type segment struct {
	segmentHeader
	path string
	data []byte
	// The sound frames end at offset end. The last of them starts at lastFrame.
	lastFrame, end int
}

// recoverLog replays the log and returns a writer placed at its end.
func recoverLog(options Options, replay func(Position, []byte) error) (*writer, error) {
	if err := options.FS.MkdirAll(options.Dir); err != nil {
		return nil, err
	}
	w := &writer{Options: options}
	if err := w.recover(replay); err != nil {
		return nil, errors.Join(err, w.close())
	}
	return w, nil
}

func (w *writer) recover(replay func(Position, []byte) error) error {
	starts, err := listSegments(w.FS, w.Dir)
	if err != nil {
		return err
	}
	if len(starts) == 0 {
		return w.startSegment(0)
	}
	if starts[0] != 0 {
		return &DamageError{filepath.Join(w.Dir, segmentName(0)), 0, "the file is missing"}
	}
	partial := map[uint64][]byte{}
	for i, start := range starts {
		s, err := readSegment(w.FS, w.Dir, start)
		if err != nil {
			return err
		}
		if i == len(starts)-1 {
			err = w.resume(s)
		} else if s.position(s.end) != starts[i+1] {
			err = &DamageError{s.path, s.end, fmt.Sprintf("the frames end before %s starts, so one is bad or a segment is missing", segmentName(starts[i+1]))}
		}
		if err != nil {
			return err
		}
		if err := s.replay(partial, replay); err != nil {
			return err
		}
	}
	return nil
}

// Exists reports whether a directory holds a log.
func Exists(files vfs.FS, dir string) (bool, error) {
	starts, err := listSegments(files, dir)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return len(starts) > 0, err
}

func listSegments(files vfs.FS, dir string) (starts []Position, err error) {
	names, err := files.List(dir)
	for _, name := range names {
		if start, ok := parseSegmentName(name); ok {
			starts = append(starts, start)
		}
	}
	return starts, err
}

func readSegment(files vfs.FS, dir string, start Position) (*segment, error) {
	s := &segment{path: filepath.Join(dir, segmentName(start)), lastFrame: segmentHeaderSize, end: segmentHeaderSize}
	var err error
	if s.data, err = vfs.ReadFile(files, s.path); err != nil {
		return nil, err
	}
	if s.segmentHeader, err = decodeSegmentHeader(s.path, s.data); err != nil {
		return nil, err
	}
	if s.start != start {
		return nil, &DamageError{s.path, 0, "its header says that it is " + segmentName(s.start)}
	}
	for {
		body, ok := s.frameBody(s.data, s.end)
		if !ok {
			return s, nil
		}
		s.lastFrame, s.end = s.end, s.end+frameHeaderSize+len(body)
	}
}

// resume places the writer at the end of the last segment, once it is sure that
// whatever follows the sound frames is a torn write.
func (w *writer) resume(s *segment) (err error) {
	dirty := len(s.data)
	for dirty > s.end && s.data[dirty-1] == 0 {
		dirty--
	}
	for offset := s.end + 1; offset < dirty; offset++ {
		if s.frameStartsAt(s.data, offset) {
			return &DamageError{s.path, s.end, fmt.Sprintf("a frame fails its checksum, and a later one at offset %d shows that it had been synced", offset)}
		}
	}
	if dirty > s.end {
		w.Logger.Warn("dropping a log write that a crash left unfinished", "file", s.path, "offset", s.end, "bytes", dirty-s.end)
	}
	if w.file, err = w.FS.OpenDirect(s.path); err != nil {
		return err
	}
	// The last frame may be only in the page cache, perhaps marked clean by a sync
	// that failed, so it is written again. The same write erases the torn tail.
	from := s.lastFrame - s.lastFrame%vfs.BlockSize
	w.blocks = vfs.Blocks(dirty - from)
	copy(w.blocks, s.data[from:s.end])
	if _, err := w.file.WriteAt(w.blocks, int64(from)); err != nil {
		return err
	}
	copy(w.blocks, s.data[s.end-s.end%vfs.BlockSize:s.end])
	w.header, w.size, w.offset = s.segmentHeader, len(s.data), s.end
	if err := w.file.Sync(); err != nil {
		return err
	}
	return w.FS.SyncDir(w.Dir)
}

// replay hands over the records that end in this segment. partial holds, by
// record number, those that have begun.
func (s *segment) replay(partial map[uint64][]byte, replay func(Position, []byte) error) error {
	for offset := segmentHeaderSize; offset < s.end; {
		next := offset + frameHeaderSize + int(le.Uint32(s.data[offset+8:]))
		for body := s.data[offset+frameHeaderSize : next]; len(body) > 0; {
			c, rest, ok := cutChunk(body)
			if !ok || c.kind > firstChunk && partial[c.record] == nil {
				return &DamageError{s.path, offset, "a frame holds a malformed chunk"}
			}
			body = rest
			switch c.kind {
			case firstChunk:
				delete(partial, c.record) // one with this number was cut short by a crash
				fallthrough
			case middleChunk:
				partial[c.record] = append(partial[c.record], c.data...)
				continue
			case lastChunk:
				c.data = append(partial[c.record], c.data...)
				delete(partial, c.record)
			}
			if err := replay(s.position(offset), c.data); err != nil {
				return fmt.Errorf("replaying log file %s at offset %d: %w", s.path, offset, err)
			}
		}
		offset = next
	}
	return nil
}
