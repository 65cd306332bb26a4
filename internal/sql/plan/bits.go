package plan

import (
	"math/big"

	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/value"
)

// asStoredNumber returns what MySQL takes e for in a numeric column of type t: a
// hexadecimal or bit literal is a number, and so, for BIT, is the byte that dumps write.
func asStoredNumber(e *Expr, t value.Type) *Expr {
	switch class := e.Type.Class(); {
	case e.hexadecimal:
		if n := new(big.Int).SetBytes(e.Value.Bytes()); n.IsUint64() {
			return constant(value.UintType, value.Uint(n.Uint64()))
		}
	case t.Kind == value.KindBool && (class == value.ClassText || class == value.ClassBytes):
		return call(OpCall, unary("bit", e.Type, builtin.Immutable, func(_ *builtin.Env, v value.Value) value.Value {
			switch v.Text() {
			case "\x00":
				return value.Text("0")
			case "\x01":
				return value.Text("1")
			}
			return v
		}), e)
	}
	return e
}
