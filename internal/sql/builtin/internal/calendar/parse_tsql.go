package calendar

import (
	"errors"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
)

const tsqlCentury = 1950

// The ways in which a T-SQL date can be wrong.
var (
	ErrSpelling  = errors.New("it is not a date or time in a known format")
	ErrNoSuchDay = errors.New("there is no such date or time")
)

// Literal is what T-SQL's rules found in a string.
type Literal struct {
	// Wall is the date and time as written. A missing date is 1900-01-01.
	Wall int64
	// Offset is the zone in minutes.
	Offset    int
	HasOffset bool
	// Scale is the number of digits written after the seconds.
	Scale int
}

// ParseTSQL reads a date, a time or both. order arranges an all-numeric date, as
// in "mdy". A leading four-digit year is followed by the month whatever the order,
// unless legacy asks for the rule of DATETIME and SMALLDATETIME.
func ParseTSQL(s, order string, legacy bool) (Literal, error) {
	var (
		l        Literal
		storage  [3]string
		numbers  = storage[:0]
		month    int
		hasClock bool
	)
	for s = strings.Trim(s, " \t"); s != ""; s = strings.TrimLeft(s, " ,") {
		if hasClock || len(numbers) == 3 {
			if l.Offset, l.HasOffset = ParseOffset(s); l.HasOffset {
				break
			}
		}
		if (len(numbers) > 0 || month > 0) && strings.IndexByte("-/.", s[0]) >= 0 {
			s = strings.TrimLeft(s[1:], " ")
		}
		if word, rest := letters(s); word != "" {
			switch s = rest; {
			case word == "T" && len(numbers) == 3 && !hasClock && rest != "":
				order = "ymd"
			case month == 0 && monthNamed(word) > 0:
				month = monthNamed(word)
			default:
				return l, ErrSpelling
			}
			continue
		}
		digits, rest := decimal.Digits(s)
		_, _, hasMeridiem := cutMeridiem(rest)
		switch {
		case digits == "":
			return l, ErrSpelling
		case !hasClock && (hasMeridiem || strings.HasPrefix(rest, ":")):
			var err error
			if s, err = l.readClock(number(digits), rest); err != nil {
				return l, err
			}
			hasClock = true
		case len(numbers) == len(storage):
			return l, ErrSpelling
		default:
			numbers, s = append(numbers, digits), rest
		}
	}
	date, err := arrangeDate(numbers, month, order, legacy)
	l.Wall += date
	return l, err
}

func cutMeridiem(s string) (afternoon bool, rest string, found bool) {
	word, rest := letters(strings.TrimLeft(s, " "))
	if afternoon = strings.EqualFold(word, "pm"); afternoon || strings.EqualFold(word, "am") {
		return afternoon, rest, true
	}
	return false, s, false
}

// readClock reads what follows the hour.
func (l *Literal) readClock(hour int, s string) (string, error) {
	var fields [3]string // minutes, seconds, and thousandths after a colon
	count := 0
	for ; count < len(fields) && strings.HasPrefix(s, ":"); count++ {
		if fields[count], s = decimal.Digits(s[1:]); fields[count] == "" {
			return s, ErrSpelling
		}
	}
	fraction := int64(number(fields[2])) * Step(3)
	if count == 2 && strings.HasPrefix(s, ".") {
		var digits string
		digits, s = decimal.Digits(s[1:])
		fraction, l.Scale = fractionTicks(digits), len(digits)
		if len(digits) > MaxScale && digits[MaxScale] >= '5' {
			fraction++
		}
	}
	afternoon, s, hasMeridiem := cutMeridiem(s)
	switch {
	case len(fields[2]) > 3, hasMeridiem && (afternoon && hour == 0 || !afternoon && hour > 12):
		return s, ErrSpelling
	case afternoon && hour < 12:
		hour += 12
	case hasMeridiem && !afternoon:
		hour %= 12
	}
	clock, ok := Clock(hour, number(fields[0]), number(fields[1]))
	if !ok {
		return s, ErrNoSuchDay
	}
	l.Wall = clock + fraction
	return s, nil
}

// arrangeDate decides which number is which. month is 0 unless it was named.
func arrangeDate(numbers []string, month int, order string, legacy bool) (int64, error) {
	var year string
	day := "1"
	switch n := numbers; {
	case len(n) == 0 && month == 0:
		return Year1900, nil
	case len(n) == 1 && len(n[0]) == 4:
		year, month = n[0], max(month, 1)
	case len(n) == 1 && month == 0 && (len(n[0]) == 6 || len(n[0]) == 8):
		at := len(n[0]) - 4
		year, month, day = n[0][:at], number(n[0][at:at+2]), n[0][at+2:]
	case len(n) == 2 && month > 0 && len(n[0]) == 4:
		year, day = n[0], n[1]
	case len(n) == 2 && month > 0:
		day, year = n[0], n[1]
	case len(n) == 3 && month == 0:
		at := strings.IndexByte(order, 'y')
		for i := range n {
			if len(n[i]) == 4 {
				at = i
			}
		}
		others := [...][2]string{{n[1], n[2]}, {n[0], n[2]}, {n[0], n[1]}}[at]
		if strings.IndexByte(order, 'd') < strings.IndexByte(order, 'm') && (legacy || at > 0) {
			others[0], others[1] = others[1], others[0]
		}
		year, month, day = n[at], number(others[0]), others[1]
	default:
		return 0, ErrSpelling
	}
	y := number(year)
	switch {
	case len(year) <= 2:
		y = fullYear(y, tsqlCentury)
	case len(year) != 4 || len(day) > 2:
		return 0, ErrSpelling
	}
	date, ok := Date(y, month, number(day))
	if !ok {
		return 0, ErrNoSuchDay
	}
	return date, nil
}
