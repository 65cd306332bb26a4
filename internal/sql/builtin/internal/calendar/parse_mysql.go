package calendar

import (
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/value"
)

const (
	mysqlCentury = 1970
	mysqlScale   = 6
	whitespace   = " \t\n\v\f\r"
)

// Reading is a date or a duration that MySQL's rules found in a string.
type Reading struct {
	Ticks             int64
	HasDate, HasClock bool
	// Scale is the number of digits written after the seconds, at most six.
	Scale uint8
	// Finer is what a seventh digit adds to Ticks, for the types that can hold one.
	Finer int64
	// Partial says that text was left over, or that a duration was too long.
	Partial bool
}

func isPunctuation(c byte) bool { return c > ' ' && c < 0x7f && c-'0' > 9 && c|0x20-'a' >= 26 }

// ReadDateTime reads a date with an optional time, either as fields between any
// punctuation or as digits run together. If there is no such date, Ticks is a time
// that sorts among real ones as the text does.
func ReadDateTime(s string) (Reading, bool) {
	s = strings.Trim(s, whitespace)
	var fields [6]string
	count := 0
	if digits, rest := decimal.Digits(s); len(digits) > 4 && (rest == "" || rest[0] == '.' || rest[0] == 'T') {
		width := 2
		if len(digits) == 8 || len(digits) >= 14 {
			width = 4
		}
		if after, found := strings.CutPrefix(rest, "T"); found {
			after, rest = decimal.Digits(after)
			digits += after
		}
		for ; digits != "" && count < len(fields); count, width = count+1, 2 {
			width = min(width, len(digits))
			fields[count], digits = digits[:width], digits[width:]
		}
		if s = rest; digits != "" {
			return Reading{Ticks: -1}, false
		}
	} else {
		for next := s; count < len(fields); {
			if fields[count], next = decimal.Digits(next); fields[count] == "" {
				break
			}
			count, s = count+1, next
			if next != "" && (isPunctuation(next[0]) || count == 3 && next[0] == 'T') {
				next = next[1:]
			} else if count == 3 {
				next = strings.TrimLeft(next, whitespace)
			}
		}
	}

	year := number(fields[0])
	if len(fields[0]) == 2 {
		year = fullYear(year, mysqlCentury)
	}
	date, isDate := Date(year, number(fields[1]), number(fields[2]))
	clock, isClock := Clock(number(fields[3]), number(fields[4]), number(fields[5]))
	r := Reading{Ticks: date + clock, HasDate: true, HasClock: count > 3}
	if count == len(fields) {
		s = r.readFraction(s)
	}
	r.Partial = s != ""
	if !isDate || !isClock {
		r.Ticks = -1
		if month, day := number(fields[1]), number(fields[2]); isClock && count >= 3 && month <= 12 && day <= 31 {
			r.Ticks = besideMonth(year, month, day)
		}
	}
	return r, isDate && isClock
}

// besideMonth places a date such as February 31 or March 0 on the last tick of
// February, which is after every time that MySQL can write in that month.
func besideMonth(year, month, day int) int64 {
	start, ok := Date(year, max(month, 1), 1)
	if ok && month > 0 && day > 0 {
		start = LastDay(start) + value.TicksPerDay
	}
	return start - 1
}

func (r *Reading) readFraction(s string) string {
	rest, found := strings.CutPrefix(s, ".")
	if !found {
		return s
	}
	digits, rest := decimal.Digits(rest)
	r.Scale = uint8(min(len(digits), mysqlScale))
	r.Ticks += fractionTicks(digits[:r.Scale])
	r.Finer = fractionTicks(digits) - fractionTicks(digits[:r.Scale])
	return rest
}

// ReadTime reads a duration, such as "-2 10:30:00" or "103000", or else a date
// with a time.
func ReadTime(s string) (Reading, bool) {
	s = strings.Trim(s, whitespace)
	if len(s) >= len("YYMMDDhhmmss") {
		lead, _ := decimal.Digits(s)
		if r, ok := ReadDateTime(s); ok && r.HasClock && (len(lead) >= 12 || strings.ContainsAny(s, " T")) {
			return r, true
		}
	}
	s, negative := strings.CutPrefix(s, "-")
	first, s := decimal.Digits(s)
	if first == "" && !strings.HasPrefix(s, ".") {
		return Reading{}, false
	}
	follows := func(separator byte) bool { return len(s) > 1 && s[0] == separator && s[1]-'0' <= 9 }
	next := func(separator byte) int {
		digits := ""
		if follows(separator) {
			digits, s = decimal.Digits(s[1:])
		}
		return number(digits)
	}
	var hour, minute, second int
	switch n := number(first); {
	case follows(' '):
		hour, minute, second = 24*n+next(' '), next(':'), next(':')
	case follows(':'):
		hour, minute, second = n, next(':'), next(':')
	default:
		hour, minute, second = n/10000, n/100%100, n%100
	}
	r := Reading{HasClock: true}
	r.Ticks, _ = Clock(min(hour, 1000), minute, second)
	r.Partial = r.readFraction(s) != "" || r.Ticks > MaxDuration
	if r.Ticks = min(r.Ticks, MaxDuration); negative {
		r.Ticks, r.Finer = -r.Ticks, -r.Finer
	}
	return r, minute < 60 && second < 60
}

// ReadMoment is ReadTime, except that it also takes a date alone for a date.
func ReadMoment(s string) (Reading, bool) {
	if r, ok := ReadDateTime(s); ok && !r.HasClock && strings.ContainsAny(s, "-/") {
		return r, true
	}
	return ReadTime(s)
}

// Number returns a moment as MySQL shows it to arithmetic, such as 20240131 or
// 20240131235959, leaving out fractions of a second.
func Number(ticks int64, hasDate, hasClock bool) int64 {
	if ticks < 0 {
		return -Number(-ticks, false, true)
	}
	n := 0
	if hasDate {
		year, month, day := Split(ticks)
		n, ticks = year*10000+month*100+day, ticks%value.TicksPerDay
	}
	if hasClock {
		hour, minute, second := SplitClock(ticks)
		n = n*1000000 + hour*10000 + minute*100 + second
	}
	return int64(n)
}
