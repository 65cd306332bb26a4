package textfile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// Guess is UTF-8, or Windows-1252 if the first text beyond ASCII is not UTF-8. Only a
// Stream guesses.
var Guess = Encoding{guess: true}

// Stream is a file for a caller that splits it into cells itself. Read yields bytes in
// which ASCII stands for itself, and Text finishes decoding a cell of them. So a file in
// UTF-8 or Windows-1252 can have binary cells too.
type Stream struct {
	io.Reader
	encoding Encoding
	// legacy says that cells are in Windows-1252, and settled that a guess has been made.
	legacy, settled bool
}

// NewStream returns a Stream of r. A byte-order mark overrides any encoding but binary,
// and so do UTF-16's zero bytes if the encoding is Guess.
func NewStream(r io.Reader, given Encoding) *Stream {
	buffered := bufio.NewReader(r)
	first, _ := buffered.Peek(longestMark) // a failure comes again with the first Read
	s := &Stream{Reader: buffered, encoding: given}
	if given.unchecked {
		return s
	}
	marked := func(mark string) bool { return bytes.HasPrefix(first, []byte(mark)) }
	if given.guess || marked(byteOrderMark) || marked("\xff\xfe") || marked("\xfe\xff") {
		s.encoding = detect(first, given)
	}
	if s.legacy = s.encoding.decoding == charmap.Windows1252; s.encoding.decoding != nil && !s.legacy {
		buffered = bufio.NewReader(s.encoding.decoding.NewDecoder().Reader(buffered))
	}
	if mark, _ := buffered.Peek(len(byteOrderMark)); string(mark) == byteOrderMark {
		_, _ = buffered.Discard(len(mark))
	}
	s.Reader = buffered
	return s
}

// Guessed reports whether the file has been taken for Windows-1252.
func (s *Stream) Guessed() bool { return s.encoding.guess && s.legacy }

var errMixed = errors.New("the file mixes UTF-8 with another encoding; repair it, or name one, as in --encoding windows-1252")

// Text returns a cell as UTF-8. The result may be cell itself.
func (s *Stream) Text(cell []byte) ([]byte, error) {
	if isASCII(cell) {
		return cell, nil
	}
	valid := utf8.Valid(cell)
	if s.encoding.guess {
		if s.settled && s.legacy == valid {
			return nil, errMixed
		}
		s.legacy, s.settled = !valid, true
	}
	switch {
	case s.legacy:
		return FromWindows1252(cell), nil
	case !valid:
		return nil, fmt.Errorf("byte 0x%02X is not UTF-8; name the file's encoding", firstInvalid(string(cell)))
	case s.encoding.decoding != nil && bytes.ContainsRune(cell, utf8.RuneError):
		return nil, errDamaged(s.encoding)
	}
	return cell, nil
}

func isASCII(text []byte) bool {
	const wordSize, highBits = 8, 0x8080808080808080
	var seen uint64
	for ; len(text) >= wordSize; text = text[wordSize:] {
		seen |= binary.LittleEndian.Uint64(text)
	}
	for _, b := range text {
		seen |= uint64(b)
	}
	return seen&highBits == 0
}

// FromWindows1252 returns text as UTF-8. The five bytes that the code page leaves out
// stand for the control characters of their numbers, as they do in Windows and MySQL.
func FromWindows1252(text []byte) []byte {
	decoded := make([]byte, 0, 2*len(text))
	for _, b := range text {
		r := charmap.Windows1252.DecodeByte(b)
		if r == utf8.RuneError {
			r = rune(b)
		}
		decoded = utf8.AppendRune(decoded, r)
	}
	return decoded
}
