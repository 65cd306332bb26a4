package calendar

import (
	"cmp"
	"strings"

	"github.com/hybridsql/hybridsql/internal/value"
)

// standardFormats are .NET's one-letter formats for American English.
var standardFormats = map[string]string{
	"d": "M/d/yyyy", "D": "dddd, MMMM d, yyyy", "t": "h:mm tt", "T": "h:mm:ss tt",
	"f": "dddd, MMMM d, yyyy h:mm tt", "F": "dddd, MMMM d, yyyy h:mm:ss tt",
	"g": "M/d/yyyy h:mm tt", "G": "M/d/yyyy h:mm:ss tt",
	"m": "MMMM d", "M": "MMMM d", "y": "MMMM yyyy", "Y": "MMMM yyyy",
	"o": "yyyy-MM-ddTHH:mm:ss.fffffffK", "O": "yyyy-MM-ddTHH:mm:ss.fffffffK",
	"s": "yyyy-MM-ddTHH:mm:ss", "u": "yyyy-MM-dd HH:mm:ssZ",
	"r": "ddd, dd MMM yyyy HH:mm:ss 'GMT'", "R": "ddd, dd MMM yyyy HH:mm:ss 'GMT'",
}

// CutLiteral splits off the quoted text, escaped byte or plain byte that a .NET
// format begins with.
func CutLiteral(format string) (literal, rest string) {
	switch {
	case format[0] == '\'' || format[0] == '"':
		literal, rest, _ = strings.Cut(format[1:], format[:1])
		return literal, rest
	case format[0] == '\\' && len(format) > 1:
		return format[1:2], format[2:]
	}
	return format[:1], format[1:]
}

// AppendDotNet writes m in a .NET format, and reports whether that is valid. A
// time without a date is a TimeSpan, whose hours run to 23 and whose literals
// must all be quoted or escaped.
func AppendDotNet(dst []byte, format string, m Moment) ([]byte, bool) {
	if len(format) <= 1 {
		if strings.ContainsAny(format, "urR") {
			m.Wall -= int64(m.Offset) * value.TicksPerMinute
		}
		if format = standardFormats[cmp.Or(format, "G")]; format == "" {
			return dst, false
		}
	}
	date := value.TimeOf(m.Wall)
	hour, minute, second := SplitClock(TimeOfDay(m.Wall))
	for format != "" {
		field := format[0]
		rest := strings.TrimLeft(format, format[:1])
		count := len(format) - len(rest)
		width := min(count, 2)
		switch {
		case !m.HasDate && strings.IndexByte(`hmsfF%\'"`, field) < 0, (field == 'f' || field == 'F') && count > MaxScale:
			return dst, false
		case field == 'y' && count <= 2:
			dst = appendNumber(dst, date.Year()%100, count, '0')
		case field == 'y':
			dst = appendNumber(dst, date.Year(), min(count, 5), '0')
		case field == 'M':
			dst = date.AppendFormat(dst, [...]string{"1", "01", "Jan", "January"}[min(count, 4)-1])
		case field == 'd':
			dst = date.AppendFormat(dst, [...]string{"2", "02", "Mon", "Monday"}[min(count, 4)-1])
		case field == 'h' && m.HasDate:
			dst = appendNumber(dst, hour12(hour), width, '0')
		case field == 'H', field == 'h':
			dst = appendNumber(dst, hour, width, '0')
		case field == 'm':
			dst = appendNumber(dst, minute, width, '0')
		case field == 's':
			dst = appendNumber(dst, second, width, '0')
		case field == 'f', field == 'F':
			dst = appendFraction(dst, TimeOfDay(m.Wall)%value.TicksPerSecond, count, field == 'F')
		case field == 't':
			dst = append(dst, meridiem(hour)[:width]...)
		case field == 'z' && count >= 3, field == 'K' && m.HasOffset:
			dst = AppendOffset(dst, m.Offset)
		case field == 'z':
			dst = appendNumber(AppendOffset(dst, m.Offset)[:len(dst)+1], max(m.Offset, -m.Offset)/60, width, '0')
		case field != 'K' && field != '%':
			var literal string
			literal, rest = CutLiteral(format)
			dst = append(dst, literal...)
		}
		format = rest
	}
	return dst, true
}

// appendFraction writes so many digits of a second. Trimming drops trailing zeros,
// and then a point before no digits.
func appendFraction(dst []byte, ticks int64, digits int, trimmed bool) []byte {
	n := int(ticks / Step(uint8(digits)))
	for ; trimmed && digits > 0 && n%10 == 0; digits-- {
		n /= 10
	}
	if digits > 0 {
		return appendNumber(dst, n, digits, '0')
	}
	if last := len(dst) - 1; last >= 0 && dst[last] == '.' {
		return dst[:last]
	}
	return dst
}
