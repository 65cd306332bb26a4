package txlog

import (
	"crypto/rand"
	"errors"
	"path/filepath"

	"github.com/hybridsql/hybridsql/internal/vfs"
)

const (
	// spareName is the next segment while it is being filled with zeroes.
	spareName = "spare" + vfs.TempSuffix
	// firstSegmentSize keeps a new data directory small. Each segment is then
	// twice as large as the last, up to Options.SegmentSize.
	firstSegmentSize = 256 << 10
	// maxStretch is how many times that size a run of full frames may make a segment.
	maxStretch = 4
)

// writer puts frames into segment files.
//
// It uses direct I/O, which takes about 30% less processor time per flush than
// going through the page cache. That means writing whole blocks, so each write
// repeats the start of the block in which the last one ended.
type writer struct {
	Options
	file   vfs.File
	header segmentHeader
	size   int    // a frame that starts below it may run past it
	offset int    // of the next frame
	blocks []byte // starts with the bytes between the last block boundary and offset
	// spare delivers the outcome of preparing the next segment, or is nil if that
	// has not begun.
	spare chan error
}

func (w *writer) end() Position { return w.header.position(w.offset) }

// write makes a frame durable, after filling in its header.
func (w *writer) write(frame []byte) error {
	// Zeroing would double the writing for full frames, which hardly notice the file growing.
	if w.offset >= w.size && (len(frame) < fullFrame || w.offset >= maxStretch*w.SegmentSize) {
		if err := w.startSegment(w.end()); err != nil {
			return err
		}
	}
	w.header.sealFrame(frame, w.offset)
	if err := w.put(frame); err != nil {
		return err
	}
	if w.offset >= w.size/2 {
		w.prepareSpare()
	}
	return nil
}

// put durably adds data to the file.
func (w *writer) put(data []byte) error {
	kept := w.offset % vfs.BlockSize
	used := kept + len(data)
	if used > len(w.blocks) {
		larger := vfs.Blocks(2 * used)
		copy(larger, w.blocks[:kept])
		w.blocks = larger
	}
	blocks := w.blocks[:vfs.RoundUp(used)]
	copy(blocks[kept:], data)
	clear(blocks[used:])
	if _, err := w.file.WriteAt(blocks, int64(w.offset-kept)); err != nil {
		return err
	}
	copy(blocks, blocks[used-used%vfs.BlockSize:used])
	w.offset += len(data)
	return w.file.Sync()
}

// startSegment turns the spare into the current segment. Its header is durable
// before it gets its name, so every segment has one.
func (w *writer) startSegment(start Position) error {
	w.prepareSpare()
	err := <-w.spare
	w.spare = nil
	if err := errors.Join(err, w.close()); err != nil {
		return err
	}
	var salt [4]byte
	_, _ = rand.Read(salt[:]) // never fails
	w.header = segmentHeader{salt: le.Uint32(salt[:]), start: start}
	w.size, w.offset = w.nextSize(), 0

	spare, path := filepath.Join(w.Dir, spareName), filepath.Join(w.Dir, segmentName(start))
	if w.file, err = w.FS.OpenDirect(spare); err != nil {
		return err
	}
	if err := errors.Join(w.put(w.header.encode()), w.close()); err != nil {
		return err
	}
	if err := w.FS.Rename(spare, path); err != nil {
		return err
	}
	if w.file, err = w.FS.OpenDirect(path); err != nil {
		return err
	}
	return w.FS.SyncDir(w.Dir)
}

func (w *writer) nextSize() int {
	return vfs.RoundUp(min(max(2*w.size, firstSegmentSize), w.SegmentSize))
}

// prepareSpare starts on the next segment in the background, unless it has already.
func (w *writer) prepareSpare() {
	if w.spare != nil {
		return
	}
	done, path, size := make(chan error, 1), filepath.Join(w.Dir, spareName), w.nextSize()
	w.spare = done
	go func() { done <- createZeroed(w.FS, path, size) }()
}

// createZeroed writes real zeroes. Merely reserved blocks would need a metadata
// update when first written, in the middle of a commit.
func createZeroed(fs vfs.FS, path string, size int) error {
	file, err := fs.Create(path)
	if err != nil {
		return err
	}
	if err := file.Close(); err != nil {
		return err
	}
	if file, err = fs.OpenDirect(path); err != nil {
		return err
	}
	zeroes := vfs.Blocks(min(size, maxChunk))
	for offset := 0; offset < size && err == nil; offset += len(zeroes) {
		_, err = file.WriteAt(zeroes[:min(len(zeroes), size-offset)], int64(offset))
	}
	if err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// close closes the current file and discards the spare, if there are any.
func (w *writer) close() (err error) {
	if w.spare != nil {
		<-w.spare
		w.spare = nil
		_ = w.FS.Remove(filepath.Join(w.Dir, spareName)) // one left behind is replaced
	}
	if w.file != nil {
		err = w.file.Close()
		w.file = nil
	}
	return err
}
