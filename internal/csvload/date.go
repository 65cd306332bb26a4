package csvload

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/internal/value"
)

const (
	dayFirst, monthFirst, yearFirst = "dmy", "mdy", "ymd"
	// firstShortYear is the earliest that two digits stand for, as in SQL Server.
	firstShortYear = 1950
	months         = 12
)

// dateStyle is how one file writes dates.
type dateStyle struct {
	// order is empty while it is unknown. given says that it is the user's word.
	order string
	given bool
}

var (
	datePattern = regexp.MustCompile(`(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?` +
		`(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?([-/., ]+)(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{1,4})(?:(?:T|,? +)(\d.*))?$`)
	compactDate = regexp.MustCompile(`^(\d{4})()(\d\d)(\d\d)(?:[T ](\d.*))?$`)
	twelveHours = regexp.MustCompile(`(?i)^(0?[1-9]|1[0-2])(:\d\d(?::\d\d(?:\.\d+)?)?)?[ \x{a0}\x{202f}]*([ap])\.?m\.?( .*)?$`)
)

// date is the parts of a date, in the order written.
type date struct {
	parts [3]int
	// order is empty if the spelling does not fix it.
	order             string
	dotted, shortYear bool
	clock             []byte
}

func splitDate(text []byte) (d date, ok bool) {
	match := datePattern.FindSubmatch(text)
	if match == nil {
		if match = compactDate.FindSubmatch(text); match == nil {
			return d, false
		}
	}
	d.dotted, d.clock = begins(match[2], "."), match[5]
	for i, part := range [][]byte{match[1], match[3], match[4]} {
		if isDigit(part[0]) {
			d.parts[i], _ = strconv.Atoi(string(part)) // at most four digits
		} else if d.parts[i] = monthNamed(string(part)); d.order == "" {
			d.order = [...]string{monthFirst, dayFirst}[i]
		} else {
			return d, false
		}
	}
	year := match[4]
	if len(match[1]) == len("2006") && isDigit(match[1][0]) {
		d.order, year = yearFirst, match[1]
	}
	d.shortYear = len(year) == len("06")
	return d, d.shortYear || len(year) == len("2006")
}

// monthNamed returns the number of an English month, or 0.
func monthNamed(name string) int {
	for month := time.January; month <= time.December; month++ {
		if full := month.String(); len(name) <= len(full) && strings.EqualFold(full[:len(name)], name) {
			return int(month)
		}
	}
	return 0
}

func isISO(text []byte) bool {
	return len(text) >= len(time.DateOnly) && digitsAt(text) == 4 && text[4] == '-' && digitsAt(text[5:]) == 2 && text[7] == '-' &&
		isDigit(text[len(text)-1])
}

// learn settles the order if text is a date in only one.
func (s *dateStyle) learn(text []byte) {
	if s.order != "" || isISO(text) {
		return
	}
	switch d, ok := splitDate(text); {
	case !ok || d.order != "":
	case d.parts[0] > months && d.parts[1] <= months && !d.shortYear:
		s.order = dayFirst
	case d.parts[1] > months && d.parts[0] <= months && !d.shortYear:
		s.order = monthFirst
	}
}

// read returns a date, with any time of day, as SQL writes it.
func (s *dateStyle) read(text []byte, t value.Type) ([]byte, error) {
	if isISO(text) && (t.Kind != value.KindDate || len(text) == len(time.DateOnly)) {
		return text, nil
	}
	d, ok := splitDate(text)
	if !ok {
		return nil, fmt.Errorf("'%s' is not a date, such as 2024-12-31, 31/12/2024 or 31 Dec 2024", excerpt(text))
	}
	s.learn(text)
	order := d.order
	switch {
	case order == dayFirst && d.shortYear && s.order == yearFirst:
		order = yearFirst
	case order != "":
	case d.shortYear && !s.given:
		return nil, fmt.Errorf("'%s' does not show which part is the year; give --dates dmy, mdy or ymd", excerpt(text))
	case s.order != "":
		order = s.order
	case d.dotted: // by custom, to which the rest of the file is then held
		order, s.order = dayFirst, dayFirst
	case d.parts[0] == d.parts[1] || min(d.parts[0], d.parts[1]) > months:
		order = dayFirst
	default:
		return nil, fmt.Errorf("'%s' may have the day or the month first; give --dates dmy or --dates mdy", excerpt(text))
	}
	part := func(letter byte) int { return d.parts[strings.IndexByte(order, letter)] }
	year, month, day := part('y'), time.Month(part('m')), part('d')
	if d.shortYear && year < 100 {
		year = firstShortYear + (year+100-firstShortYear%100)%100
	}
	exact := time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
	if exact.Month() != month || exact.Day() != day {
		return nil, fmt.Errorf("'%s' is no day of the calendar when read as %s", excerpt(text), order)
	}
	plain, clock := exact.AppendFormat(nil, time.DateOnly), readClock(d.clock)
	switch {
	case len(bytes.Trim(clock, "0:.Z")) > 0 && t.Kind == value.KindDate:
		return nil, fmt.Errorf("'%s' has a time of day, which a date column would lose", excerpt(text))
	case len(clock) == 0 || t.Kind == value.KindDate:
		return plain, nil
	}
	return append(append(plain, ' '), clock...), nil
}

// readClock returns a time of day on the 24-hour clock.
func readClock(text []byte) []byte {
	if !bytes.ContainsAny(text, "mM") {
		return text
	}
	match := twelveHours.FindSubmatch(text)
	if match == nil {
		return text
	}
	hour, _ := strconv.Atoi(string(match[1])) // at most two digits
	if hour %= 12; match[3][0]|0x20 == 'p' {
		hour += 12
	}
	return fmt.Appendf(nil, "%02d%s%s", hour, cmp.Or(string(match[2]), ":00"), match[4])
}
