package builtin

import (
	cryptorand "crypto/rand"
	"encoding/binary"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// The functions that must run every time.
var (
	mysqlVolatileFunctions = map[string]function{
		"rand":  {0, 1, volatile(mysqlRandom)},
		"uuid":  {0, 0, volatile(identifierText)},
		"sleep": {1, 1, volatile(sleep)},
	}
	tsqlVolatileFunctions = map[string]function{
		"rand":            {0, 1, volatile(tsqlRandom)},
		"newid":           {0, 0, volatile(identifier(randomID))},
		"newsequentialid": {0, 0, volatile(identifier(sequentialID))},
	}
)

func volatile(resolve resolver) resolver {
	return func(c *call) *Operator {
		c.stability = Volatile
		return resolve(c)
	}
}

// mysqlRandom gives MySQL's sequence for a seed. A constant seed starts it once
// in each statement, and any other for each row.
func mysqlRandom(c *call) *Operator {
	if !c.has(0) {
		return c.strict(value.DoubleType, func(*frame) value.Value { return value.Float(rand.Float64()) })
	}
	c.take(asBits)
	return c.operator(value.DoubleType, func(env *Env, args []Expr) Expr {
		const modulus = 1<<30 - 1
		var a, b uint64
		var seededAt time.Time
		return func() value.Value {
			if now := env.Now(); !c.args[0].Constant || !now.Equal(seededAt) {
				seed := uint32(args[0]().Int())
				a, b, seededAt = uint64(seed*0x10001+55555555)%modulus, uint64(seed*0x10000001)%modulus, now
			}
			a = (3*a + b) % modulus
			b = (a + b + 33) % modulus
			return value.Float(float64(a) / modulus)
		}
	})
}

// randomState is a connection's state of L'Ecuyer's combined generator, which
// gives SQL Server's sequence for a seed. The zero value is not yet seeded.
type randomState struct{ a, b int64 }

func tsqlRandom(c *call) *Operator {
	const modulusA, modulusB = 2147483563, 2147483399
	c.convertAll(0, value.IntType)
	return c.strict(value.DoubleType, func(f *frame) value.Value {
		state := &f.random
		if f.has(0) {
			*state = randomState{int64(decimal.Magnitude(f.args[0].Int())), 67890}
			if state.a == 0 || state.a >= modulusA {
				state.a = 12345
			}
		} else if state.a == 0 {
			*state = randomState{1 + rand.Int64N(modulusA-1), 1 + rand.Int64N(modulusB-1)}
		}
		state.a, state.b = state.a*40014%modulusA, state.b*40692%modulusB
		n := state.a - state.b
		if n < 1 {
			n += modulusA - 1
		}
		return value.Float(min(float64(n)*4.656613e-10, 1-0x1p-53))
	})
}

// randomID fills in a version 4 UUID.
func randomID(id *[16]byte) {
	cryptorand.Read(id[:])
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80
}

var (
	processStart  = uint64(time.Now().UnixNano())
	sequentialIDs atomic.Uint64
)

// sequentialID fills in an identifier that sorts after all earlier ones: by the
// time the process started, then by a count.
func sequentialID(id *[16]byte) {
	binary.LittleEndian.PutUint64(id[:8], sequentialIDs.Add(1))
	binary.BigEndian.PutUint64(id[8:], processStart<<48|processStart>>16)
}

func identifier(fill func(*[16]byte)) resolver {
	return func(c *call) *Operator {
		return c.operator(value.UUIDType, func(*Env, []Expr) Expr {
			var id [16]byte
			return func() value.Value {
				fill(&id)
				return value.Bytes(id[:])
			}
		})
	}
}

func identifierText(c *call) *Operator {
	return c.strict(c.textType(36), func(f *frame) value.Value {
		var id [16]byte
		randomID(&id)
		text := value.AppendText(f.scratch(), value.UUIDType, value.Bytes(id[:]))
		for i := range text {
			text[i] |= 0x20 // lower case; digits and dashes have the bit already
		}
		return f.keep(text)
	})
}

func sleep(c *call) *Operator {
	const longest = 1e9 // seconds, within a time.Duration
	c.take(asFloat)
	return c.lenient(value.IntType, func(f *frame) value.Value {
		if f.args[0].IsNull() || f.float(0) < 0 {
			f.Warn(sqlerr.BadFunctionArgument.New("SLEEP takes a number of seconds that is not negative"))
		} else {
			f.Sleep(time.Duration(min(f.float(0), longest) * float64(time.Second)))
		}
		return value.Int(0)
	})
}
