package kv

import (
	"bytes"
	"encoding/binary"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/clock"
)

var quiet = slog.New(slog.DiscardHandler)

func open(t *testing.T, dir string) *DB {
	t.Helper()
	db, err := Open(dir, minCacheSize, quiet)
	check(t, err)
	return db
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func key(n int) []byte { return []byte{'k', byte(n), 0} }

// Some keys get many versions and some long values, and every past state is read.
func TestReadsMatchAModel(t *testing.T) {
	const keys = 24
	db, random := open(t, ""), rand.New(rand.NewPCG(1, 1))
	defer db.Close()
	history := [][keys][]byte{{}}
	check(t, db.Write(func(w *Writer) {
		for ts := 1; ts <= 300; ts++ {
			state, n := history[ts-1], random.IntN(1+random.IntN(keys))
			var value []byte
			switch roll := random.IntN(40); {
			case roll == 0:
				value = bytes.Repeat([]byte{byte(ts), 1, 2}, (random.IntN(4)*pieceSize+3)/3)
			case roll > 10:
				value = []byte{byte(ts)}
			}
			w.Put(key(n), value, len(state[n]), clock.Timestamp(ts))
			state[n] = value
			history = append(history, state)
		}
	}))
	for ts, state := range history[1:] {
		reader, low, high := db.At(clock.Timestamp(ts+1)), random.IntN(keys), random.IntN(keys+1)
		if got, _, err := reader.Get(nil, key(low)); err != nil || !bytes.Equal(got, state[low]) {
			t.Fatalf("at %d, key %d has %d bytes: %v", ts+1, low, len(got), err)
		}
		var want []int
		for n := low; n < high; n++ {
			if state[n] != nil {
				want = append(want, n)
			}
		}
		for _, descending := range []bool{false, true} {
			it := reader.Iterate([]byte{'k'}, descending)
			var got []int
			for check(t, it.Seek(key(low), key(high))); it.Key != nil; check(t, it.Next()) {
				got = append(got, int(it.Key[1]))
				if value, err := it.Value(); err != nil || !bytes.Equal(value, state[it.Key[1]]) {
					t.Fatalf("at %d, a scan gave the wrong value for key %d", ts+1, it.Key[1])
				}
			}
			it.Close()
			if !slices.Equal(got, want) {
				t.Fatalf("at %d, a scan of [%d, %d) gave %v, want %v", ts+1, low, high, got, want)
			}
			slices.Reverse(want)
		}
	}
}

func TestWriteLargerThanBadgerTakesAtOnce(t *testing.T) {
	db := open(t, "")
	defer db.Close()
	value := bytes.Repeat([]byte("0123456789"), 2<<20)
	check(t, db.Write(func(w *Writer) { w.Put(key(1), value, 0, 1) }))
	if got, _, err := db.At(Latest).Get(nil, key(1)); err != nil || !bytes.Equal(got, value) {
		t.Fatalf("read %d bytes: %v", len(got), err)
	}
	check(t, db.Write(func(w *Writer) { w.Put(key(1), nil, len(value), 2) }))
	if piece, _, _ := db.At(Latest).Get(nil, pieceKey(key(1), pieceCount(len(value))-1)); piece != nil {
		t.Error("a piece outlived its value")
	}
}

// Badger stores a write's keys in any order, so a scan may meet a long value
// before its pieces. Only asking for that value may fail.
func TestScanPassesAValueWhosePiecesAreStillToCome(t *testing.T) {
	db := open(t, "")
	defer db.Close()
	check(t, db.Write(func(w *Writer) {
		w.put(key(1), binary.AppendUvarint(nil, 2*pieceSize), splitValue, 1)
		w.Put(key(2), []byte("short"), 0, 1)
	}))
	it := db.At(Latest).Iterate([]byte{'k'}, false)
	defer it.Close()
	check(t, it.Seek(key(0), key(9)))
	if _, err := it.Value(); err == nil || it.Length() != 2*pieceSize {
		t.Errorf("the unfinished value has length %d, and gave: %v", it.Length(), err)
	}
	check(t, it.Next())
	if value, err := it.Value(); string(value) != "short" {
		t.Errorf("the next value is %q: %v", value, err)
	}
}

func TestEmptyFilesFromACrashAreCleared(t *testing.T) {
	dir := t.TempDir()
	check(t, open(t, dir).Close())
	for _, name := range []string{"00007.mem", "000007.vlog"} {
		check(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	check(t, open(t, dir).Close())
}

func TestFlippedBitInATableIsReported(t *testing.T) {
	dir, value := t.TempDir(), []byte("a value that is easy to find")
	db := open(t, dir)
	check(t, db.Write(func(w *Writer) { w.Put(key(1), value, 0, 1) }))
	check(t, db.Close())
	tables, _ := filepath.Glob(filepath.Join(dir, "*.sst"))
	data, err := os.ReadFile(tables[0])
	check(t, err)
	data[bytes.Index(data, value)] ^= 1
	check(t, os.WriteFile(tables[0], data, 0o600))
	if _, err := Open(dir, minCacheSize, quiet); err == nil || !strings.Contains(err.Error(), filepath.Base(tables[0])) {
		t.Errorf("got %v", err)
	}
}
