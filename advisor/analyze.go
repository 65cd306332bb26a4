// Package advisor decides which tables belong in which container, and moves them. It
// is a client of the server, and needs nothing but SQL.
package advisor

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/amr"
)

const (
	// A disk table is hot from this part of the database's time, and a memory table cold
	// below the other. The gap keeps a table from being sent back and forth.
	hotShare, coldShare = 0.05, 0.005
	// worthFreeing is the size from which a cold memory table is worth moving.
	worthFreeing  = 1 << 20
	topStatements = 10
)

// Options adjust an analysis.
type Options struct {
	// MemoryBudget is the most that the database's memory tables should take in all. With
	// zero, only the server's limit counts.
	MemoryBudget int64
}

// candidate is a table with its advice so far.
type candidate struct {
	*amr.Table
	advice amr.TableAdvice
	gain   float64
}

// Analyze ranks a profile's tables by gain against effort, and its procedures by time.
func Analyze(profile *amr.Profile, options Options) *amr.Report {
	w := total(profile)
	var candidates []*candidate
	for _, t := range profile.Tables {
		candidates = append(candidates, w.consider(t))
	}
	w.allot(candidates, options.MemoryBudget)
	for _, c := range candidates {
		c.advice.Effort = 1 + len(c.advice.Warnings) + 3*len(c.advice.Blockers)
	}
	slices.SortStableFunc(candidates, func(a, b *candidate) int {
		order := []string{amr.ToMemory, amr.ToDisk, amr.Keep}
		return cmp.Or(cmp.Compare(slices.Index(order, a.advice.Recommendation), slices.Index(order, b.advice.Recommendation)),
			cmp.Compare(b.gain/float64(b.advice.Effort), a.gain/float64(a.advice.Effort)), cmp.Compare(b.advice.TimeShare, a.advice.TimeShare))
	})

	report := &amr.Report{
		Database: profile.Database, WindowSeconds: profile.Window.Seconds(),
		Tables: []amr.TableAdvice{}, Procedures: []amr.ProcedureAdvice{}, Statements: append([]*amr.Statement{}, profile.Statements...),
	}
	gain, moving := 0.0, map[int64]bool{}
	for _, c := range candidates {
		if report.Tables = append(report.Tables, c.advice); c.advice.Recommendation == amr.ToMemory {
			gain, moving[c.ID] = gain+c.gain, true
		}
	}
	for _, p := range slices.SortedStableFunc(slices.Values(profile.Procedures), func(a, b *amr.Procedure) int { return cmp.Compare(b.Time, a.Time) }) {
		report.Procedures = append(report.Procedures, adviseProcedure(p, moving))
	}
	slices.SortStableFunc(report.Statements, func(a, b *amr.Statement) int { return cmp.Compare(b.Time, a.Time) })
	report.Statements = report.Statements[:min(len(report.Statements), topStatements)]
	report.EstimatedSpeedup = speedup(gain)
	report.Summary = w.summarize(report)
	return report
}

// consider says all that can be said of a table without regard to the others' memory.
func (w *workload) consider(t *amr.Table) *candidate {
	c := &candidate{Table: t, gain: w.gain(t)}
	c.advice = amr.TableAdvice{
		Name: t.String(), Container: "disk", Recommendation: amr.Keep,
		EstimatedBytes: w.memoryBytes(t), EstimatedSpeedup: speedup(c.gain), TimeShare: math.Round(1000*w.share(t)) / 1000,
		Reasons: []string{}, Blockers: []string{}, Warnings: []string{}, Indexes: []amr.IndexAdvice{},
	}
	if t.InMemory {
		c.advice.Container = "memory"
		checkMemoryTable(t, &c.advice)
	} else {
		checkMoveToMemory(t, &c.advice)
	}
	if t.Statements == 0 {
		if w.busy > 0 {
			c.because("It was not used.")
		}
		return c
	}
	c.because("It took %.1f%% of the time, for %s, %s and %s.", 100*w.share(t),
		counted(t.Lookups, "look-up"), counted(t.RangeScans+t.FullScans, "scan"), counted(t.Inserts+t.Changes, "write"))
	if saved := workSaved(t); !t.InMemory && saved+t.LockWaitTime >= time.Millisecond {
		waits := ""
		if t.LockWaitTime >= time.Millisecond {
			waits = fmt.Sprintf(" and %v of waiting for locks", t.LockWaitTime.Round(time.Millisecond))
		}
		c.because("Memory would have saved %v of work%s.", saved.Round(time.Millisecond), waits)
	}
	if t.Conflicts > 0 {
		c.because("It had %s or deadlocks%s.", counted(t.Conflicts, "conflict"), hotRows(t, t.Inserts+t.Changes))
	}
	for _, x := range t.Indexes {
		c.advice.Indexes = append(c.advice.Indexes, adviseIndex(t, x))
	}
	return c
}

func (c *candidate) because(format string, args ...any) {
	c.advice.Reasons = append(c.advice.Reasons, fmt.Sprintf(format, args...))
}

// allot frees the memory of cold tables, and gives what there is to the hot ones that gain
// the most for each byte.
func (w *workload) allot(candidates []*candidate, budget int64) {
	room, used := w.MemoryAvailable, int64(0)
	for _, c := range candidates {
		isCold := w.busy > 0 && w.share(c.Table) < coldShare && c.MemoryBytes >= worthFreeing
		if c.InMemory && c.Durable && isCold && len(c.advice.Blockers) == 0 {
			c.advice.Recommendation = amr.ToDisk
			c.because("It holds %s of memory for next to no work.", size(c.MemoryBytes))
			room += c.MemoryBytes
		} else {
			used += c.MemoryBytes
		}
	}
	fix := "raise the server's --memory-limit or the database's resource pool"
	if budget > 0 && budget-used < room {
		room, fix = budget-used, "raise --memory-budget"
	}
	density := func(c *candidate) float64 { return c.gain / float64(max(c.advice.EstimatedBytes, 1)) }
	for _, c := range slices.SortedStableFunc(slices.Values(candidates), func(a, b *candidate) int { return cmp.Compare(density(b), density(a)) }) {
		switch bytes := c.advice.EstimatedBytes; {
		case c.InMemory:
		case bytes > max(room, 0):
			c.advice.Blockers = append(c.advice.Blockers, fmt.Sprintf("It needs %s of memory, and %s is left; %s, or move another table to disk.", size(bytes), size(room), fix))
		case w.share(c.Table) < hotShare:
			if c.Statements > 0 {
				c.because("That is too little to be worth the memory.")
			}
		case len(c.advice.Blockers) == 0:
			c.advice.Recommendation, room = amr.ToMemory, room-bytes
		}
	}
}

func adviseProcedure(p *amr.Procedure, moving map[int64]bool) amr.ProcedureAdvice {
	advice := amr.ProcedureAdvice{Name: p.String(), Recommendation: amr.Keep, Reasons: []string{}, Blockers: []string{}}
	if p.Calls > 0 {
		advice.Reasons = append(advice.Reasons, fmt.Sprintf("It was called %s, for %v in all.", counted(p.Calls, "time"), p.Time.Round(time.Millisecond)))
	}
	for _, o := range p.Obstacles {
		place := fmt.Sprintf("line %d: ", o.Line)
		advice.Blockers = append(advice.Blockers, place+strings.TrimPrefix(o.Message, place))
	}
	switch {
	case p.Native:
		advice.Reasons = append(advice.Reasons, "It is natively compiled already.")
	case len(p.Obstacles) == 0:
		advice.Reasons = append(advice.Reasons, "It compiles natively as it is. Each call would become one transaction, at SNAPSHOT.")
		if p.Calls > 0 {
			advice.Recommendation = amr.ToNative
		}
	case !slices.ContainsFunc(p.Obstacles, func(o amr.Obstacle) bool { return !moving[o.DiskTable] }):
		advice.Reasons = append(advice.Reasons, "It will compile natively once the recommended tables have moved.")
	}
	return advice
}

func (w *workload) summarize(report *amr.Report) string {
	counts := map[string]int64{}
	for _, t := range report.Tables {
		if counts[t.Recommendation]++; t.Container == "disk" && t.TimeShare >= hotShare && len(t.Blockers) > 0 {
			counts["blocked"]++
		}
	}
	for _, p := range report.Procedures {
		counts[p.Recommendation]++
	}
	var steps []string
	for _, step := range [][3]string{
		{amr.ToMemory, "table", fmt.Sprintf("Move %%s to memory, for about %.2f times the throughput.", report.EstimatedSpeedup)},
		{amr.ToDisk, "table", "Move %s to disk."},
		{amr.ToNative, "procedure", "Compile %s natively."},
		{"blocked", "busy table", "Blockers keep %s on disk."},
	} {
		if n := counts[step[0]]; n > 0 {
			steps = append(steps, fmt.Sprintf(step[2], counted(n, step[1])))
		}
	}
	switch {
	case w.busy == 0:
		return fmt.Sprintf("Database %s had no traffic, so there is no advice. Analyze it while its workload runs.", report.Database)
	case steps == nil:
		return fmt.Sprintf("Every table of %s is where it should be.", report.Database)
	}
	return strings.Join(steps, " ")
}
