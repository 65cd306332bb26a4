package csvload

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

// Syntax says how a file is split into rows and cells.
type Syntax struct {
	Separator string
	// LineEnd is empty for any of LF, CR LF and CR.
	LineEnd string
	// Quote and Escape are one byte each, or empty. Escape works as MySQL's backslash.
	Quote, Escape string
}

// cell is a part of the scanner's text.
type cell struct {
	start, end int
	quoted     bool
	// null marks an escaped N.
	null bool
}

const (
	// sampleSize is how much of a file is at hand before its first row is delivered.
	sampleSize = 1 << 20
	maxRowSize = 256 << 20
)

// scanner splits a stream into rows.
type scanner struct {
	Syntax
	// loose allows spaces around a quoted cell, and nothing else after it. Otherwise a
	// quote that no separator follows is text, as in MySQL.
	loose bool
	// special marks the bytes that can end a run of plain text.
	special [256]bool

	// source is nil once all of it is in buffer, of which unread is the end.
	source         io.Reader
	buffer, unread []byte

	// These describe the latest row, which took up lines from line to nextLine.
	text           []byte
	cells          []cell
	line, nextLine int
}

func (s *scanner) setSyntax(syntax Syntax) {
	s.Syntax, s.special = syntax, [256]bool{'\n': true, '\r': true}
	for _, mark := range []string{syntax.Separator, syntax.LineEnd, syntax.Quote, syntax.Escape} {
		if mark != "" {
			s.special[mark[0]] = true
		}
	}
	if syntax.Escape == syntax.Quote {
		s.Escape = ""
	}
}

// over returns a scanner of data with the same rules.
func (s *scanner) over(data []byte) *scanner {
	return &scanner{Syntax: s.Syntax, loose: s.loose, special: s.special, unread: data}
}

// fill reads until the buffer is full, so that a long row is scanned only a few times.
func (s *scanner) fill() error {
	if len(s.unread) >= maxRowSize {
		return fmt.Errorf("the row is longer than %d MiB; is a quote left open, or the line ending another?", maxRowSize>>20)
	}
	if size := max(sampleSize, 2*len(s.unread)); size > len(s.buffer) {
		s.buffer = make([]byte, size)
	}
	filled := copy(s.buffer, s.unread)
	// io.ReadFull would not tell the end of the file from a source that was cut short.
	for filled < len(s.buffer) && s.source != nil {
		n, err := s.source.Read(s.buffer[filled:])
		if filled += n; errors.Is(err, io.EOF) {
			s.source = nil
		} else if err != nil {
			return err
		}
	}
	s.unread = s.buffer[:filled]
	return nil
}

// scan reads the next row, or returns io.EOF.
func (s *scanner) scan() error {
	s.line = s.nextLine
	// A row that ends near the end of the buffer may read otherwise with more after it.
	margin := len(s.Separator) + len(s.LineEnd) + len("\r\n")
	for s.source != nil || len(s.unread) > 0 {
		s.nextLine = s.line + 1
		length, err := s.split(s.unread)
		if s.source == nil || length+margin < len(s.unread) {
			s.unread = s.unread[length:]
			return err
		}
		if err := s.fill(); err != nil {
			return err
		}
	}
	return io.EOF
}

func (s *scanner) bytes(c cell) []byte { return s.text[c.start:c.end] }

// split reads the row that data begins with, and returns how far it got.
func (s *scanner) split(data []byte) (at int, err error) {
	s.text, s.cells = s.text[:0], s.cells[:0]
	for last := false; !last; {
		c := cell{start: len(s.text)}
		if opening := s.skipSpaces(data, at); begins(data[opening:], s.Quote) {
			c.quoted, at = true, opening+1
		}
		if at, last, err = s.readCell(data, at, &c); err != nil {
			return at, err
		}
		c.end = len(s.text)
		c.null = c.null && c.end == c.start+1
		s.cells = append(s.cells, c)
	}
	return at, nil
}

var (
	errOpenQuote  = errors.New("a quote opens and never closes")
	errAfterQuote = errors.New("text follows the closing quote; a quote inside a quoted value is written twice")
)

// readCell appends a cell to text, and returns where the next begins.
func (s *scanner) readCell(data []byte, at int, c *cell) (next int, last bool, err error) {
	for {
		run := at
		for at < len(data) && !s.special[data[at]] {
			at++
		}
		s.text = append(s.text, data[run:at]...)
		switch rest := data[at:]; {
		case len(rest) > 1 && begins(rest, s.Escape):
			if c.null = c.null || rest[1] == 'N'; rest[1] == '\n' {
				s.nextLine++
			}
			s.text, at = append(s.text, unescape(rest[1])), at+2
			continue
		case !c.quoted:
			if length, last, found := s.ending(rest); found {
				return at + length, last, nil
			}
		case len(rest) == 0:
			return at, true, errOpenQuote
		case begins(rest, s.Quote) && begins(rest[1:], s.Quote):
			at++
		case begins(rest, s.Quote):
			after := s.skipSpaces(data, at+1)
			if length, last, found := s.ending(data[after:]); found {
				return after + length, last, nil
			} else if s.loose {
				return after, true, errAfterQuote
			}
		}
		if data[at] == '\n' {
			s.nextLine++
		}
		s.text, at = append(s.text, data[at]), at+1
	}
}

// ending measures the separator or line end that rest begins with.
func (s *scanner) ending(rest []byte) (length int, last, found bool) {
	switch anyEnd := s.LineEnd == ""; {
	case len(rest) == 0:
		return 0, true, true
	case begins(rest, s.LineEnd):
		return len(s.LineEnd), true, true
	case begins(rest, s.Separator):
		return len(s.Separator), false, true
	case anyEnd && begins(rest, "\r\n"):
		return 2, true, true
	default:
		return 1, true, anyEnd && (rest[0] == '\n' || rest[0] == '\r')
	}
}

func (s *scanner) skipSpaces(data []byte, at int) int {
	for s.loose && at < len(data) && data[at] == ' ' && s.Separator != " " {
		at++
	}
	return at
}

// begins is false for an empty mark.
func begins(data []byte, mark string) bool {
	return mark != "" && len(data) >= len(mark) && data[0] == mark[0] && (len(mark) == 1 || string(data[:len(mark)]) == mark)
}

func unescape(b byte) byte {
	const letters, meanings = "0bnrtZ", "\x00\b\n\r\t\x1a"
	if i := strings.IndexByte(letters, b); i >= 0 {
		return meanings[i]
	}
	return b
}
