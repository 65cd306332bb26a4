package builtin

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

var sweepCalls = flag.Int("sweep", 400, "how many calls of each function TestEveryFunction tries")

// edgeOperands returns values at the edges of every type, as constants and as columns.
func edgeOperands() (names []string, operands map[string]bound) {
	operands = map[string]bound{}
	for rules, expressions := range map[Rules][]string{
		mysql: {
			"NULL", "0", "1", "2", "-1", "7", "2147483647", "-2147483648", "9223372036854775807", "-9223372036854775808", "18446744073709551615",
			"column(int, NULL)", "column(tinyint, -128)", "column(mediumint unsigned, 16777215)", "column(year, 2155)", "0.5", "-99.99",
			"column(decimal(65,0), repeat('9', 65))", "column(decimal(38,38), concat('-.', repeat('9', 38)))", "column(decimal(20,0) unsigned, 1e19)",
			"0e0", "-1.5e0", "1.7e308", "-1e-300", "column(float, 3e38)", "''", "' '", "'a'", "'%a_['", "'😀ß'", "'-12.5e999'", "'%Y %r %'", "'+14:00'", "'#,0.0#%'", "'x9'", "'P99'", "'FF\\é z'",
			"'2024-02-29'", "'9999-12-31 23:59:59.999999'", "'-838:59:59'", "column(tinytext, 'ab')", "column(enum, 'x')", "0x", "0xFF00", "0xF09F",
			"column(date, '0001-01-01')", "column(datetime(6), '9999-12-31 23:59:59.999999')", "column(timestamp, '2024-01-31')", "column(time(6), '-838:59:59.999999')",
			"day", "year", "second", "microsecond", "week", "day_microsecond", "nanosecond", "tzoffset", "leading", "md5",
		},
		tsql: {
			"cast(1 as bit)", "cast(255 as tinyint)", "cast(-922337203685477.5808 as money)", "cast(214748.3647 as smallmoney)", "N'é😀'", "cast('a' as nchar(3))",
			"cast(' ' as varchar(max))", "cast(1 as binary(9))", "cast(0x01 as uniqueidentifier)", "cast('1753-01-01' as datetime)", "cast('2079-06-06 23:59' as smalldatetime)",
			"cast('23:59:59.9999999' as time)", "cast('9999-12-31 23:59:59.9999999 +14:00' as datetimeoffset)", "cast('0001-01-01 00:00 -14:00' as datetimeoffset(0))",
			"cast('9999-12-31 23:59:59 +00:00' as datetimeoffset(0))",
		},
	} {
		for _, expression := range expressions {
			b := asColumn(rules.bind(newEnv(), nil, expression))
			operands["column "+expression], operands[expression] = b, literal(b.Type, b.run())
		}
	}
	return slices.Sorted(maps.Keys(operands)), operands
}

// checkOutcome requires a SQL error, or a result within its type.
func checkOutcome(t *testing.T, description string, bind func() bound) {
	defer func() {
		if p := recover(); p != nil {
			t.Errorf("%s: panic: %v", description, p)
		}
	}()
	var err error
	defer sqlerr.Catch(&err)
	b := bind()
	if fault := outsideType(b.Type, b.run()); fault != "" {
		t.Errorf("%s = %s, but %s", description, value.Excerpt(value.Format(b.Type, b.run())), fault)
	}
}

func TestEveryFunction(t *testing.T) {
	names, operands := edgeOperands()
	for _, rules := range []Rules{mysql, tsql} {
		b := &binder{Rules: rules, env: newEnv()}
		for _, table := range slices.Concat(ownFunctions[rules.Dialect], sharedFunctions) {
			for name, f := range table {
				random := rand.New(rand.NewPCG(1, 2))
				for range *sweepCalls {
					var args []bound
					var chosen []string
					for range f.least + random.IntN(min(f.most-f.least, 2)+1) {
						chosen = append(chosen, names[random.IntN(len(names))])
						args = append(args, operands[chosen[len(chosen)-1]])
					}
					checkOutcome(t, fmt.Sprintf("%s: %s(%s)", rules.Dialect, name, strings.Join(chosen, ", ")), func() bound { return b.call(name, args...) })
				}
			}
		}
		for name := range aggregates {
			for _, operand := range names {
				checkOutcome(t, fmt.Sprintf("%s: %s over %s", rules.Dialect, name, operand), func() bound {
					return b.aggregate(name, []bound{operands[operand], operands[operand]})
				})
			}
		}
	}
}

func TestEveryConversion(t *testing.T) {
	names, operands := edgeOperands()
	for _, rules := range []Rules{mysql, tsql} {
		b := &binder{Rules: rules, env: newEnv()}
		for _, source := range names {
			for _, target := range names {
				from, other := operands[source], operands[target]
				description := fmt.Sprintf("%s: %s with %s", rules.Dialect, source, target)
				checkOutcome(t, description+", unified", func() bound {
					return b.convert(Implicit, sqlerr.Must(rules.Unify([]Arg{from.Arg, other.Arg})), from)
				})
				checkOutcome(t, description+", compared", func() bound { return b.compare(from, other, 0) })
				for purpose := Explicit; purpose <= ToVariable && !isNull(other.Type) && from.Constant && other.Constant; purpose++ {
					checkOutcome(t, description+", by "+purposeNames[purpose], func() bound { return b.convert(purpose, other.Type, from) })
				}
			}
		}
	}
}

// A seek must find what a comparison would: for every value of a column, the
// order of keys and the sign from Narrow give the order of the comparison.
func TestNarrowAgreesWithComparison(t *testing.T) {
	names, operands := edgeOperands()
	checked := 0
	for _, rules := range []Rules{mysql, tsql} {
		b := &binder{Rules: rules, env: newEnv()}
		for _, columnName := range names {
			for _, probeName := range names {
				column, probe := operands[columnName], operands[probeName]
				if column.Constant || column.run().IsNull() {
					continue
				}
				checkOutcome(t, columnName+" against "+probeName, func() bound {
					compared := sqlerr.Must(rules.ComparisonType([]Arg{column.Arg, probe.Arg}))
					narrow, ok := Narrow(compared, column.Type)
					given := b.convert(Implicit, compared, probe).run()
					if !ok || given.IsNull() {
						return column
					}
					encoder := value.NewKeyEncoder(column.Type, false, false)
					nearest, sign := narrow(given)
					got := slices.Compare(encoder.Append(nil, column.run()), encoder.Append(nil, nearest))
					if got == 0 {
						got = sign
					}
					if want := value.Comparer(compared)(b.convert(Implicit, compared, column).run(), given); got != want {
						t.Errorf("%s: %s against %s as %s: the seek orders them %d, and the comparison %d", rules.Dialect, columnName, probeName, compared, got, want)
					}
					checked++
					return column
				})
			}
		}
	}
	if checked < 1000 {
		t.Errorf("only %d pairs were seekable", checked)
	}
}
