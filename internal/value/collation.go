package value

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Collation is an order on character strings. All of them compare as if the
// shorter string were padded with spaces, as both dialects do.
type Collation uint8

// The collations. Beyond case and accents, they order by code point.
const (
	CodePoint        Collation = iota // utf8mb4_bin, *_BIN2
	IgnoreCaseAccent                  // utf8mb4_general_ci, *_CI_AI
	IgnoreCase                        // *_CI_AS
	CaseSensitive                     // *_CS_AS: dictionary order, lower case first
)

var collationNames = []string{"bin", "ci_ai", "ci_as", "cs_as"}

func (c Collation) String() string { return collationNames[c] }

// MarshalText returns the name that catalogs store.
func (c Collation) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText is the inverse of MarshalText.
func (c *Collation) UnmarshalText(text []byte) error {
	i := slices.Index(collationNames, string(text))
	if i < 0 {
		return fmt.Errorf("unknown collation %q", text)
	}
	*c = Collation(i)
	return nil
}

// CollationNamed returns the collation that stands for a MySQL or SQL Server
// collation name, going by the name's sensitivity suffixes.
func CollationNamed(name string) (Collation, bool) {
	parts := strings.Split(strings.ToLower(name), "_")
	has := func(part string) bool { return slices.Contains(parts[1:], part) }
	switch {
	case has("nopad"):
		return 0, false
	case has("bin"), has("bin2"):
		return CodePoint, true
	case has("ci") && has("as"):
		return IgnoreCase, true
	case has("ci"):
		return IgnoreCaseAccent, true
	case has("cs") && !has("ai"):
		return CaseSensitive, true
	}
	return 0, false
}

// MySQLName returns the name that MySQL clients know c by.
func (c Collation) MySQLName() string {
	return [...]string{"utf8mb4_bin", "utf8mb4_general_ci", "utf8mb4_0900_as_ci", "utf8mb4_0900_as_cs"}[c]
}

// TSQLName returns the name that SQL Server clients know c by.
func (c Collation) TSQLName() string {
	return [...]string{
		"Latin1_General_100_BIN2", "SQL_Latin1_General_CP1_CI_AI",
		"SQL_Latin1_General_CP1_CI_AS", "SQL_Latin1_General_CP1_CS_AS",
	}[c]
}

// A level maps characters to weights. Strings are compared level by level, and
// a later level only breaks the ties of the earlier ones.
type level uint8

const (
	exact      level = iota
	baseLetter       // upper case, without accents
	upperCase
	swappedCase // orders lower case first
)

var levels = [...][]level{
	CodePoint:        {exact},
	IgnoreCaseAccent: {baseLetter},
	IgnoreCase:       {baseLetter, upperCase},
	CaseSensitive:    {baseLetter, upperCase, swappedCase},
}

// foldedBelow bounds the characters that have case or accents for us: Latin,
// Greek, Cyrillic and Armenian. Weights are stored in disk keys, so they must not
// move when Unicode grows; a test pins them.
const foldedBelow = 0x2000

var weights = sync.OnceValue(func() *[4][foldedBelow]uint16 {
	var table [4][foldedBelow]uint16
	for r := range rune(foldedBelow) {
		base, upper, swapped := r, r, r
		if (r < 0x590 || r >= 0x1e00) && unicode.IsLetter(r) {
			base, _ = utf8.DecodeRuneInString(norm.NFD.String(string(r)))
			base, upper, swapped = settled(base, unicode.ToUpper), settled(r, unicode.ToUpper), settled(r, unicode.ToLower)
			if lower := swapped; lower == r && settled(upper, unicode.ToLower) == r {
				swapped = upper
			} else if settled(lower, unicode.ToUpper) != r {
				swapped = r
			}
		}
		table[exact][r], table[baseLetter][r] = uint16(r), uint16(base)
		table[upperCase][r], table[swappedCase][r] = uint16(upper), uint16(swapped)
	}
	return &table
})

// settled changes r's case unless that leads into the later blocks, where
// Unicode still adds partners to old letters.
func settled(r rune, change func(rune) rune) rune {
	if changed := change(r); changed < foldedBelow {
		return changed
	}
	return r
}

func weigh(table *[foldedBelow]uint16, r rune) rune {
	if r < foldedBelow {
		return rune(table[r])
	}
	return r
}

// Fold returns a character that is the same for all that c holds equal to r.
func (c Collation) Fold(r rune) rune {
	return weigh(&weights()[levels[c][len(levels[c])-1]], r)
}

// Compare orders two strings.
func (c Collation) Compare(a, b string) int {
	// Equal bytes have equal weights at every level.
	same := 0
	for same < len(a) && same < len(b) && a[same] == b[same] {
		same++
	}
	if same < len(a) && same < len(b) && a[same]|b[same] < utf8.RuneSelf {
		if order := int(c.firstWeight(a[same])) - int(c.firstWeight(b[same])); order != 0 {
			return order>>63 | 1 // its sign, without a branch that sorting would mispredict
		}
	}
	for same > 0 && same < len(a) && !utf8.RuneStart(a[same]) {
		same--
	}
	a, b = a[same:], b[same:]
	for _, l := range levels[c] {
		table := &weights()[l]
		for restA, restB := a, b; restA != "" || restB != ""; {
			var ra, rb rune
			ra, restA = nextOrSpace(restA)
			rb, restB = nextOrSpace(restB)
			if order := cmp.Compare(weigh(table, ra), weigh(table, rb)); order != 0 {
				return order
			}
		}
	}
	return 0
}

// firstWeight is that of an ASCII character at c's first level.
func (c Collation) firstWeight(char byte) byte {
	if c != CodePoint && char-'a' < 26 {
		return char - 'a' + 'A'
	}
	return char
}

func nextOrSpace(s string) (rune, string) {
	if s == "" {
		return ' ', ""
	}
	r, size := utf8.DecodeRuneInString(s)
	return r, s[size:]
}

// In a key, a space is followed by a mark that says how the rest of the string
// compares with endless padding. The end of a level is one such space.
const (
	restBelowPadding = 1
	restIsPadding    = 2
	restAbovePadding = 3
)

// AppendKey appends bytes that sort as s does, and that no other string's bytes
// begin with.
func (c Collation) AppendKey(dst []byte, s string) []byte {
	s = strings.TrimRight(s, " ")
	for _, l := range levels[c] {
		dst = append(appendWeights(dst, &weights()[l], s), ' ', restIsPadding)
	}
	return dst
}

// AppendKeyPrefix appends bytes that begin the key of every string that starts
// with prefix.
func (c Collation) AppendKeyPrefix(dst []byte, prefix string) []byte {
	return appendWeights(dst, &weights()[levels[c][0]], strings.TrimRight(prefix, " "))
}

// appendWeights encodes s, which does not end in a space.
func appendWeights(dst []byte, table *[foldedBelow]uint16, s string) []byte {
	for i := 0; i < len(s); {
		switch c := s[i]; {
		case c == ' ':
			rest := strings.TrimLeft(s[i:], " ")
			mark := byte(restAbovePadding)
			if rest[0] < ' ' {
				mark = restBelowPadding
			}
			for end := len(s) - len(rest); i < end; i++ {
				dst = append(dst, ' ', mark)
			}
		case c < utf8.RuneSelf:
			room, n := slices.Grow(dst, len(s)-i), 0
			run := room[len(dst):][:len(s)-i]
			for rest := s[i:]; n < len(rest) && rest[n] < utf8.RuneSelf && rest[n] != ' '; n++ {
				run[n] = byte(table[rest[n]])
			}
			dst, i = room[:len(dst)+n], i+n
		default:
			r, size := utf8.DecodeRuneInString(s[i:])
			dst = utf8.AppendRune(dst, weigh(table, r))
			i += size
		}
	}
	return dst
}
