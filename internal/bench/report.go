package bench

import (
	"fmt"
	"io"
	"slices"
	"strings"
)

// report is a table whose columns are those that its lines mention, with notes below.
type report struct {
	columns []string
	lines   []map[string]string
	notes   []string
}

type cell struct{ column, text string }

func (r *report) add(cells ...cell) {
	line := map[string]string{}
	for _, c := range cells {
		r.set(line, c)
	}
	r.lines = append(r.lines, line)
}

func (r *report) set(line map[string]string, c cell) {
	if line[c.column] = c.text; !slices.Contains(r.columns, c.column) {
		r.columns = append(r.columns, c.column)
	}
}

func (r *report) note(format string, args ...any) {
	r.notes = append(r.notes, fmt.Sprintf(format, args...))
}

func (r *report) print(w io.Writer, title string) error {
	var b strings.Builder
	fmt.Fprintf(&b, "## %s\n\n", title)
	if len(r.lines) > 0 {
		fmt.Fprintf(&b, "| %s |\n|%s\n", strings.Join(r.columns, " | "), strings.Repeat("---|", len(r.columns)))
		for _, line := range r.lines {
			for _, column := range r.columns {
				fmt.Fprintf(&b, "| %s ", line[column])
			}
			b.WriteString("|\n")
		}
		b.WriteString("\n")
	}
	_, err := fmt.Fprintf(w, "%s- %s\n\n", &b, strings.Join(r.notes, "\n- "))
	return err
}
