package builtin

import (
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/calendar"
	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

var mysqlDateFunctions = map[string]function{
	"now":               {0, 1, currentTime(dateTimeType(0), false)},
	"current_timestamp": {0, 1, currentTime(dateTimeType(0), false)},
	"localtime":         {0, 1, currentTime(dateTimeType(0), false)},
	"localtimestamp":    {0, 1, currentTime(dateTimeType(0), false)},
	"sysdate":           {0, 1, currentTime(dateTimeType(0), false)},
	"curdate":           {0, 0, currentTime(value.DateType, false)},
	"current_date":      {0, 0, currentTime(value.DateType, false)},
	"curtime":           {0, 1, currentTime(timeType(0), false)},
	"current_time":      {0, 1, currentTime(timeType(0), false)},
	"utc_timestamp":     {0, 1, currentTime(dateTimeType(0), true)},
	"utc_date":          {0, 0, currentTime(value.DateType, true)},
	"utc_time":          {0, 1, currentTime(timeType(0), true)},

	"date":      {1, 1, passThrough(asDate)},
	"time":      {1, 1, passThrough(asTime)},
	"timestamp": {1, 2, timestamp},

	"year":        {1, 1, numberFrom(asDateTime, yearOf)},
	"quarter":     {1, 1, numberFrom(asDateTime, quarterOf)},
	"month":       {1, 1, numberFrom(asDateTime, monthOf)},
	"day":         {1, 1, numberFrom(asDateTime, dayOf)},
	"dayofmonth":  {1, 1, numberFrom(asDateTime, dayOf)},
	"dayofyear":   {1, 1, numberFrom(asDateTime, func(t int64) int64 { return int64(calendar.YearDay(t)) })},
	"dayofweek":   {1, 1, numberFrom(asDateTime, func(t int64) int64 { return int64(calendar.Weekday(t)+1)%7 + 1 })},
	"weekday":     {1, 1, numberFrom(asDateTime, func(t int64) int64 { return int64(calendar.Weekday(t)) })},
	"weekofyear":  {1, 1, numberFrom(asDateTime, isoWeekOf)},
	"to_days":     {1, 1, numberFrom(asDateTime, func(t int64) int64 { return t/value.TicksPerDay + daysInYearZero })},
	"to_seconds":  {1, 1, numberFrom(asDateTime, func(t int64) int64 { return t/value.TicksPerSecond + daysInYearZero*86_400 })},
	"hour":        {1, 1, numberFrom(asTime, func(t int64) int64 { return max(t, -t) / value.TicksPerHour })},
	"minute":      {1, 1, numberFrom(asTime, func(t int64) int64 { return max(t, -t) / value.TicksPerMinute % 60 })},
	"second":      {1, 1, numberFrom(asTime, func(t int64) int64 { return max(t, -t) / value.TicksPerSecond % 60 })},
	"microsecond": {1, 1, numberFrom(asTime, func(t int64) int64 { return max(t, -t) % value.TicksPerSecond / 10 })},
	"week":        {1, 2, week},
	"yearweek":    {1, 2, week},
	"dayname":     {1, 1, dateName("Monday")},
	"monthname":   {1, 1, dateName("January")},
	"last_day":    {1, 1, lastDay},

	"from_days":      {1, 1, fromDays},
	"makedate":       {2, 2, makeDate},
	"maketime":       {3, 3, makeTime},
	"time_to_sec":    {1, 1, timeToSeconds},
	"sec_to_time":    {1, 1, secondsToTime},
	"unix_timestamp": {0, 1, unixTimestamp},
	"from_unixtime":  {1, 2, fromUnixTime},
	"convert_tz":     {3, 3, convertZone},
	"date_format":    {2, 2, formatDate(asDateTime)},
	"time_format":    {2, 2, formatDate(asTime)},
	"str_to_date":    {2, 2, readFormattedDate},
}

// daysInYearZero is MySQL's day number for 0001-01-01.
const daysInYearZero = 366

func yearOf(ticks int64) int64    { return calendar.Months(ticks) / 12 }
func monthOf(ticks int64) int64   { return calendar.Months(ticks)%12 + 1 }
func quarterOf(ticks int64) int64 { return calendar.Months(ticks)%12/3 + 1 }
func dayOf(ticks int64) int64     { return int64(value.TimeOf(ticks).Day()) }

func isoWeekOf(ticks int64) int64 {
	_, week := value.TimeOf(ticks).ISOWeek()
	return int64(week)
}

// secondsScale returns the digits after the seconds that an argument may have.
func (c *call) secondsScale(i int) uint8 {
	if s, ok := c.constantText(i); ok {
		_, fraction, _ := strings.Cut(s[max(strings.LastIndexAny(s, ": "), 0):], ".")
		digits, _ := decimal.Digits(fraction)
		return uint8(min(len(digits), mysqlTimeScale))
	}
	if t := c.typeOf(i); isString(t) || isFloat(t) {
		return mysqlTimeScale
	}
	return uint8(min(scaleOf(c.typeOf(i)), mysqlTimeScale))
}

// These are casts, so that an impossible date is NULL.
func asDate(c *call, i int)     { c.convertFor(Explicit, i, value.DateType) }
func asDateTime(c *call, i int) { c.convertFor(Explicit, i, dateTimeType(c.secondsScale(i))) }
func asTime(c *call, i int)     { c.convertFor(Explicit, i, timeType(c.secondsScale(i))) }

// asSeconds takes a number of seconds, for frame.seconds to read.
func asSeconds(c *call, i int) {
	scale := int(c.secondsScale(i))
	c.convertFor(Explicit, i, value.DecimalType(value.MaxPrecision, scale))
}

// seconds returns an argument in ticks, or a span longer than the calendar.
func (f *frame) seconds(i int) int64 {
	const tooLong = value.MaxTicks + 1
	ticks := decimal.Shift(f.args[i], calendar.MaxScale-scaleOf(f.call.typeOf(i)), decimal.Nearest)
	if ticks.Wide() {
		return int64(decimal.Sign(ticks)) * tooLong
	}
	return min(max(ticks.Int(), -tooLong), tooLong)
}

// inSeconds returns ticks as a number of seconds, and secondsType that number's type.
func inSeconds(ticks int64, scale uint8) value.Value { return value.Int(ticks / calendar.Step(scale)) }

func secondsType(scale uint8) value.Type {
	if scale == 0 {
		return value.BigIntType
	}
	return value.DecimalType(12+int(scale), int(scale))
}

// date returns a computed date. One outside the calendar is NULL with a warning.
func (f *frame) date(ticks int64, ok bool) value.Value {
	if !ok {
		f.Warn(sqlerr.DateOverflow.New("the result of %s is outside the range of dates and times", f.call))
		return value.Null
	}
	return value.Int(ticks)
}

// duration returns a computed TIME, or the nearest one with a warning.
func (f *frame) duration(ticks int64, scale uint8) value.Value {
	nearest := min(max(ticks, -calendar.MaxDuration), calendar.MaxDuration)
	if nearest != ticks {
		f.Warn(sqlerr.DateOutOfRange.New("the result of %s is longer than 838:59:59", f.call))
	}
	return value.Int(calendar.Truncate(nearest, scale))
}

// currentTime serves both dialects. MySQL's may be given a scale.
func currentTime(declared value.Type, universal bool) resolver {
	return func(c *call) *Operator {
		t := declared
		if c.has(0) {
			scale, ok := c.constantInt(0)
			if !ok || scale < 0 || scale > mysqlTimeScale {
				sqlerr.BadTypeSize.Raise("the precision of %s must be a constant from 0 to %d", c, mysqlTimeScale)
			}
			t.Scale = uint8(scale)
		}
		c.stability = Stable
		return c.operator(t, func(env *Env, _ []Expr) Expr {
			var latest time.Time
			var result value.Value
			return func() value.Value {
				now := env.now()
				if universal {
					now = now.UTC()
				}
				if now != latest { // by ==, so that a change of zone counts
					_, offset := now.Zone()
					wall := calendar.Wall(now)
					if !hasDate(t) {
						wall = calendar.TimeOfDay(wall)
					}
					latest = now
					result, _ = c.temporalValue(t, wall, offset/60)
				}
				return result
			}
		})
	}
}

// passThrough makes a function that only converts its argument.
func passThrough(as parameter) resolver {
	return func(c *call) *Operator {
		c.take(as)
		return c.operator(c.typeOf(0), func(_ *Env, args []Expr) Expr { return args[0] })
	}
}

func timestamp(c *call) *Operator {
	if !c.has(1) {
		return passThrough(asDateTime)(c)
	}
	asDateTime(c, 0)
	return addTime(1)(c)
}

func numberFrom(as parameter, compute func(ticks int64) int64) resolver {
	return func(c *call) *Operator {
		c.take(as)
		return c.strict(value.BigIntType, func(f *frame) value.Value { return value.Int(compute(f.args[0].Int())) })
	}
}

// week is WEEK or YEARWEEK.
func week(c *call) *Operator {
	c.take(asDateTime, asInteger)
	withYear := c.name == "yearweek"
	return c.lenient(value.IntType, func(f *frame) value.Value {
		mode := 0
		if f.has(1) {
			mode = int(f.args[1].Int() & 7)
		}
		if f.args[0].IsNull() {
			return value.Null
		}
		if withYear {
			year, week := calendar.Week(f.args[0].Int(), mode|2)
			return integer(100*year + week)
		}
		_, week := calendar.Week(f.args[0].Int(), mode)
		return integer(week)
	})
}

func dateName(layout string) resolver {
	return func(c *call) *Operator {
		c.take(asDateTime)
		return c.strict(c.textType(len("Wednesday")), func(f *frame) value.Value {
			return f.keep(value.TimeOf(f.args[0].Int()).AppendFormat(f.scratch(), layout))
		})
	}
}

func lastDay(c *call) *Operator {
	c.take(asDate)
	return c.strict(value.DateType, func(f *frame) value.Value { return value.Int(calendar.LastDay(f.args[0].Int())) })
}

func fromDays(c *call) *Operator {
	c.take(asInteger)
	return c.strict(value.DateType, func(f *frame) value.Value {
		return f.date(calendar.Add(0, int64(f.count(0))-daysInYearZero, value.TicksPerDay))
	})
}

func makeDate(c *call) *Operator {
	c.take(asInteger)
	return c.strict(value.DateType, func(f *frame) value.Value {
		year := f.count(0)
		if year >= 0 && year < 100 {
			year = 1970 + (year+30)%100
		}
		start, isYear := calendar.Date(year, 1, 1)
		date, ok := calendar.Add(start, int64(f.count(1)-1), value.TicksPerDay)
		if !isYear || !ok || f.count(1) < 1 {
			return value.Null
		}
		return value.Int(date)
	})
}

func makeTime(c *call) *Operator {
	c.take(asInteger, asInteger, asSeconds)
	scale := c.typeOf(2).Scale
	return c.strict(timeType(scale), func(f *frame) value.Value {
		hours, minutes, seconds := int64(f.count(0)), int64(f.count(1)), f.seconds(2)
		if minutes < 0 || minutes > 59 || seconds < 0 || seconds >= value.TicksPerMinute {
			return value.Null
		}
		ticks := min(max(hours, -hours), 1000)*value.TicksPerHour + minutes*value.TicksPerMinute + seconds
		if hours < 0 {
			ticks = -ticks
		}
		return f.duration(ticks, scale)
	})
}

func timeToSeconds(c *call) *Operator {
	c.take(asTime)
	scale := c.typeOf(0).Scale
	return c.strict(secondsType(scale), func(f *frame) value.Value { return inSeconds(f.args[0].Int(), scale) })
}

func secondsToTime(c *call) *Operator {
	c.take(asSeconds)
	scale := c.typeOf(0).Scale
	return c.strict(timeType(scale), func(f *frame) value.Value { return f.duration(f.seconds(0), scale) })
}

func unixTimestamp(c *call) *Operator {
	c.stability = Stable
	if !c.has(0) {
		return c.strict(value.BigIntType, func(f *frame) value.Value { return value.Int(f.Now().Unix()) })
	}
	c.take(asDateTime)
	scale := c.typeOf(0).Scale
	return c.strict(secondsType(scale), func(f *frame) value.Value {
		ticks := value.Ticks(calendar.Instant(f.args[0].Int(), f.Zone)) - calendar.Year1970
		if ticks < 0 {
			return value.Null
		}
		return inSeconds(ticks, scale)
	})
}

func fromUnixTime(c *call) *Operator {
	c.stability = Stable
	c.take(asSeconds, asText)
	t := dateTimeType(c.typeOf(0).Scale)
	if c.has(1) {
		t = c.textType(unbounded)
	}
	return c.strict(t, func(f *frame) value.Value {
		wall := calendar.Wall(value.TimeOf(calendar.Year1970 + f.seconds(0)).In(f.Zone))
		switch {
		case f.seconds(0) < 0 || !calendar.InRange(wall):
			return value.Null
		case f.has(1):
			return f.formatted(wall, true)
		}
		return value.Int(wall)
	})
}

// zoneCache keeps the latest zone that an argument named.
type zoneCache struct {
	name string
	zone *time.Location
}

// find returns the zone with an offset such as "+01:00" or an IANA name, or nil.
func (z *zoneCache) find(name string) *time.Location {
	if name == z.name {
		return z.zone
	}
	z.name = strings.Clone(name)
	if offset, ok := calendar.ParseOffset(name); ok {
		z.zone = time.FixedZone("", 60*offset)
	} else if strings.EqualFold(name, "system") {
		z.zone = time.Local
	} else if z.zone = nil; name != "" {
		z.zone, _ = time.LoadLocation(z.name)
	}
	return z.zone
}

func convertZone(c *call) *Operator {
	c.take(asDateTime, asText)
	return c.operator(c.typeOf(0), func(env *Env, args []Expr) Expr {
		var source, target zoneCache
		return c.strictExpr(env, args, func(f *frame) value.Value {
			from, to := source.find(f.text(1)), target.find(f.text(2))
			if from == nil || to == nil {
				return value.Null
			}
			wall := calendar.Wall(calendar.Instant(f.args[0].Int(), from).In(to))
			return f.date(wall, calendar.InRange(wall))
		})
	})
}

// formatted writes a moment in the format that is the second argument.
func (f *frame) formatted(ticks int64, hasDate bool) value.Value {
	const greatestGrowth = 6 // of %r
	f.call.checkSize(greatestGrowth * len(f.text(1)))
	text, ok := calendar.AppendMySQL(f.scratch(), f.text(1), ticks, hasDate)
	if !ok || f.text(1) == "" {
		return value.Null
	}
	return f.keep(text)
}

func formatDate(as parameter) resolver {
	return func(c *call) *Operator {
		c.take(as, asText)
		dated := hasDate(c.typeOf(0))
		return c.strict(c.textType(6*lengthOf(c.typeOf(1))), func(f *frame) value.Value { return f.formatted(f.args[0].Int(), dated) })
	}
}

func readFormattedDate(c *call) *Operator {
	c.take(asText)
	t := dateTimeType(mysqlTimeScale)
	if format, ok := c.constantText(1); ok {
		dated, timed, fractional := calendar.FieldsOf(format)
		if !fractional {
			t.Scale = 0
		}
		if !timed {
			t = value.DateType
		} else if !dated {
			t.Kind = value.KindTime
		}
	}
	return c.strict(t, func(f *frame) value.Value {
		r, ok := calendar.ReadFormatted(f.text(0), f.text(1), hasDate(t))
		if !ok || r.Partial {
			f.Warn(sqlerr.BadDateParts.New("%s is not a date or time in the format %s", quoted(c.typeOf(0), f.args[0]), quoted(c.typeOf(1), f.args[1])))
		}
		if !ok {
			return value.Null
		}
		return value.Int(r.Ticks)
	})
}
