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
	// skipped is how much of the file lies before data. Offsets count from there, and
	// start has been moved up to match.
	skipped int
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
	starts, err := segmentsFrom(w.FS, w.Dir, w.From)
	if err != nil {
		return err
	}
	if len(starts) == 0 {
		return w.startSegment(0)
	}
	records := assembler{visit: replay, midStream: w.From > 0}
	for i, start := range starts {
		s, err := readSegment(w.FS, w.Dir, start)
		if err != nil {
			return err
		}
		if s.position(s.end) < w.From {
			err = &DamageError{s.path, s.end, "the frames end before the last checkpoint does, so one is bad or a segment is missing"}
		} else if at := s.offset(max(start, w.From)); at < s.end && !s.frameStartsAt(s.data, at) {
			err = &DamageError{s.path, at, "the last checkpoint ends here, and no frame starts here"}
		} else if i == len(starts)-1 {
			err = w.resume(s)
		} else if s.position(s.end) != starts[i+1] {
			err = &DamageError{s.path, s.end, fmt.Sprintf("the frames end before %s starts, so one is bad or a segment is missing", segmentName(starts[i+1]))}
		}
		if err != nil {
			return err
		}
		if err := records.feed(s, max(start, w.From)); err != nil {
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
	s := &segment{path: filepath.Join(dir, segmentName(start))}
	var err error
	if s.data, err = vfs.ReadFile(files, s.path); err != nil {
		return nil, err
	}
	if err := s.decodeHeader(s.data, start); err != nil {
		return nil, err
	}
	s.findFrames(segmentHeaderSize)
	return s, nil
}

func (s *segment) decodeHeader(head []byte, start Position) (err error) {
	if s.segmentHeader, err = decodeSegmentHeader(s.path, head); err == nil && s.start != start {
		err = &DamageError{s.path, 0, "its header says that it is " + segmentName(s.start)}
	}
	return err
}

// findFrames follows the sound frames from an offset on.
func (s *segment) findFrames(offset int) {
	for s.lastFrame, s.end = offset, offset; ; {
		body, ok := s.frameBody(s.data, s.end)
		if !ok {
			return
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
