// Package textfile reads text as people and their editors save it, and is the one place
// where files are decoded.
//
// UTF-8, UTF-16 and UTF-32 are told apart by their byte-order marks, and UTF-16 without
// one by its zero bytes. Lines may end in LF, CR LF or CR. A legacy code page cannot be
// recognised, so text that is not valid is an error unless the caller names its encoding
// or asks for a [Guess].
package textfile

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"math"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Encoding says how to read a file that does not show its own. The zero Encoding is UTF-8.
type Encoding struct {
	// decoding is nil for UTF-8, which unchecked lets hold any bytes.
	decoding  encoding.Encoding
	unchecked bool
	guess     bool
}

// EncodingNamed returns an encoding by its name on the web, such as windows-1252. The
// name "binary" is UTF-8 with other bytes left as they are, as in a dump that has blobs.
func EncodingNamed(name string) (Encoding, error) {
	if strings.EqualFold(name, "binary") {
		return Encoding{unchecked: true}, nil
	}
	switch found, err := htmlindex.Get(name); {
	case err != nil:
		return Encoding{}, fmt.Errorf("there is no encoding %q; try utf-8, windows-1252 or binary", name)
	case found == unicode.UTF8:
		return Encoding{}, nil
	default:
		return Encoding{decoding: found}, nil
	}
}

// detect returns the encoding that a file's first bytes show, or else the one given.
func detect(first []byte, given Encoding) Encoding {
	begins := func(mark string) bool { return bytes.HasPrefix(first, []byte(mark)) }
	switch {
	case begins(byteOrderMark):
		return Encoding{unchecked: given.unchecked}
	case begins("\xff\xfe\x00\x00"):
		return Encoding{decoding: utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)}
	case begins("\x00\x00\xfe\xff"):
		return Encoding{decoding: utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)}
	case begins("\xff\xfe") || len(first) > 1 && first[1] == 0:
		return Encoding{decoding: unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)}
	case begins("\xfe\xff") || begins("\x00"):
		return Encoding{decoding: unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)}
	}
	return given
}

const (
	byteOrderMark = "\ufeff"
	longestMark   = 4
	// endOfFile is the Ctrl-Z that DOS tools, such as copy, leave at the end.
	endOfFile = "\x1a"
)

// Reader yields a file's lines as UTF-8.
type Reader struct {
	lines    *bufio.Scanner
	encoding Encoding
	number   int
}

// NewReader returns a Reader of r.
func NewReader(r io.Reader, given Encoding) *Reader {
	buffered := bufio.NewReader(r)
	first, _ := buffered.Peek(longestMark) // a failure comes again with the first line
	reader := &Reader{encoding: detect(first, given)}
	if r = buffered; reader.encoding.decoding != nil {
		r = reader.encoding.decoding.NewDecoder().Reader(r)
	}
	reader.lines = bufio.NewScanner(r)
	reader.lines.Buffer(nil, math.MaxInt)
	reader.lines.Split(new(lineSplitter).split)
	return reader
}

// Number returns that of the line which Line last read, counting from 1.
func (r *Reader) Number() int { return r.number }

// Line returns the next line without its ending, or io.EOF.
func (r *Reader) Line() (string, error) {
	if r.number++; !r.lines.Scan() {
		if err := r.lines.Err(); err != nil {
			return "", err
		}
		return "", io.EOF
	}
	// Files that were joined have a mark where each began.
	line := strings.TrimLeft(r.lines.Text(), byteOrderMark)
	switch {
	case r.encoding.decoding != nil && strings.ContainsRune(line, utf8.RuneError):
		return "", errDamaged(r.encoding)
	case !r.encoding.unchecked && !utf8.ValidString(line):
		return "", fmt.Errorf("byte 0x%02X is not UTF-8; name the file's encoding, as in --encoding windows-1252, "+
			"or give --encoding binary for a dump that has blobs", firstInvalid(line))
	}
	return line, nil
}

func errDamaged(e Encoding) error {
	return fmt.Errorf("the text is not valid %v; the file is damaged or has another encoding", e.decoding)
}

func firstInvalid(text string) byte {
	for {
		r, size := utf8.DecodeRuneInString(text)
		if r == utf8.RuneError && size == 1 {
			return text[0]
		}
		text = text[size:]
	}
}

// lineSplitter remembers how much of a long line it has searched.
type lineSplitter struct{ searched int }

func (s *lineSplitter) split(data []byte, atEOF bool) (advance int, line []byte, err error) {
	found := bytes.IndexAny(data[s.searched:], "\r\n")
	if found < 0 {
		if s.searched = len(data); !atEOF || len(data) == 0 {
			return 0, nil, nil
		}
		s.searched = 0
		return len(data), bytes.TrimSuffix(data, []byte(endOfFile)), nil
	}
	end := s.searched + found
	if data[end] == '\r' && end+1 == len(data) && !atEOF {
		s.searched = end
		return 0, nil, nil
	}
	if s.searched = 0; bytes.HasPrefix(data[end:], []byte("\r\n")) {
		return end + 2, data[:end], nil
	}
	return end + 1, data[:end], nil
}
