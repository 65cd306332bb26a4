package calendar

import (
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Week numbers a date's week under one of MySQL's eight modes, and gives the year
// that the week counts in.
func Week(ticks int64, mode int) (year, week int) {
	mondayFirst, fromOne := mode&1 != 0, mode&2 != 0
	// The first week either has four days in the year, or begins in it. So one day
	// of a week settles its year: the fourth or the first.
	needsFourDays := (mode&4 != 0) != mondayFirst
	day := Weekday(ticks)
	if !mondayFirst {
		day = (day + 1) % 7
	}
	if needsFourDays {
		day -= 3
	}
	date := value.TimeOf(ticks)
	if deciding := date.AddDate(0, 0, -day); fromOne {
		return deciding.Year(), (deciding.YearDay() + 6) / 7
	}
	return date.Year(), (date.YearDay() - day + 6) / 7
}

// AppendMySQL writes a date and time as DATE_FORMAT does. Without hasDate, ticks
// are a duration, and a field that needs a date makes it report false.
func AppendMySQL(dst []byte, format string, ticks int64, hasDate bool) ([]byte, bool) {
	var year, month, day int
	clock := ticks
	if hasDate {
		year, month, day = Split(ticks)
		clock = TimeOfDay(ticks)
	} else if ticks < 0 {
		dst, clock = append(dst, '-'), -ticks
	}
	hour, minute, second := SplitClock(clock)
	for i := 0; i < len(format); i++ {
		if format[i] != '%' || i+1 == len(format) {
			dst = append(dst, format[i])
			continue
		}
		i++
		field := format[i]
		if !hasDate && strings.IndexByte("MbWawDjUuVvXx", field) >= 0 {
			return dst, false
		}
		var n int
		width := 2
		switch field {
		case 'Y':
			n, width = year, 4
		case 'y':
			n = year % 100
		case 'm', 'c':
			n = month
		case 'd', 'e', 'D':
			n = day
		case 'j':
			n, width = YearDay(ticks), 3
		case 'w':
			n = (Weekday(ticks) + 1) % 7
		case 'U', 'u', 'V', 'v':
			_, n = Week(ticks, strings.IndexByte("UuVv", field))
		case 'X', 'x':
			n, _ = Week(ticks, 2+strings.IndexByte("Xx", field))
			width = 4
		case 'H', 'k':
			n = hour
		case 'h', 'I', 'l':
			n = hour12(hour)
		case 'i':
			n = minute
		case 's', 'S':
			n = second
		case 'f':
			n, width = int(clock%value.TicksPerSecond/10), mysqlScale
		default:
			dst = appendMySQLWord(dst, field, ticks, clock)
			continue
		}
		if strings.IndexByte("ceDwkl", field) >= 0 {
			width = 1
		}
		if dst = appendNumber(dst, n, width, '0'); field == 'D' {
			dst = append(dst, ordinalSuffix(day)...)
		}
	}
	return dst, true
}

var (
	nameLayouts    = map[byte]string{'M': "January", 'b': "Jan", 'W': "Monday", 'a': "Mon"}
	compoundFields = map[byte]string{'r': "%I:%i:%S %p", 'T': "%H:%i:%S"}
)

func appendMySQLWord(dst []byte, field byte, ticks, clock int64) []byte {
	if layout, ok := nameLayouts[field]; ok {
		return value.TimeOf(ticks).AppendFormat(dst, layout)
	}
	if format, ok := compoundFields[field]; ok {
		dst, _ = AppendMySQL(dst, format, clock, false)
		return dst
	}
	if field == 'p' {
		return append(dst, meridiem(int(clock/value.TicksPerHour))...)
	}
	return append(dst, field)
}

func ordinalSuffix(day int) string {
	if day/10 == 1 || day%10 > 3 {
		return "th"
	}
	return [...]string{"th", "st", "nd", "rd"}[day%10]
}

// FieldsOf reports which parts of a moment a DATE_FORMAT format has fields for.
func FieldsOf(format string) (hasDate, hasClock, hasFraction bool) {
	for i := 0; i+1 < len(format); i++ {
		if format[i] == '%' {
			i++
			hasDate = hasDate || strings.IndexByte("YymcMbdeDjWawUuVvXx", format[i]) >= 0
			hasClock = hasClock || strings.IndexByte("HkhIlisSfprT", format[i]) >= 0
			hasFraction = hasFraction || format[i] == 'f'
		}
	}
	return hasDate, hasClock, hasFraction
}

// formatReader holds what STR_TO_DATE has read so far.
type formatReader struct {
	rest                      string
	year, month, day, yearDay int
	hour, minute, second      int
	fraction                  int64
	twelveHour, afternoon     bool
}

// ReadFormatted is the inverse of AppendMySQL, for all fields but week numbers.
func ReadFormatted(s, format string, hasDate bool) (Reading, bool) {
	f := formatReader{rest: s}
	if !f.read(format) || f.twelveHour && (f.hour < 1 || f.hour > 12) {
		return Reading{}, false
	}
	if f.twelveHour {
		if f.hour %= 12; f.afternoon {
			f.hour += 12
		}
	}
	clock, ok := Clock(f.hour, f.minute, f.second)
	r := Reading{Ticks: clock + f.fraction, HasDate: hasDate, HasClock: true, Partial: strings.Trim(f.rest, whitespace) != ""}
	if !ok || !hasDate {
		return r, ok
	}
	if f.yearDay > 0 {
		f.month, f.day = 1, 1
		r.Ticks += int64(f.yearDay-1) * value.TicksPerDay
	}
	date, ok := Date(f.year, f.month, f.day)
	r.Ticks += date
	return r, ok && InRange(r.Ticks)
}

func (f *formatReader) read(format string) bool {
	for i := 0; i < len(format); i++ {
		f.rest = strings.TrimLeft(f.rest, whitespace)
		switch c := format[i]; {
		case f.rest == "":
			return true
		case c == '%' && i+1 < len(format):
			if i++; !f.readField(format[i]) {
				return false
			}
		case c == f.rest[0]:
			f.rest = f.rest[1:]
		case strings.IndexByte(whitespace, c) < 0:
			return false
		}
	}
	return true
}

// digits reads up to so many digits.
func (f *formatReader) digits(most int) string {
	digits, _ := decimal.Digits(f.rest[:min(most, len(f.rest))])
	f.rest = f.rest[len(digits):]
	return digits
}

func (f *formatReader) readField(field byte) bool {
	var target *int
	most := 2
	switch field {
	case 'Y', 'y':
		if field == 'Y' {
			most = 4
		}
		digits := f.digits(most)
		if f.year = number(digits); len(digits) <= 2 {
			f.year = fullYear(f.year, mysqlCentury)
		}
		return digits != ""
	case 'f':
		digits := f.digits(mysqlScale)
		f.fraction = fractionTicks(digits)
		return digits != ""
	case 'm', 'c':
		target = &f.month
	case 'd', 'e', 'D':
		target = &f.day
	case 'j':
		target, most = &f.yearDay, 3
	case 'H', 'k', 'h', 'I', 'l':
		target, f.twelveHour = &f.hour, field != 'H' && field != 'k'
	case 'i':
		target = &f.minute
	case 's', 'S':
		target = &f.second
	default:
		return f.readWord(field)
	}
	digits := f.digits(most)
	if *target = number(digits); field == 'D' {
		_, f.rest = letters(f.rest)
	}
	return digits != ""
}

func (f *formatReader) readWord(field byte) (ok bool) {
	var word string
	switch field {
	case 'r', 'T':
		return f.read(compoundFields[field])
	case 'p':
		f.afternoon, f.rest, ok = cutMeridiem(f.rest)
		return ok && f.twelveHour
	case 'M', 'b':
		word, f.rest = letters(f.rest)
		f.month = monthNamed(word)
		return f.month > 0
	case 'W', 'a':
		word, f.rest = letters(f.rest)
		for day := range time.Weekday(7) {
			ok = ok || strings.EqualFold(word, day.String()) || strings.EqualFold(word, day.String()[:3])
		}
	}
	return ok
}
