package shell

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"unicode"

	"github.com/olekukonko/tablewriter"
	"github.com/olekukonko/tablewriter/tw"

	"github.com/hybridsql/hybridsql/internal/wire/mysql"
)

// cell is one value, ready to show.
type cell struct {
	text          string
	null, numeric bool
}

// format writes result sets to a bufio.Writer, which keeps any failure to write.
type format interface {
	begin([]mysql.Field)
	row([]cell)
	end() error
}

func formatNamed(name string, raw bool, out *bufio.Writer) (format, error) {
	switch name {
	case "table":
		return &tableFormat{out: out}, nil
	case "csv":
		return &csvFormat{out: out, raw: raw}, nil
	case "json":
		return &jsonFormat{out: out}, nil
	}
	return nil, fmt.Errorf("--format takes table, csv or json, not %q", name)
}

// tableFormat holds a result set until its end, to know the widths of its columns.
type tableFormat struct {
	out    *bufio.Writer
	fields []mysql.Field
	rows   [][]string
}

func (f *tableFormat) begin(fields []mysql.Field) { f.fields = fields }

func (f *tableFormat) row(cells []cell) {
	texts := make([]string, len(cells))
	for i, c := range cells {
		if texts[i] = printable(c.text); c.null {
			texts[i] = "NULL"
		}
	}
	f.rows = append(f.rows, texts)
}

func (f *tableFormat) end() error {
	names, alignment := make([]string, len(f.fields)), make([]tw.Align, len(f.fields))
	for i, field := range f.fields {
		if names[i], alignment[i] = printable(field.Name), tw.AlignLeft; field.Numeric {
			alignment[i] = tw.AlignRight
		}
	}
	table := tablewriter.NewTable(f.out,
		tablewriter.WithHeaderAutoFormat(tw.Off), tablewriter.WithTrimSpace(tw.Off), tablewriter.WithAlignment(alignment),
		tablewriter.WithHeaderAutoWrap(tw.WrapNone), tablewriter.WithRowAutoWrap(tw.WrapNone))
	table.Header(names)
	rows := f.rows
	f.rows = nil
	if err := table.Bulk(rows); err != nil {
		return err
	}
	return table.Render()
}

// csvFormat follows RFC 4180, with LF for line ends. It writes NULL as nothing and the
// empty string as "", a difference that encoding/csv cannot make.
type csvFormat struct {
	out *bufio.Writer
	raw bool
	// used says that an earlier result set needs an empty line after it.
	used bool
}

func (f *csvFormat) begin(fields []mysql.Field) {
	if f.used {
		_ = f.out.WriteByte('\n')
	}
	names := make([]cell, len(fields))
	for i, field := range fields {
		names[i].text = field.Name
	}
	f.used = true
	f.row(names)
}

func (f *csvFormat) row(cells []cell) {
	for i, c := range cells {
		if i > 0 {
			_ = f.out.WriteByte(',')
		}
		text := c.text
		if !f.raw && !c.numeric && isFormula(text) {
			text = "'" + text
		}
		// Spreadsheets in many countries also split cells at a semicolon or tab.
		if !c.null && (text == "" || strings.ContainsAny(text, ",;\t\"\r\n") || text != strings.TrimSpace(text)) {
			text = `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
		}
		_, _ = f.out.WriteString(text)
	}
	_ = f.out.WriteByte('\n')
}

func (*csvFormat) end() error { return nil }

// isFormula reports whether a spreadsheet might evaluate text.
func isFormula(text string) bool {
	return strings.IndexAny(text, "\t\r") == 0 || strings.IndexAny(strings.TrimLeftFunc(text, unicode.IsSpace), "=+-@＝＋－＠") == 0
}

// jsonFormat writes each result set as an array of objects, with the keys in order.
type jsonFormat struct {
	out  *bufio.Writer
	keys [][]byte
	// separator goes before the next row.
	separator string
}

func (f *jsonFormat) begin(fields []mysql.Field) {
	f.keys, f.separator = nil, "\n"
	taken := map[string]bool{}
	for i, field := range fields {
		// A key that came twice would hide a column from most readers.
		name := field.Name
		if name == "" {
			name = fmt.Sprint("column", i+1)
		}
		for taken[name] {
			name = fmt.Sprint(name, "_", i+1)
		}
		taken[name], f.keys = true, append(f.keys, jsonString(name))
	}
	_ = f.out.WriteByte('[')
}

func (f *jsonFormat) row(cells []cell) {
	line := append([]byte(f.separator), "  {"...)
	for i, c := range cells {
		if i > 0 {
			line = append(line, ", "...)
		}
		switch line = append(append(line, f.keys[i]...), ": "...); {
		case c.null:
			line = append(line, "null"...)
		case c.numeric && json.Valid([]byte(c.text)):
			line = append(line, c.text...)
		default:
			line = append(line, jsonString(c.text)...)
		}
	}
	_, _ = f.out.Write(append(line, '}'))
	f.separator = ",\n"
}

func (f *jsonFormat) end() error {
	if f.separator != "\n" {
		_ = f.out.WriteByte('\n')
	}
	_, err := f.out.WriteString("]\n")
	return err
}

func jsonString(text string) []byte {
	var b bytes.Buffer
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // a string always encodes
	return bytes.TrimSuffix(b.Bytes(), []byte("\n"))
}
