package amr

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/dustin/go-humanize"
	"github.com/olekukonko/tablewriter"
	"github.com/olekukonko/tablewriter/tw"
)

// Report is the advice for one database, best candidates first.
type Report struct {
	Database      string  `json:"database"`
	WindowSeconds float64 `json:"window_seconds"`
	// Summary says in a sentence what to do.
	Summary    string            `json:"summary"`
	Tables     []TableAdvice     `json:"tables"`
	Procedures []ProcedureAdvice `json:"procedures"`
}

// TableAdvice is the advice for one table.
type TableAdvice struct {
	Name string `json:"name"`
	// Container is "disk" or "memory".
	Container string `json:"container"`
	// Recommendation is "to-memory", "to-disk" or "keep".
	Recommendation string `json:"recommendation"`
	// EstimatedBytes is what the table takes, or would take, in memory.
	EstimatedBytes int64 `json:"estimated_bytes"`
	// EstimatedSpeedup is the workload's throughput after the move, over that before.
	EstimatedSpeedup float64  `json:"estimated_speedup"`
	Reasons          []string `json:"reasons"`
	Blockers         []string `json:"blockers"`
	Warnings         []string `json:"warnings"`
}

// ProcedureAdvice is the advice for one procedure.
type ProcedureAdvice struct {
	Name string `json:"name"`
	// Recommendation is "to-native" or "keep".
	Recommendation string   `json:"recommendation"`
	Blockers       []string `json:"blockers"`
}

// WriteJSON writes the report for programs.
func (r *Report) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

// WriteTable writes the report for a terminal.
func (r *Report) WriteTable(w io.Writer) error {
	table := tablewriter.NewTable(w, tablewriter.WithHeaderAutoFormat(tw.Off))
	table.Header("Table", "Container", "Advice", "Memory", "Speed-up", "Why")
	for _, t := range r.Tables {
		why := slices.Clone(t.Reasons)
		for _, blocker := range t.Blockers {
			why = append(why, "Blocked: "+blocker)
		}
		for _, warning := range t.Warnings {
			why = append(why, "Warning: "+warning)
		}
		for i := range why {
			why[i] = printable(why[i])
		}
		row := []string{
			printable(t.Name), t.Container, t.Recommendation, humanize.IBytes(uint64(t.EstimatedBytes)),
			fmt.Sprintf("%.2fx", t.EstimatedSpeedup), strings.Join(why, "\n"),
		}
		if err := table.Append(row); err != nil {
			return err
		}
	}
	if err := table.Render(); err != nil {
		return err
	}
	_, err := fmt.Fprintln(w, printable(r.Summary))
	return err
}

// printable keeps a name from sending control sequences to the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
