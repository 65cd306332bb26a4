package builtin

import (
	"cmp"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/calendar"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

var (
	dateTime2Type      = dateTimeType(calendar.MaxScale)
	dateTimeOffsetType = value.Type{Kind: value.KindDateTimeOffset, Scale: calendar.MaxScale}
)

var tsqlDateFunctions = map[string]function{
	"getdate":           {0, 0, currentTime(legacyDateTimeType, false)},
	"current_timestamp": {0, 0, currentTime(legacyDateTimeType, false)},
	"current_date":      {0, 0, currentTime(value.DateType, false)},
	"getutcdate":        {0, 0, currentTime(legacyDateTimeType, true)},
	"sysdatetime":       {0, 0, currentTime(dateTime2Type, false)},
	"sysutcdatetime":    {0, 0, currentTime(dateTime2Type, true)},
	"sysdatetimeoffset": {0, 0, currentTime(dateTimeOffsetType, false)},

	"datefromparts":           {3, 3, fromParts(value.DateType)},
	"timefromparts":           {5, 5, fromParts(timeType(0))},
	"smalldatetimefromparts":  {5, 5, fromParts(value.Type{Kind: value.KindSmallDateTime})},
	"datetimefromparts":       {7, 7, fromParts(legacyDateTimeType)},
	"datetime2fromparts":      {8, 8, fromParts(dateTime2Type)},
	"datetimeoffsetfromparts": {10, 10, fromParts(dateTimeOffsetType)},

	"eomonth":          {1, 2, endOfMonth},
	"switchoffset":     {2, 2, withOffset(true)},
	"todatetimeoffset": {2, 2, withOffset(false)},
	"isdate":           {1, 1, isDate},
}

// takeMoment has an argument be a date or time: a string becomes one of type
// forText, and a number a DATETIME.
func (c *call) takeMoment(i int, forText value.Type) value.Type {
	switch t := c.typeOf(i); {
	case isText(t), isNull(t):
		c.convert(i, forText)
	case !isTemporal(t):
		c.convert(i, legacyDateTimeType)
	}
	return c.typeOf(i)
}

// fromParts takes year, month and day if the type has a date, then as many as it
// has of hour, minute, second, fraction, and the hours and minutes of an offset.
// The scale comes last where the type has one.
func fromParts(declared value.Type) resolver {
	return func(c *call) *Operator {
		t, count := declared, len(c.args)
		if hasClock(t) && !isLegacyDate(t) {
			count--
			scale, ok := c.constantInt(count)
			if !ok || scale < 0 || scale > calendar.MaxScale {
				sqlerr.BadTypeSize.Raise("the precision of %s must be a constant from 0 to %d", c, calendar.MaxScale)
			}
			t.Scale = uint8(scale)
		}
		c.convertAll(0, value.IntType)
		return c.strict(t, func(f *frame) value.Value {
			parts, first := [9]int{1, 1, 1}, 0
			if !hasDate(t) {
				first = 3
			}
			for i := range count {
				parts[first+i] = f.count(i)
			}
			date, isDate := calendar.Date(parts[0], parts[1], parts[2])
			clock, isClock := calendar.Clock(parts[3], parts[4], parts[5])
			fraction, zone := int64(parts[6])*calendar.Step(t.Scale), 60*parts[7]+parts[8]
			isZone := max(parts[8], -parts[8]) < 60 && parts[7]*parts[8] >= 0 && max(zone, -zone) <= value.MaxZoneOffset
			if isDate && isClock && isZone && fraction >= 0 && fraction < value.TicksPerSecond {
				if v, ok := c.temporalValue(t, date+clock+fraction, zone); ok {
					return v
				}
			}
			sqlerr.BadDateParts.Raise("the arguments of %s make no %s", c, c.typeName(t))
			return value.Null
		})
	}
}

func endOfMonth(c *call) *Operator {
	if c.typeOf(0).IsNumeric() {
		c.refuseArgument(0)
	}
	c.take(asDate, asInteger)
	return c.strict(value.DateType, func(f *frame) value.Value {
		ticks, ok := f.args[0].Int(), true
		if f.has(1) {
			ticks, ok = calendar.AddMonths(ticks, int64(f.count(1)))
		}
		if !ok {
			sqlerr.DateOverflow.Raise("the result of %s is out of range for date", c)
		}
		return value.Int(calendar.LastDay(ticks))
	})
}

// withOffset gives a value another offset, as a string or in minutes. SWITCHOFFSET
// keeps the instant, and TODATETIMEOFFSET what the clock shows.
func withOffset(keepsInstant bool) resolver {
	return func(c *call) *Operator {
		t := value.Type{Kind: value.KindDateTimeOffset, Scale: uint8(scaleOf(c.takeMoment(0, dateTimeOffsetType)))}
		c.convert(0, t)
		spelled := isText(c.typeOf(1))
		if !spelled {
			asInteger(c, 1)
		}
		return c.strict(t, func(f *frame) value.Value {
			zone := f.count(1)
			ok := max(zone, -zone) <= value.MaxZoneOffset
			if spelled {
				zone, ok = calendar.ParseOffset(strings.Trim(f.text(1), " "))
			}
			if !ok {
				sqlerr.BadZoneOffset.Raise("%s is not an offset from -14:00 to +14:00", quoted(c.typeOf(1), f.args[1]))
			}
			wall := wallTicks(t, f.args[0])
			if keepsInstant {
				wall = f.args[0].Int() + int64(zone)*value.TicksPerMinute
			}
			v, ok := c.temporalValue(t, wall, zone)
			if !ok {
				sqlerr.BadZoneOffset.Raise("the offset takes the result of %s out of range for %s", c, c.typeName(t))
			}
			return v
		})
	}
}

// isDate reports whether a value, as text, converts to DATETIME.
func isDate(c *call) *Operator {
	if t := c.typeOf(0); isTemporal(t) && !isLegacyDate(t) {
		c.refuseArgument(0)
	}
	c.take(asText)
	c.stability = Stable
	return c.lenient(value.IntType, func(f *frame) value.Value {
		l, err := calendar.ParseTSQL(f.text(0), cmp.Or(f.DateFormat, "mdy"), true)
		_, inRange := c.temporalValue(legacyDateTimeType, l.Wall, 0)
		return value.Bool(err == nil && inRange && l.Scale <= 3 && l.Offset == 0 && trimSpace(f.text(0)) != "")
	})
}
