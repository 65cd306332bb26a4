package mysql

import (
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// A statement is planned again when a parameter's type changes, so parameters get the
// widest type of their kind.
var (
	textParameter     = value.VarCharType(value.Unlimited, value.CodePoint)
	binaryParameter   = value.VarBinaryType(value.Unlimited)
	dateTimeParameter = value.Type{Kind: value.KindDateTime, Scale: microDigits}
	timeParameter     = value.Type{Kind: value.KindTime, Scale: microDigits}
)

// bind reads the parameters of COM_STMT_EXECUTE into args. Strings alias the packet.
func (s *statement) bind(d *decoder, set *charset) error {
	var nulls []byte
	if s.Markers > 0 {
		nulls = d.take(uint64(s.Markers+7) / 8)
		if newTypes := d.fixed(1) != 0; newTypes {
			s.types = append(s.types[:0], d.take(2*uint64(s.Markers))...)
		}
	}
	switch {
	case d.short:
		return cutShort("COM_STMT_EXECUTE")
	case s.longDataErr != nil:
		return s.longDataErr
	case len(s.types) < 2*s.Markers:
		return sqlerr.BadParameter.New("the statement was executed before its parameters were given types")
	}
	for i := range s.args {
		const unsignedFlag = 0x80
		p := parameter{Argument: &s.args[i], number: i + 1, charset: set}
		sentAs := fieldType(s.types[2*i])
		var err error
		if data, isLong := s.longData[i]; isLong {
			p.setString(sentAs, data)
		} else if nulls[i/8]>>(i%8)&1 == 1 || sentAs == typeNull {
			p.Type, p.Value = value.NullType, value.Null
		} else {
			err = p.read(d, sentAs, s.types[2*i+1]&unsignedFlag != 0)
		}
		if d.short {
			return cutShort("COM_STMT_EXECUTE")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// parameter is an argument that is being read.
type parameter struct {
	*interop.Argument
	number  int
	charset *charset
}

func (p parameter) read(d *decoder, sentAs fieldType, unsigned bool) error {
	switch sentAs {
	case typeTiny, typeShort, typeYear, typeInt24, typeLong, typeLongLong:
		p.setInteger(d.fixed(sentAs.integerWidth()), sentAs.integerWidth(), unsigned)
	case typeVarChar, typeVarString, typeString, typeEnum, typeSet, typeJSON,
		typeTinyBlob, typeMediumBlob, typeLongBlob, typeBlob, typeBit, typeGeometry:
		p.setString(sentAs, d.counted())
	case typeFloat:
		return p.setFloat(value.KindReal, float64(math.Float32frombits(uint32(d.fixed(4)))))
	case typeDouble:
		return p.setFloat(value.KindDouble, math.Float64frombits(d.fixed(8)))
	case typeDecimal, typeOldDecimal:
		p.setDecimal(d.counted())
	case typeDate, typeDateTime, typeTimestamp:
		return p.setDateTime(sentAs, decoder{rest: d.counted()})
	case typeTime:
		return p.setDuration(decoder{rest: d.counted()})
	default:
		return sqlerr.BadParameter.New("parameter %d has type %d, which the MySQL protocol does not define", p.number, sentAs)
	}
	return nil
}

func (p parameter) setInteger(bits uint64, width int, unsigned bool) {
	switch unused := 64 - 8*width; {
	case !unsigned:
		p.Type, p.Value = value.BigIntType, value.Int(int64(bits<<unused)>>unused)
	case bits <= math.MaxInt64:
		p.Type, p.Value = value.BigIntType, value.Int(int64(bits))
	default:
		p.Type, p.Value = value.UintType, value.Uint(bits)
	}
}

func (p parameter) setFloat(kind value.Kind, f float64) error {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		return sqlerr.BadParameter.New("parameter %d is %v, which no SQL type can hold", p.number, f)
	}
	p.Type, p.Value = value.Type{Kind: kind}, value.Float(f)
	return nil
}

// setString goes by the bytes as well as the type, since drivers send blobs as strings.
func (p parameter) setString(sentAs fieldType, data []byte) {
	p.Type = binaryParameter
	switch sentAs {
	case typeTinyBlob, typeMediumBlob, typeLongBlob, typeBlob, typeBit, typeGeometry:
	default:
		if data = p.charset.decode(data); utf8.Valid(data) {
			p.Type = textParameter
		}
	}
	p.Value = value.Bytes(data)
}

// setDecimal leaves anything but plain digits as text, for the engine to convert or refuse.
func (p parameter) setDecimal(data []byte) {
	const maxScale = 38
	whole, fraction, _ := strings.Cut(value.Bytes(data).Text(), ".")
	digits := len(strings.TrimLeft(whole, "+-0")) + len(fraction)
	p.setString(typeString, data)
	if len(data) > 2*value.MaxPrecision || digits > value.MaxPrecision || len(fraction) > maxScale || strings.ContainsAny(fraction, "+-") {
		return
	}
	if digits <= value.NarrowPrecision {
		var buffer [2 * value.NarrowPrecision]byte
		if n, err := strconv.ParseInt(string(append(append(buffer[:0], whole...), fraction...)), 10, 64); err == nil {
			p.Type, p.Value = value.DecimalType(value.NarrowPrecision, len(fraction)), value.Int(n)
		}
	} else if n, ok := new(big.Int).SetString(whole+fraction, 10); ok {
		p.Type, p.Value = value.DecimalType(value.MaxPrecision, len(fraction)), value.Big(n)
	}
}

// timeOfDay is the part that ends a temporal parameter. The client leaves out
// trailing fields that are zero, which is how a decoder reads them.
type timeOfDay struct{ hour, minute, second, micros int64 }

func readTimeOfDay(d *decoder) timeOfDay {
	return timeOfDay{int64(d.fixed(1)), int64(d.fixed(1)), int64(d.fixed(1)), int64(d.fixed(4))}
}

func (c timeOfDay) valid() bool { return c.minute < 60 && c.second < 60 && c.micros < 1_000_000 }

func (c timeOfDay) ticks() int64 {
	return c.hour*value.TicksPerHour + c.minute*value.TicksPerMinute + c.second*value.TicksPerSecond + c.micros*ticksPerMicrosecond
}

func (c timeOfDay) String() string {
	return fmt.Sprintf("%02d:%02d:%02d.%06d", c.hour, c.minute, c.second, c.micros)
}

func (p parameter) setDateTime(sentAs fieldType, d decoder) error {
	const lastYear = 9999
	year, month, day := int(d.fixed(2)), time.Month(d.fixed(1)), int(d.fixed(1))
	date, c := time.Date(year, month, day, 0, 0, 0, 0, time.UTC), readTimeOfDay(&d)
	if year < 1 || year > lastYear || date.Month() != month || date.Day() != day || c.hour > 23 || !c.valid() {
		return sqlerr.BadDateTime.New("parameter %d is %04d-%02d-%02d %s, which is not a date and time", p.number, year, month, day, c)
	}
	if sentAs == typeDate {
		p.Type, p.Value = value.DateType, value.Int(value.Ticks(date))
	} else {
		p.Type, p.Value = dateTimeParameter, value.Int(value.Ticks(date)+c.ticks())
	}
	return nil
}

func (p parameter) setDuration(d decoder) error {
	const maxHours = 838
	negative, days, c := d.fixed(1) != 0, int64(d.fixed(4)), readTimeOfDay(&d)
	if c.hour += 24 * days; c.hour > maxHours || !c.valid() {
		return sqlerr.BadDateTime.New("parameter %d is %s, which is not a time of at most %d hours", p.number, c, maxHours)
	}
	if p.Type, p.Value = timeParameter, value.Int(c.ticks()); negative {
		p.Value = value.Int(-c.ticks())
	}
	return nil
}
