package builtin

import (
	"maps"
	"math"
	"math/big"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

func TestIntegerArithmeticAgreesWithBigInt(t *testing.T) {
	exact := map[string]func(z, x, y *big.Int) *big.Int{
		"+": (*big.Int).Add, "-": (*big.Int).Sub, "*": (*big.Int).Mul, "/": (*big.Int).Quo, "%": (*big.Int).Rem,
	}
	b := &binder{Rules: tsql, env: newEnv()}
	for _, integers := range []value.Type{{Kind: value.KindTinyInt, Unsigned: true}, value.IntType, value.BigIntType} {
		least, greatest := integers.IntRange()
		edges := []int64{least, least + 1, least / 2, max(least, -1), 0, 1, 2, int64(math.Sqrt(float64(greatest))) + 1, greatest/2 + 1, greatest - 1, greatest}
		for name, compute := range exact {
			for i := range 4 * len(edges) * len(edges) {
				x, y := edges[i/4/len(edges)], edges[i/4%len(edges)]
				operands := []bound{literal(integers, value.Int(x)), literal(integers, value.Int(y))}
				operands[0].Constant, operands[1].Constant = i&1 != 0, i&2 != 0
				want := "error 8134"
				if y != 0 || name != "/" && name != "%" {
					n := compute(new(big.Int), big.NewInt(x), big.NewInt(y))
					if want = n.String(); !n.IsInt64() || n.Int64() < least || n.Int64() > greatest {
						want = "error 8115"
					}
				}
				if got, _ := b.show(b.env, map[string]bound{"x": operands[0], "y": operands[1]}, "x "+name+" y"); got != want {
					t.Errorf("%s: %d %s %d = %s, want %s (constants: %02b)", integers, x, name, y, got, want, i&3)
				}
			}
		}
	}
}

func TestFreeConversions(t *testing.T) {
	short, long := value.VarCharType(5, value.IgnoreCase), value.VarCharType(50, value.CodePoint)
	for _, c := range []Conversion{
		{From: value.IntType, To: value.BigIntType, Purpose: ToColumn},
		{From: value.IntType, To: value.IntType, Purpose: ToVariable},
		{From: value.IntType, To: value.DecimalType(10, 0)},
		{From: value.DecimalType(5, 2), To: value.DecimalType(30, 2), Purpose: ToColumn},
		{From: value.Type{Kind: value.KindReal}, To: value.DoubleType},
		{From: value.DateType, To: dateTimeType(6)},
		{From: long, To: short},
		{From: value.NullType, To: value.UUIDType, Purpose: ToColumn},
	} {
		for _, rules := range []Rules{mysql, tsql} {
			if op, err := rules.Convert(c); op != nil || err != nil {
				t.Errorf("%s: %+v gives %v, %v; want no operator", rules.Dialect, c, op, err)
			}
		}
	}
}

// The planner seeks through free conversions, so one that reorders must not be free.
func TestWrappingCastIsNotFree(t *testing.T) {
	if op, _ := mysql.Convert(Conversion{From: value.IntType, To: value.UintType, Purpose: Explicit}); op == nil {
		t.Error("casting INT to UNSIGNED has no operator")
	}
	if _, ok := Narrow(value.UintType, value.IntType); ok {
		t.Error("an INT column is seekable as UNSIGNED")
	}
}

func TestManualListsEveryFunction(t *testing.T) {
	manual := string(sqlerr.Must(os.ReadFile("../../../docs/functions.md")))
	names := slices.Collect(maps.Keys(aggregates))
	for _, table := range slices.Concat(sharedFunctions, ownFunctions[value.MySQL], ownFunctions[value.TSQL]) {
		names = slices.AppendSeq(names, maps.Keys(table))
	}
	for _, name := range names {
		name = strings.ToUpper(strings.TrimSuffix(name, "_func"))
		if name[0] >= 'A' && name[0] <= 'Z' && name != "NEGATE" && !regexp.MustCompile(`\b`+name+`\b`).MatchString(manual) {
			t.Errorf("docs/functions.md does not mention %s", name)
		}
	}
}

func TestSeeks(t *testing.T) {
	for _, c := range []struct {
		rules         Rules
		column, probe string
		want          string
		sign          int
	}{
		{mysql, "column(int, 0)", "2.5", "2", -1},
		{mysql, "column(int, 0)", "1e12", "2147483647", -1},
		{mysql, "column(int, 0)", "'42'", "42", 0},
		{mysql, "column(int unsigned, 0)", "-1", "0", 1},
		{mysql, "column(bigint, 0)", "concat('9007199254740993')", "9007199254740993", 0},
		{mysql, "column(bigint, 0)", "abs(7e0)", "7", 0},
		{mysql, "column(bigint, 0)", "1e-300", "0", -1},
		{mysql, "column(bigint unsigned, 0)", "abs(7)", "7", 0},
		{mysql, "column(decimal(5,2), 0)", "0.1e0", "0.10", 0},
		{mysql, "column(double, 0)", "9223372036854775807", "9.223372036854776e18", 0},
		{mysql, "column(date, '2024-01-01')", "'2024-03-01'", "2024-03-01", 0},
		{mysql, "column(varchar(3), '')", "'longer'", "longer", 0},
		{mysql, "column(varchar(3), '')", "1", "no seek", 0},
		{mysql, "column(varchar(3), '')", "'a' collate utf8mb4_bin", "no seek", 0},
		{tsql, "column(varchar(3), '')", "N'a'", "a", 0},
		{tsql, "column(tinyint, 0)", "'7'", "7", 0},
		{tsql, "column(money, 0)", "1.23456", "1.2345", -1},
		{tsql, "column(date, '')", "getdate()", "2024-03-01", 0},
		{tsql, "column(datetime, 0)", "sysutcdatetime()", "2024-02-29 23:45:30.123", 0},
	} {
		b := &binder{Rules: c.rules, env: newEnv()}
		column, probe := c.rules.bind(b.env, nil, c.column), c.rules.bind(b.env, nil, c.probe)
		compared := sqlerr.Must(c.rules.ComparisonType([]Arg{column.Arg, probe.Arg}))
		got, sign := "no seek", 0
		if narrow, ok := Narrow(compared, column.Type); ok {
			var v value.Value
			v, sign = narrow(b.convert(Implicit, compared, probe).run())
			got = value.Format(column.Type, v)
		}
		if got != c.want || sign != c.sign {
			t.Errorf("%s = %s seeks %s, %d; want %s, %d", c.column, c.probe, got, sign, c.want, c.sign)
		}
	}
}

func TestLikePrefix(t *testing.T) {
	for _, c := range []struct {
		rules   Rules
		pattern string
		escape  rune
		want    string
	}{
		{mysql, `añ\%[b_c`, 0, "añ%[b"},
		{mysql, `a\!_%`, '!', `a\_`},
		{mysql, "%a", 0, ""},
		{tsql, `a\b[cd]`, 0, `a\b`},
		{tsql, "a![b%", '!', "a[b"},
	} {
		if got := c.rules.LikePrefix(c.pattern, c.escape); got != c.want {
			t.Errorf("%s: the prefix of %q is %q, want %q", c.rules.Dialect, c.pattern, got, c.want)
		}
	}
}

func TestConnectionSettings(t *testing.T) {
	env := newEnv()
	env.DateFirst, env.DateFormat = 1, "dmy"
	for expression, want := range map[string]string{
		"cast('01/02/2024' as date)":              "2024-02-01",
		"cast('2024-01-02' as date)":              "2024-01-02",
		"cast('2024-01-02' as datetime)":          "2024-02-01 00:00:00.000",
		"cast('2024-01-02T00:00:00' as datetime)": "2024-01-02 00:00:00.000",
		"datepart(weekday, '20240101')":           "1",
		"datepart(week, '20220102')":              "1",
	} {
		if got, _ := tsql.show(env, nil, expression); got != want {
			t.Errorf("%s = %s, want %s", expression, got, want)
		}
	}
}

func TestWarnings(t *testing.T) {
	strict := newEnv()
	strict.Warn = func(warning *sqlerr.Error) { sqlerr.Raise(warning) }
	for expression, want := range map[string]string{
		"1 / 0":                                  "error 1365",
		"'1x' + 1":                               "error 1292",
		"' 1 ' + 1":                              "2",
		"if(0, '1x' + 1, 2)":                     "2",
		"year('soon')":                           "error 1292",
		"date_add('9999-12-31', interval 1 day)": "error 1441",
	} {
		if got, _ := mysql.show(strict, nil, expression); got != want {
			t.Errorf("%s = %s, want %s", expression, got, want)
		}
	}
}

func TestErrorNamesTargetAndValue(t *testing.T) {
	const target = "column 'qty' of 'orders'"
	text := value.VarCharType(9, value.IgnoreCase)
	for _, rules := range []Rules{mysql, tsql} {
		for _, to := range []value.Type{value.IntType, value.VarCharType(2, value.IgnoreCase), value.DateType} {
			op := sqlerr.Must(rules.Convert(Conversion{From: text, To: to, Purpose: ToColumn, Target: target}))
			err := func() (err error) {
				defer sqlerr.Catch(&err)
				op.Build(newEnv(), []Expr{constant(value.Text("many"))})()
				return nil
			}()
			if err == nil || !strings.Contains(err.Error(), target) || !strings.Contains(err.Error(), "'many'") {
				t.Errorf("%s: storing 'many' as %s gives %v", rules.Dialect, to, err)
			}
		}
	}
}

// hotExpressions are typical of compiled procedures.
var hotExpressions = []struct{ name, expression string }{
	{"IntPlusConstant", "i + 1"},
	{"IntPlusInt", "i + i"},
	{"IntTimesInt", "i * i"},
	{"IntModConstant", "i % 10"},
	{"DecimalPlusDecimal", "d + d"},
	{"DecimalTimesInt", "d * i"},
	{"DecimalOverDecimal", "d / d"},
	{"FloatTimesConstant", "f * 2"},
	{"AssignBigIntToInt", "variable(int, b)"},
	{"AssignDecimal", "variable(decimal(9,1), d)"},
	{"AssignString", "variable(varchar(20), s)"},
	{"IntToString", "cast(i as varchar(20))"},
	{"StringToInt", "cast(n as int)"},
	{"StringToDateTime", "cast(w as datetime2)"},
	{"Concatenate", "s + s"},
	{"Substring", "substring(s, 2, 5)"},
	{"Like", "s like '%ware%'"},
	{"DateAdd", "dateadd(day, i, getdate())"},
}

func bindHot(expression string) Expr {
	columns := map[string]bound{}
	for name, definition := range map[string]string{
		"i": "int, 1234", "b": "bigint, 1234", "d": "decimal(12,2), 1234.56", "f": "float, 1.5",
		"s": "varchar(20), 'North warehouse'", "n": "varchar(20), '1234'", "w": "varchar(20), '2024-02-29 10:11:12'",
	} {
		columns[name] = tsql.bind(newEnv(), nil, "column("+definition+")")
	}
	return tsql.bind(newEnv(), columns, expression).run
}

func TestHotExpressionsDoNotAllocate(t *testing.T) {
	for _, hot := range hotExpressions {
		run := bindHot(hot.expression)
		if allocations := testing.AllocsPerRun(10, func() { run() }); allocations != 0 {
			t.Errorf("%s allocates %v times", hot.expression, allocations)
		}
	}
}

// BenchmarkExpression includes the calls of each expression's operands.
func BenchmarkExpression(b *testing.B) {
	for _, hot := range hotExpressions {
		b.Run(hot.name, func(b *testing.B) {
			run := bindHot(hot.expression)
			for b.Loop() {
				run()
			}
		})
	}
}
