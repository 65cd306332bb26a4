package csvload

import (
	"bytes"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/textfile"
)

// headerWithin is the number of lines in which a header is looked for.
const headerWithin = 100

func (r *Reader) separators() []string {
	if r.format.Separator != "" {
		return []string{r.format.Separator}
	}
	return []string{",", ";", "\t", "|"}
}

func (s *scanner) separateAt(separator string) { s.setSyntax(Syntax{Separator: separator, Quote: `"`}) }

// fitSeparator chooses the separator that gives the first row a cell for each column.
func (r *Reader) fitSeparator() {
	for _, separator := range r.separators() {
		r.rows.separateAt(separator)
		sample := r.rows.over(r.rows.unread)
		for sample.scan() == nil && sample.isBlank() {
		}
		if len(sample.cells) == len(r.Columns) {
			return
		}
	}
	r.rows.separateAt(r.separators()[0])
}

// readHeader consumes the lines up to the one that names the most columns, under the
// separator with which it does. Each line is tried alone, as a title need not be CSV.
func (r *Reader) readHeader() error {
	var best struct {
		names             []string
		separator         string
		known, line, text int
		rest              []byte
	}
	lines, text := &scanner{unread: r.rows.unread, nextLine: 1}, 0
	lines.setSyntax(Syntax{})
	for lines.nextLine <= headerWithin && lines.scan() == nil {
		for _, separator := range r.separators() {
			r.rows.separateAt(separator)
			if names, known := r.namesIn(lines.text); known > best.known {
				best.names, best.separator, best.known = names, separator, known
				best.line, best.text, best.rest = lines.line, text, lines.unread
			}
		}
		if len(bytes.Trim(lines.text, " \t,;|\"")) > 0 {
			text++
		}
	}
	switch {
	case text == 0:
		return sqlerr.BadHeader.New("%s is empty, or begins with over %d empty lines", r.name, headerWithin)
	case best.known == 0:
		return sqlerr.BadHeader.New("%s has no header that names any of the columns %s; give --no-header if it has them all in that order, "+
			"or --separator if that is unusual", r.name, r.columnList())
	}
	r.rows.separateAt(best.separator)
	r.rows.unread, r.rows.nextLine, r.title = best.rest, best.line+1, best.text
	return r.mapColumns(best.names, best.line)
}

// namesIn splits a line, and counts the cells that name a column.
func (r *Reader) namesIn(line []byte) (names []string, known int) {
	if !utf8.Valid(line) {
		line = textfile.FromWindows1252(line)
	}
	split := r.rows.over(line)
	if split.scan() != nil {
		return nil, 0
	}
	for _, c := range split.cells {
		name := string(unguard(trim(split.bytes(c))))
		if names = append(names, name); r.columnNamed(name) >= 0 {
			known++
		}
	}
	return names, known
}

func (r *Reader) mapColumns(names []string, line int) error {
	var chosen []Column
	r.targets = nil
	for i, name := range names {
		switch at := r.columnNamed(name); {
		case name == "", at < 0 && r.format.SkipUnknown:
			r.targets = append(r.targets, unnamed)
		case at < 0:
			return sqlerr.UnknownColumn.New("%s, line %d, column %d: the table has no column '%s'; it has %s. "+
				"Rename the column, or give --skip-unknown", r.name, line, i+1, excerpt([]byte(name)), r.columnList())
		case slices.Contains(chosen, r.Columns[at]):
			return sqlerr.BadHeader.New("%s, line %d, column %d: the header names '%s' twice", r.name, line, i+1, r.Columns[at].Name)
		default:
			r.targets, chosen = append(r.targets, len(chosen)), append(chosen, r.Columns[at])
		}
	}
	for names[len(r.targets)-1] == "" {
		r.targets = r.targets[:len(r.targets)-1]
	}
	r.Columns = chosen
	return nil
}

// columnNamed returns the column with a name, or else the only one that differs from
// it in no more than spaces, underscores and hyphens, or -1.
func (r *Reader) columnNamed(name string) int {
	found := slices.IndexFunc(r.Columns, func(c Column) bool { return strings.EqualFold(c.Name, name) })
	if name = squeeze(name); found >= 0 || name == "" {
		return found
	}
	for i := range r.Columns {
		if strings.EqualFold(squeeze(r.Columns[i].Name), name) {
			if found >= 0 {
				return -1
			}
			found = i
		}
	}
	return found
}

func squeeze(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || r == '_' || r == '-' || r == '\ufeff' {
			return -1
		}
		return r
	}, name)
}

func (r *Reader) columnList() string {
	names := make([]string, len(r.Columns))
	for i := range r.Columns {
		names[i] = r.Columns[i].Name
	}
	return strings.Join(names, ", ")
}
