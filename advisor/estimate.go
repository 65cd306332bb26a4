package advisor

import (
	"math"
	"time"

	"github.com/hybridsql/hybridsql/amr"
)

// workload is a profile with its totals.
type workload struct {
	*amr.Profile
	// busy is the time in statements and commits. cycle is all the time that connections
	// spent on the database, their clients' work included.
	busy, cycle time.Duration
	// versionLife is how long a replaced row stays in memory, which is as long as some
	// transaction may still read it.
	versionLife time.Duration
}

func total(profile *amr.Profile) *workload {
	w := &workload{Profile: profile}
	for _, t := range profile.Tables {
		w.busy, w.cycle = w.busy+busyTime(t), w.cycle+t.CycleTime
		if t.LongTransactions > 0 {
			w.versionLife = max(w.versionLife, t.LongTime/time.Duration(t.LongTransactions))
		} else if t.Commits > 0 {
			w.versionLife = max(w.versionLife, busyTime(t)/time.Duration(t.Commits))
		}
	}
	w.cycle = max(w.cycle, w.busy)
	return w
}

func busyTime(t *amr.Table) time.Duration { return t.StatementTime + t.CommitTime }

func ratio[T ~int64](part, whole T) float64 {
	if whole <= 0 {
		return 0
	}
	return float64(part) / float64(whole)
}

func (w *workload) share(t *amr.Table) float64 { return ratio(busyTime(t), w.busy) }

// workSaved is the time that the disk container took, less what the same reads and writes
// cost in the table's trial. Commits wait for the same log either way.
func workSaved(t *amr.Table) time.Duration {
	inMemory := time.Duration(t.Lookups+t.RangeScans)*t.Trial.Lookup + time.Duration(t.RowsRead)*t.Trial.Scan +
		time.Duration(t.Inserts+t.Changes)*t.Trial.Write
	return max(t.DiskTime-inMemory, 0)
}

// gain is the part of the workload's time that moving a table to memory would save.
//
// Waits count against the connections' time. Work counts against that too, unless there
// are more busy connections than processors, whose time is then what runs short.
func (w *workload) gain(t *amr.Table) float64 {
	if t.InMemory || t.Statements == 0 {
		return 0
	}
	return ratio(workSaved(t), min(w.cycle, time.Duration(w.Processors)*w.Window)) + ratio(t.LockWaitTime, w.cycle)
}

// speedup turns a gain into a ratio of throughputs. Shares are measured too roughly to
// tell one very large ratio from another.
func speedup(gain float64) float64 {
	const most = 20
	return math.Round(1000/max(1-gain, 1.0/most)) / 1000
}

// memoryBytes is what a table takes or would take in memory, with its old versions.
func (w *workload) memoryBytes(t *amr.Table) int64 {
	if t.InMemory {
		return t.MemoryBytes
	}
	live := t.Bytes + t.Rows*t.Trial.OverheadBytes
	staleRows := float64(t.Changes) * min(ratio(w.versionLife, w.Window), 1)
	return live + int64(staleRows*ratio(live, t.Rows))
}
