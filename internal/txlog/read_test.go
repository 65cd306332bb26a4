package txlog

import (
	"bytes"
	"slices"
	"sync"
	"testing"

	"github.com/hybridsql/hybridsql/internal/vfs"
)

// Long records overlap, so most positions lie in the middle of one.
func TestReadAndRecoverFromWithinLongRecords(t *testing.T) {
	const writers, each = 3, 8
	options := Options{FS: vfs.NewMemory(), Dir: "/log", SegmentSize: 512 << 10}
	l := must(Open(options, nil))
	var before, after [writers * each]Position // the log's end around each Append
	var group sync.WaitGroup
	for w := range writers {
		group.Go(func() {
			for id := w * each; id < (w+1)*each; id++ {
				before[id] = l.End()
				after[id] = must(l.Append(bytes.Repeat([]byte{byte(id)}, 1+id%4*maxChunk)))
				if err := l.Flush(); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	expectFrom := func(from Position, read func(func(Position, []byte) error) error) {
		t.Helper()
		var seen [writers * each]bool
		err := read(func(_ Position, record []byte) error {
			id := int(record[0])
			if seen[id] = true; len(record) != 1+id%4*maxChunk || bytes.Count(record, record[:1]) != len(record) {
				t.Errorf("from %d, record %d is garbled", from, id)
			}
			return nil
		})
		for id := range seen {
			if err != nil || before[id] >= from && !seen[id] || after[id] < from && seen[id] {
				t.Fatalf("from %d, record %d in [%d, %d]: seen is %v, error %v", from, id, before[id], after[id], seen[id], err)
			}
		}
	}
	starts := slices.Sorted(slices.Values(before[:]))
	middle := starts[len(starts)/2]
	for _, from := range starts[:len(starts)/2+1] {
		if err := l.Cut(from); err != nil {
			t.Fatal(err)
		}
		expectFrom(from, func(visit func(Position, []byte) error) error { return l.Read(from, visit) })
	}
	if l.Read(0, nil) == nil || l.Close() != nil {
		t.Fatal("the log's start can still be read, or the log did not close")
	}
	options.From = middle
	expectFrom(middle, func(visit func(Position, []byte) error) error { return must(Open(options, visit)).Close() })
}
