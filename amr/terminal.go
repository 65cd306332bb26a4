package amr

import (
	"fmt"
	"io"
	"strings"
	"unicode"

	"github.com/dustin/go-humanize"
	"github.com/olekukonko/tablewriter"
	"github.com/olekukonko/tablewriter/tw"
)

// WriteTable writes the report for a terminal.
func (r *Report) WriteTable(w io.Writer) error {
	var tables, procedures, stages [][]string
	var notes []string
	for _, t := range r.Tables {
		tables = append(tables, []string{t.Name, t.Container, t.Recommendation, percent(t.TimeShare), size(t.EstimatedBytes), factor(t.EstimatedSpeedup)})
		if lines := bullets(t.Reasons, t.Blockers, t.Warnings); lines != nil {
			notes = append(append(notes, "", t.Name), lines...)
		}
		for _, x := range t.Indexes {
			notes = append(notes, fmt.Sprintf("  Index %s, %s: %s", x.Name, x.Kind, x.Reason))
		}
	}
	for _, p := range r.Procedures {
		procedures = append(procedures, []string{p.Name, p.Recommendation, fmt.Sprint(len(p.Blockers))})
		notes = append(append(notes, "", "Procedure "+p.Name), bullets(p.Reasons, p.Blockers, nil)...)
	}
	for i, p := range r.Problems {
		if i == 0 {
			notes = append(notes, "")
		}
		notes = append(notes, fmt.Sprintf("%s:%d: %s", p.File, p.Line, p.Message))
	}
	for _, s := range r.Stages {
		stages = append(stages, []string{s.Name, rate(s), factor(s.PredictedSpeedup), factor(r.measured(s))})
	}

	var out strings.Builder
	for _, part := range []struct {
		header []string
		rows   [][]string
	}{
		{[]string{"Table", "Container", "Advice", "Time", "Memory", "Speed-up"}, tables},
		{[]string{"Procedure", "Advice", "Blockers"}, procedures},
		{[]string{"Stage", "Throughput", "Predicted", "Measured"}, stages},
	} {
		if err := drawTable(&out, part.header, part.rows); err != nil {
			return err
		}
	}
	for _, line := range append(notes, "", r.Summary) {
		out.WriteString(printable(line) + "\n")
	}
	_, err := io.WriteString(w, out.String())
	return err
}

func drawTable(w io.Writer, header []string, rows [][]string) error {
	if rows == nil {
		return nil
	}
	table := tablewriter.NewTable(w, tablewriter.WithHeaderAutoFormat(tw.Off))
	table.Header(header)
	for _, row := range rows {
		for i := range row {
			row[i] = printable(row[i])
		}
		if err := table.Append(row); err != nil {
			return err
		}
	}
	return table.Render()
}

func bullets(reasons, blockers, warnings []string) (lines []string) {
	for i, texts := range [][]string{reasons, blockers, warnings} {
		for _, text := range texts {
			lines = append(lines, "  "+[]string{"", "Blocker: ", "Warning: "}[i]+text)
		}
	}
	return lines
}

// measured returns a stage's speed-up over the first, or 0 if that had no traffic.
func (r *Report) measured(s Stage) float64 {
	if r.Stages[0].PerSecond == 0 {
		return 0
	}
	return s.PerSecond / r.Stages[0].PerSecond
}

func size(bytes int64) string      { return humanize.IBytes(uint64(max(bytes, 0))) }
func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }
func rate(s Stage) string          { return humanize.Comma(int64(s.PerSecond)) + " " + s.Unit + "/s" }

func factor(x float64) string {
	if x == 0 {
		return ""
	}
	return fmt.Sprintf("%.2fx", x)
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
