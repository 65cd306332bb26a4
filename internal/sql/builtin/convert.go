package builtin

import (
	"fmt"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Convert resolves a change of type. The Operator is nil if values already have
// the right representation.
func (r Rules) Convert(c Conversion) (op *Operator, err error) {
	defer sqlerr.Catch(&err)
	return r.conversion(c), nil
}

var purposeNames = [...]string{
	Implicit: "convert", Explicit: "cast", Try: "try_cast", ToColumn: "store", ToVariable: "assign",
}

func (r Rules) conversion(c Conversion) *Operator {
	if isNull(c.From) || isNull(c.To) {
		return nil
	}
	r.checkConvertible(c)
	if !c.Styled && r.newConverter(c, nil).step() == nil {
		return nil
	}
	op := &Operator{Name: purposeNames[c.Purpose], Result: c.To}
	op.Build = func(env *Env, args []Expr) Expr { return r.newConverter(c, env).build(args) }
	readsDateFormat := r.tsql() && isText(c.From) && isTemporal(c.To)
	readsToday := !r.tsql() && c.From.Kind == value.KindTime && hasDate(c.To)
	if readsDateFormat || readsToday {
		op.Stability = Stable
	}
	return op
}

// checkConvertible applies SQL Server's chart of conversions. MySQL allows all.
func (r Rules) checkConvertible(c Conversion) {
	if !r.tsql() {
		return
	}
	from, to := c.From, c.To
	allowed, implicit := true, true
	switch {
	case isText(from):
		implicit = !isBinary(to)
	case isText(to), isNull(from), from.Kind == to.Kind:
	case isBinary(from):
		allowed, implicit = !isFloat(to), !isTemporal(to) || isLegacyDate(to)
	case isBinary(to):
		implicit = !isTemporal(from)
	case from.Kind == value.KindUUID, to.Kind == value.KindUUID:
		allowed = false
	case isTemporal(from) && isTemporal(to):
		allowed = hasDate(from) && hasDate(to) || hasClock(from) && hasClock(to) || hasDate(to) && hasClock(to)
	case isTemporal(from):
		allowed, implicit = isLegacyDate(from), false
	case isTemporal(to):
		allowed = isLegacyDate(to)
	}
	switch cast := c.Purpose == Explicit || c.Purpose == Try; {
	case !allowed && cast:
		sqlerr.CastNotAllowed.Raise("%s cannot be cast to %s", r.typeName(from), r.typeName(to))
	case !allowed:
		sqlerr.TypeClash.Raise("%s cannot be converted to %s", r.typeName(from), r.destination(c))
	case !implicit && !cast:
		sqlerr.NeedsCast.Raise("%s is not converted implicitly to %s; use CAST or CONVERT", r.typeName(from), r.destination(c))
	}
}

func (r Rules) destination(c Conversion) string {
	if c.Target == "" {
		return r.typeName(c.To)
	}
	return r.typeName(c.To) + " for " + c.Target
}

// step converts a value that is not NULL. A nil step changes nothing.
type step func(value.Value) value.Value

// then runs next on the result of s, unless that is NULL.
func (s step) then(next step) step {
	switch {
	case s == nil:
		return next
	case next == nil:
		return s
	}
	return func(v value.Value) value.Value {
		if v = s(v); v.IsNull() {
			return v
		}
		return next(v)
	}
}

func unchanged(v value.Value) value.Value { return v }

// converter is the working state of one compiled conversion.
type converter struct {
	Rules
	Conversion
	env *Env
	// style is CONVERT's, for the value at hand.
	style int
	// rendered and padded hold the results of the two steps that build strings.
	rendered, padded []byte
}

func (r Rules) newConverter(c Conversion, env *Env) *converter {
	return &converter{Rules: r, Conversion: c, env: env}
}

func (c *converter) storing() bool { return c.Purpose == ToColumn || c.Purpose == ToVariable }

// step returns nil if every value stays as it is.
func (c *converter) step() step {
	convert := c.stepByKind()
	if convert == nil || !c.tsql() || c.From.Kind != value.KindTime {
		return convert
	}
	return func(v value.Value) value.Value {
		if v.Int() < 0 || v.Int() >= value.TicksPerDay { // as a MySQL column may hold
			sqlerr.Overflow.Raise("cannot convert the time %s to %s: T-SQL has only times of day", value.Format(c.From, v), c.destination(c.Conversion))
		}
		return convert(v)
	}
}

func (c *converter) stepByKind() step {
	switch to := c.To; {
	case isString(to):
		return c.toString()
	case c.From == to:
		return nil
	case to.Kind == value.KindUUID:
		return c.toUUID()
	case isTemporal(to):
		return c.toTemporal()
	case isFloat(to):
		return c.toFloat()
	case to.Kind == value.KindBool && c.tsql():
		return c.toBit()
	case to.Kind == value.KindYear:
		return c.toYear()
	}
	return c.toExact()
}

func (c *converter) build(args []Expr) Expr {
	operand, convert := args[0], c.step()
	if convert == nil {
		convert = unchanged
	}
	if c.Purpose == Try {
		convert = nullOnError(convert)
	}
	switch from, to := c.From, c.To; {
	case c.Styled:
		style := args[1]
		return func() value.Value {
			v, s := operand(), style()
			if v.IsNull() || s.IsNull() {
				return value.Null
			}
			c.style = int(s.Int())
			return convert(v)
		}

	// The commonest stores pass what plainly fits without calling the step.
	case from.Class() == value.ClassInt && to.Class() == value.ClassInt && to.Kind != value.KindYear:
		least, greatest := to.IntRange()
		return func() value.Value {
			v := operand()
			if v.Int() < least || v.Int() > greatest {
				return convert(v)
			}
			return v
		}
	case from.Class() == value.ClassDecimal && to.Class() == value.ClassDecimal && scaleOf(from) == scaleOf(to):
		fits := boundsCheck(to)
		return func() value.Value {
			v := operand()
			if v.Wide() || v.Int() < fits.low || v.Int() > fits.high {
				return convert(v)
			}
			return v
		}
	case isText(from) && isText(to) && !to.Padded && c.storing():
		limit, trims := lengthOf(to), to.Kind == value.KindChar
		return func() value.Value {
			v := operand()
			if s := v.Text(); len(s) > limit || trims && s != "" && s[len(s)-1] == ' ' || !utf8.ValidString(s) {
				return convert(v)
			}
			return v
		}
	}
	return func() value.Value {
		v := operand()
		if v.IsNull() {
			return v
		}
		return convert(v)
	}
}

func nullOnError(convert step) step {
	return func(v value.Value) value.Value {
		var discarded error
		defer sqlerr.Catch(&discarded)
		return convert(v)
	}
}

// problem describes why v, a value of the source type, does not convert.
func (c *converter) problem(code *sqlerr.Code, v value.Value, reason string) *sqlerr.Error {
	return code.New("cannot convert %s to %s: %s", quoted(c.From, v), c.destination(c.Conversion), reason)
}

// fail raises a problem.
func (c *converter) fail(code *sqlerr.Code, v value.Value, reason string) {
	sqlerr.Raise(c.problem(code, v, reason))
}

// complain raises a problem too, except that within a MySQL expression it warns
// and returns, and the caller makes the best of the value.
func (c *converter) complain(code *sqlerr.Code, v value.Value, reason string) {
	if c.tsql() || c.storing() {
		c.fail(code, v, reason)
	}
	c.env.Warn(c.problem(code, v, reason))
}

// quoted shows a value in a message.
func quoted(t value.Type, v value.Value) string {
	switch {
	case isBinary(t) && !utf8.Valid(v.Bytes()):
		return value.Excerpt(fmt.Sprintf("0x%.64X", v.Bytes()))
	case isString(t):
		return "'" + value.Excerpt(v.Text()) + "'"
	case t.IsNumeric():
		return value.Format(t, v)
	}
	return "'" + value.Format(t, v) + "'"
}

// sourceText returns a value of the source type as MySQL reads it for text.
func (c *converter) sourceText(v value.Value) string {
	if isString(c.From) {
		return v.Text()
	}
	c.rendered = value.AppendText(c.rendered[:0], c.From, v)
	return value.Bytes(c.rendered).Text()
}
