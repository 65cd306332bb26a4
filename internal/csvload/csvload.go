// Package csvload reads delimited files as rows for a table. It serves LOAD DATA,
// BULK INSERT and, through the first, the import command.
//
// A [Reader] streams: it holds one buffer of the file and one row. It yields text and
// bytes only. Converting those to the columns' types and checking them is left to the
// INSERT that consumes them, so a file can store nothing that a statement could not.
//
// In the [Saved] style the layout and spellings are worked out from the file. What the
// file does not settle is an error that names the flag which does.
package csvload

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/textfile"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Style is a convention for what cells mean.
type Style uint8

const (
	// MySQL has \N for NULL, and also the bare word if cells can be quoted.
	MySQL Style = iota
	// SQLServer has an empty cell for NULL, and binary values in hexadecimal.
	SQLServer
	// Saved is a file as people and spreadsheets save it.
	Saved
)

// Format describes a file.
type Format struct {
	Style Style
	// Syntax has only an optional Separator in the Saved style.
	Syntax
	// Encoding is a name for [textfile.EncodingNamed], or empty to guess.
	Encoding string
	// Skip is how many rows to pass over. Last, unless 0, is the number of the last to read.
	Skip, Last int64

	// The rest is for the Saved style. Dates is dmy, mdy or ymd, and Decimal is point or
	// comma. Either is empty to go by the file.
	Dates, Decimal string
	// NoHeader says that the file has all the columns, in order, and nothing above them.
	NoHeader bool
	// SkipUnknown passes over the columns that the table lacks.
	SkipUnknown bool
	// Raw keeps the apostrophe that stops a spreadsheet from running text as a formula.
	Raw bool
}

// Column is somewhere that cells can go.
type Column struct {
	Name     string
	Type     value.Type
	Nullable bool
}

// Binary reports whether the column's values are delivered as bytes. Others are text.
func (c *Column) Binary() bool {
	return c.Type.Class() == value.ClassBytes && c.Type.Kind != value.KindUUID
}

// Reader yields a file's rows. Its errors are *sqlerr.Error, and name their place.
type Reader struct {
	// Columns are those for which each row has a value.
	Columns []Column

	name   string
	format Format
	stream *textfile.Stream
	rows   scanner
	// targets has, for each cell of a row, its index in Columns or else unnamed.
	targets []int
	numbers numberStyle
	dates   dateStyle

	row   []value.Value
	count int64
	// delivered says that the caller has a row in hand.
	delivered bool
	// title is the number of lines with text that were above the header.
	title int
}

const unnamed = -1

// Open begins to read a file that has the given columns, in order. A file with a header
// may have any of them, in any order.
func Open(name string, file io.Reader, format Format, columns []Column) (*Reader, error) {
	encoding := textfile.Guess
	if format.Encoding != "" {
		var err error
		if encoding, err = textfile.EncodingNamed(format.Encoding); err != nil {
			return nil, sqlerr.BadLoadOption.New("%v", err)
		}
	}
	r := &Reader{Columns: columns, name: name, format: format, stream: textfile.NewStream(file, encoding)}
	r.rows = scanner{source: r.stream, nextLine: 1, loose: format.Style == Saved}
	r.rows.setSyntax(format.Syntax)
	for i := range columns {
		r.targets = append(r.targets, i)
	}
	if format.Style == Saved {
		if err := r.survey(); err != nil {
			return nil, err
		}
	}
	r.row = make([]value.Value, len(r.Columns))
	return r, nil
}

// Next returns the next row, which is valid until the one after, or nil at the end.
func (r *Reader) Next() ([]value.Value, error) {
	r.delivered = false
	for r.format.Last == 0 || r.count < r.format.Last {
		if err := r.rows.scan(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, r.fault(len(r.rows.cells), err)
		}
		if r.count++; r.count <= r.format.Skip || r.format.Style == Saved && r.rows.isBlank() {
			continue
		}
		if err := r.convertRow(); err != nil {
			return nil, err
		}
		r.delivered = true
		return r.row, nil
	}
	return nil, nil
}

func (r *Reader) convertRow() (err error) {
	cells := r.rows.cells
	if len(cells) < len(r.targets) {
		return sqlerr.TooFewCells.New("%s: the row ends after %d of %d values", r.place(len(cells)), len(cells), len(r.targets))
	}
	for i, c := range cells {
		if i < len(r.targets) && r.targets[i] != unnamed {
			if r.row[r.targets[i]], err = r.convert(c, &r.Columns[r.targets[i]]); err != nil {
				return r.fault(i, err)
			}
		} else if text := r.rows.bytes(c); len(trim(text)) > 0 && (i >= len(r.targets) || !r.format.SkipUnknown) {
			return sqlerr.TooManyCells.New("%s: there is no column for '%s'; a value that holds %q needs quotes", r.place(i), excerpt(text), r.rows.Separator)
		}
	}
	return nil
}

func (r *Reader) convert(c cell, column *Column) (value.Value, error) {
	text := r.rows.bytes(c)
	switch r.format.Style {
	case Saved:
		return r.convertSaved(text, c.quoted, column)
	case SQLServer:
		if len(text) == 0 && (!c.quoted || column.Type.Class() != value.ClassText) {
			return value.Null, nil
		} else if column.Binary() {
			return fromHex(text)
		}
	case MySQL:
		if c.null || !c.quoted && r.rows.Quote != "" && string(text) == "NULL" {
			return value.Null, nil
		} else if column.Binary() {
			return value.Bytes(text), nil
		}
	}
	text, err := r.stream.Text(text)
	return value.Bytes(text), err
}

func fromHex(text []byte) (value.Value, error) {
	decoded, err := hex.AppendDecode(nil, bytes.TrimPrefix(text, []byte("0x")))
	if err != nil {
		return value.Null, fmt.Errorf("'%s' is not hexadecimal, as in 0x00FF", excerpt(text))
	}
	return value.Bytes(decoded), nil
}

func excerpt(text []byte) string { return value.Excerpt(string(bytes.ToValidUTF8(text, []byte("?")))) }

// place names a cell of the latest row.
func (r *Reader) place(cell int) string {
	place := fmt.Sprintf("%s, line %d, column %d", r.name, r.rows.line, cell+1)
	if cell < len(r.targets) && r.targets[cell] != unnamed {
		place += " (" + r.Columns[r.targets[cell]].Name + ")"
	}
	return place
}

func (r *Reader) fault(cell int, err error) error {
	if own, ok := errors.AsType[*sqlerr.Error](err); ok {
		return own // the source's, which is no fault of a cell
	}
	return sqlerr.BadCell.New("%s: %v", r.place(cell), err)
}

// Locate adds the line to an error that storing the latest row has met.
func (r *Reader) Locate(err error) error {
	e, ok := errors.AsType[*sqlerr.Error](err)
	if !ok || !r.delivered {
		return err
	}
	located := *e
	located.Message = fmt.Sprintf("%s, line %d: %s", r.name, r.rows.line, e.Message)
	return &located
}

// Assumptions returns what a user should know about how the file was read.
func (r *Reader) Assumptions() (notes []*sqlerr.Error) {
	if r.title > 0 {
		notes = append(notes, sqlerr.FileAssumption.New("%s: skipped %d line(s) of text above the header", r.name, r.title))
	}
	if r.stream.Guessed() {
		notes = append(notes, sqlerr.FileAssumption.New("%s is not UTF-8, so it was read as Windows-1252; name the encoding if it is another", r.name))
	}
	return notes
}
