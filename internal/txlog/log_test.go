package txlog

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/hybridsql/hybridsql/internal/vfs"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const testDir = "/log"

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func open(files vfs.FS, dir string) (l *Log, records []string, err error) {
	l, err = Open(Options{FS: files, Dir: dir, SegmentSize: 8 << 10}, func(_ Position, record []byte) error {
		records = append(records, string(record))
		return nil
	})
	return l, records, err
}

func create(files vfs.FS) *Log {
	l, _, err := open(files, testDir)
	check(err)
	return l
}

// contents recovers a log, and closes it again.
func contents(t *testing.T, files vfs.FS) []string {
	t.Helper()
	l, records, err := open(files, testDir)
	if err != nil {
		t.Fatal(err)
	}
	check(l.Close())
	return records
}

func commit(l *Log, record string) error {
	at, err := l.Append([]byte(record))
	if err != nil {
		return err
	}
	return l.Await(at)
}

func text(random *rand.Rand, length int) string {
	b := make([]byte, length)
	for i := range b {
		b[i] = byte(random.Uint32())
	}
	return string(b)
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 0)) }

func TestRecordsOfAnySizeSurviveReopening(t *testing.T) {
	dir, random := t.TempDir(), seeded(1)
	var want []string
	for range 3 {
		l, got, err := open(vfs.OS, dir)
		if err != nil || !slices.Equal(got, want) {
			t.Fatalf("recovered %d of %d records: %v", len(got), len(want), err)
		}
		for _, length := range []int{0, 1, 300, vfs.BlockSize, maxChunk, maxChunk + 1, 3 * maxChunk, 5} {
			want = append(want, text(random, length))
			must(l.Append([]byte(want[len(want)-1])))
		}
		check(l.Close())
		if _, err := l.Append(nil); !errors.Is(err, ErrClosed) {
			t.Errorf("appending to a closed log: %v", err)
		}
	}
}

// The power is cut before every operation of a life that is itself a series of
// crashes and recoveries.
func TestRecordInPartsCountsOnlyOnceItEnds(t *testing.T) {
	files := vfs.NewMemory()
	l, long := create(files), text(seeded(1), 2*maxChunk)
	var finished, abandoned Partial
	must(l.AppendPart(&finished, []byte("a"), false))
	must(l.AppendPart(&abandoned, []byte("never"), false))
	check(commit(l, "between"))
	must(l.AppendPart(&finished, []byte(long), false))
	must(l.AppendPart(&finished, nil, true))
	check(l.Close())
	if got := contents(t, files); !slices.Equal(got, []string{"between", "a" + long}) {
		t.Errorf("the log holds %.20q", got)
	}
}

func TestPowerLossAtEveryOperation(t *testing.T) {
	type crash struct {
		files        *vfs.Memory
		acknowledged int
	}
	random, files := seeded(2), vfs.NewMemory()
	var written []string
	for life := range 5 {
		var mu sync.Mutex
		var crashes []crash
		var acknowledged atomic.Int64
		acknowledged.Store(int64(len(written)))
		dice := seeded(life)
		files.SetHook(func(vfs.Op, string) error {
			mu.Lock()
			defer mu.Unlock()
			count := int(acknowledged.Load())
			crashes = append(crashes, crash{files.Crash(dice, dice.Float64()), count})
			return nil
		})
		l := create(files)
		for i := range 12 {
			length := random.IntN(3000)
			if i == 6 && life%4 == 0 {
				length += 2 * maxChunk
			}
			written = append(written, text(random, length))
			check(commit(l, written[len(written)-1]))
			acknowledged.Add(1)
		}
		check(l.Close())

		next := crashes[random.IntN(len(crashes))].files
		files = next.Crash(random, 1)
		for i, c := range crashes {
			if got := contents(t, c.files); len(got) < c.acknowledged || !slices.Equal(got, written[:len(got)]) {
				t.Fatalf("life %d, crash %d: recovered %d records of %d acknowledged, or the wrong ones", life, i, len(got), c.acknowledged)
			}
		}
		written = contents(t, next)
	}
}

func TestEveryFlippedByteIsReportedWithFileAndOffset(t *testing.T) {
	files, random := vfs.NewMemory(), seeded(3)
	l := create(files)
	for range 30 {
		check(commit(l, text(random, 300)))
	}
	check(l.Close())
	starts := must(listSegments(files, testDir))
	if len(starts) < 2 {
		t.Fatal("the log needs several segments")
	}
	for _, start := range starts {
		s := must(readSegment(files, testDir, start))
		end := s.end
		if start == starts[len(starts)-1] {
			end = s.lastFrame // nothing vouches for the empty frame
		}
		file := must(files.Open(s.path))
		for offset := 0; offset < end; offset += 1 + offset/60 {
			must(file.WriteAt([]byte{s.data[offset] ^ 1<<random.IntN(8)}, int64(offset)))
			_, _, err := open(files, testDir)
			damage, ok := errors.AsType[*DamageError](err)
			if !ok || damage.Path != s.path || damage.Offset > offset || damage.Offset < offset-400 {
				t.Fatalf("flipping a bit at %d in %s gave: %v", offset, s.path, err)
			}
			must(file.WriteAt(s.data[offset:offset+1], int64(offset)))
		}
	}
}

func TestMissingSegmentIsDamage(t *testing.T) {
	files := vfs.NewMemory()
	l := create(files)
	for range 3 {
		check(commit(l, strings.Repeat("x", 9000)))
	}
	check(l.Close())
	for _, start := range must(listSegments(files, testDir))[:3] {
		damaged := files.Crash(seeded(0), 1)
		check(damaged.Remove(filepath.Join(testDir, segmentName(start))))
		if _, _, err := open(damaged, testDir); err == nil || !strings.Contains(err.Error(), "missing") {
			t.Errorf("without %s: %v", segmentName(start), err)
		}
	}
}

func TestCutShortLastFrameIsDropped(t *testing.T) {
	files, path := vfs.NewMemory(), filepath.Join(testDir, segmentName(0))
	l := create(files)
	defer l.Close()
	check(commit(l, "kept"))
	check(commit(l, "torn"))
	s := must(readSegment(files, testDir, 0))
	for size := s.lastFrame; size < s.end; size++ {
		torn := files.Crash(seeded(0), 1)
		check(vfs.WriteFile(torn, path, s.data[:size]))
		again := create(torn)
		check(errors.Join(commit(again, "later"), again.Close()))
		if got := contents(t, torn); !slices.Equal(got, []string{"kept", "later"}) {
			t.Fatalf("cut at %d: recovered %q", size, got)
		}
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	files := vfs.NewMemory()
	check(create(files).Close())
	header := segmentHeader{}.encode()
	le.PutUint32(header[8:], formatVersion+1)
	le.PutUint32(header[24:], checksum(0, header[:24]))
	check(vfs.WriteFile(files, filepath.Join(testDir, segmentName(0)), header))
	if _, _, err := open(files, testDir); err == nil || !strings.Contains(err.Error(), "format version 2") {
		t.Errorf("got %v", err)
	}
}

func TestAnyFailureStopsAllWrites(t *testing.T) {
	for failAt := int64(1); failAt < 40; failAt++ {
		files := vfs.NewMemory()
		l := create(files)
		var operations atomic.Int64
		files.SetHook(func(vfs.Op, string) error {
			if operations.Add(1) == failAt {
				return syscall.ENOSPC
			}
			return nil
		})
		var acknowledged []string
		var err error
		for err == nil {
			record := fmt.Sprintf("%3000d", len(acknowledged))
			if err = commit(l, record); err == nil {
				acknowledged = append(acknowledged, record)
			}
		}
		if _, again := l.Append([]byte("more")); !errors.Is(err, syscall.ENOSPC) || !errors.Is(again, syscall.ENOSPC) {
			t.Fatalf("failure %d gave %v, and then %v", failAt, err, again)
		}
		_ = l.Close()
		if got := contents(t, files.Crash(seeded(0), 0)); !slices.Equal(got, acknowledged) {
			t.Fatalf("failure %d: recovered %d records of %d", failAt, len(got), len(acknowledged))
		}
	}
}

// slowSyncs makes each sync of a segment take a millisecond, and counts them.
func slowSyncs(files *vfs.Memory, outcome error) *atomic.Int64 {
	syncs := new(atomic.Int64)
	files.SetHook(func(op vfs.Op, path string) error {
		if op != vfs.OpSync || !strings.HasSuffix(path, segmentSuffix) {
			return nil
		}
		syncs.Add(1)
		time.Sleep(time.Millisecond)
		return outcome
	})
	return syncs
}

func TestWaitingCommitsShareOneSync(t *testing.T) {
	for _, outcome := range []error{nil, syscall.EIO} {
		synctest.Test(t, func(t *testing.T) {
			files := vfs.NewMemory()
			l := create(files)
			defer l.Close()
			syncs := slowSyncs(files, outcome)
			var committers sync.WaitGroup
			for range 50 {
				committers.Go(func() {
					if err := commit(l, "record"); !errors.Is(err, outcome) {
						t.Errorf("got %v, want %v", err, outcome)
					}
				})
			}
			committers.Wait()
			if n := syncs.Load(); n > 2 {
				t.Errorf("50 commits took %d syncs", n)
			}
		})
	}
}

// commitInLoops runs connections that think for a while before each of 200
// commits, and returns how long the first one took.
func commitInLoops(thinkTimes ...time.Duration) (took time.Duration) {
	files := vfs.NewMemory()
	l := create(files)
	defer l.Close()
	slowSyncs(files, nil)
	var connections sync.WaitGroup
	for i, think := range thinkTimes {
		connections.Go(func() {
			began := time.Now()
			for range 200 {
				time.Sleep(think)
				check(commit(l, "r"))
			}
			if i == 0 {
				took = time.Since(began)
			}
		})
	}
	connections.Wait()
	return took
}

// The times are synctest's, so they are exact and a flush takes a millisecond.
func TestGathering(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const us, ms = time.Microsecond, time.Millisecond
		if took := commitInLoops(0); took != 200*ms {
			t.Errorf("a lone connection took %v", took)
		}
		if took := commitInLoops(10*us, 20*us, 30*us, 40*us); took > 220*ms {
			t.Errorf("busy connections took %v, so they did not share every flush", took)
		}
		if took := commitInLoops(10*us, 7*ms); took > 245*ms {
			t.Errorf("a busy connection took %v, so it kept waiting for a slow one", took)
		}
	})
}

func TestLongRecordsLetShortOnesPass(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		files := vfs.NewMemory()
		l := create(files)
		slowSyncs(files, nil)
		long := []string{strings.Repeat("a", 8*maxChunk), strings.Repeat("b", 16*maxChunk)}
		var committers sync.WaitGroup
		for _, record := range long {
			committers.Go(func() { check(commit(l, record)) })
		}
		synctest.Wait()
		check(commit(l, "short"))
		committers.Wait()
		check(l.Close())
		if !slices.Equal(contents(t, files), []string{"short", long[0], long[1]}) {
			t.Error("the short record did not come first, or the long ones are mixed up")
		}
	})
}

func TestFlushSoon(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		files := vfs.NewMemory()
		l := create(files)
		defer l.Close()
		must(l.Append([]byte("delayed")))
		l.FlushSoon()
		if got := contents(t, files.Crash(seeded(0), 0)); len(got) != 0 {
			t.Errorf("durable at once: %q", got)
		}
		time.Sleep(2 * flushDelay)
		if got := contents(t, files.Crash(seeded(0), 0)); len(got) != 1 {
			t.Errorf("durable after the delay: %q", got)
		}
	})
}

func BenchmarkCommit(b *testing.B) {
	for _, committers := range []int{1, 8, 64} {
		b.Run(fmt.Sprint(committers), func(b *testing.B) {
			l := must(Open(Options{FS: vfs.OS, Dir: b.TempDir()}, nil))
			defer l.Close()
			record := bytes.Repeat([]byte("x"), 250)
			var group sync.WaitGroup
			b.ResetTimer()
			for range committers {
				group.Go(func() {
					for range b.N / committers {
						check(l.Await(must(l.Append(record))))
					}
				})
			}
			group.Wait()
		})
	}
}
