package vfs

import (
	"bytes"
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func TestBothFileSystemsBehaveAlike(t *testing.T) {
	for name, files := range map[string]FS{"os": OS, "memory": NewMemory()} {
		t.Run(name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "a", "b")
			path := filepath.Join(dir, "file")
			check(files.MkdirAll(filepath.Join(dir, "child")))
			if _, err := files.Open(path); !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("opening a missing file: %v", err)
			}
			check(WriteFile(files, path, []byte("a longer first text")))
			check(WriteFile(files, path, []byte("second")))
			if got := must(ReadFile(files, path)); string(got) != "second" {
				t.Errorf("read %q", got)
			}
			if got := must(files.List(dir)); !slices.Equal(got, []string{"child", "file"}) {
				t.Errorf("listed %q", got)
			}

			file, block := must(files.OpenDirect(path)), Blocks(1)
			block[0] = 'x'
			must(file.WriteAt(block, BlockSize))
			check(errors.Join(file.Sync(), file.Close()))
			if got := must(ReadFile(files, path)); len(got) != 2*BlockSize || got[BlockSize] != 'x' {
				t.Errorf("a direct write left %d bytes", len(got))
			}

			check(files.Remove(path))
			if err := files.Remove(path); !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("removing twice: %v", err)
			}

			lock := must(files.Lock(dir))
			if _, err := files.Lock(dir); !errors.Is(err, ErrLocked) {
				t.Errorf("locking twice: %v", err)
			}
			check(lock.Close())
			check(must(files.Lock(dir)).Close())
		})
	}
}

func TestFilesArePrivate(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "data")
	check(OS.MkdirAll(dir))
	check(WriteFile(OS, filepath.Join(dir, "file"), nil))
	for _, path := range []string{dir, filepath.Join(dir, "file")} {
		if mode := must(os.Stat(path)).Mode(); mode.Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, mode)
		}
	}
}

func TestCrashKeepsWhatWasSyncedAndWholeSectorsOfTheRest(t *testing.T) {
	m, random := NewMemory(), rand.New(rand.NewPCG(1, 1))
	sectors := func(fill byte, n int) []byte { return bytes.Repeat([]byte{fill}, n*sectorSize) }
	check(m.MkdirAll("/d"))
	check(WriteFile(m, "/d/old", sectors('a', 64)))
	must(must(m.Open("/d/old")).WriteAt(sectors('b', 70), 0))
	check(must(m.Create("/d/unnamed")).Sync())

	worst := m.Crash(random, 0)
	if !slices.Equal(must(worst.List("/d")), []string{"old"}) || !bytes.Equal(must(ReadFile(worst, "/d/old")), sectors('a', 64)) {
		t.Error("something unsynced survived")
	}
	best := m.Crash(random, 1)
	if len(must(best.List("/d"))) != 2 || !bytes.Equal(must(ReadFile(best, "/d/old")), sectors('b', 70)) {
		t.Error("something was lost")
	}
	seen := map[byte]bool{}
	for sector := range slices.Chunk(must(ReadFile(m.Crash(random, 0.5), "/d/old"))[:64*sectorSize], sectorSize) {
		if seen[sector[0]] = true; !bytes.Equal(sector, sectors(sector[0], 1)) {
			t.Fatal("a sector was torn")
		}
	}
	if len(seen) != 2 || !seen['a'] || !seen['b'] {
		t.Errorf("the sectors hold %v", seen)
	}
}

func TestWriteFileIsAtomicAtEveryStep(t *testing.T) {
	m, random := NewMemory(), rand.New(rand.NewPCG(2, 2))
	before, after := bytes.Repeat([]byte("a"), 2000), bytes.Repeat([]byte("b"), 3000)
	check(m.MkdirAll("/d"))
	check(WriteFile(m, "/d/f", before))
	m.SetHook(func(op Op, _ string) error {
		for range 50 {
			if got := must(ReadFile(m.Crash(random, 0.5), "/d/f")); !bytes.Equal(got, before) && !bytes.Equal(got, after) {
				t.Fatalf("a crash before %s left a mixture", op)
			}
		}
		return nil
	})
	check(WriteFile(m, "/d/f", after))
	if !bytes.Equal(must(ReadFile(m.Crash(random, 0), "/d/f")), after) {
		t.Error("the new contents are not durable")
	}
}
