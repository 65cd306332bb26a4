// Package blockfile reads and writes runs of checksummed blocks, of which
// checkpoint files and backups are made.
//
//	block: | length of the body 4 | checksum 4 | body |
//
// Numbers are little-endian. The checksum is the CRC-32C of the run's seed (8
// bytes), the block's offset in the run (8 bytes) and the body. So a block that is
// sound but in the wrong place fails too, while a whole run can be copied into
// another file as it is. A run does not record its own length: whoever refers to
// it does, and what lies beyond is ignored.
package blockfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"slices"
	"sync"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

const (
	// HeaderSize is what a block adds to its body.
	HeaderSize = 8
	// fullBlock is large enough for streaming, and small enough to share out.
	fullBlock = 256 << 10
)

var (
	le         = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Extent places a run in a file.
type Extent struct {
	Start  int64  `json:"start"`
	Length int64  `json:"length"`
	Seed   uint64 `json:"seed"`
}

func (e Extent) checksum(offset int64, body []byte) uint32 {
	place := le.AppendUint64(le.AppendUint64(make([]byte, 0, 16), e.Seed), uint64(offset))
	return crc32.Update(crc32.Checksum(place, castagnoli), castagnoli, body)
}

// Writer extends a run. Its Extent covers the blocks that have been flushed.
type Writer struct {
	File io.WriterAt
	Extent
	block []byte
}

// Add appends to the open block.
func (w *Writer) Add(data []byte) {
	if len(w.block) == 0 {
		w.block = append(w.block, make([]byte, HeaderSize)...)
	}
	w.block = append(w.block, data...)
}

// AddUvarint appends a number to the open block.
func (w *Writer) AddUvarint(n uint64) {
	var buffer [binary.MaxVarintLen64]byte
	w.Add(binary.AppendUvarint(buffer[:0], n))
}

// Pending returns the size of the open block, which is 0 until it is added to.
func (w *Writer) Pending() int { return len(w.block) }

// FlushIfFull ends the open block if it is large enough.
func (w *Writer) FlushIfFull() error {
	if len(w.block) < fullBlock {
		return nil
	}
	return w.Flush()
}

// Flush writes the open block, if there is one.
func (w *Writer) Flush() error {
	if len(w.block) == 0 {
		return nil
	}
	body := w.block[HeaderSize:]
	le.PutUint32(w.block, uint32(len(body)))
	le.PutUint32(w.block[4:], w.checksum(w.Length, body))
	if _, err := w.File.WriteAt(w.block, w.Start+w.Length); err != nil {
		return err
	}
	w.Length, w.block = w.Length+int64(len(w.block)), w.block[:0]
	return nil
}

// WriteFile durably replaces a file with a run of one block.
func WriteFile(files vfs.FS, path string, body []byte) error {
	header := le.AppendUint32(le.AppendUint32(nil, uint32(len(body))), Extent{}.checksum(0, body))
	return vfs.WriteFile(files, path, append(header, body...))
}

// ReadFile calls visit on what [WriteFile] wrote, unless there is no such file.
func ReadFile(files vfs.FS, path string, visit func(body []byte) error) error {
	data, err := vfs.ReadFile(files, path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return Run{bytes.NewReader(data), path, Extent{Length: max(int64(len(data)), HeaderSize)}}.Each(visit)
}

// Run is a run to be read.
type Run struct {
	File io.ReaderAt
	Path string // for errors
	Extent
}

// Damaged returns the error for a fault at an offset in the run.
func (r Run) Damaged(offset int64, reason string) error {
	return sqlerr.Corruption.New("file %s is damaged at offset %d: %s", r.Path, r.Start+offset, reason)
}

// ErrMalformed is for a visitor to return when a block makes no sense to it. The
// reader then names the place.
var ErrMalformed = errors.New("a block is malformed")

// Each calls visit on the body of every block, which is valid during the call.
func (r Run) Each(visit func(body []byte) error) error { return (&Reader{Run: r}).Each(visit) }

// Verify checks every checksum.
func (r Run) Verify() error { return r.Each(func([]byte) error { return nil }) }

// Reader shares out the blocks of a run among goroutines.
type Reader struct {
	Run
	mu   sync.Mutex
	next int64
}

// Each calls visit on the bodies of blocks until none is left to take.
func (r *Reader) Each(visit func(body []byte) error) error {
	for body := []byte(nil); ; {
		var offset int64
		var err error
		if body, offset, err = r.read(body); body == nil {
			return err
		}
		if err := visit(body); errors.Is(err, ErrMalformed) {
			return r.Damaged(offset, err.Error())
		} else if err != nil {
			return err
		}
	}
}

// Next reads the body of the next block into buffer. It returns nil at the end.
func (r *Reader) Next(buffer []byte) ([]byte, error) {
	body, _, err := r.read(buffer)
	return body, err
}

// read holds the lock throughout, because a block's length cannot be trusted to
// lead to the next until its checksum has passed.
func (r *Reader) read(buffer []byte) (body []byte, offset int64, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if offset = r.next; offset >= r.Length {
		return nil, 0, nil
	}
	var header [HeaderSize]byte
	if err := r.fill(header[:], offset); err != nil {
		return nil, 0, err
	}
	length := int64(le.Uint32(header[:]))
	if length == 0 || length > r.Length-offset-HeaderSize {
		return nil, 0, r.Damaged(offset, "a block has an impossible length")
	}
	body = slices.Grow(buffer[:0], int(length))[:length]
	if err := r.fill(body, offset+HeaderSize); err != nil {
		return nil, 0, err
	}
	if r.checksum(offset, body) != le.Uint32(header[4:]) {
		return nil, 0, r.Damaged(offset, "a block fails its checksum")
	}
	r.next += HeaderSize + length
	return body, offset, nil
}

func (r Run) fill(data []byte, offset int64) error {
	n, err := r.File.ReadAt(data, r.Start+offset)
	switch {
	case n == len(data):
		return nil
	case errors.Is(err, io.EOF):
		return r.Damaged(offset+int64(n), "the file ends too soon")
	}
	return err
}

// Fields takes a block's body apart. Once anything is missing it yields zeroes.
type Fields struct {
	Rest []byte
	Err  error
}

// More reports whether there is anything left to take.
func (f *Fields) More() bool { return len(f.Rest) > 0 }

// Uvarint takes a number.
func (f *Fields) Uvarint() uint64 {
	n, size := binary.Uvarint(f.Rest)
	if size <= 0 {
		f.Rest, f.Err = nil, ErrMalformed
		return 0
	}
	f.Rest = f.Rest[size:]
	return n
}

// Bytes takes n bytes.
func (f *Fields) Bytes(n uint64) (data []byte) {
	if n > uint64(len(f.Rest)) {
		f.Rest, f.Err = nil, ErrMalformed
		return nil
	}
	data, f.Rest = f.Rest[:n:n], f.Rest[n:]
	return data
}
