// Package calendar reads, writes and counts dates and times, held as the ticks
// of package value. It knows each dialect's spellings and nothing of SQL types.
package calendar

import (
	"strconv"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/value"
)

const (
	// MaxScale is the number of digits in a second's ticks.
	MaxScale = 7
	// Year1900 is the day from which T-SQL counts, and the date of a bare time.
	Year1900 = 693_595 * value.TicksPerDay
	// Year1970 is the Unix epoch.
	Year1970 = 719_162 * value.TicksPerDay
	// MaxDuration is the longest TIME in MySQL.
	MaxDuration = 839*value.TicksPerHour - 10
)

// InRange reports whether ticks fall in the years 1 to 9999.
func InRange(ticks int64) bool { return ticks >= 0 && ticks <= value.MaxTicks }

// DaysIn returns the length of a month.
func DaysIn(year, month int) int {
	if month == 2 && year%4 == 0 && (year%100 != 0 || year%400 == 0) {
		return 29
	}
	return [...]int{31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31}[month-1]
}

// Date returns the start of a day, and whether there is such a day.
func Date(year, month, day int) (int64, bool) {
	if year < 1 || year > 9999 || month < 1 || month > 12 || day < 1 || day > DaysIn(year, month) {
		return 0, false
	}
	return value.Ticks(time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)), true
}

// Clock returns a time of day, and whether there is such a time.
func Clock(hour, minute, second int) (int64, bool) {
	return int64((hour*60+minute)*60+second) * value.TicksPerSecond, uint(hour) < 24 && uint(minute) < 60 && uint(second) < 60
}

// Split is the inverse of Date.
func Split(ticks int64) (year, month, day int) {
	year, m, day := value.TimeOf(ticks).Date()
	return year, int(m), day
}

// SplitClock takes apart a time of day, or a duration that is not negative.
func SplitClock(ticks int64) (hour, minute, second int) {
	seconds := int(ticks / value.TicksPerSecond)
	return seconds / 3600, seconds / 60 % 60, seconds % 60
}

// TimeOfDay returns the ticks since midnight.
func TimeOfDay(ticks int64) int64 {
	return (ticks%value.TicksPerDay + value.TicksPerDay) % value.TicksPerDay
}

// Midnight returns the start of the day.
func Midnight(ticks int64) int64 { return ticks - TimeOfDay(ticks) }

// Weekday returns 0 for Monday, up to 6 for Sunday.
func Weekday(ticks int64) int { return int(ticks / value.TicksPerDay % 7) }

// YearDay returns the day of the year, from 1.
func YearDay(ticks int64) int { return value.TimeOf(ticks).YearDay() }

// Months returns the number of months from the start of year 0.
func Months(ticks int64) int64 {
	year, month, _ := Split(ticks)
	return int64(12*year + month - 1)
}

// AddMonths keeps the day of the month, or takes the last of a shorter month.
func AddMonths(ticks, months int64) (int64, bool) {
	total := Months(ticks) + months
	if total < 12 || total >= 12*10000 {
		return 0, false
	}
	year, month := int(total/12), int(total%12)+1
	_, _, day := Split(ticks)
	date, _ := Date(year, month, min(day, DaysIn(year, month)))
	return date + TimeOfDay(ticks), true
}

// Add returns ticks plus count units, and whether that is in range.
func Add(ticks, count, unit int64) (int64, bool) {
	span, exact := decimal.Multiply64(count, unit)
	return ticks + span, exact && InRange(ticks+span)
}

// LastDay returns the start of the month's last day.
func LastDay(ticks int64) int64 {
	year, month, _ := Split(ticks)
	last, _ := Date(year, month, DaysIn(year, month))
	return last
}

// Step returns the ticks in the last digit of a second written at a scale.
func Step(scale uint8) int64 { return decimal.Power(MaxScale - int(scale)) }

// Truncate drops the digits of a second beyond a scale.
func Truncate(ticks int64, scale uint8) int64 { return ticks - ticks%Step(scale) }

// Round rounds to a scale, but never past the end of the calendar.
func Round(ticks int64, scale uint8) int64 {
	return Truncate(min(ticks+Step(scale)/2, value.MaxTicks), scale)
}

// To300ths rounds ticks to the steps that T-SQL's DATETIME counts.
func To300ths(ticks int64) int64 {
	return ticks/value.TicksPerSecond*300 + (ticks%value.TicksPerSecond*300+value.TicksPerSecond/2)/value.TicksPerSecond
}

// From300ths is the inverse of To300ths, to the nearest millisecond.
func From300ths(steps int64) int64 { return (steps*10 + 1) / 3 * (value.TicksPerSecond / 1000) }

// Wall returns what a clock in t's zone shows.
func Wall(t time.Time) int64 {
	_, offset := t.Zone()
	return value.Ticks(t) + int64(offset)*value.TicksPerSecond
}

// Instant is the inverse of Wall.
func Instant(wall int64, zone *time.Location) time.Time {
	t := value.TimeOf(wall)
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), zone)
}

// ParseOffset reads a zone such as "-08:00" or "Z", as minutes.
func ParseOffset(s string) (int, bool) {
	if s == "Z" || s == "z" {
		return 0, true
	}
	if s == "" || s[0] != '+' && s[0] != '-' {
		return 0, false
	}
	hours, rest := decimal.Digits(strings.TrimLeft(s[1:], " "))
	minutes, rest := decimal.Digits(strings.TrimPrefix(rest, ":"))
	offset := 60*number(hours) + number(minutes)
	ok := rest == "" && hours != "" && minutes != "" && number(minutes) < 60 && offset <= value.MaxZoneOffset
	if s[0] == '-' {
		offset = -offset
	}
	return offset, ok
}

// AppendOffset is the inverse of ParseOffset.
func AppendOffset(dst []byte, minutes int) []byte {
	sign := byte('+')
	if minutes < 0 {
		sign, minutes = '-', -minutes
	}
	dst = appendNumber(append(dst, sign), minutes/60, 2, '0')
	return appendNumber(append(dst, ':'), minutes%60, 2, '0')
}

// number reads digits. A number too large for any field comes back smaller, but
// still too large.
func number(digits string) int {
	n := 0
	for i := range len(digits) {
		n = min(10*n+int(digits[i]-'0'), 1e9)
	}
	return n
}

// fractionTicks reads the digits after a second's point, as far as ticks go.
func fractionTicks(digits string) int64 {
	digits = digits[:min(len(digits), MaxScale)]
	return int64(number(digits)) * Step(uint8(len(digits)))
}

// fullYear places a two-digit year in the century that begins with first.
func fullYear(year, first int) int { return first + (year+100-first%100)%100 }

// monthNamed returns the month with an English name or its first three letters, or 0.
func monthNamed(name string) int {
	for month := time.January; month <= time.December; month++ {
		if full := month.String(); strings.EqualFold(name, full) || strings.EqualFold(name, full[:3]) {
			return int(month)
		}
	}
	return 0
}

// letters splits s after its leading ASCII letters.
func letters(s string) (word, rest string) {
	i := 0
	for i < len(s) && s[i]|0x20-'a' < 26 {
		i++
	}
	return s[:i], s[i:]
}

func appendNumber(dst []byte, n, width int, pad byte) []byte {
	for ; width > 1 && int64(n) < decimal.Power(width-1); width-- {
		dst = append(dst, pad)
	}
	return strconv.AppendInt(dst, int64(n), 10)
}

func hour12(hour int) int { return (hour+11)%12 + 1 }

func meridiem(hour int) string { return [...]string{"AM", "PM"}[hour/12%2] }
