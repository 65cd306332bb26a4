package builtin

import "github.com/hybridsql/hybridsql/internal/value"

// The functions that choose among their arguments. Those that can do so evaluate
// only what they need.
var (
	controlFunctions = map[string]function{
		"coalesce": {1, many, coalesce},
		"nullif":   {2, 2, nullIf},
		"greatest": {1, many, extreme(1)},
		"least":    {1, many, extreme(-1)},
	}
	mysqlControlFunctions = map[string]function{
		"if":       {3, 3, either},
		"ifnull":   {2, 2, coalesce},
		"nvl":      {2, 2, coalesce},
		"isnull":   {1, 1, testNull},
		"elt":      {2, many, elt},
		"field":    {2, many, field},
		"interval": {2, many, intervalIndex},
	}
	tsqlControlFunctions = map[string]function{
		"iif":    {3, 3, either},
		"isnull": {2, 2, replaceNull},
		"choose": {2, many, choose},
	}
)

// unifyFrom converts the arguments from first on to their common type.
func (c *call) unifyFrom(first int) value.Type {
	t := c.unify(c.args[first:])
	c.convertAll(first, t)
	return t
}

func firstNotNull(_ *Env, args []Expr) Expr {
	return func() value.Value {
		for _, arg := range args {
			if v := arg(); !v.IsNull() {
				return v
			}
		}
		return value.Null
	}
}

func coalesce(c *call) *Operator { return c.operator(c.unifyFrom(0), firstNotNull) }

// replaceNull is T-SQL's ISNULL, which unlike COALESCE keeps its first argument's type.
func replaceNull(c *call) *Operator {
	if isNull(c.typeOf(0)) {
		return coalesce(c)
	}
	c.convertFor(ToVariable, 1, c.typeOf(0))
	return c.operator(c.typeOf(0), firstNotNull)
}

func testNull(c *call) *Operator {
	return c.lenient(value.BoolType, func(f *frame) value.Value { return value.Bool(f.args[0].IsNull()) })
}

func either(c *call) *Operator {
	asTruth(c, 0)
	return c.operator(c.unifyFrom(1), func(_ *Env, args []Expr) Expr {
		condition, then, otherwise := args[0], args[1], args[2]
		return func() value.Value {
			if condition().IsTrue() {
				return then()
			}
			return otherwise()
		}
	})
}

func choose(c *call) *Operator {
	asInteger(c, 0)
	return c.operator(c.unifyFrom(1), func(_ *Env, args []Expr) Expr {
		return func() value.Value {
			if i := args[0]().Int(); i >= 1 && i < int64(len(args)) {
				return args[i]()
			}
			return value.Null
		}
	})
}

func elt(c *call) *Operator {
	c.take(asInteger, asString)
	return choose(c)
}

func nullIf(c *call) *Operator {
	compared := c.comparisonType(c.args)
	compare := value.Comparer(compared)
	c.convert(1, compared)
	// The first argument is needed both as it is and converted, but runs only once.
	toCompared := c.conversion(Conversion{From: c.typeOf(0), To: compared})
	if toCompared != nil {
		c.stability = max(c.stability, toCompared.Stability)
	}
	return c.operator(c.typeOf(0), func(env *Env, args []Expr) Expr {
		var first value.Value
		left := Expr(func() value.Value { return first })
		if toCompared != nil {
			left = toCompared.Build(env, []Expr{left})
		}
		return func() value.Value {
			first = args[0]()
			if a, b := left(), args[1](); !a.IsNull() && !b.IsNull() && compare(a, b) == 0 {
				return value.Null
			}
			return first
		}
	})
}

// extreme is GREATEST or LEAST. T-SQL's skip NULLs, and MySQL's are NULL if any
// argument is.
func extreme(sign int) resolver {
	return func(c *call) *Operator {
		t, args := c.unify(c.args), typed(c.args)
		switch {
		case !isString(t):
		case c.tsql() || all(args, isString):
			c.comparedStringType(args)
		case some(args, isTemporal):
			t = c.commonTemporalType(args)
			for i := range c.args {
				c.convertFor(Explicit, i, t)
			}
		default:
			t = value.DoubleType
		}
		c.convertAll(0, t)
		compare, finish := value.Comparer(t), c.strict
		if c.tsql() {
			finish = c.lenient
		}
		return finish(t, func(f *frame) value.Value {
			best := value.Null
			for _, v := range f.args {
				if !v.IsNull() && (best.IsNull() || sign*compare(v, best) > 0) {
					best = v
				}
			}
			return best
		})
	}
}

// commonTemporalType returns the type of the dates and times among args.
func (c *call) commonTemporalType(args []Arg) value.Type {
	var temporal []Arg
	for _, arg := range args {
		if isTemporal(arg.Type) {
			temporal = append(temporal, arg)
		}
	}
	return c.unify(temporal)
}

func field(c *call) *Operator {
	t := c.comparisonType(c.args)
	c.convertAll(0, t)
	compare := value.Comparer(t)
	return c.lenient(value.IntType, func(f *frame) value.Value {
		for i := 1; f.has(i) && !f.args[0].IsNull(); i++ {
			if !f.args[i].IsNull() && compare(f.args[0], f.args[i]) == 0 {
				return value.Int(int64(i))
			}
		}
		return value.Int(0)
	})
}

// intervalIndex is MySQL's INTERVAL(n, bound, ...): how many ascending bounds n has reached.
func intervalIndex(c *call) *Operator {
	c.take(asFloat)
	return c.lenient(value.IntType, func(f *frame) value.Value {
		if f.args[0].IsNull() {
			return value.Int(-1)
		}
		i := 1
		for f.has(i) && (f.args[i].IsNull() || f.float(i) <= f.float(0)) {
			i++
		}
		return value.Int(int64(i - 1))
	})
}
