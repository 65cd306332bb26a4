package builtin

import (
	"math"
	"slices"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/value"
)

// unit is what the positions and lengths of a string type count.
type unit uint8

const (
	inBytes unit = iota
	inCharacters
	inUTF16
)

func unitOf(t value.Type) unit {
	switch {
	case !isText(t):
		return inBytes
	case t.National:
		return inUTF16
	}
	return inCharacters
}

// count returns the length of s.
func (u unit) count(s string) int {
	switch u {
	case inBytes:
		return len(s)
	case inCharacters:
		return utf8.RuneCountInString(s)
	}
	n := 0
	for _, r := range s {
		if n++; r > math.MaxUint16 {
			n++
		}
	}
	return n
}

// offset returns the bytes in the longest prefix of s that is at most n long.
// It never splits a character.
func (u unit) offset(s string, n int) int {
	if u == inBytes || n >= len(s) {
		return min(max(n, 0), len(s))
	}
	for i, r := range s {
		if n--; u == inUTF16 && r > math.MaxUint16 {
			n--
		}
		if n < 0 {
			return i
		}
	}
	return len(s)
}

// next returns the character that s, which is not empty, begins with, and its size.
func (u unit) next(s string) (rune, int) {
	if u == inBytes || s[0] < utf8.RuneSelf {
		return rune(s[0]), 1
	}
	return utf8.DecodeRuneInString(s)
}

// appendRepeated appends count copies of s, or none if count is negative.
func appendRepeated(dst []byte, s string, count int) []byte {
	if count <= 0 || s == "" {
		return dst
	}
	start, size := len(dst), len(s)*count
	dst = append(slices.Grow(dst, size), s...)
	for done := len(s); done < size; done = len(dst) - start {
		dst = append(dst, dst[start:start+min(done, size-done)]...)
	}
	return dst
}
