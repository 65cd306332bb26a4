package csvload

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"

	"github.com/hybridsql/hybridsql/internal/value"
)

var decimalMarks = map[string]byte{"": 0, "point": '.', "comma": ','}

var truths = map[string]string{"true": "1", "yes": "1", "false": "0", "no": "0"}

// numberStyle is how one file writes numbers.
type numberStyle struct {
	// mark is the decimal mark, or 0 while that is unknown.
	mark byte
	// european says that the file has semicolons, and so 1.234 may well be over a thousand.
	european bool
}

// plainSigns leaves one kind of minus, and one sign other than a mark between thousands.
var plainSigns = strings.NewReplacer("−", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "'", " ", "’", " ")

func isDigit(b byte) bool { return b >= '0' && b <= '9' }

func digitsAt(text []byte) (count int) {
	for count < len(text) && isDigit(text[count]) {
		count++
	}
	return count
}

// respell returns a number without groups and with a point, if it is one under a mark.
func respell(text []byte, mark byte) (plain []byte, ok bool) {
	if digitsAt(text) == len(text) {
		return text, true
	}
	if bytes.ContainsFunc(text, func(r rune) bool { return r > 'z' || r == '\'' }) {
		text = []byte(plainSigns.Replace(string(text)))
	}
	plain = make([]byte, 0, len(text))
	take := func(n int) int {
		plain, text = append(plain, text[:n]...), text[n:]
		return n
	}
	takeSign := func() {
		if begins(text, "-") || begins(text, "+") {
			take(1)
		}
	}
	takeSign()
	const groupSize = 3
	mayGroup := !begins(text, "0")
	digits := take(digitsAt(text))
	if mayGroup && digits > 0 && digits <= groupSize && len(text) > 0 && text[0] != mark && strings.IndexByte("., ", text[0]) >= 0 {
		for between := text[0]; len(text) > 0 && text[0] == between && digitsAt(text[1:]) == groupSize; take(groupSize) {
			text = text[1:]
		}
	}
	if len(text) > 0 && text[0] == mark {
		plain, text = append(plain, '.'), text[1:]
		digits += take(digitsAt(text))
	}
	if len(text) > 1 && text[0]|0x20 == 'e' && isDigit(text[len(text)-1]) {
		take(1)
		takeSign()
		take(digitsAt(text))
	}
	return plain, digits > 0 && len(text) == 0
}

// learn settles the mark if text is a number under only one. It reports whether text is
// two different numbers under the two.
func (s *numberStyle) learn(text []byte) (ambiguous bool) {
	if s.mark != 0 || !bytes.ContainsAny(text, ".,") {
		return false
	}
	_, point := respell(text, '.')
	_, comma := respell(text, ',')
	if point && !comma {
		s.mark = '.'
	} else if comma && !point {
		s.mark = ','
	}
	return point && comma
}

// read returns a number as SQL writes it.
func (s *numberStyle) read(text []byte, t value.Type) ([]byte, error) {
	if digitsAt(text) == len(text) {
		return text, nil
	}
	if t.Kind == value.KindBool || t.Kind == value.KindTinyInt {
		if truth, ok := truths[strings.ToLower(string(text))]; ok {
			return []byte(truth), nil
		}
	}
	if s.learn(text) {
		if s.european || bytes.IndexByte(text, ',') >= 0 && !t.IsInteger() {
			return nil, fmt.Errorf("'%s' may have a decimal mark or a mark between thousands; give --decimal point or --decimal comma", text)
		}
		s.mark = '.'
	}
	plain, ok := respell(text, cmp.Or(s.mark, '.'))
	if !ok {
		if _, otherwise := respell(text, '.'+','-s.mark); otherwise && s.mark != 0 {
			return nil, fmt.Errorf("'%s' is not a number in a file whose decimal mark is '%c'", excerpt(text), s.mark)
		}
		return nil, fmt.Errorf("'%s' is not a number", excerpt(text))
	}
	// The server would round, and a spreadsheet's 1.23E+15 has lost digits already.
	if whole, fraction, _ := bytes.Cut(plain, []byte(".")); t.IsInteger() && (len(bytes.Trim(fraction, "0")) > 0 || bytes.ContainsAny(whole, "eE")) {
		return nil, fmt.Errorf("'%s' is not written as a whole number", excerpt(text))
	}
	return plain, nil
}
