package builtin

import (
	"cmp"
	"errors"
	"math"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/calendar"
	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

const (
	legacyStepsPerDay  = 300 * 86_400
	firstLegacyDate    = 639_905 * value.TicksPerDay                  // 1753-01-01
	endOfSmallDateTime = calendar.Year1900 + 65_536*value.TicksPerDay // 2079-06-07
)

// stepsSince1900 returns a DATETIME as a number, in 300ths of a second.
func stepsSince1900(v value.Value) int64 {
	return calendar.To300ths(v.Int()) - calendar.To300ths(calendar.Year1900)
}

// zoneOf returns a value's offset from UTC in minutes, which is 0 for most types.
func zoneOf(t value.Type, v value.Value) int {
	if t.Kind == value.KindDateTimeOffset {
		return v.ZoneOffset()
	}
	return 0
}

// wallTicks returns the date and time that a value shows.
func wallTicks(t value.Type, v value.Value) int64 {
	return v.Int() + int64(zoneOf(t, v))*value.TicksPerMinute
}

// now returns the statement's time in the connection's zone.
func (env *Env) now() time.Time { return env.Now().In(env.Zone) }

// keepsTicks reports whether every value of one temporal type is, unchanged, a
// value of another.
func keepsTicks(from, to value.Type) bool {
	switch {
	case from.Kind == to.Kind:
	case !hasDate(from) || !hasDate(to) || !hasClock(to) || from.Kind == value.KindDateTimeOffset:
		return false
	case isLegacyDate(to):
		return from.Kind == value.KindSmallDateTime
	}
	return scaleOf(from) <= scaleOf(to)
}

// temporalValue rounds a wall-clock time into a type, and reports whether it is
// within the type's range. MySQL drops the digits that T-SQL rounds.
func (r Rules) temporalValue(t value.Type, wall int64, zone int) (value.Value, bool) {
	switch {
	case t.Kind == value.KindTime && r.tsql():
		return value.Int(calendar.TimeOfDay(calendar.Round(calendar.TimeOfDay(wall), t.Scale))), true
	case t.Kind == value.KindTime:
		return value.Int(calendar.Truncate(wall, t.Scale)), max(wall, -wall) <= calendar.MaxDuration
	case !calendar.InRange(wall):
		return value.Null, false
	case t.Kind == value.KindDate:
		return value.Int(calendar.Midnight(wall)), true
	case isLegacyDate(t):
		wall = calendar.From300ths(calendar.To300ths(wall))
		if t.Kind == value.KindLegacyDateTime {
			return value.Int(wall), wall >= firstLegacyDate && wall <= value.MaxTicks
		}
		wall = (wall + value.TicksPerMinute/2) / value.TicksPerMinute * value.TicksPerMinute
		return value.Int(wall), wall >= calendar.Year1900 && wall < endOfSmallDateTime
	case r.tsql():
		wall = calendar.Round(wall, t.Scale)
	default:
		wall = calendar.Truncate(wall, t.Scale)
	}
	if t.Kind != value.KindDateTimeOffset {
		return value.Int(wall), true
	}
	universal := wall - int64(zone)*value.TicksPerMinute
	return value.Zoned(universal, zone), calendar.InRange(universal)
}

func (c *converter) toTemporal() step {
	from, to := c.From, c.To
	var read func(value.Value) (wall int64, zone int, ok bool)
	switch {
	case isTemporal(from) && keepsTicks(from, to):
		return nil
	case isTemporal(from):
		read = c.readTemporal
	case !c.tsql():
		read = c.readMySQLDate
	case isText(from):
		read = c.readTSQLDate
	case isBinary(from):
		read = c.binaryToLegacyDate()
	default:
		read = c.daysReader()
	}
	return func(v value.Value) value.Value {
		wall, zone, ok := read(v)
		switch {
		case !ok && c.Purpose == Implicit && hasDate(to):
			// Only comparisons get here. Old applications test d > '0000-00-00'.
			return value.Int(wall)
		case !ok:
			return value.Null
		}
		result, ok := c.temporalValue(to, wall, zone)
		if !ok {
			c.complain(sqlerr.DateOutOfRange, v, outOfRange)
			return value.Null
		}
		return result
	}
}

func (c *converter) readTemporal(v value.Value) (int64, int, bool) {
	wall := wallTicks(c.From, v)
	switch {
	case c.style == 1 && c.To.Kind != value.KindDateTimeOffset:
		wall = v.Int() // style 1 gives a DATETIMEOFFSET's universal time
	case hasDate(c.From) == hasDate(c.To):
	case hasDate(c.From):
		wall = calendar.TimeOfDay(wall)
	case c.tsql():
		wall += calendar.Year1900
	default:
		wall += calendar.Midnight(calendar.Wall(c.env.now()))
	}
	return wall, zoneOf(c.From, v), true
}

// daysReader reads a number as days since 1900.
func (c *converter) daysReader() func(value.Value) (int64, int, bool) {
	const farOff = 1e7
	read := c.floatReader()
	if read == nil {
		read = unchanged
	}
	return func(v value.Value) (int64, int, bool) {
		days := min(max(read(v).Float(), -farOff), farOff)
		steps := int64(math.Round(days*legacyStepsPerDay)) + calendar.To300ths(calendar.Year1900)
		if _, ok := c.temporalValue(c.To, calendar.From300ths(steps), 0); !ok {
			c.fail(sqlerr.Overflow, v, outOfRange)
		}
		return calendar.From300ths(steps), 0, true
	}
}

func (c *converter) readMySQLDate(v value.Value) (int64, int, bool) {
	s, zone := c.sourceText(v), 0
	if c.From.IsNumeric() && hasDate(c.To) {
		// A number has lost the leading zeros of its year.
		switch whole, _ := decimal.Digits(s); len(whole) {
		case 3, 4, 5, 9, 10, 11:
			s = strings.Repeat("0", 6-len(whole)%6) + s
		}
	}
	if at := len(s) - len("+00:00"); c.To.Kind == value.KindDateTimeOffset && at > len("YYYY-MM-DD") {
		if offset, ok := calendar.ParseOffset(s[at:]); ok {
			s, zone = s[:at], offset
		}
	}
	read := calendar.ReadDateTime
	if !hasDate(c.To) {
		read = calendar.ReadTime
	}
	r, ok := read(s)
	switch {
	case !ok:
		c.complain(sqlerr.BadDateTime, v, "there is no such date or time")
	case r.Partial:
		c.complain(sqlerr.BadDateTime, v, "only a part of it is a date or time within range")
	}
	if ok && c.To.Scale == calendar.MaxScale {
		r.Ticks += r.Finer
	}
	if r.HasDate && !hasDate(c.To) {
		r.Ticks = calendar.TimeOfDay(r.Ticks)
	}
	return r.Ticks, zone, ok
}

func (c *converter) dateStyle() calendar.Style {
	style, ok := calendar.StyleNumbered(c.style)
	if !ok {
		sqlerr.BadDateStyle.Raise("%d is not a supported style for dates and times", c.style)
	}
	return style
}

func (c *converter) readTSQLDate(v value.Value) (int64, int, bool) {
	legacy := isLegacyDate(c.To)
	l, err := calendar.ParseTSQL(v.Text(), cmp.Or(c.dateStyle().Order, c.env.DateFormat, "mdy"), legacy)
	code := sqlerr.BadDateTime
	if c.To.Kind == value.KindSmallDateTime {
		code = sqlerr.BadSmallDateTime
	}
	switch {
	case legacy && errors.Is(err, calendar.ErrNoSuchDay):
		c.fail(sqlerr.DateOutOfRange, v, err.Error())
	case err != nil:
		c.fail(code, v, err.Error())
	case legacy && l.Scale > 3:
		c.fail(code, v, "the type takes at most three digits after the seconds; use datetime2")
	case legacy && l.HasOffset && !strings.HasSuffix(v.Text(), "Z"):
		c.fail(code, v, "the type takes no time zone; use datetimeoffset")
	}
	return l.Wall, l.Offset, true
}

// styledDate writes a date or time in the current style. Without one, the types
// that came after DATETIME are written as in style 121.
func (c *converter) styledDate(v value.Value) value.Value {
	from := c.From
	if !c.Styled && !isLegacyDate(from) {
		c.style = 121
	}
	var ok bool
	if c.rendered, ok = c.dateStyle().Append(c.rendered[:0], momentOf(from, v)); !ok {
		sqlerr.BadNumber.Raise("style %d shows no part of a %s", c.style, c.typeName(from))
	}
	return value.Bytes(c.rendered)
}

func momentOf(t value.Type, v value.Value) calendar.Moment {
	m := calendar.Moment{
		Wall: wallTicks(t, v), Offset: zoneOf(t, v), Scale: t.Scale, Legacy: isLegacyDate(t),
		HasDate: hasDate(t), HasClock: hasClock(t), HasOffset: t.Kind == value.KindDateTimeOffset,
	}
	if m.Legacy {
		m.Scale = legacyDateTimeType.Scale
	}
	return m
}
