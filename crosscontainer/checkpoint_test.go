package crosscontainer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/checkpoint"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

// withSmallFiles makes a little work span many segments and pairs.
func withSmallFiles(options Options) Options {
	options.CheckpointLogSize, options.DataFileSize = 64<<10, 200
	return options
}

func (s *server) checkpoint() error { return s.Checkpoint(context.Background()) }

// fill inserts the rows with ids in [from, to), in one transaction.
func (c *session) fill(name string, from, to int64, pad int) error {
	return c.on(name, access.ForInsert, func(table access.Table) (err error) {
		for id := from; id < to && err == nil; id++ {
			err = table.Insert(paddedRow(id, id, bytes.Repeat([]byte{'x'}, pad)))
		}
		return err
	})
}

func (c *session) deleteRange(name string, from, to int64) error {
	return c.on(name, access.ForUpdate, func(table access.Table) (err error) {
		for id := from; id < to && err == nil; id++ {
			err = table.Delete(must(table.Get(0, key(id))))
		}
		return err
	})
}

// bytesIn returns the size of the files in one of the data directory's own.
func (s *server) bytesIn(dir string) (total int64) {
	dir = filepath.Join(s.options.Dir, dir)
	for _, name := range must(s.files().List(dir)) {
		if file, err := s.files().Open(filepath.Join(dir, name)); err == nil {
			total += must(file.Size())
		}
	}
	return total
}

func TestCheckpointCarriesAllThatTheLogDid(t *testing.T) {
	s := newServer(t, withSmallFiles(inMemory()), lenient)
	c := s.connect()
	for _, name := range []string{"disk", "memory", "volatile"} {
		c.Sequence(s.def(name), Identity).Observe(41)
		check(errors.Join(c.fill(name, 0, 3, 400<<10), c.insert(name, 7, 7), c.delete(name, 1), c.add(name, 2, 5)))
	}
	check(errors.Join(c.insert("disk", 8, 8), s.checkpoint(), c.delete("memory", 7), c.delete("disk", 7), c.delete("disk", 8)))
	if names := must(s.files().List("/data/log")); slices.Contains(names, "0000000000000000.log") {
		t.Errorf("the log was not cut: %v", names)
	}
	for _, after := range []*server{s.afterPowerLoss(t), s.restart(t)} {
		after.expectRows(t, "volatile", "")
		for _, name := range durableTables {
			after.expectRows(t, name, "0=0 2=7")
			expect(t, after.connect().Sequence(after.def(name), Identity).Current(), 41)
			rows, size := after.Size(after.def(name))
			expect(t, rows, 2)
			expect(t, size >= 400<<10 && size < 600<<10, true)
		}
	}
}

// A commit may take its timestamp before a checkpoint does, and reach the log after.
func TestCheckpointWaitsForCommitsButTheyDoNotWaitForIt(t *testing.T) {
	s := newServer(t, inMemory(), lenient)
	c := s.connect()
	stalled, finish := s.stallLog()
	commit := inBackground(func() error { return c.insert("disk", 1, 1) })
	<-stalled
	done := inBackground(s.checkpoint)
	time.Sleep(5 * time.Millisecond)
	finish(nil)
	check(errors.Join(<-commit, <-done))
	s.afterPowerLoss(t).expectRows(t, "disk", "1=1")

	reached, resume := make(chan struct{}), make(chan struct{})
	s.files().SetHook(func(op vfs.Op, path string) error {
		if op == vfs.OpSync && strings.HasSuffix(path, ".data") {
			close(reached)
			<-resume
		}
		return nil
	})
	check(c.insert("memory", 1, 1))
	done = inBackground(s.checkpoint)
	<-reached
	check(errors.Join(c.add("memory", 1, 1), c.add("disk", 1, 1), s.move("disk")))
	s.files().SetHook(nil)
	close(resume)
	check(<-done)
	after := s.afterPowerLoss(t)
	after.expectRows(t, "memory", "1=2")
	after.expectRows(t, "disk", "1=2")
}

func TestChurnLeavesFilesInProportion(t *testing.T) {
	const rows, pad = 2000, 100
	options := inMemory()
	options.CheckpointLogSize, options.DataFileSize = 128<<10, 32<<10
	s := newServer(t, options, lenient)
	c, random := s.connect(), seeded(1)
	check(c.fill("memory", 0, rows, pad))
	live := int64(rows * len(paddedRow(0, 0, make([]byte, pad))))
	for round := range 20 {
		for range 100 {
			from := random.Int64N(rows - 10)
			check(errors.Join(c.deleteRange("memory", from, from+10), c.fill("memory", from, from+10, pad)))
		}
		if round == 5 {
			eventually(t, "the log's size brings a checkpoint about", func() bool { return s.CheckpointStats().Closed > 0 })
		}
		if round > 5 {
			check(s.checkpoint())
			if files, log := s.bytesIn(CheckpointDir), s.bytesIn(logDirName); files > live*5/2 || log > options.CheckpointLogSize {
				t.Fatalf("%d bytes of rows take %d in checkpoint files, and %d in the log", live, files, log)
			}
		}
	}
	want := must(c.all("memory"))
	s.afterPowerLoss(t).expectRows(t, "memory", want)

	check(errors.Join(s.apply(catalog.Change{Drop: s.def("memory").ID}), s.checkpoint()))
	expect(t, fmt.Sprint(must(s.files().List("/data/checkpoint"))), "[root]")
}

func TestMergeOnRequestAndUnderAHold(t *testing.T) {
	s := newServer(t, withSmallFiles(inMemory()), lenient)
	c := s.connect()
	states := func() (list []checkpoint.State) {
		for _, p := range s.CheckpointFiles() {
			list = append(list, p.State)
		}
		return list
	}
	for id := range int64(3) {
		check(c.fill("memory", id, id+1, 300))
	}
	eventually(t, "the files follow the log", func() bool { return fmt.Sprint(states()) == "[1 1 1]" })
	check(s.checkpoint())
	expect(t, fmt.Sprint(states()), "[2 2 2]")

	hold := s.Hold()
	expect(t, must(s.Merge(context.Background(), databaseID, s.CheckpointFiles()[1].Low, math.MaxInt64)), 2)
	expect(t, fmt.Sprint(states()), "[2 2 8 8]")
	hold.Release()
	eventually(t, "the sources are removed", func() bool { return len(must(s.files().List("/data/checkpoint"))) == 3 })
	check(errors.Join(c.delete("memory", 1), s.checkpoint()))
	s.afterPowerLoss(t).expectRows(t, "memory", "0=0 2=2")
}

// Each operation of a checkpoint and its merges fails in turn, as on a full disk.
func TestFailedCheckpointLosesNothing(t *testing.T) {
	for failAt := int64(1); ; failAt++ {
		s := newServer(t, inMemory(), lenient)
		c := s.connect()
		check(errors.Join(c.insert("memory", 1, 1, 2, 2, 3, 3, 4, 4), s.checkpoint(), c.add("memory", 1, 1), c.insert("disk", 1, 1)))
		var operations atomic.Int64
		s.files().SetHook(func(_ vfs.Op, path string) error {
			if strings.Contains(path, CheckpointDir) && operations.Add(1) == failAt {
				return syscall.ENOSPC
			}
			return nil
		})
		err := s.checkpoint()
		s.files().SetHook(nil)
		if operations.Load() < failAt {
			check(err)
			expect(t, failAt > 15, true)
			return
		}
		expectError(t, err, 5901)
		expect(t, strings.Contains(err.Error(), "no space left on device"), true)
		check(c.delete("memory", 2))
		for range 2 {
			after := s.afterPowerLoss(t)
			after.expectRows(t, "memory", "1=2 3=3 4=4")
			check(errors.Join(after.stop(), s.checkpoint()))
		}
		expect(t, s.CheckpointStats().Failure, nil)
		check(s.stop())
	}
}

func TestEveryFlippedBitOfACheckpointIsReported(t *testing.T) {
	s := newServer(t, inMemory(), lenient)
	c := s.connect()
	check(errors.Join(c.fill("memory", 0, 8, 5), c.delete("memory", 1), s.checkpoint()))
	names := must(s.files().List("/data/checkpoint"))
	expect(t, len(names), 3)
	for _, name := range names {
		path := "/data/checkpoint/" + name
		data, file := must(vfs.ReadFile(s.files(), path)), must(s.files().Open(path))
		for offset, original := range data {
			must(file.WriteAt([]byte{original ^ 1<<(offset%8)}, int64(offset)))
			errs := []error{s.checkFiles()}
			if offset == len(data)/2 {
				_, err := Open(Options{FS: s.files().Crash(seeded(0), 1), Dir: "/data"})
				errs = append(errs, err, s.Check())
			}
			for _, err := range errs {
				if err == nil || !strings.Contains(err.Error(), path+" is damaged at offset 0") {
					t.Fatalf("a flip at offset %d of %s gave: %v", offset, name, err)
				}
			}
			must(file.WriteAt([]byte{original}, int64(offset)))
		}
	}
}

// Badger's files go back to how they were at a checkpoint, while ours go on.
func TestDiskTablesRolledBackToACheckpoint(t *testing.T) {
	options := inMemory()
	options.DiskDir = t.TempDir()
	b := &bank{server: newServer(t, options, lenient)}
	b.open()
	check(b.stop())
	tooOld := copyOfDisk(t, options.DiskDir)
	for life := range 2 {
		b.server, b.keepsLog = openServer(t, options), false
		work := func() {
			var stop atomic.Bool
			time.AfterFunc(40*time.Millisecond, func() { stop.Store(true) })
			b.run(t, life, &stop)
		}
		work()
		check(errors.Join(b.connect().add("disk", 0, 0), b.checkpoint()))
		synced := copyOfDisk(t, options.DiskDir)
		b.keepsLog = true
		work()
		want := b.audited(t)
		options.FS, options.DiskDir = b.files().Crash(seeded(life), 0), synced
		check(b.stop())
		b.server = openServer(t, options)
		expect(t, b.audited(t), want)
		check(b.stop())
	}
	for _, options.DiskDir = range []string{tooOld, t.TempDir()} {
		if _, err := Open(options); err == nil || !strings.Contains(err.Error(), "have lost commits") {
			t.Errorf("disk tables from before the checkpoint: %v", err)
		}
	}
}

func TestMissingCheckpointFileIsRefused(t *testing.T) {
	for name, want := range map[string]string{"root": "or else the checkpoint", "0000000000000001.data": "0000000000000001.data"} {
		options := withSmallFiles(Options{Dir: t.TempDir()})
		s := newServer(t, options, lenient)
		check(errors.Join(s.connect().fill("memory", 0, 10, 10<<10), s.connect().insert("disk", 1, 1), s.checkpoint(), s.stop()))
		check(os.Remove(filepath.Join(options.Dir, CheckpointDir, name)))
		if _, err := Open(options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("without %s: %v", name, err)
		}
	}
}
