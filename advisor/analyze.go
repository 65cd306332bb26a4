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
	// hotShare is the part of a database's time that makes a disk table worth moving.
	hotShare = 0.1
	// worthFreeing is the size from which an unused memory table is worth moving.
	worthFreeing = 1 << 20
	// memoryCostShare is what a statement on a memory table costs, as a part of the same
	// on a cached disk table. It is the ratio of the containers' point look-ups.
	memoryCostShare = 0.25
	// contendedShare is the part of writes that wait for a lock, above which a move would
	// cause noticeable retries.
	contendedShare = 0.01
	// A row in memory has a header, and for each index a link and an entry.
	rowHeaderBytes, indexBytesPerRow = 24, 36
)

// Analyze ranks a profile's tables by the time that moving each would save.
func Analyze(profile *amr.Profile) *amr.Report {
	var total time.Duration
	for _, t := range profile.Tables {
		total += busyTime(t)
	}
	tables := slices.Clone(profile.Tables)
	slices.SortStableFunc(tables, func(a, b amr.Table) int { return cmp.Compare(savedTime(b), savedTime(a)) })

	report := &amr.Report{
		Database: profile.Database, WindowSeconds: profile.Window.Seconds(),
		Tables: []amr.TableAdvice{}, Procedures: []amr.ProcedureAdvice{},
	}
	for _, t := range tables {
		report.Tables = append(report.Tables, advise(t, total))
	}
	rank := func(t amr.TableAdvice) int {
		return slices.Index([]string{"to-memory", "to-disk", "keep"}, t.Recommendation)
	}
	slices.SortStableFunc(report.Tables, func(a, b amr.TableAdvice) int { return cmp.Compare(rank(a), rank(b)) })
	report.Summary = summarize(report, total)
	return report
}

func busyTime(t amr.Table) time.Duration { return t.StatementTime + t.CommitTime }

// savedTime is what a move to memory would save. Commits wait for the same log either way.
func savedTime(t amr.Table) time.Duration {
	if t.InMemory {
		return 0
	}
	waiting := min(t.LockWaitTime, t.StatementTime)
	return waiting + time.Duration(float64(t.StatementTime-waiting)*(1-memoryCostShare))
}

func displayName(t amr.Table) string { return strings.TrimPrefix(t.Schema+"."+t.Name, "dbo.") }

func advise(t amr.Table, total time.Duration) amr.TableAdvice {
	advice := amr.TableAdvice{
		Name: displayName(t), Container: "memory", Recommendation: "keep", EstimatedBytes: t.Bytes, EstimatedSpeedup: 1,
		Blockers: []string{}, Warnings: []string{},
	}
	if !t.InMemory {
		advice.Container = "disk"
		advice.EstimatedBytes += t.Rows * (rowHeaderBytes + t.Indexes*indexBytesPerRow)
	}
	if busyTime(t) == 0 {
		advice.Reasons = []string{"It was not used."}
		if t.InMemory && t.Durable && total > 0 && t.Bytes >= worthFreeing {
			advice.Recommendation, advice.Reasons = "to-disk", []string{"It was not used, and holds memory."}
		}
		return advice
	}

	share := float64(busyTime(t)) / float64(total)
	advice.Reasons = []string{fmt.Sprintf("It took %.0f%% of the time: %d look-ups, %d scans, %d writes.", 100*share, t.Lookups, t.Scans, t.Writes)}
	if t.LockWaits > 0 {
		advice.Reasons = append(advice.Reasons, fmt.Sprintf("Statements waited for its locks %d times, %v in all.", t.LockWaits, t.LockWaitTime.Round(time.Millisecond)))
	}
	if t.Conflicts > 0 {
		advice.Reasons = append(advice.Reasons, fmt.Sprintf("It had %d conflicts or deadlocks.", t.Conflicts))
	}
	if t.InMemory || share < hotShare {
		return advice
	}
	advice.Recommendation = "to-memory"
	advice.EstimatedSpeedup = math.Round(100*float64(total)/float64(max(total-savedTime(t), total/100))) / 100
	if float64(t.LockWaits) > contendedShare*float64(t.Writes) {
		advice.Warnings = append(advice.Warnings, "In memory its lock waits become conflicts; retry transactions that get 1213 or 41302.")
	}
	if !t.HasPrimaryKey {
		advice.Warnings = append(advice.Warnings, "It has no primary key, so it needs a hidden one; declare your own.")
	}
	return advice
}

func summarize(report *amr.Report, total time.Duration) string {
	moves := 0
	for _, t := range report.Tables {
		if t.Recommendation != "keep" {
			moves++
		}
	}
	switch {
	case total == 0:
		return fmt.Sprintf("Database %s had no traffic, so there is no advice. Analyze it while its workload runs.", report.Database)
	case moves == 0:
		return fmt.Sprintf("Every table of %s is where it should be.", report.Database)
	}
	return fmt.Sprintf("Move %d of the %d tables of %s with advisor migrate.", moves, len(report.Tables), report.Database)
}
