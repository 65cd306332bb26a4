package textfile

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// read returns the lines, each followed by a bar. They arrive a byte at a time.
func read(content string, given Encoding) (text string, err error) {
	for r := NewReader(iotest.OneByteReader(strings.NewReader(content)), given); ; {
		line, err := r.Line()
		if errors.Is(err, io.EOF) {
			return text, nil
		} else if err != nil {
			return text, err
		}
		text += line + "|"
	}
}

func TestEveryFormReadsAlike(t *testing.T) {
	for _, form := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, text := range []string{"a é\n\n😀\n", "a é\r\n\r\n😀\r\n", "a é\r\r😀\r", "a é\r\n\n\ufeff😀", "a é\n\n😀\x1a"} {
			content, _ := form.NewEncoder().String(text)
			if got, err := read(content, Encoding{}); got != "a é||😀|" || err != nil {
				t.Errorf("%q in %v: got %q, %v", text, form, got, err)
			}
		}
	}
}

func TestNamedEncodings(t *testing.T) {
	for _, test := range []struct{ name, content, want, wantErr string }{
		{"utf-8", "a\n\xe9\n", "a|", "byte 0xE9 is not UTF-8"},
		{"utf-8", "\xff\xfea\x00\n\x00b", "a|", "not valid UTF-16LE"},
		{"utf-8", "", "", ""},
		{"windows-1252", "\xe9\x80", "é€|", ""},
		{"windows-1252", "\ufeffé", "é|", ""},
		{"binary", "a\xe9é", "a\xe9é|", ""},
	} {
		given, err := EncodingNamed(test.name)
		if err != nil {
			t.Fatal(err)
		}
		got, err := read(test.content, given)
		if got != test.want || (err == nil) != (test.wantErr == "") || err != nil && !strings.Contains(err.Error(), test.wantErr) {
			t.Errorf("%q as %s: got %q, %v", test.content, test.name, got, err)
		}
	}
}
