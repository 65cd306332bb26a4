package txlog

import (
	"bytes"
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"testing"

	"github.com/hybridsql/hybridsql/internal/vfs"
)

// FuzzSegment opens a segment of two frames with sound checksums and any tail. Either
// that is damage, or the log takes another record and reads back all that it recovered.
func FuzzSegment(f *testing.F) {
	f.Add(chunk{wholeChunk, 0, []byte("short")}.appendTo(nil), []byte{}, []byte("torn"))
	f.Add(chunk{middleChunk, 7, []byte("b")}.appendTo(chunk{firstChunk, 7, []byte("a")}.appendTo(nil)), chunk{lastChunk, 7, []byte("c")}.appendTo(nil), []byte{})
	f.Fuzz(func(t *testing.T, first, second, tail []byte) {
		header := segmentHeader{salt: 1}
		file := header.encode()
		for _, body := range [][]byte{first, second} {
			frame := append(make([]byte, frameHeaderSize), body...)
			header.sealFrame(frame, len(file))
			file = append(file, frame...)
		}
		options := Options{FS: vfs.NewMemory(), Dir: "log", Logger: slog.New(slog.DiscardHandler), SegmentSize: 16 << 10}
		check(options.FS.MkdirAll(options.Dir))
		check(vfs.WriteFile(options.FS, filepath.Join(options.Dir, segmentName(0)), append(file, tail...)))

		keepIn := func(records *[][]byte) func(Position, []byte) error {
			return func(_ Position, record []byte) error {
				*records = append(*records, slices.Clone(record))
				return nil
			}
		}
		var recovered, read [][]byte
		l, err := Open(options, keepIn(&recovered))
		if _, damaged := errors.AsType[*DamageError](err); damaged {
			return
		}
		check(err)
		check(errors.Join(commit(l, "new"), l.Read(0, keepIn(&read)), l.Close()))
		if want := append(recovered, []byte("new")); !slices.EqualFunc(read, want, bytes.Equal) {
			t.Fatalf("read %q, want %q", read, want)
		}
	})
}
