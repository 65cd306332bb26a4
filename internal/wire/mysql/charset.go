package mysql

import (
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/hybridsql/hybridsql/internal/textfile"
)

// charset is a character set that a client can use. The engine's text is UTF-8, which
// only latin1 differs from.
type charset struct {
	name string
	// collation is the number by which column definitions name the character set.
	collation uint16
	// width is the most bytes in a character.
	width uint32
}

var (
	utf8mb4 = &charset{"utf8mb4", 45, 4}
	utf8mb3 = &charset{"utf8mb3", 33, 3}
	ascii   = &charset{"ascii", 11, 1}
	latin1  = &charset{"latin1", 8, 1}
)

// binaryCollation marks a column that is not text.
const binaryCollation = 63

func charsetNamed(name string) *charset {
	switch name {
	case "latin1":
		return latin1
	case "ascii":
		return ascii
	case "utf8", "utf8mb3":
		return utf8mb3
	}
	return utf8mb4
}

// charsetOf returns the character set of a collation that a client names at login, or
// nil, and whether that collation is the one that compares code points.
func charsetOf(collation uint16) (set *charset, exact bool) {
	in := func(numbers ...uint16) bool { return slices.Contains(numbers, collation) }
	between := func(least, greatest uint16) bool { return least <= collation && collation <= greatest }
	switch {
	case in(0, 45, 46, binaryCollation) || between(224, 247) || between(255, 323):
		set = utf8mb4
	case in(33, 76, 83, 223) || between(192, 215):
		set = utf8mb3
	case in(5, 8, 15, 31, 47, 48, 49, 94):
		set = latin1
	case in(11, 65):
		set = ascii
	}
	return set, in(46, 47, 65, 83, binaryCollation)
}

// latin1Rune returns the character of a byte. MySQL's latin1 is Windows-1252, with the
// five bytes that this leaves out standing for the control characters of their numbers.
func latin1Rune(b byte) rune {
	if r := charmap.Windows1252.DecodeByte(b); r != utf8.RuneError {
		return r
	}
	return rune(b)
}

// decode returns a client's text as UTF-8. The result may be text itself.
func (c *charset) decode(text []byte) []byte {
	if c != latin1 || !slices.ContainsFunc(text, func(b byte) bool { return b >= utf8.RuneSelf }) {
		return text
	}
	return textfile.FromWindows1252(text)
}

// appendText appends UTF-8 text for the client, with ? for a character that it lacks.
func (c *charset) appendText(dst []byte, text string) []byte {
	if c != latin1 {
		return append(dst, text...)
	}
	for _, r := range text {
		b, ok := byte(r), r < utf8.RuneSelf || r == latin1Rune(byte(r))
		if !ok {
			if b, ok = charmap.Windows1252.EncodeRune(r); !ok {
				b = '?'
			}
		}
		dst = append(dst, b)
	}
	return dst
}

// appendCounted is appendText for a length-encoded string.
func (c *charset) appendCounted(dst []byte, text string) []byte {
	if c != latin1 {
		return appendCounted(dst, text)
	}
	return c.appendText(appendLength(dst, uint64(utf8.RuneCountInString(text))), text)
}
