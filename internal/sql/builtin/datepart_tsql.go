package builtin

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/calendar"
	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

var tsqlDatePartFunctions = map[string]function{
	"datepart":     {2, 2, func(c *call) *Operator { return c.partNumber(c.datePart(), 1) }},
	"year":         {1, 1, func(c *call) *Operator { return c.partNumber(partYear, 0) }},
	"month":        {1, 1, func(c *call) *Operator { return c.partNumber(partMonth, 0) }},
	"day":          {1, 1, func(c *call) *Operator { return c.partNumber(partDay, 0) }},
	"datename":     {2, 2, partName},
	"dateadd":      {3, 3, addParts},
	"datediff":     {3, 3, boundariesBetween(value.IntType)},
	"datediff_big": {3, 3, boundariesBetween(value.BigIntType)},
	"datetrunc":    {2, 2, truncateToPart},
}

// datePart is the keyword that T-SQL's date functions take first.
type datePart uint8

const (
	partYear datePart = iota
	partQuarter
	partMonth
	partDayOfYear
	partDay
	partWeek
	partISOWeek
	partWeekday
	partHour
	partMinute
	partSecond
	partMillisecond
	partMicrosecond
	partNanosecond
	partOffset
)

const nanosPerTick = 100

var dateParts = [...]struct {
	names []string
	span
}{
	partYear:        {[]string{"year", "yy", "yyyy"}, span{months: 12}},
	partQuarter:     {[]string{"quarter", "qq", "q"}, span{months: 3}},
	partMonth:       {[]string{"month", "mm", "m"}, span{months: 1}},
	partDayOfYear:   {[]string{"dayofyear", "dy", "y"}, span{ticks: value.TicksPerDay}},
	partDay:         {[]string{"day", "dd", "d"}, span{ticks: value.TicksPerDay}},
	partWeek:        {[]string{"week", "wk", "ww"}, span{ticks: 7 * value.TicksPerDay}},
	partISOWeek:     {[]string{"iso_week", "isowk", "isoww"}, span{ticks: 7 * value.TicksPerDay}},
	partWeekday:     {[]string{"weekday", "dw", "w"}, span{ticks: value.TicksPerDay}},
	partHour:        {[]string{"hour", "hh"}, span{ticks: value.TicksPerHour}},
	partMinute:      {[]string{"minute", "mi", "n"}, span{ticks: value.TicksPerMinute}},
	partSecond:      {[]string{"second", "ss", "s"}, span{ticks: value.TicksPerSecond}},
	partMillisecond: {[]string{"millisecond", "ms"}, span{ticks: value.TicksPerSecond / 1e3}},
	partMicrosecond: {[]string{"microsecond", "mcs"}, span{ticks: value.TicksPerSecond / 1e6}},
	partNanosecond:  {[]string{"nanosecond", "ns"}, span{ticks: 1}}, // counted in ticks, then scaled
	partOffset:      {[]string{"tzoffset", "tz"}, span{}},
}

func (p datePart) String() string { return dateParts[p].names[0] }

// datePart reads the first argument, which may be none of refused.
func (c *call) datePart(refused ...datePart) datePart {
	word := c.keyword(0)
	for p := range datePart(len(dateParts)) {
		if slices.Contains(dateParts[p].names, word) {
			if slices.Contains(refused, p) {
				sqlerr.MissingDatePart.Raise("%s does not take the date part %s", c, p)
			}
			return p
		}
	}
	sqlerr.UnknownDatePart.Raise("%s is not a date part that %s knows", value.Excerpt(strings.ToUpper(word)), c)
	return 0
}

// checkPart refuses a part that a type lacks, or that is finer than finest.
func (c *call) checkPart(p datePart, t value.Type, finest datePart) {
	lacksOffset := p == partOffset && (isLegacyDate(t) || !hasDate(t))
	if p < partHour && !hasDate(t) || p >= partHour && !hasClock(t) || p > finest || lacksOffset {
		sqlerr.MissingDatePart.Raise("%s does not take the date part %s for type %s", c, p, c.typeName(t))
	}
}

// dayOfWeek counts from 0 on the connection's first day of the week.
func (env *Env) dayOfWeek(ticks int64) int64 {
	return int64(calendar.Weekday(ticks)+8-cmp.Or(env.DateFirst, 7)) % 7
}

// takePartOf prepares to read a part of an argument.
func (c *call) takePartOf(p datePart, i int) value.Type {
	t := c.takeMoment(i, dateTimeOffsetType)
	c.checkPart(p, t, partOffset)
	if p == partWeek || p == partWeekday {
		c.stability = max(c.stability, Stable)
	}
	return t
}

func (p datePart) of(env *Env, t value.Type, v value.Value) int64 {
	wall := wallTicks(t, v)
	switch p {
	case partYear:
		return yearOf(wall)
	case partQuarter:
		return quarterOf(wall)
	case partMonth:
		return monthOf(wall)
	case partDayOfYear:
		return int64(calendar.YearDay(wall))
	case partDay:
		return dayOf(wall)
	case partWeek: // January 1 is always in week 1
		return (int64(calendar.YearDay(wall))-env.dayOfWeek(wall)+5)/7 + 1
	case partISOWeek:
		return isoWeekOf(wall)
	case partWeekday:
		return env.dayOfWeek(wall) + 1
	case partHour:
		return calendar.TimeOfDay(wall) / value.TicksPerHour
	case partMinute, partSecond:
		return wall / dateParts[p].ticks % 60
	case partNanosecond:
		return wall % value.TicksPerSecond * nanosPerTick
	case partOffset:
		return int64(zoneOf(t, v))
	}
	return wall % value.TicksPerSecond / dateParts[p].ticks
}

func (c *call) partNumber(p datePart, i int) *Operator {
	t := c.takePartOf(p, i)
	return c.strict(value.IntType, func(f *frame) value.Value { return value.Int(p.of(f.Env, t, f.args[i])) })
}

func partName(c *call) *Operator {
	p := c.datePart()
	t := c.takePartOf(p, 1)
	return c.strict(c.nationalType(30), func(f *frame) value.Value {
		switch v := f.args[1]; p {
		case partMonth:
			return value.Text(value.TimeOf(wallTicks(t, v)).Month().String())
		case partWeekday:
			return value.Text(value.TimeOf(wallTicks(t, v)).Weekday().String())
		case partOffset:
			return f.keep(calendar.AppendOffset(f.scratch(), zoneOf(t, v)))
		default:
			return f.keep(strconv.AppendInt(f.scratch(), p.of(f.Env, t, v), 10))
		}
	})
}

func addParts(c *call) *Operator {
	p := c.datePart(partISOWeek, partOffset)
	asInteger(c, 1)
	t, finest := c.takeMoment(2, legacyDateTimeType), partNanosecond
	if isLegacyDate(t) {
		finest = partMillisecond
	}
	c.checkPart(p, t, finest)
	each := dateParts[p].span
	return c.strict(t, func(f *frame) value.Value {
		count, wall := f.args[1].Int(), wallTicks(t, f.args[2])
		if p == partNanosecond {
			count = decimal.Shift(value.Int(count), -2, decimal.Nearest).Int()
		}
		if !hasDate(t) { // a time wraps around midnight
			count, wall = count%(value.TicksPerDay/each.ticks), wall+calendar.Year1900
		}
		wall, inCalendar := each.after(wall, count)
		v, inRange := c.temporalValue(t, wall, zoneOf(t, f.args[2]))
		if !inCalendar || !inRange {
			sqlerr.DateOverflow.Raise("the result of %s is out of range for %s", c, c.typeName(t))
		}
		return v
	})
}

// boundariesBetween counts the starts of a part that lie between two instants.
// Its weeks start on Sunday, whatever the connection's setting.
func boundariesBetween(result value.Type) resolver {
	return func(c *call) *Operator {
		p := c.datePart(partISOWeek, partOffset)
		for i := 1; c.has(i); i++ {
			c.takeMoment(i, dateTimeOffsetType)
			c.convert(i, dateTimeOffsetType)
		}
		each, factor := dateParts[p].span, int64(1)
		if p == partNanosecond {
			factor = nanosPerTick
		}
		index := func(ticks int64) int64 {
			if each.months > 0 {
				return calendar.Months(ticks) / each.months
			}
			return (ticks + value.TicksPerDay) / each.ticks // from a Sunday
		}
		least, greatest := result.IntRange()
		return c.strict(result, func(f *frame) value.Value {
			n, exact := decimal.Multiply64(index(f.args[2].Int())-index(f.args[1].Int()), factor)
			if !exact || n < least || n > greatest {
				sqlerr.DateDiffOverflow.Raise("the result of %s is out of range for %s; use a coarser date part", c, result)
			}
			return value.Int(n)
		})
	}
}

func truncateToPart(c *call) *Operator {
	p := c.datePart(partWeekday, partNanosecond, partOffset)
	if c.typeOf(1).IsNumeric() {
		c.refuseArgument(1)
	}
	t := c.takeMoment(1, dateTime2Type)
	c.checkPart(p, t, partSecond+datePart(scaleOf(t)/3))
	if p == partWeek {
		c.stability = max(c.stability, Stable)
	}
	each := dateParts[p].span
	return c.strict(t, func(f *frame) value.Value {
		wall := wallTicks(t, f.args[1])
		switch {
		case each.months > 0:
			months := int(calendar.Months(wall) / each.months * each.months)
			wall, _ = calendar.Date(months/12, months%12+1, 1)
		case p == partWeek:
			wall = calendar.Midnight(wall) - f.dayOfWeek(wall)*value.TicksPerDay
		default: // the calendar starts on a Monday, as ISO weeks do
			wall -= wall % each.ticks
		}
		v, ok := c.temporalValue(t, wall, zoneOf(t, f.args[1]))
		if !ok {
			sqlerr.DateOverflow.Raise("the result of %s is out of range for %s", c, c.typeName(t))
		}
		return v
	})
}
