package builtin

import (
	"slices"
	"strconv"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/calendar"
	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

var mysqlIntervalFunctions = map[string]function{
	"date_add":      {3, 3, addInterval(1, 0, 2)},
	"date_sub":      {3, 3, addInterval(-1, 0, 2)},
	"adddate":       {2, 3, addInterval(1, 0, 2)},
	"subdate":       {2, 3, addInterval(-1, 0, 2)},
	"timestampadd":  {3, 3, addInterval(1, 2, 0)},
	"addtime":       {2, 2, addTime(1)},
	"subtime":       {2, 2, addTime(-1)},
	"datediff":      {2, 2, daysBetween},
	"timediff":      {2, 2, timeBetween},
	"timestampdiff": {3, 3, unitsBetween},
	"extract":       {2, 2, extract},
}

// span is a length of time: of the calendar in months, or of the clock in ticks.
type span struct{ months, ticks int64 }

// after returns the moment count spans later, and whether it is in the calendar.
func (s span) after(ticks, count int64) (int64, bool) {
	if s.months == 0 {
		return calendar.Add(ticks, count, s.ticks)
	}
	return calendar.AddMonths(ticks, min(max(count, -unbounded), unbounded)*s.months)
}

// intervalField is a simple unit of MySQL's intervals.
type intervalField struct {
	name string
	span
	// of returns the field of a moment, and radix is its room in a compound number.
	of    func(ticks int64) int64
	radix int64
}

// intervalFields are in the order in which compound units, such as DAY_SECOND, run through them.
var intervalFields = []intervalField{
	{"quarter", span{months: 3}, quarterOf, 0},
	{"week", span{ticks: 7 * value.TicksPerDay}, func(t int64) int64 { _, week := calendar.Week(t, 0); return int64(week) }, 0},
	{"year", span{months: 12}, yearOf, 0},
	{"month", span{months: 1}, monthOf, 100},
	{"day", span{ticks: value.TicksPerDay}, dayOf, 0},
	{"hour", span{ticks: value.TicksPerHour}, func(t int64) int64 { return t / value.TicksPerHour % 24 }, 100},
	{"minute", span{ticks: value.TicksPerMinute}, func(t int64) int64 { return t / value.TicksPerMinute % 60 }, 100},
	{"second", span{ticks: value.TicksPerSecond}, func(t int64) int64 { return t / value.TicksPerSecond % 60 }, 100},
	{"microsecond", span{ticks: 10}, func(t int64) int64 { return t % value.TicksPerSecond / 10 }, 1e6},
}

// intervalUnit returns the fields of a simple or compound unit.
func intervalUnit(name string) []intervalField {
	find := func(name string) int {
		return slices.IndexFunc(intervalFields, func(field intervalField) bool { return field.name == name })
	}
	firstName, lastName, compound := strings.Cut(strings.TrimPrefix(name, "sql_tsi_"), "_")
	first := find(firstName)
	last := first
	if compound {
		last = find(lastName)
	}
	if first < 0 || last < first || slices.ContainsFunc(intervalFields[first+1:last+1], func(field intervalField) bool { return field.radix == 0 }) {
		sqlerr.UnknownDatePart.Raise("%s is not a unit of time", value.Excerpt(strings.ToUpper(name)))
	}
	return intervalFields[first : last+1]
}

// readCompound reads an interval such as '1 10:30' as a count of its last field.
// Missing numbers are the leading ones.
func readCompound(s string, fields []intervalField) (count int64, ok bool) {
	s, negative := strings.CutPrefix(trimSpace(s), "-")
	numbers := strings.FieldsFunc(s, func(r rune) bool { return r < '0' || r > '9' })
	if len(numbers) > len(fields) {
		return 0, false
	}
	last, total := fields[len(fields)-1], value.Int(0)
	for i, field := range fields[len(fields)-len(numbers):] {
		digits := numbers[i]
		if field.name == "microsecond" {
			digits = (digits + "000000")[:mysqlTimeScale]
		}
		n, _ := strconv.ParseInt(digits, 10, 64) // too many digits read as the greatest
		total = decimal.Add(total, decimal.Multiply(value.Int(n), value.Int((field.months+field.ticks)/(last.months+last.ticks))))
	}
	if negative {
		total = decimal.Negate(total)
	}
	return total.Int(), !total.Wide()
}

// takeInterval converts an argument that counts a unit. It returns how to read
// the count, the span that is counted, and that span's digits after the seconds.
func (c *call) takeInterval(i int, fields []intervalField) (read func(*frame) (int64, bool), each span, scale uint8) {
	last := fields[len(fields)-1]
	if last.name == "microsecond" {
		scale = mysqlTimeScale
	}
	switch {
	case len(fields) > 1:
		asText(c, i)
		return func(f *frame) (int64, bool) { return readCompound(f.text(i), fields) }, last.span, scale
	case last.name == "second":
		asSeconds(c, i)
		return func(f *frame) (int64, bool) { return f.seconds(i), true }, span{ticks: 1}, c.typeOf(i).Scale
	}
	asInteger(c, i)
	return func(f *frame) (int64, bool) { return max(f.args[i].Int(), -1<<62), true }, last.span, scale
}

// addInterval takes the positions of the date and of the unit; the count is between them.
func addInterval(sign int64, date, unit int) resolver {
	return func(c *call) *Operator {
		name := "day"
		if c.has(2) {
			name = c.keyword(unit)
		}
		read, each, scale := c.takeInterval(1, intervalUnit(name))
		wholeDays := each.ticks%value.TicksPerDay == 0
		move := func(f *frame, ticks int64) value.Value {
			count, ok := read(f)
			moved, inRange := each.after(ticks, sign*count)
			return f.date(moved, ok && inRange)
		}

		t := c.typeOf(date)
		switch {
		case !isTemporal(t):
			return c.onDateText(date, calendar.ReadDateTime, func(f *frame, r *calendar.Reading) value.Value {
				r.HasClock = r.HasClock || !wholeDays
				return move(f, r.Ticks)
			})
		case t.Kind == value.KindTime:
			return c.strict(timeType(max(t.Scale, scale)), func(f *frame) value.Value {
				count, ok := read(f)
				ticks, exact := decimal.Multiply64(sign*count, each.ticks)
				moved := f.args[date].Int() + ticks
				return f.date(moved, ok && exact && each.months == 0 && -calendar.MaxDuration <= moved && moved <= calendar.MaxDuration)
			})
		case hasClock(t) || !wholeDays:
			asDateTime(c, date)
			t = dateTimeType(max(c.typeOf(date).Scale, scale))
		}
		return c.strict(t, func(f *frame) value.Value { return move(f, f.args[date].Int()) })
	}
}

// onDateText finishes a call that moves a date or time given as a string. The
// result is a string too, with the parts that the reading has.
func (c *call) onDateText(i int, read func(string) (calendar.Reading, bool), move func(*frame, *calendar.Reading) value.Value) *Operator {
	asString(c, i)
	return c.strict(c.textType(len("YYYY-MM-DD hh:mm:ss.ffffff")), func(f *frame) value.Value {
		r, ok := f.reading(i, read)
		if !ok {
			return value.Null
		}
		v, t := move(f, &r), dateTimeType(0)
		if v.Int()%value.TicksPerSecond != 0 {
			t.Scale = mysqlTimeScale
		}
		switch {
		case v.IsNull():
			return v
		case !r.HasClock:
			t = value.DateType
		case !r.HasDate:
			t.Kind = value.KindTime
		}
		return f.keep(value.AppendText(f.scratch(), t, v))
	})
}

// reading reads a string argument that may be a date, a time or both.
func (f *frame) reading(i int, read func(string) (calendar.Reading, bool)) (calendar.Reading, bool) {
	r, ok := read(f.text(i))
	if !ok || r.Partial {
		f.Warn(sqlerr.BadDateTime.New("%s is not a date or time", quoted(f.call.typeOf(i), f.args[i])))
	}
	return r, ok
}

func addTime(sign int64) resolver {
	return func(c *call) *Operator {
		asTime(c, 1)
		move := func(f *frame, ticks int64, dated bool, scale uint8) value.Value {
			if ticks += sign * f.args[1].Int(); dated {
				return f.date(ticks, calendar.InRange(ticks))
			}
			return f.duration(ticks, scale)
		}
		if !isTemporal(c.typeOf(0)) {
			return c.onDateText(0, calendar.ReadTime, func(f *frame, r *calendar.Reading) value.Value {
				return move(f, r.Ticks, r.HasDate, mysqlTimeScale)
			})
		}
		t := timeType(max(c.secondsScale(0), c.secondsScale(1)))
		if hasDate(c.typeOf(0)) {
			t.Kind = value.KindDateTime
		}
		c.convert(0, t)
		return c.strict(t, func(f *frame) value.Value { return move(f, f.args[0].Int(), hasDate(t), t.Scale) })
	}
}

func daysBetween(c *call) *Operator {
	c.take(asDate)
	return c.strict(value.BigIntType, func(f *frame) value.Value { return value.Int((f.args[0].Int() - f.args[1].Int()) / value.TicksPerDay) })
}

// timeBetween is NULL unless its arguments have the same parts.
func timeBetween(c *call) *Operator {
	scale := max(c.secondsScale(0), c.secondsScale(1))
	c.take(asString)
	return c.strict(timeType(scale), func(f *frame) value.Value {
		a, okA := f.reading(0, calendar.ReadMoment)
		b, okB := f.reading(1, calendar.ReadMoment)
		if !okA || !okB || a.HasDate != b.HasDate || a.HasClock != b.HasClock {
			return value.Null
		}
		return f.duration(a.Ticks-b.Ticks, scale)
	})
}

// unitsBetween counts whole units, where T-SQL's DATEDIFF counts boundaries.
func unitsBetween(c *call) *Operator {
	fields := intervalUnit(c.keyword(0))
	if len(fields) > 1 {
		sqlerr.UnknownDatePart.Raise("%s takes a simple unit, such as DAY", c)
	}
	each := fields[0].span
	c.take(asIs, asDateTime)
	return c.strict(value.BigIntType, func(f *frame) value.Value {
		from, to := f.args[1].Int(), f.args[2].Int()
		if each.months == 0 {
			return value.Int((to - from) / each.ticks)
		}
		// Placed on a line where every month is longer than any, whole months divide out.
		const month = 32 * value.TicksPerDay
		place := func(t int64) int64 {
			return calendar.Months(t)*month + dayOf(t)*value.TicksPerDay + calendar.TimeOfDay(t)
		}
		return value.Int((place(to) - place(from)) / month / each.months)
	})
}

func extract(c *call) *Operator {
	fields := intervalUnit(c.keyword(0))
	compute := func(ticks int64, dated bool) value.Value {
		var n int64
		for _, field := range fields {
			if field.name == "day" && !dated {
				n = max(ticks, -ticks) / value.TicksPerDay
			} else {
				n = n*field.radix + field.of(max(ticks, -ticks))
			}
		}
		if ticks < 0 {
			n = -n
		}
		return value.Int(n)
	}
	t, onlyDate := c.typeOf(1), fields[len(fields)-1].ticks%value.TicksPerDay == 0
	if !onlyDate && !isTemporal(t) {
		asString(c, 1)
		return c.strict(value.BigIntType, func(f *frame) value.Value {
			if r, ok := f.reading(1, calendar.ReadMoment); ok {
				return compute(r.Ticks, r.HasDate)
			}
			return value.Null
		})
	}
	dated := t.Kind != value.KindTime || onlyDate && fields[0].name != "day"
	if dated {
		asDateTime(c, 1)
	}
	return c.strict(value.BigIntType, func(f *frame) value.Value { return compute(f.args[1].Int(), dated) })
}
