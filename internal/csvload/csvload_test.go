package csvload

import (
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"

	"github.com/hybridsql/hybridsql/internal/value"
)

var (
	textType = value.VarCharType(100, 0)
	orders   = []Column{
		{"id", value.IntType, false}, {"full_name", textType, true}, {"price", value.DecimalType(10, 3), true}, {"day", value.DateType, true},
	}
)

// read returns a file's rows, in the order of columns, or the error's text.
func read(file io.Reader, format Format, columns []Column) string {
	r, err := Open("f", file, format, columns)
	if err != nil {
		return err.Error()
	}
	var rows strings.Builder
	for {
		row, err := r.Next()
		if err != nil {
			return err.Error()
		} else if row == nil {
			return rows.String()
		}
		for _, column := range columns {
			if at := slices.Index(r.Columns, column); at >= 0 && row[at].IsNull() {
				rows.WriteString("∅|")
			} else if at >= 0 {
				rows.WriteString(row[at].Text() + "|")
			}
		}
	}
}

func TestSavedFilesAgree(t *testing.T) {
	const clean, want = "id,full_name,price,day\n1,Zoë,1234.5,2024-02-01\n2,,,2024-12-25\n", "1|Zoë|1234.5|2024-02-01|2|∅|∅|2024-12-25|"
	wide := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, mark).NewEncoder().String(clean)
		return text
	}
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for name, file := range map[string]string{
		"clean": clean, "mark": "\ufeff" + clean, "1252": with("ë", "\xeb"),
		"UTF-16": wide(unicode.LittleEndian, unicode.UseBOM), "bare UTF-16": wide(unicode.BigEndian, unicode.IgnoreBOM),
		"CR LF": with("\n", "\r\n"), "CR": with("\n", "\r"), "no last end": strings.TrimSpace(clean), "Ctrl-Z": clean + "\x1a",
		"tabs": with(",", "\t"), "spaces": with(",", " , "), "empty rows": with("\n", "\n\n,,,\n"), "empty column": with("\n", ",\n"),
		"German":    with(",", ";", "1234.5", "1.234,5", "2024-02-01", "01.02.2024"),
		"French":    with(",", ";", "1234.5", "1\u202f234,5", "2024-02-01", "01/02/2024", "2024-12-25", "25/12/2024"),
		"American":  with("1234.5", `"1,234.5"`, "2024-02-01", "2/1/2024 12:00 AM", "2024-12-25", "12/25/2024"),
		"months":    with("2024-02-01", "1-Feb-24", "2024-12-25", `"Wednesday, December 25th, 2024"`),
		"title":     "sep=,\n\"Q1 price list\nprice\n\n" + clean,
		"reordered": "DAY,Price, Full Name ,\"ID\"\n20240201,1234.5,Zoë,1\n2024/12/25,NULL,,2\n",
	} {
		if got := read(iotest.OneByteReader(strings.NewReader(file)), Format{Style: Saved}, orders); got != want {
			t.Errorf("%s: got %s", name, got)
		}
	}
}

func TestWhatFilesLeaveOpen(t *testing.T) {
	for _, c := range []struct {
		file   string
		format Format
		want   string
	}{
		{"day\n01/02/2024", Format{}, "f, line 2, column 1 (day): '01/02/2024' may have the day or the month first; give --dates"},
		{"day\n01/02/2024", Format{Dates: "mdy"}, "2024-01-02|"},
		{"day\n13/02/2024\n02/13/2024", Format{}, "line 3, column 1 (day): '02/13/2024' is no day of the calendar when read as dmy"},
		{"day\n13/02/24", Format{}, "which part is the year"},
		{"day\n13/02/50", Format{Dates: "dmy"}, "1950-02-13|"},
		{"day\n2024-02-01 10:00", Format{}, "has a time of day"},
		{"id;price\n1;1.234", Format{}, "give --decimal"},
		{"id;price\n1;1.234", Format{Decimal: "comma"}, "1|1234|"},
		{"id;price\n1;1,234\n2;0,500", Format{}, "1|1.234|2|0.500|"},
		{"id,price\n1,1.234", Format{}, "1|1.234|"},
		{"id,price\n1,\"1,234\"", Format{}, "give --decimal"},
		{"id;price\n1;1,5\n2;2.5", Format{}, "line 3, column 2 (price): '2.5' is not a number in a file whose decimal mark is ','"},
		{"id\n1.5", Format{}, "not written as a whole number"},
		{"id,price\n1,1,5", Format{}, "line 2, column 3: there is no column for '5'"},
		{"id,full_name\n1,\"a\nb\"\n2", Format{}, "line 4, column 2 (full_name): the row ends after 1 of 2 values"},
		{"id,full_name\n1,\"a\n2,b", Format{}, "line 2, column 2 (full_name): a quote opens and never closes"},
		{"id,colour\n1,red", Format{}, "the table has no column 'colour'"},
		{"id,colour\n1,red", Format{SkipUnknown: true}, "1|"},
		{"id,ID\n1,1", Format{}, "names 'id' twice"},
		{"1;a;2;", Format{}, "give --no-header"},
		{"1;a;2;", Format{NoHeader: true}, "1|a|2|∅|"},
		{"", Format{}, "f is empty"},
		{"full_name\né\n\xe9", Format{}, "line 3, column 1 (full_name): the file mixes UTF-8"},
		{"full_name\n\xe9", Format{Encoding: "windows-1251"}, "й|"},
		{"full_name\n'=1\n'a\n\"\"\nNULL", Format{}, "=1|'a||NULL|"},
		{"full_name\n'=1", Format{Raw: true}, "'=1|"},
	} {
		c.format.Style = Saved
		got := read(strings.NewReader(c.file), c.format, orders)
		if isRows := strings.HasSuffix(c.want, "|"); isRows && got != c.want || !strings.Contains(got, c.want) {
			t.Errorf("%q: got %s, want %s", c.file, got, c.want)
		}
	}
}

// Quotes and line ends fall on the buffer's edges, and one cell is larger than the buffer.
func TestRowsAcrossBuffers(t *testing.T) {
	random, pieces := rand.New(rand.NewPCG(1, 2)), []string{`"`, "\r\n", "\n", ",", "é", " ", "x"}
	var file, want strings.Builder
	file.WriteString("id,full_name\r\n")
	for id := 0; file.Len() < 12*sampleSize; id++ {
		text := ""
		for range random.IntN(6) {
			text += pieces[random.IntN(len(pieces))]
		}
		if id == 1000 {
			text = strings.Repeat("long\n", sampleSize/2)
		}
		fmt.Fprintf(&file, "%d,\"%s\"\r\n", id, strings.ReplaceAll(text, `"`, `""`))
		fmt.Fprintf(&want, "%d|%s|", id, text)
	}
	if got := read(strings.NewReader(file.String()), Format{Style: Saved}, orders); got != want.String() {
		t.Errorf("the rows differ: %.200s", got)
	}
	line := fmt.Sprintf("line %d,", strings.Count(file.String(), "\n")+1)
	if got := read(strings.NewReader(file.String()+"x,y"), Format{Style: Saved}, orders); !strings.Contains(got, line) {
		t.Errorf("want %s in %.200s", line, got)
	}
}

func TestAFailedSourceIsNoEndOfFile(t *testing.T) {
	file := io.MultiReader(strings.NewReader("id\n1\n"), iotest.ErrReader(io.ErrUnexpectedEOF))
	if got := read(file, Format{Style: Saved}, orders); !strings.Contains(got, io.ErrUnexpectedEOF.Error()) {
		t.Errorf("got %s", got)
	}
}
