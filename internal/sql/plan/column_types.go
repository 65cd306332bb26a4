package plan

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Three of MySQL's types mean more than their values show. An ENUM is stored as its
// member's text but sorts and counts as its position. JSON is text that must parse. A
// TIMESTAMP is stored in UTC and shown in the connection's zone.

// storeIn converts a value to what a column stores. target names the column.
func (b *binder) storeIn(e *Expr, column *catalog.Column, target string) *Expr {
	switch t := column.Type; t.Kind {
	case value.KindEnum:
		text := b.convertFor(e, value.VarCharType(value.Unlimited, t.Collation), builtin.ToColumn, target)
		return call(OpCall, enumMember(column, e.Type.IsNumeric(), target), text)
	case value.KindJSON:
		return call(OpCall, builtin.CheckedJSON(target), b.convertFor(e, value.VarCharType(value.Unlimited, t.Collation), builtin.ToColumn, target))
	case value.KindTimestamp:
		return b.inZone(b.convertFor(e, t, builtin.ToColumn, target), -1)
	}
	if b.mysql() && (column.Type.IsNumeric() || column.Type.Kind == value.KindBool) {
		e = asStoredNumber(e, column.Type)
	}
	return b.convertFor(e, column.Type, builtin.ToColumn, target)
}

// unary returns an operator that is NULL if its one argument is.
func unary(name string, result value.Type, stability builtin.Stability, compute func(*builtin.Env, value.Value) value.Value) *builtin.Operator {
	return &builtin.Operator{Name: name, Result: result, Stability: stability, Build: func(env *builtin.Env, args []builtin.Expr) builtin.Expr {
		return func() value.Value {
			if v := args[0](); !v.IsNull() {
				return compute(env, v)
			}
			return value.Null
		}
	}}
}

func memberPosition(column *catalog.Column, text string) int {
	return slices.IndexFunc(column.Members, func(member string) bool { return column.Type.Collation.Compare(member, text) == 0 })
}

func enumMember(column *catalog.Column, byPosition bool, target string) *builtin.Operator {
	return unary("member", column.Type, builtin.Immutable, func(_ *builtin.Env, v value.Value) value.Value {
		at := memberPosition(column, v.Text())
		if at < 0 || byPosition {
			n, _ := strconv.Atoi(v.Text())
			at = n - 1
		}
		if at < 0 || at >= len(column.Members) {
			sqlerr.NotAMember.Raise("%s takes one of (%s), not '%s'", target, value.Excerpt(strings.Join(column.Members, ", ")), value.Excerpt(v.Text()))
		}
		return value.Text(column.Members[at])
	})
}

// asPosition returns an ENUM column's position, from 1, and any other expression as it is.
func asPosition(e *Expr) *Expr {
	stored := storedColumn(e)
	if stored == nil || stored.Type.Kind != value.KindEnum {
		return e
	}
	column := &stored.Table.Def.Columns[stored.Ordinal]
	return call(OpCall, unary("position", value.IntType, builtin.Immutable, func(_ *builtin.Env, v value.Value) value.Value {
		return value.Int(int64(memberPosition(column, v.Text()) + 1))
	}), e)
}

// numericUses are the functions to which an ENUM is a number.
var numericUses = []string{"+", "-", "*", "/", "%", "div", "negate", "sum", "avg"}

func positionsFor(function string, args []*Expr) []*Expr {
	for i := range args {
		if slices.Contains(numericUses, function) {
			args[i] = asPosition(args[i])
		}
	}
	return args
}

// comparedForms returns operands as they are when compared with each other.
func (b *binder) comparedForms(operands []*Expr) []*Expr {
	withNumber := slices.ContainsFunc(operands, func(e *Expr) bool { return e.Type.IsNumeric() })
	withPlain := slices.ContainsFunc(operands, func(e *Expr) bool { return e.Type.Kind != value.KindJSON })
	forms := slices.Clone(operands)
	for i, e := range forms {
		if withNumber {
			forms[i] = asPosition(e)
		}
		if withPlain && e.Op == OpCall && e.Operator.Name == "json_extract" {
			forms[i] = call(OpCall, sqlerr.Must(b.rules.Function("json_unquote", []builtin.Arg{e.arg()})), e)
		}
	}
	return forms
}

// inZone shifts a TIMESTAMP from UTC to the connection's zone, or with sign -1, back.
func (b *binder) inZone(e *Expr, sign int) *Expr {
	if e.Type.Kind != value.KindTimestamp || !b.rules.OutsideUTC {
		return e
	}
	name := map[int]string{+1: "local", -1: "utc"}[sign]
	return call(OpCall, unary(name, e.Type, builtin.Stable, func(env *builtin.Env, v value.Value) value.Value {
		t := value.TimeOf(v.Int())
		if sign < 0 {
			t = time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), 0, env.Zone)
		}
		_, offset := t.In(env.Zone).Zone()
		ticks := v.Int() + int64(sign*offset)*value.TicksPerSecond
		if ticks < 0 || ticks > value.MaxTicks {
			sqlerr.OutOfRange.Raise("%s is outside the years 1 to 9999 in time zone %s or in UTC", value.Format(e.Type, v), env.Zone)
		}
		return value.Int(ticks)
	}), e)
}

// unshifted undoes inZone's reading of a column.
func (e *Expr) unshifted() *Expr {
	if e.Op == OpCall && e.Operator.Name == "local" {
		return e.Args[0]
	}
	return e
}
