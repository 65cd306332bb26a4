package csvload

import (
	"bytes"
	"slices"
	"unicode"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// survey works out a saved file's layout and spellings from its beginning.
func (r *Reader) survey() error {
	var known bool
	if r.numbers.mark, known = decimalMarks[r.format.Decimal]; !known {
		return sqlerr.BadLoadOption.New("the decimal mark is point or comma, not '%s'", r.format.Decimal)
	}
	if r.dates = (dateStyle{order: r.format.Dates, given: r.format.Dates != ""}); !slices.Contains([]string{"", dayFirst, monthFirst, yearFirst}, r.dates.order) {
		return sqlerr.BadLoadOption.New("the order of dates is dmy, mdy or ymd, not '%s'", r.format.Dates)
	}
	if err := r.rows.fill(); err != nil {
		return r.fault(0, err)
	}
	if r.format.NoHeader {
		r.fitSeparator()
	} else if err := r.readHeader(); err != nil {
		return err
	}
	r.learnSpellings()
	r.numbers.european = r.rows.Separator == ";"
	return nil
}

// learnSpellings lets a later value, such as 25/12/2024, settle an earlier one.
func (r *Reader) learnSpellings() {
	sample := r.rows.over(r.rows.unread)
	// The sample's last row is cut short, unless the file ends with it.
	for sample.scan() == nil && (len(sample.unread) > 0 || r.rows.source == nil) {
		for i, target := range r.targets[:min(len(r.targets), len(sample.cells))] {
			if target == unnamed {
				continue
			}
			switch t, text := r.Columns[target].Type, trim(sample.bytes(sample.cells[i])); {
			case t.IsNumeric():
				r.numbers.learn(text)
			case hasDate(t):
				r.dates.learn(text)
			}
		}
	}
}

func hasDate(t value.Type) bool { return t.Class() == value.ClassTemporal && t.Kind != value.KindTime }

// isBlank reports whether the row is only separators and spaces, or DOS's closing Ctrl-Z.
// A lone "" is a value.
func (s *scanner) isBlank() bool {
	text := trim(s.text)
	return len(text) == 0 && (len(s.cells) > 1 || !s.cells[0].quoted) || string(text) == "\x1a"
}

func trim(text []byte) []byte { return bytes.TrimSpace(text) }

// unguard removes the apostrophe that an export puts before what looks like a formula.
func unguard(text []byte) []byte {
	if len(text) > 1 && text[0] == '\'' &&
		(text[1] == '\t' || text[1] == '\r' || bytes.IndexAny(bytes.TrimLeftFunc(text[1:], unicode.IsSpace), "=+-@＝＋－＠") == 0) {
		return text[1:]
	}
	return text
}

func (r *Reader) convertSaved(text []byte, quoted bool, column *Column) (value.Value, error) {
	text, err := r.stream.Text(text)
	if err != nil {
		return value.Null, err
	}
	t := column.Type
	isText := t.Class() == value.ClassText
	if !quoted || !isText {
		text = trim(text)
	}
	if !r.format.Raw {
		text = unguard(text)
	}
	switch {
	case isText && len(text) == 0 && !quoted && column.Nullable:
		return value.Null, nil
	case isText:
	case len(text) == 0 || string(text) == "NULL" || string(text) == `\N`:
		return value.Null, nil
	case column.Binary():
		return fromHex(text)
	case t.IsNumeric():
		text, err = r.numbers.read(text, t)
	case hasDate(t):
		text, err = r.dates.read(text, t)
	case t.Kind == value.KindTime:
		text = readClock(text)
	}
	return value.Bytes(text), err
}
