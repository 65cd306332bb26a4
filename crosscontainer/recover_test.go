package crosscontainer

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/redo"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/txlog"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

var crashCount = flag.Int("crashes", 25, "how many power cuts the test of transfers makes; a long run takes 2000")

const (
	accounts = 6 // in each table, with keys from 0
	tellers  = 4 // each counts its transfers in both tables, under key 100 + its number
)

// bank is a workload whose total is always zero.
type bank struct {
	*server
	acknowledged [tellers]atomic.Int64
	keepsLog     bool // and so makes no checkpoints
}

func (b *bank) open() {
	for _, name := range durableTables {
		for i := range int64(accounts) {
			check(b.connect().insert(name, i, 0))
		}
		for i := range int64(tellers) {
			check(b.connect().insert(name, 100+i, 0))
		}
	}
}

func retryable(err error) bool { return err != nil && sqlerr.From(err).Retryable }

// run makes transfers, audits them and moves the tables and makes checkpoints,
// until stop is set.
func (b *bank) run(t *testing.T, seed int, stop *atomic.Bool) {
	var workers sync.WaitGroup
	repeat := func(work func() error) {
		workers.Go(func() {
			for !stop.Load() {
				if err := work(); err != nil && !retryable(err) {
					t.Error(err)
					stop.Store(true)
				}
			}
		})
	}
	for teller := range int64(tellers) {
		c, random := b.connect(), seeded(seed*tellers+int(teller))
		repeat(func() (err error) {
			c.Begin(Explicit)
			defer c.Rollback()
			first, amount := random.IntN(2), random.Int64N(100)
			for i := 0; i < 2 && err == nil; i, amount = i+1, -amount {
				name := durableTables[first^i]
				if err = c.add(name, random.Int64N(accounts), amount); err == nil {
					err = c.add(name, 100+teller, 1)
				}
			}
			if err == nil {
				if err = c.Commit(); err == nil {
					b.acknowledged[teller].Add(1)
				}
			}
			return err
		})
	}
	auditor := b.connect()
	repeat(func() error {
		time.Sleep(100 * time.Microsecond)
		_, err := audit(auditor)
		return err
	})
	random := seeded(seed)
	repeat(func() error {
		time.Sleep(time.Duration(random.IntN(20)) * time.Millisecond)
		return b.move(durableTables[random.IntN(2)])
	})
	repeat(func() error {
		if time.Sleep(2 * time.Millisecond); b.keepsLog {
			return nil
		}
		return b.Checkpoint(context.Background())
	})
	workers.Wait()
}

// audit reads both tables in one statement, and returns each teller's count.
func audit(c *session) (counts [tellers]int64, err error) {
	err = c.statement(func() error {
		var total int64
		var seen [2][tellers]int64
		for i, name := range durableTables {
			table, err := c.Open(c.server.def(name), access.Use{})
			if err != nil {
				return err
			}
			table.Scan(i, nil, nil, false)
			must(drain(table, func(id, v int64) bool {
				if id < accounts {
					total += v
				} else {
					seen[i][id-100] = v
				}
				return true
			}))
		}
		if counts = seen[0]; total != 0 || seen[0] != seen[1] {
			return fmt.Errorf("a transfer is there by half: the total is %d, and the counts are %v", total, seen)
		}
		return nil
	})
	return counts, err
}

// Each life ends in several power cuts, and the next goes on from the last of them.
func TestTransfersSurvivePowerLoss(t *testing.T) {
	type crash struct {
		files        *vfs.Memory
		acknowledged [tellers]int64
	}
	const crashesPerLife, livesPerBank = 5, 10
	var b *bank
	for life := range *crashCount / crashesPerLife {
		if life%livesPerBank == 0 {
			b = &bank{server: newServer(t, withSmallFiles(inMemory()), lenient)}
			b.open()
		}
		var mu sync.Mutex
		var crashes []crash
		var stop atomic.Bool
		random, files := seeded(life), b.files()
		files.SetHook(func(vfs.Op, string) error {
			time.Sleep(20 * time.Microsecond) // lets commits pile up behind the flush
			mu.Lock()
			defer mu.Unlock()
			if len(crashes) < crashesPerLife && random.IntN(60) == 0 {
				var c crash
				for i := range c.acknowledged {
					c.acknowledged[i] = b.acknowledged[i].Load()
				}
				c.files = files.Crash(random, random.Float64())
				crashes = append(crashes, c)
				stop.Store(stop.Load() || len(crashes) == crashesPerLife)
			}
			return nil
		})
		b.run(t, life, &stop)
		files.SetHook(nil)
		for _, c := range crashes {
			check(b.stop())
			b = &bank{server: openServer(t, withSmallFiles(Options{FS: c.files, Dir: b.options.Dir}))}
			counts := b.audited(t)
			for i, count := range counts {
				if b.acknowledged[i].Store(count); count < c.acknowledged[i] {
					t.Fatalf("life %d: the counts are %v, and %v were acknowledged", life, counts, c.acknowledged)
				}
			}
		}
		if t.Failed() || life%livesPerBank == livesPerBank-1 {
			check(b.stop())
		}
	}
}

func (b *bank) audited(t *testing.T) [tellers]int64 {
	t.Helper()
	counts, err := audit(b.connect())
	if err != nil {
		t.Fatal(err)
	}
	return counts
}

func copyOfDisk(t *testing.T, dir string) string {
	to := filepath.Join(t.TempDir(), diskDirName)
	check(os.CopyFS(to, os.DirFS(dir)))
	return to
}

// Badger may come back with anything from what it synced at the last checkpoint onwards.
func TestDiskTablesCatchUpFromAnyEarlierState(t *testing.T) {
	options := inMemory()
	options.DiskDir = t.TempDir()
	b := &bank{server: newServer(t, options, lenient), keepsLog: true}
	b.open()
	states := []string{t.TempDir()}
	for life := range 3 {
		var stop atomic.Bool
		// Bounded by time alone, a fast machine would log enough for a checkpoint at shutdown.
		log := b.checkpoints.log
		enough, deadline := log.End()+worthwhileSize/8, time.Now().Add(200*time.Millisecond)
		go func() {
			for log.End() < enough && time.Now().Before(deadline) {
				time.Sleep(time.Millisecond)
			}
			stop.Store(true)
		}()
		b.run(t, life, &stop)
		check(b.stop())
		states = append(states, copyOfDisk(t, options.DiskDir))
		b.server = openServer(t, options)
	}
	want := b.audited(t)
	for i := range want {
		expect(t, want[i], b.acknowledged[i].Load())
	}
	check(b.stop())
	for _, options.DiskDir = range states {
		b.server = openServer(t, options)
		expect(t, b.audited(t), want)
		for _, name := range durableTables {
			rows, _ := b.Size(b.def(name))
			expect(t, rows, accounts+tellers)
		}
		check(b.stop())
	}
}

func TestLargeTransactionOnRealFiles(t *testing.T) {
	s := newServer(t, Options{Dir: t.TempDir()}, lenient)
	pad := func(id int64) []byte { return bytes.Repeat([]byte{byte(id)}, int(id*id*id)*400) }
	c := s.begin(committed)
	for _, name := range []string{"disk", "memory", "volatile"} {
		check(c.on(name, access.ForInsert, func(table access.Table) (err error) {
			for id := int64(0); id < 20 && err == nil; id++ {
				err = table.Insert(paddedRow(id, id, pad(id)))
			}
			return err
		}))
	}
	check(c.Commit())
	s = s.restart(t)
	s.expectRows(t, "volatile", "")
	for _, name := range durableTables {
		check(s.connect().on(name, access.ForRead, func(table access.Table) error {
			table.Scan(0, nil, nil, false)
			for id := range int64(20) {
				expect(t, bytes.Equal(must(table.Next()).Data, paddedRow(id, id, pad(id))), true)
			}
			return nil
		}))
	}
}

func TestWritesThatCancelOutLeaveTheDirectoryOpenable(t *testing.T) {
	s := newServer(t, Options{Dir: t.TempDir()}, lenient)
	c := s.begin(committed)
	check(errors.Join(c.insert("disk", 1, 1), c.delete("disk", 1), c.Commit()))
	s.restart(t).expectRows(t, "disk", "")
}

func TestSchemaOnlyCommitWritesNothing(t *testing.T) {
	s := twoRowServer(t)
	s.files().SetHook(func(op vfs.Op, path string) error { return fmt.Errorf("%s of %s", op, path) })
	check(s.connect().insert("volatile", 1, 1))
	s.files().SetHook(nil)
}

func TestCreationSurvivesPowerLossAtEveryStep(t *testing.T) {
	files, random := vfs.NewMemory(), seeded(1)
	var crashes []*vfs.Memory
	files.SetHook(func(vfs.Op, string) error {
		crashes = append(crashes, files.Crash(random, 0.5))
		return nil
	})
	check(openServer(t, Options{FS: files, Dir: "/data"}).stop())
	for _, crashed := range crashes {
		check(newServer(t, Options{FS: crashed, Dir: "/data"}, lenient).stop())
	}
}

func TestOpenRefuses(t *testing.T) {
	firstSegment := filepath.Join(logDirName, "0000000000000000.log")
	edit := func(name string, change func([]byte) []byte) func(string) error {
		return func(dir string) error {
			path := filepath.Join(dir, name)
			return os.WriteFile(path, change(must(os.ReadFile(path))), 0o600)
		}
	}
	flip := func(b []byte) []byte { b[40] ^= 1; return b }
	for want, harm := range map[string]func(dir string) error{
		"format version 2":     edit(formatName, func([]byte) []byte { return formatFile(2) }),
		"FORMAT is damaged":    edit(formatName, flip),
		"damaged at offset 28": edit(firstSegment, flip),
		"has lost commits":     edit(firstSegment, func(b []byte) []byte { return b[:100] }),
		"the log is missing":   func(dir string) error { return os.RemoveAll(filepath.Join(dir, logDirName)) },
	} {
		options := Options{Dir: t.TempDir()}
		s := newServer(t, options, lenient)
		check(s.connect().insert("disk", 1, 1))
		if _, err := Open(options); !errors.Is(err, vfs.ErrLocked) {
			t.Errorf("opening twice: %v", err)
		}
		check(errors.Join(s.stop(), harm(options.Dir)))
		for range 2 {
			if _, err := Open(options); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
	}
}

// Checkpoint files are built from these.
func TestMemoryDeleteNamesTheCommitThatMadeTheVersion(t *testing.T) {
	s := twoRowServer(t)
	check(errors.Join(s.connect().add("memory", 1, 1), s.connect().delete("memory", 1), s.stop()))
	var inserted, deleted []clock.Timestamp
	log := must(txlog.Open(txlog.Options{FS: s.files(), Dir: filepath.Join(s.options.Dir, logDirName)}, func(_ txlog.Position, record []byte) error {
		if redo.Record(record[:len(record)-1]).Each(func(redo.Entry) error { return nil }) == nil {
			t.Error("a record that was cut short was accepted")
		}
		return redo.Record(record).Each(func(e redo.Entry) error {
			switch e.Kind {
			case redo.MemoryInsert:
				inserted = append(inserted, redo.Record(record).Timestamp())
			case redo.MemoryDelete:
				deleted = append(deleted, clock.Timestamp(e.Number))
			}
			return nil
		})
	}))
	check(log.Close())
	expect(t, len(inserted), 2)
	expect(t, fmt.Sprint(deleted), fmt.Sprint(inserted))
}
