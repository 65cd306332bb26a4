package builtin

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// The tests write expressions in a small part of SQL, which this file binds
// through the package's API. Infix operators have no precedence. In addition:
//
//	column(type, x)     x stored in a column, and read back
//	variable(type, x)   x assigned to a variable
//	over(f, x, y, ...)  the aggregate f over rows x, y, ...
//	type(x)             the name of x's type

var (
	mysql = Rules{Dialect: value.MySQL, Collation: value.IgnoreCaseAccent}
	tsql  = Rules{Dialect: value.TSQL, Collation: value.IgnoreCase}
)

func newEnv() *Env {
	return &Env{
		Now:  func() time.Time { return time.Date(2024, 2, 29, 23, 45, 30, 123456700, time.UTC) },
		Zone: time.FixedZone("", 3600), DateFirst: 7, DateFormat: "mdy",
		Warn: func(*sqlerr.Error) {}, Sleep: func(time.Duration) {},
	}
}

type bound struct {
	Arg
	run Expr
}

func literal(t value.Type, v value.Value) bound {
	return bound{Arg{Type: t, Constant: true, Value: v}, constant(v)}
}

// asColumn hides that b is constant.
func asColumn(b bound) bound {
	return bound{Arg{Type: b.Type, Strength: FromColumn}, constant(b.run().Clone())}
}

type binder struct {
	Rules
	env     *Env
	columns map[string]bound
	tokens  []string
}

var token = regexp.MustCompile(`N?'(?:[^']|'')*'|0x\w*|[\d.]+(?:e[-+]?\d+)?|\w+|<<|>>|\S`)

func (r Rules) bind(env *Env, columns map[string]bound, text string) bound {
	b := &binder{r, env, columns, token.FindAllString(text, -1)}
	result := b.expression()
	if len(b.tokens) > 0 {
		panic(fmt.Sprintf("%s: left over: %q", text, b.tokens))
	}
	return result
}

// show returns the result of an expression: its text, or "error" and a number.
func (r Rules) show(env *Env, columns map[string]bound, text string) (shown string, t value.Type) {
	var err error
	func() {
		defer sqlerr.Catch(&err)
		b := r.bind(env, columns, text)
		v := b.run()
		if t, shown = b.Type, value.Format(b.Type, v); isBinary(t) && !v.IsNull() {
			shown = fmt.Sprintf("0x%X", v.Bytes())
		}
		if fault := outsideType(t, v); fault != "" {
			shown += " but " + fault
		}
	}()
	switch {
	case err == nil:
		return shown, t
	case r.tsql():
		return fmt.Sprint("error ", sqlerr.From(err).TSQL), t
	}
	return fmt.Sprint("error ", sqlerr.From(err).MySQL), t
}

// outsideType says how v breaks the promises of its type, if it does.
func outsideType(t value.Type, v value.Value) string {
	ok := true
	switch {
	case v.IsNull(), t.Class() == value.ClassUint:
	case isNull(t):
		ok = false
	case isExact(t):
		ok = boundsCheck(t).contains(v) && t.Scale <= t.Precision
	case isFloat(t):
		ok = v.Float()-v.Float() == 0 && (t.Kind == value.KindDouble || float64(float32(v.Float())) == v.Float())
	case isTemporal(t):
		same, inRange := mysql.temporalValue(t, wallTicks(t, v), zoneOf(t, v))
		ok = inRange && same.Int() == v.Int()
	default:
		length := unitOf(t).count(v.Text())
		ok = length <= lengthOf(t) && (!t.Padded || length == lengthOf(t)) && (!isText(t) || utf8.ValidString(v.Text()))
	}
	if ok {
		return ""
	}
	return "it is no " + t.String()
}

func (b *binder) next() string {
	first := b.tokens[0]
	b.tokens = b.tokens[1:]
	return first
}

func (b *binder) skip(word string) bool {
	found := len(b.tokens) > 0 && strings.EqualFold(b.tokens[0], word)
	if found {
		b.next()
	}
	return found
}

func split(operands []bound) (args []Arg, exprs []Expr) {
	for _, operand := range operands {
		args, exprs = append(args, operand.Arg), append(exprs, operand.run)
	}
	return args, exprs
}

func (b *binder) apply(op *Operator, operands ...bound) bound {
	_, exprs := split(operands)
	return bound{Arg{Type: op.Result}, op.Build(b.env, exprs)}
}

func (b *binder) call(name string, operands ...bound) bound {
	args, _ := split(operands)
	return b.apply(sqlerr.Must(b.Function(name, args)), operands...)
}

func (b *binder) convert(purpose Purpose, to value.Type, operands ...bound) bound {
	if op := sqlerr.Must(b.Convert(Conversion{From: operands[0].Type, To: to, Purpose: purpose, Styled: len(operands) > 1})); op != nil {
		return b.apply(op, operands...)
	}
	return bound{Arg{Type: to}, operands[0].run}
}

func (b *binder) keyword(word string) bound {
	return literal(value.VarCharType(len(word), b.Collation), value.Text(strings.ToLower(word)))
}

var infix = []string{"+", "-", "*", "/", "%", "div", "&", "|", "^", "<<", ">>", "xor", "regexp", "like", "=", "<", "collate"}

func (b *binder) expression() bound {
	left := b.operand()
	for len(b.tokens) > 0 && slices.Contains(infix, b.tokens[0]) {
		switch name := b.next(); name {
		case "collate":
			left.Type.Collation, _ = value.CollationNamed(b.next())
			left.Strength = FromCollate
		case "=", "<":
			left = b.compare(left, b.operand(), -strings.Index("=<", name))
		default:
			operands := []bound{left, b.operand()}
			if b.skip("escape") {
				operands = append(operands, b.operand())
			}
			left = b.call(name, operands...)
		}
	}
	return left
}

func (b *binder) compare(left, right bound, sign int) bound {
	t := sqlerr.Must(b.ComparisonType([]Arg{left.Arg, right.Arg}))
	x, y := b.convert(Implicit, t, left).run(), b.convert(Implicit, t, right).run()
	if x.IsNull() || y.IsNull() {
		return bound{Arg{Type: value.BoolType}, constant(value.Null)}
	}
	return bound{Arg{Type: value.BoolType}, constant(value.Bool(value.Comparer(t)(x, y) == sign))}
}

func (b *binder) operand() bound {
	switch word := b.next(); {
	case word == "(":
		defer b.skip(")")
		return b.expression()
	case word == "-" && b.tokens[0][0]-'0' <= 9:
		return b.number("-" + b.next())
	case word == "-":
		return b.call("negate", b.operand())
	case word == "~":
		return b.call("~", b.operand())
	case strings.HasSuffix(word, "'"):
		text := strings.ReplaceAll(word[strings.Index(word, "'")+1:len(word)-1], "''", "'")
		t := value.VarCharType(inUTF16.count(text), b.Collation)
		t.National = word[0] == 'N'
		return literal(t, value.Text(text))
	case strings.HasPrefix(word, "0x"):
		bytes := sqlerr.Must(hex.DecodeString(word[2:]))
		return literal(value.VarBinaryType(len(bytes)), value.Bytes(bytes))
	case word[0] == '.' || word[0]-'0' <= 9:
		return b.number(word)
	case word == "NULL":
		return literal(value.NullType, value.Null)
	case b.skip("("):
		return b.function(word)
	case b.columns[word].run != nil:
		return b.columns[word]
	default:
		return b.keyword(word)
	}
}

func (b *binder) number(word string) bound {
	n, _ := decimal.Scan(word)
	v := n.Coefficient(len(n.Fraction), decimal.Nearest)
	switch {
	case n.HasExponent:
		return literal(value.DoubleType, value.Float(sqlerr.Must(strconv.ParseFloat(word, 64))))
	case n.HasPoint:
	case boundsCheck(value.IntType).contains(v):
		return literal(value.IntType, v)
	case b.tsql():
	case !v.Wide():
		return literal(value.BigIntType, v)
	case boundsCheck(value.UintType).contains(v):
		return literal(value.UintType, value.Uint(decimal.Uint(v)))
	}
	return literal(value.DecimalType(max(len(strings.TrimLeft(n.Whole, "0"))+len(n.Fraction), 1), len(n.Fraction)), v)
}

func (b *binder) arguments() (operands []bound) {
	for !b.skip(")") {
		b.skip(",")
		b.skip("from")
		if b.skip("interval") {
			operands = append(operands, b.operand())
		}
		operands = append(operands, b.expression())
	}
	return operands
}

var purposes = map[string]Purpose{
	"cast": Explicit, "try_cast": Try, "convert": Explicit, "try_convert": Try, "column": ToColumn, "variable": ToVariable,
}

func (b *binder) function(name string) bound {
	switch name {
	case "cast", "try_cast":
		operand := b.expression()
		b.skip("as")
		defer b.skip(")")
		return b.convert(purposes[name], b.dataType(), operand)
	case "convert", "try_convert", "variable":
		return b.convert(purposes[name], b.dataType(), b.arguments()...)
	case "column":
		return asColumn(b.convert(ToColumn, b.dataType(), b.arguments()...))
	case "type":
		return b.keyword(b.typeName(b.arguments()[0].Type))
	case "over":
		return b.aggregate(b.next(), b.arguments())
	}
	return b.call(name, b.arguments()...)
}

// aggregate runs a group twice, to show that Reset forgets the first time.
func (b *binder) aggregate(name string, rows []bound) bound {
	args, _ := split(rows)
	t := sqlerr.Must(b.Unify(args))
	var current value.Value
	operands := []bound{{Arg{Type: t}, func() value.Value { return current }}}
	if aggregates[name].least == 2 {
		operands = append(operands, b.keyword(","))
	}
	args, exprs := split(operands)
	aggregator := sqlerr.Must(b.Aggregate(name, args))
	accumulator := aggregator.Build(b.env, exprs)()
	for range 2 {
		accumulator.Reset()
		var buffer []byte
		for _, row := range rows {
			current = b.convert(Implicit, t, row).run().CloneInto(&buffer)
			accumulator.Add()
			clear(buffer)
		}
	}
	return bound{Arg{Type: aggregator.Result}, accumulator.Result}
}

var namedTypes = map[string]value.Type{
	"signed": value.BigIntType, "unsigned": value.UintType, "float": value.DoubleType,
	"money": value.MoneyType, "smallmoney": {Kind: value.KindSmallMoney, Precision: 10, Scale: 4},
	"uniqueidentifier": value.UUIDType, "datetime2": dateTime2Type, "datetimeoffset": dateTimeOffsetType,
	"nchar": {Kind: value.KindChar, National: true}, "nvarchar": {Kind: value.KindVarChar, National: true},
	"tinytext": {Kind: value.KindText, Length: 255},
}

func (b *binder) dataType() value.Type {
	name := b.next()
	t, ok := namedTypes[name]
	if !ok {
		sqlerr.Check(t.Kind.UnmarshalText([]byte(name)))
	}
	switch {
	case !b.tsql() && name == "float":
		t.Kind = value.KindReal
	case b.tsql() && name == "datetime":
		t = legacyDateTimeType
	case b.tsql() && name == "time":
		t.Scale = 7
	case isString(t) && t.Length == 0:
		t.Length = value.Unlimited
	}
	var sizes []int
	for more := b.skip("("); more; more = b.next() == "," {
		size, err := strconv.Atoi(b.next())
		if err != nil {
			size = value.Unlimited
		}
		sizes = append(sizes, size)
	}
	switch {
	case sizes == nil:
	case t.Kind == value.KindDecimal:
		t = value.DecimalType(sizes[0], sizes[1])
	case isString(t):
		t.Length = int32(sizes[0])
	default:
		t.Scale = uint8(sizes[0])
	}
	if isText(t) {
		t.Collation, t.Padded = b.Collation, b.tsql() && t.Kind == value.KindChar
	}
	t.Unsigned = t.Unsigned || b.skip("unsigned") || b.tsql() && name == "tinyint"
	return t
}
