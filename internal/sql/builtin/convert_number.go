package builtin

import (
	"math"
	"strconv"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/calendar"
	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

const (
	notANumber = "it is not a number"
	outOfRange = "it is out of range"
)

func trimSpace(s string) string { return strings.Trim(s, " \t\n\v\f\r") }

// toExact converts to an integer, a decimal or money.
func (c *converter) toExact() step {
	from, to := c.From, c.To
	if isExact(from) && scaleOf(from) == scaleOf(to) && covers(to, from) {
		// Above 63 bits, BIGINT UNSIGNED and decimals are held differently.
		if _, greatest := bounds(from); !greatest.Wide() || from.Class() == to.Class() {
			return nil
		}
	}
	// MySQL's casts between signed and unsigned keep the bits. They are still a
	// step, because the planner takes a free conversion to keep the order.
	wraps := !c.tsql() && c.Purpose == Explicit && to.Kind == value.KindBigInt
	if wraps && from.IsInteger() {
		return unchanged
	}
	read := c.coefficientReader(scaleOf(to))
	least, greatest := bounds(to)
	if wraps = wraps && isString(from); wraps {
		least, greatest = value.Int(math.MinInt64), greatestUint
	}
	asBits := wraps || to.Class() == value.ClassUint
	return func(v value.Value) value.Value {
		n := read(v)
		if decimal.Compare(n, least) < 0 {
			n = c.saturate(v, least)
		} else if decimal.Compare(n, greatest) > 0 {
			n = c.saturate(v, greatest)
		}
		if asBits {
			return value.Uint(decimal.Uint(n))
		}
		return n
	}
}

// saturate reports that v is beyond a bound, which MySQL's expressions use instead.
func (c *converter) saturate(v, bound value.Value) value.Value {
	code := sqlerr.Overflow
	switch small := c.To.Kind == value.KindTinyInt || c.To.Kind == value.KindSmallInt; {
	case !c.tsql() && c.Purpose == Implicit:
		return bound
	case !c.tsql(), small && c.From.IsInteger() && c.From.Kind != value.KindBigInt:
		code = sqlerr.OutOfRange
	case small && isText(c.From):
		code = sqlerr.TextOverflowsSmallInt
	case c.To.Kind == value.KindInt && isText(c.From):
		code = sqlerr.TextOverflowsInt
	}
	c.complain(code, v, outOfRange)
	return bound
}

// coefficientReader returns the step that reads the source as a decimal of any
// size at a scale.
func (c *converter) coefficientReader(scale int) step {
	from, integer := c.From, c.To.IsInteger()
	rounding := decimal.Nearest
	switch {
	case c.tsql() && integer && !isMoney(from) && !isTemporal(from):
		rounding = decimal.TowardZero
	case !c.tsql() && c.Purpose == Implicit && !integer && !isExact(from):
		rounding = decimal.AwayFromZero // in a comparison, a tiny number is not zero
	}
	shift := scale - scaleOf(from)
	switch {
	case from.Class() == value.ClassUint:
		return func(v value.Value) value.Value { return decimal.Shift(decimal.FromUint(v.Uint()), shift, rounding) }
	case isExact(from):
		return func(v value.Value) value.Value { return decimal.Shift(v, shift, rounding) }
	case isFloat(from) && integer:
		whole := math.RoundToEven
		if c.tsql() {
			whole = math.Trunc
		}
		return func(v value.Value) value.Value { return decimal.FromFloat(whole(v.Float()), 20, 0, rounding) }
	case isFloat(from):
		significant := 0
		if c.tsql() {
			significant = 17
		}
		return func(v value.Value) value.Value { return decimal.FromFloat(v.Float(), significant, scale, rounding) }
	case isTemporal(from) && c.tsql():
		return func(v value.Value) value.Value {
			return decimal.Divide(value.Int(stepsSince1900(v)), value.Int(legacyStepsPerDay), scale, rounding)
		}
	case isTemporal(from):
		if integer {
			rounding = decimal.TowardZero
		}
		return func(v value.Value) value.Value { return decimal.Shift(temporalNumber(from, v), shift, rounding) }
	case isBinary(from) && c.tsql():
		return c.binaryToNumber()
	case c.tsql():
		return func(v value.Value) value.Value { return c.tsqlNumeral(v).Coefficient(scale, rounding) }
	}
	return func(v value.Value) value.Value {
		if from.Class() == value.ClassText && scale == 0 {
			if n, ok := plainDigits(v.Text()); ok {
				return value.Int(n)
			}
		}
		return c.mysqlNumeral(v).Coefficient(scale, rounding)
	}
}

// plainDigits is the quick way for what a file's integer columns nearly always hold.
func plainDigits(s string) (n int64, ok bool) {
	for i := range len(s) {
		if s[i]-'0' > 9 {
			return 0, false
		}
		n = 10*n + int64(s[i]-'0')
	}
	return n, s != "" && len(s) <= value.NarrowPrecision
}

// temporalNumber returns a date or time as MySQL's number, at the type's scale.
func temporalNumber(t value.Type, v value.Value) value.Value {
	ticks, scale := wallTicks(t, v), scaleOf(t)
	whole := value.Int(calendar.Number(ticks, hasDate(t), hasClock(t)))
	fraction := value.Int(ticks % value.TicksPerSecond / calendar.Step(uint8(scale)))
	return decimal.Add(decimal.Shift(whole, scale, decimal.Nearest), fraction)
}

// mysqlNumeral reads the number that a string begins with.
func (c *converter) mysqlNumeral(v value.Value) decimal.Numeral {
	n, rest := decimal.Scan(trimSpace(c.sourceText(v)))
	if c.To.IsInteger() && !c.storing() && (n.HasPoint || n.HasExponent) {
		n.Fraction, n.Exponent, rest = "", 0, "."
	}
	switch {
	case n.Text == "" && c.storing():
		c.fail(sqlerr.BadNumber, v, notANumber)
	case rest != "" && c.storing():
		c.fail(sqlerr.PartlyStored, v, notANumber)
	case n.Text == "" || rest != "":
		c.complain(sqlerr.PartlyConverted, v, "it is not such a number throughout")
	}
	return n
}

// tsqlNumeral reads a string that is a number, as the target type spells one.
func (c *converter) tsqlNumeral(v value.Value) decimal.Numeral {
	n, ok := scanTSQLNumber(v.Text(), c.To)
	switch {
	case ok:
	case isMoney(c.To):
		c.fail(sqlerr.BadMoney, v, notANumber)
	case c.To.Kind == value.KindBigInt:
		c.fail(sqlerr.BadNumber, v, "it is not an integer")
	case c.To.IsInteger():
		c.fail(sqlerr.BadInteger, v, "it is not an integer")
	default:
		c.fail(sqlerr.BadNumber, v, notANumber)
	}
	return n
}

var moneyMarks = strings.NewReplacer(",", "", "$", "", "£", "", "€", "", "¥", "")

func scanTSQLNumber(s string, t value.Type) (decimal.Numeral, bool) {
	if isMoney(t) {
		s = moneyMarks.Replace(s)
	}
	s = strings.Trim(s, " ")
	n, rest := decimal.Scan(s)
	switch s {
	case "":
		return n, t.Kind != value.KindDecimal
	case "+", "-":
		return n, t.IsInteger() || isMoney(t)
	case ".":
		return n, isMoney(t)
	}
	return n, rest == "" && (!n.HasExponent || isFloat(t)) && (!n.HasPoint || !t.IsInteger())
}

func (c *converter) toBit() step {
	switch from := c.From; {
	case isText(from):
		return func(v value.Value) value.Value {
			word := strings.Trim(v.Text(), " ")
			if isTrue := strings.EqualFold(word, "true"); isTrue || strings.EqualFold(word, "false") {
				return value.Bool(isTrue)
			}
			return value.Bool(strings.Trim(c.tsqlNumeral(v).Whole, "0") != "")
		}
	case isBinary(from):
		return func(v value.Value) value.Value { return value.Bool(strings.Trim(v.Text(), "\x00") != "") }
	case isFloat(from):
		return func(v value.Value) value.Value { return value.Bool(v.Float() != 0) }
	case isTemporal(from):
		return func(v value.Value) value.Value { return value.Bool(v.Int() != calendar.Year1900) }
	}
	return func(v value.Value) value.Value { return value.Bool(v.IsTrue()) }
}

func (c *converter) toYear() step {
	if hasDate(c.From) {
		return func(v value.Value) value.Value {
			year, _, _ := calendar.Split(wallTicks(c.From, v))
			return c.checkYear(v, value.Int(int64(year)))
		}
	}
	read := c.coefficientReader(0)
	return func(v value.Value) value.Value {
		n := read(v)
		switch year := n.Int(); {
		case n.Wide() || year < 0 || year > 99:
			return c.checkYear(v, n)
		case year == 0 && (!isString(c.From) || len(v.Text()) == len("0000")):
			return n
		case year < 70:
			return value.Int(2000 + year)
		}
		return value.Int(1900 + n.Int())
	}
}

func (c *converter) checkYear(v, year value.Value) value.Value {
	if year.Wide() || year.Int() < 1901 || year.Int() > 2155 {
		return c.saturate(v, value.Int(0))
	}
	return year
}

func (c *converter) toFloat() step {
	read := c.floatReader()
	single := c.To.Kind == value.KindReal
	if !single && !c.To.Unsigned {
		return read
	}
	least, greatest := -math.MaxFloat64, math.MaxFloat64
	if single {
		least, greatest = -math.MaxFloat32, math.MaxFloat32
	}
	if c.To.Unsigned {
		least = 0
	}
	if read == nil {
		read = unchanged
	}
	return func(v value.Value) value.Value {
		f := read(v).Float()
		if f < least || f > greatest {
			return c.saturate(v, value.Float(min(max(f, least), greatest)))
		}
		if single {
			f = float64(float32(f))
		}
		return value.Float(f)
	}
}

func (c *converter) floatReader() step {
	from, scale := c.From, scaleOf(c.From)
	switch {
	case isFloat(from):
		return nil
	case from.Class() == value.ClassInt:
		return func(v value.Value) value.Value { return value.Float(float64(v.Int())) }
	case from.Class() == value.ClassUint:
		return func(v value.Value) value.Value { return value.Float(float64(v.Uint())) }
	case isExact(from):
		return func(v value.Value) value.Value { return value.Float(decimal.Float(v, scale)) }
	case isTemporal(from) && c.tsql():
		return func(v value.Value) value.Value { return value.Float(float64(stepsSince1900(v)) / legacyStepsPerDay) }
	case isTemporal(from):
		return func(v value.Value) value.Value { return value.Float(decimal.Float(temporalNumber(from, v), scale)) }
	}
	numeral := c.mysqlNumeral
	if c.tsql() {
		numeral = c.tsqlNumeral
	}
	return func(v value.Value) value.Value {
		n := numeral(v)
		if n.Text == "" {
			return value.Float(0)
		}
		f, err := strconv.ParseFloat(n.Text, 64)
		if err != nil {
			return c.saturate(v, value.Float(math.Copysign(math.MaxFloat64, f)))
		}
		return value.Float(f)
	}
}
