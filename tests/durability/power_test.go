package durability_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/vfs"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

var crashCount = flag.Int("crashes", 50, "how many power cuts to make; 2000 reaches every file operation several times")

// life is steps that must each be there in full or not at all after a crash.
var life = []string{
	"ALTER DATABASE shop SET RECOVERY FULL",
	fill(0, 12, 200), "CHECKPOINT", fill(12, 24, 200), both("DELETE $ WHERE n < 8"), "CHECKPOINT",
	"BACKUP DATABASE shop TO DISK = 'full'",
	both("UPDATE $ SET n = n + 100 WHERE n < 16"), fill(30, 36, 3000),
	"BACKUP DATABASE shop TO DISK = 'diff' WITH DIFFERENTIAL",
	"ALTER TABLE m ADD extra int NOT NULL DEFAULT 7", "ALTER TABLE d SET (MEMORY_OPTIMIZED = ON)", "CHECKPOINT",
	"ALTER TABLE m SET (MEMORY_OPTIMIZED = OFF)", both("DELETE $ WHERE n > 32"),
	"BACKUP LOG shop TO DISK = 'log'", "EXEC sp_xtp_merge_checkpoint_files 'shop'",
	"RESTORE DATABASE copy FROM DISK = 'full'", "CHECKPOINT",
	"RESTORE DATABASE copy FROM DISK = 'full' WITH REPLACE, NORECOVERY", "RESTORE DATABASE copy FROM DISK = 'diff' WITH NORECOVERY",
	"RESTORE LOG copy FROM DISK = 'log'", "TRUNCATE TABLE d", "DROP TABLE m", "CHECKPOINT",
	"RESTORE DATABASE shop FROM DISK = 'full' WITH REPLACE", "DROP DATABASE copy", "CHECKPOINT",
}

func simulated(files *vfs.Memory) engine.Config {
	return engine.Config{FS: files, Dir: "/data", Storage: engine.Storage{CheckpointLogSize: 64 << 10, DataFileSize: 2 << 10}}
}

func (c session) dumpAll() string {
	return c.text("SELECT name FROM sys.databases ORDER BY 1") + c.dump("shop") + c.dump("copy")
}

// rehearse returns the state before each step and after the last, and how many file
// operations the steps make.
func rehearse(t *testing.T) (states []string, operations int) {
	files := vfs.NewMemory()
	s, c := openShop(t, simulated(files))
	defer s.Stop()
	var count atomic.Int64
	files.SetHook(func(vfs.Op, string) error {
		count.Add(1)
		return nil
	})
	states = append(states, c.dumpAll())
	for _, step := range life {
		c.Must(step)
		states = append(states, c.dumpAll())
	}
	return states, int(count.Load())
}

// expectRecovery opens what is left of a life that ended during a step.
func expectRecovery(t *testing.T, files *vfs.Memory, states []string, step int, how string) {
	s := sqltest.Open(t, simulated(files))
	defer s.Stop()
	c := connect(t, s)
	got := c.dumpAll()
	if got != states[step] && got != states[step+1] {
		t.Fatalf("after %s in %q the server holds:\n%s\nwant:\n%s\nor:\n%s", how, life[step], got, states[step], states[step+1])
	}
	for _, done := range life[:step] {
		if _, path, isBackup := strings.Cut(done, " TO DISK = "); isBackup {
			c.Must("RESTORE VERIFYONLY FROM DISK = " + strings.Fields(path)[0])
		}
	}
	c.Must("CHECKPOINT")
}

func TestPowerLossAtEveryFileOperation(t *testing.T) {
	type crash struct {
		files *vfs.Memory
		step  int
		how   string
	}
	states, operations := rehearse(t)
	stride := max(operations / *crashCount, 1)
	made := 0
	for seed := 0; made < *crashCount; seed++ {
		var mu sync.Mutex
		var crashes []crash
		step, seen, random, files := 0, seed, rand.New(rand.NewPCG(uint64(seed), 0)), vfs.NewMemory()
		s, c := openShop(t, simulated(files))
		files.SetHook(func(op vfs.Op, path string) error {
			mu.Lock()
			defer mu.Unlock()
			if seen++; seen%stride == 0 {
				keep := []float64{0, 0.5, 0.9, 1}[random.IntN(4)]
				crashes = append(crashes, crash{files.Crash(random, keep), step, fmt.Sprintf("a crash (seed %d) before the %s of %s", seed, op, path)})
			}
			return nil
		})
		for i := range life {
			mu.Lock()
			step = i
			mu.Unlock()
			c.Must(life[i])
		}
		files.SetHook(nil)
		s.Stop()
		for _, crash := range crashes {
			expectRecovery(t, crash.files, states, crash.step, crash.how)
		}
		made += len(crashes)
	}
	t.Logf("%d crashes, in a life of %d file operations", made, operations)
}

// From some operation on the disk is full, until the server restarts.
func TestFullDiskAtEveryFileOperation(t *testing.T) {
	states, operations := rehearse(t)
	for from := 1; from < operations; from += max(operations*5 / *crashCount, 1) {
		files := vfs.NewMemory()
		s, c := openShop(t, simulated(files))
		var count atomic.Int64
		files.SetHook(func(op vfs.Op, _ string) error {
			if count.Add(1) >= int64(from) && op != vfs.OpRemove {
				return syscall.ENOSPC
			}
			return nil
		})
		step, failure := 0, c.failure(life[0])
		for ; failure == "" && step < len(life)-1; failure = c.failure(life[step]) {
			step++
		}
		if failure != "" && (!strings.Contains(failure, "no space left on device") || strings.HasPrefix(failure, "error 3624")) {
			t.Errorf("%s gave: %s", life[step], failure)
		}
		left := files.Crash(rand.New(rand.NewPCG(uint64(from), 0)), 0.7)
		s.Abandon()
		expectRecovery(t, left, states, step, fmt.Sprintf("the disk filled up at operation %d", from))
	}
}
