package calendar

import "github.com/hybridsql/hybridsql/internal/value"

// Style is one of CONVERT's ways to write a date and time.
type Style struct {
	// Order is how to read an all-numeric date, or empty for the connection's way.
	Order string
	// date is a layout of package time.
	date  string
	clock clockStyle
}

type clockStyle uint8

const (
	noClock        clockStyle = iota
	minutes12                 // " 1:05PM"
	seconds12                 // " 1:05:09 PM"
	fraction12                // " 1:05:09:120PM"
	seconds24                 // "13:05:09"
	colonFraction             // "13:05:09:120"
	pointFraction             // "13:05:09.120"
	isoWithOffset             // "T13:05:09.120+01:00"
	isoInUniversal            // "T12:05:09.120Z"
)

var styles = map[int]Style{
	0: {"", "Jan _2 2006", minutes12}, 100: {"", "Jan _2 2006", minutes12},
	1: {"mdy", "01/02/06", noClock}, 101: {"mdy", "01/02/2006", noClock},
	2: {"ymd", "06.01.02", noClock}, 102: {"ymd", "2006.01.02", noClock},
	3: {"dmy", "02/01/06", noClock}, 103: {"dmy", "02/01/2006", noClock},
	4: {"dmy", "02.01.06", noClock}, 104: {"dmy", "02.01.2006", noClock},
	5: {"dmy", "02-01-06", noClock}, 105: {"dmy", "02-01-2006", noClock},
	6: {"dmy", "02 Jan 06", noClock}, 106: {"dmy", "02 Jan 2006", noClock},
	7: {"mdy", "Jan 02, 06", noClock}, 107: {"mdy", "Jan 02, 2006", noClock},
	8: {"", "", seconds24}, 24: {"", "", seconds24}, 108: {"", "", seconds24},
	9: {"mdy", "Jan _2 2006", fraction12}, 109: {"mdy", "Jan _2 2006", fraction12},
	10: {"mdy", "01-02-06", noClock}, 110: {"mdy", "01-02-2006", noClock},
	11: {"ymd", "06/01/02", noClock}, 111: {"ymd", "2006/01/02", noClock},
	12: {"ymd", "060102", noClock}, 112: {"ymd", "20060102", noClock},
	13: {"dmy", "02 Jan 2006", colonFraction}, 113: {"dmy", "02 Jan 2006", colonFraction},
	14: {"", "", colonFraction}, 114: {"", "", colonFraction},
	20: {"ymd", "2006-01-02", seconds24}, 120: {"ymd", "2006-01-02", seconds24},
	21: {"ymd", "2006-01-02", pointFraction}, 121: {"ymd", "2006-01-02", pointFraction},
	22:  {"mdy", "01/02/06", seconds12},
	23:  {"ymd", "2006-01-02", noClock},
	25:  {"ymd", "2006-01-02", pointFraction},
	126: {"ymd", "2006-01-02", isoWithOffset},
	127: {"ymd", "2006-01-02", isoInUniversal},
}

// StyleNumbered returns a style, and whether there is one of that number.
func StyleNumbered(n int) (Style, bool) {
	style, ok := styles[n]
	return style, ok
}

// Moment is a value to be written, with the parts that its type has.
type Moment struct {
	Wall                         int64
	Offset                       int
	HasDate, HasClock, HasOffset bool
	Scale                        uint8
	// Legacy marks DATETIME and SMALLDATETIME, which some styles write with a
	// colon before the thousandths.
	Legacy bool
}

// Append writes the parts that both the style and m have, if there are any.
func (s Style) Append(dst []byte, m Moment) ([]byte, bool) {
	hasDate, hasClock := m.HasDate && s.date != "", m.HasClock && s.clock != noClock
	iso := s.clock >= isoWithOffset
	if s.clock == isoInUniversal {
		m.Wall -= int64(m.Offset) * value.TicksPerMinute
	}
	if hasDate {
		dst = value.TimeOf(m.Wall).AppendFormat(dst, s.date)
	}
	if !hasClock {
		return dst, hasDate
	}
	switch {
	case hasDate && iso:
		dst = append(dst, 'T')
	case hasDate:
		dst = append(dst, ' ')
	}
	dst = s.clock.append(dst, m)
	switch {
	case !m.HasOffset:
		return dst, true
	case s.clock == isoInUniversal:
		return append(dst, 'Z'), true
	case !iso:
		dst = append(dst, ' ')
	}
	return AppendOffset(dst, m.Offset), true
}

func (c clockStyle) append(dst []byte, m Moment) []byte {
	hour, minute, second := SplitClock(TimeOfDay(m.Wall))
	switch {
	case c > fraction12:
		dst = appendNumber(dst, hour, 2, '0')
	case m.HasDate:
		dst = appendNumber(dst, hour12(hour), 2, ' ')
	default:
		dst = appendNumber(dst, hour12(hour), 1, ' ')
	}
	dst = appendNumber(append(dst, ':'), minute, 2, '0')
	if c != minutes12 {
		dst = appendNumber(append(dst, ':'), second, 2, '0')
	}
	fraction := TimeOfDay(m.Wall) % value.TicksPerSecond
	if m.Scale > 0 && (c == fraction12 || c == colonFraction || c == pointFraction || c >= isoWithOffset && fraction != 0) {
		point := byte('.')
		if m.Legacy && c < pointFraction {
			point = ':'
		}
		dst = appendNumber(append(dst, point), int(fraction/Step(m.Scale)), int(m.Scale), '0')
	}
	if c == seconds12 {
		dst = append(dst, ' ')
	}
	if c <= fraction12 {
		dst = append(dst, meridiem(hour)...)
	}
	return dst
}
