package advisor

import (
	"fmt"

	"github.com/hybridsql/hybridsql/amr"
)

// Compare reports on a migration: the advice before it, with the throughput and memory
// that were predicted beside those that were measured after.
func Compare(before *amr.Profile, plan *Plan, after *amr.Profile) *amr.Report {
	report := Analyze(before, Options{})
	first, second := throughput(before), throughput(after)
	first.Name, second.Name, second.PredictedSpeedup = "Before", "After", plan.EstimatedSpeedup
	report.Stages = []amr.Stage{first, second}
	for _, t := range after.Tables {
		for i := range report.Tables {
			if report.Tables[i].Name == t.String() {
				report.Tables[i].MeasuredBytes = t.MemoryBytes
			}
		}
	}
	if report.Summary = "The migration is done. There was no traffic before it to compare with."; first.PerSecond > 0 {
		report.Summary = fmt.Sprintf("The migration is done. Throughput is %.2f times what it was; the prediction was %.2f.",
			second.PerSecond/first.PerSecond, plan.EstimatedSpeedup)
	}
	return report
}

// throughput counts rows looked up, scans begun and rows written, which are the same in
// either container, and in a native call as in its statements.
func throughput(p *amr.Profile) amr.Stage {
	var operations int64
	for _, t := range p.Tables {
		operations += t.Lookups + t.RangeScans + t.FullScans + t.Inserts + t.Changes - t.Conflicts
	}
	return amr.Stage{Unit: "operations", PerSecond: 1e9 * ratio(max(operations, 0), int64(p.Window))}
}
