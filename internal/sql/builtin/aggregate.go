package builtin

import (
	"math"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

type aggregate struct {
	least, most int // arguments
	resolve     func(c *call) *Aggregator
}

// aggregates serves both dialects, since none of the names means different things.
var aggregates = map[string]aggregate{
	"count":        {0, many, count},
	"count_big":    {0, 1, count},
	"sum":          {1, 1, total(false)},
	"avg":          {1, 1, total(true)},
	"min":          {1, 1, extremum(-1)},
	"max":          {1, 1, extremum(1)},
	"var":          {1, 1, spread{sample: true}.resolve},
	"var_samp":     {1, 1, spread{sample: true}.resolve},
	"varp":         {1, 1, spread{}.resolve},
	"var_pop":      {1, 1, spread{}.resolve},
	"variance":     {1, 1, spread{}.resolve},
	"stdev":        {1, 1, spread{sample: true, root: true}.resolve},
	"stddev_samp":  {1, 1, spread{sample: true, root: true}.resolve},
	"stdevp":       {1, 1, spread{root: true}.resolve},
	"std":          {1, 1, spread{root: true}.resolve},
	"stddev":       {1, 1, spread{root: true}.resolve},
	"stddev_pop":   {1, 1, spread{root: true}.resolve},
	"bit_and":      {1, 1, foldBits(math.MaxUint64, func(a, b uint64) uint64 { return a & b })},
	"bit_or":       {1, 1, foldBits(0, func(a, b uint64) uint64 { return a | b })},
	"bit_xor":      {1, 1, foldBits(0, func(a, b uint64) uint64 { return a ^ b })},
	"group_concat": {2, many, joinStrings},
	"string_agg":   {2, 2, joinStrings},
}

// IsAggregate reports whether a function, named in lower case, is an aggregate.
func IsAggregate(name string) bool {
	_, ok := aggregates[name]
	return ok
}

// Aggregate resolves an aggregate function. COUNT without arguments counts rows,
// and the last argument of GROUP_CONCAT and STRING_AGG is the separator.
func (r Rules) Aggregate(name string, args []Arg) (aggregator *Aggregator, err error) {
	defer sqlerr.Catch(&err)
	a, ok := aggregates[name]
	if !ok {
		return nil, r.unknownFunction(name)
	}
	return a.resolve(r.newCall(name, args, a.least, a.most)), nil
}

// aggregator finishes a call with a maker of accumulators over converted arguments.
func (c *call) aggregator(result value.Type, newAccumulator func(args []Expr) Accumulator) *Aggregator {
	return &Aggregator{Name: c.name, Result: result, Build: func(env *Env, args []Expr) func() Accumulator {
		args = c.converted(env, args)
		return func() Accumulator { return newAccumulator(args) }
	}}
}

// takeSummand converts the argument of an arithmetic aggregate to a number.
func (c *call) takeSummand() {
	if t := c.typeOf(0); c.tsql() && !isNull(t) && (!t.IsNumeric() || t.Kind == value.KindBool) {
		c.refuseOperands()
	}
	c.take(asNumber)
}

func count(c *call) *Aggregator {
	result := value.BigIntType
	if c.tsql() && c.name == "count" {
		result = value.IntType
	}
	_, limit := result.IntRange()
	return c.aggregator(result, func(args []Expr) Accumulator { return &counter{args: args, limit: limit} })
}

type counter struct {
	args     []Expr
	n, limit int64
}

func (a *counter) Add() {
	for _, arg := range a.args {
		if arg().IsNull() {
			return
		}
	}
	a.n++
}

func (a *counter) Result() value.Value {
	if a.n > a.limit {
		sqlerr.Overflow.Raise("arithmetic overflow: COUNT is out of range for int; use COUNT_BIG")
	}
	return value.Int(a.n)
}

func (a *counter) Reset() { a.n = 0 }

// total is SUM or AVG.
func total(average bool) func(*call) *Aggregator {
	return func(c *call) *Aggregator {
		c.takeSummand()
		if isFloat(c.typeOf(0)) {
			return c.aggregator(value.DoubleType, func(args []Expr) Accumulator {
				return &floatTotal{call: c, arg: args[0], average: average}
			})
		}
		c.take(asCoefficient)
		t := c.typeOf(0)
		sumType, averageType := c.totalTypes(t)
		result, fits, rounding := sumType, boundsCheck(sumType), decimal.Nearest
		if c.tsql() {
			rounding = decimal.TowardZero
		}
		if average {
			result = averageType
		}
		resultFits := boundsCheck(result)
		finish := func(sum value.Value, rows int64) value.Value {
			if !fits.contains(sum) {
				c.overflow(sumType)
			}
			if !average {
				return sum
			}
			mean := decimal.Divide(sum, value.Int(rows), scaleOf(result)-scaleOf(t), rounding)
			if !resultFits.contains(mean) {
				c.overflow(result)
			}
			return mean
		}
		return c.aggregator(result, func(args []Expr) Accumulator {
			return &exactTotal{arg: args[0], finish: finish, sum: value.Int(0)}
		})
	}
}

// totalTypes returns the types of SUM and AVG over an exact type.
func (r Rules) totalTypes(t value.Type) (sum, average value.Type) {
	const rowDigits = 22
	whole, scale := wholeDigits(t), scaleOf(t)
	switch {
	case !r.tsql():
		finer := min(scale+mysqlQuotientDigits, mysqlScale)
		return value.DecimalType(min(whole+scale+rowDigits, value.MaxPrecision), scale),
			value.DecimalType(min(whole+finer, value.MaxPrecision), finer)
	case isMoney(t):
		return value.MoneyType, value.MoneyType
	case !t.IsInteger():
		return value.DecimalType(tsqlPrecision, scale), value.DecimalType(tsqlPrecision, max(scale, 6))
	case covers(value.IntType, t):
		return value.IntType, value.IntType
	}
	return value.BigIntType, value.BigIntType
}

type exactTotal struct {
	arg    Expr
	finish func(sum value.Value, rows int64) value.Value
	sum    value.Value
	rows   int64
}

func (a *exactTotal) Add() {
	if v := a.arg(); !v.IsNull() {
		a.sum = decimal.Add(a.sum, v)
		a.rows++
	}
}

func (a *exactTotal) Result() value.Value {
	if a.rows == 0 {
		return value.Null
	}
	return a.finish(a.sum, a.rows)
}

func (a *exactTotal) Reset() { a.sum, a.rows = value.Int(0), 0 }

type floatTotal struct {
	call    *call
	arg     Expr
	average bool
	sum     float64
	rows    int64
}

func (a *floatTotal) Add() {
	if v := a.arg(); !v.IsNull() {
		a.sum += v.Float()
		a.rows++
	}
}

func (a *floatTotal) Result() value.Value {
	switch {
	case a.rows == 0:
		return value.Null
	case a.average:
		return a.call.finite(a.sum / float64(a.rows))
	}
	return a.call.finite(a.sum)
}

func (a *floatTotal) Reset() { a.sum, a.rows = 0, 0 }

// extremum is MAX or MIN.
func extremum(sign int) func(*call) *Aggregator {
	return func(c *call) *Aggregator {
		if c.tsql() && c.typeOf(0).Kind == value.KindBool {
			c.refuseOperands()
		}
		compare := value.Comparer(c.typeOf(0))
		return c.aggregator(c.typeOf(0), func(args []Expr) Accumulator {
			return &bestSoFar{arg: args[0], compare: compare, sign: sign}
		})
	}
}

type bestSoFar struct {
	arg     Expr
	compare func(a, b value.Value) int
	sign    int
	best    value.Value
	buffer  []byte
}

func (a *bestSoFar) Add() {
	if v := a.arg(); !v.IsNull() && (a.best.IsNull() || a.sign*a.compare(v, a.best) > 0) {
		a.best = v.CloneInto(&a.buffer)
	}
}

func (a *bestSoFar) Result() value.Value { return a.best }
func (a *bestSoFar) Reset()              { a.best = value.Null }

// spread is a variance, or with root a standard deviation.
type spread struct{ sample, root bool }

func (s spread) resolve(c *call) *Aggregator {
	c.takeSummand()
	c.take(asFloat)
	return c.aggregator(value.DoubleType, func(args []Expr) Accumulator { return &moments{spread: s, call: c, arg: args[0]} })
}

// moments follows Welford's method, which stays accurate when the mean is large.
type moments struct {
	spread
	call                *call
	arg                 Expr
	rows, mean, squares float64
}

func (a *moments) Add() {
	if v := a.arg(); !v.IsNull() {
		a.rows++
		distance := v.Float() - a.mean
		a.mean += distance / a.rows
		a.squares += distance * (v.Float() - a.mean)
	}
}

func (a *moments) Result() value.Value {
	freedom := a.rows
	if a.sample {
		freedom--
	}
	if freedom <= 0 {
		return value.Null
	}
	variance := a.call.finite(a.squares / freedom)
	if a.root {
		return value.Float(math.Sqrt(variance.Float()))
	}
	return variance
}

func (a *moments) Reset() { a.rows, a.mean, a.squares = 0, 0, 0 }

func foldBits(initial uint64, combine func(a, b uint64) uint64) func(*call) *Aggregator {
	return func(c *call) *Aggregator {
		c.take(asBits)
		return c.aggregator(value.UintType, func(args []Expr) Accumulator {
			return &bitFolder{arg: args[0], combine: combine, initial: initial, bits: initial}
		})
	}
}

type bitFolder struct {
	arg           Expr
	combine       func(a, b uint64) uint64
	initial, bits uint64
}

func (a *bitFolder) Add() {
	if v := a.arg(); !v.IsNull() {
		a.bits = a.combine(a.bits, v.Uint())
	}
}

func (a *bitFolder) Result() value.Value { return value.Uint(a.bits) }
func (a *bitFolder) Reset()              { a.bits = a.initial }

func joinStrings(c *call) *Aggregator {
	national := !isText(c.typeOf(0))
	c.take(asString)
	result := c.stringType(c.args)
	if c.tsql() {
		if some(c.args, isBinary) {
			c.refuseOperands()
		}
		result.National = result.National || national
		result = c.built(result, unbounded)
	}
	return c.aggregator(result, func(args []Expr) Accumulator {
		return &joiner{call: c, result: result, parts: args[:len(args)-1], separator: args[len(args)-1]}
	})
}

type joiner struct {
	call      *call
	result    value.Type
	parts     []Expr
	separator Expr
	text      []byte
	started   bool
}

func (a *joiner) Add() {
	text := a.text
	if a.started {
		text = a.call.extend(text, a.separator().Text())
	}
	for _, part := range a.parts {
		v := part()
		if v.IsNull() {
			return
		}
		text = a.call.extend(text, v.Text())
	}
	a.text, a.started = text, true
}

func (a *joiner) Result() value.Value {
	if !a.started {
		return value.Null
	}
	v := value.Bytes(a.text)
	if len(within(a.result, v).Bytes()) < len(a.text) {
		sqlerr.AggregateTooLong.Raise("the result of %s is longer than %d bytes; cast its argument to a (max) type", a.call, tsqlStringBytes)
	}
	return v
}

func (a *joiner) Reset() { a.text, a.started = a.text[:0], false }
