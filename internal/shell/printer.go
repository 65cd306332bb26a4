package shell

import (
	"bufio"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"

	"github.com/hybridsql/hybridsql/internal/wire/mysql"
)

// printer is the mysql.Receiver that shows results.
type printer struct {
	out      *bufio.Writer
	messages io.Writer
	format   format
	// counts says to follow each result with its number of rows, for a person at a terminal.
	counts bool

	// fields are those of the result set in progress.
	fields   []mysql.Field
	cells    []cell
	rows     uint64
	warnings int
}

func (p *printer) Columns(fields []mysql.Field) error {
	p.fields, p.rows = fields, 0
	p.format.begin(fields)
	return nil
}

func (p *printer) Row(row [][]byte) error {
	p.cells = p.cells[:0]
	for i, text := range row {
		c := cell{text: string(text), null: text == nil, numeric: p.fields[i].Numeric}
		if p.fields[i].Binary && !c.null {
			c.text = fmt.Sprintf("0x%X", text)
		}
		p.cells = append(p.cells, c)
	}
	p.rows++
	p.format.row(p.cells)
	_, err := p.out.Write(nil) // which reports an earlier failure
	return err
}

func (p *printer) Done(o mysql.Outcome) error {
	hadRows := p.fields != nil
	p.warnings = o.Warnings
	err := p.endResult()
	switch {
	case o.Printed != nil:
		for line := range strings.SplitSeq(strings.ReplaceAll(*o.Printed, "\r\n", "\n"), "\n") {
			fmt.Fprintln(p.messages, printable(line))
		}
	case !p.counts:
	case hadRows:
		fmt.Fprintln(p.messages, countOfRows(p.rows))
	case o.Affected > 0:
		fmt.Fprintln(p.messages, countOfRows(o.Affected), "affected")
	default:
		fmt.Fprintln(p.messages, "OK")
	}
	return err
}

// endResult finishes the result set in progress, if there is one.
func (p *printer) endResult() error {
	if p.fields != nil {
		p.fields = nil
		if err := p.format.end(); err != nil {
			return err
		}
	}
	return p.out.Flush()
}

func countOfRows(n uint64) string {
	if n == 1 {
		return "1 row"
	}
	return fmt.Sprint(n, " rows")
}

// warningPrinter is the mysql.Receiver that shows the rows of SHOW WARNINGS.
type warningPrinter struct{ to io.Writer }

func (warningPrinter) Columns([]mysql.Field) error { return nil }
func (warningPrinter) Done(mysql.Outcome) error    { return nil }

func (w warningPrinter) Row(row [][]byte) error {
	level, message := row[0], row[len(row)-1]
	_, err := fmt.Fprintf(w.to, "%s: %s\n", strings.ToLower(string(level)), printable(string(message)))
	return err
}

// printable spells out control characters, which a terminal would obey.
func printable(text string) string {
	if !strings.ContainsFunc(text, unicode.IsControl) {
		return text
	}
	var b strings.Builder
	for _, r := range text {
		if unicode.IsControl(r) {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}
