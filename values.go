package hybridsql

import (
	"database/sql/driver"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// CheckNamedValue adds uint64's upper half to the values that database/sql converts.
func (*conn) CheckNamedValue(arg *driver.NamedValue) error {
	if arg.Name != "" {
		return fmt.Errorf("hybridsql: named parameters are not supported; write ? for %s", arg.Name)
	}
	if n, ok := arg.Value.(uint64); ok && n > math.MaxInt64 {
		return nil
	}
	return driver.ErrSkip
}

// ownCopy returns args without the caller's buffers, which a query may outlast.
func ownCopy(args []driver.NamedValue) []driver.NamedValue {
	args = slices.Clone(args)
	for i := range args {
		if b, ok := args[i].Value.([]byte); ok {
			args[i].Value = slices.Clone(b)
		}
	}
	return args
}

// toArguments gives each value the widest type of its kind, since a statement is planned
// again when a type changes.
func toArguments(args []driver.NamedValue, dialect value.Dialect) ([]interop.Argument, error) {
	const lastYear, ticksPerMicrosecond = 9999, 10
	arguments := make([]interop.Argument, len(args))
	for i := range args {
		a := &arguments[i]
		switch v := args[i].Value.(type) {
		case nil:
		case int64:
			a.Type, a.Value = value.BigIntType, value.Int(v)
		case uint64:
			a.Type, a.Value = value.UintType, value.Uint(v)
		case bool:
			a.Type, a.Value = value.BoolType, value.Bool(v)
		case float64:
			if math.IsNaN(v) || math.IsInf(v, 0) {
				return nil, sqlerr.BadParameter.New("parameter %d is %v, which no SQL type can hold", i+1, v)
			}
			a.Type, a.Value = value.DoubleType, value.Float(v)
		case string:
			if !utf8.ValidString(v) {
				return nil, sqlerr.BadParameter.New("parameter %d is a string that is not UTF-8; pass binary data as []byte", i+1)
			}
			a.Type, a.Value = value.VarCharType(value.Unlimited, value.CodePoint), value.Text(v)
			a.Type.National = dialect == value.TSQL
		case []byte:
			if v != nil {
				a.Type, a.Value = value.VarBinaryType(value.Unlimited), value.Bytes(v)
			}
		case time.Time:
			if year := v.UTC().Year(); year < 1 || year > lastYear {
				return nil, sqlerr.BadDateTime.New("parameter %d is in the year %d, which is not from 1 to %d", i+1, year, lastYear)
			}
			ticks := value.Ticks(v)
			if a.Type = (value.Type{Kind: value.KindDateTime, Scale: 7}); dialect == value.MySQL {
				a.Type.Scale, ticks = 6, ticks-ticks%ticksPerMicrosecond
			}
			a.Value = value.Int(ticks)
		default:
			return nil, sqlerr.BadParameter.New("parameter %d is a %T, which has no SQL type", i+1, v)
		}
	}
	return arguments, nil
}

// fromValue returns a copy of v that shares no memory with the engine.
func fromValue(t value.Type, v value.Value) driver.Value {
	switch class := t.Class(); {
	case v.IsNull():
		return nil
	case class == value.ClassInt:
		return v.Int()
	case class == value.ClassUint:
		return v.Uint()
	case class == value.ClassFloat:
		return v.Float()
	case class == value.ClassText:
		return strings.Clone(v.Text())
	case class == value.ClassDecimal, t.Kind == value.KindUUID, t.Kind == value.KindTime:
		return value.Format(t, v)
	case class == value.ClassBytes:
		return append([]byte{}, v.Bytes()...)
	case t.Kind == value.KindDateTimeOffset:
		return value.TimeOf(v.Int()).In(time.FixedZone("", 60*v.ZoneOffset()))
	}
	return value.TimeOf(v.Int())
}
