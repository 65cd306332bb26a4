package value

import (
	"bytes"
	"cmp"
)

// Comparer returns the order of t's values, none of which may be NULL.
func Comparer(t Type) func(a, b Value) int {
	switch t.Class() {
	case ClassUint:
		return func(a, b Value) int { return cmp.Compare(a.Uint(), b.Uint()) }
	case ClassFloat:
		return func(a, b Value) int { return cmp.Compare(a.Float(), b.Float()) }
	case ClassDecimal:
		return func(a, b Value) int {
			if a.Wide() || b.Wide() {
				return a.Big().Cmp(b.Big())
			}
			return cmp.Compare(a.Int(), b.Int())
		}
	case ClassText:
		return func(a, b Value) int { return t.Collation.Compare(a.Text(), b.Text()) }
	case ClassBytes:
		if t.Kind == KindUUID {
			return func(a, b Value) int {
				var keyA, keyB [16]byte
				return bytes.Compare(appendUUIDKey(keyA[:0], a.Bytes()), appendUUIDKey(keyB[:0], b.Bytes()))
			}
		}
		return func(a, b Value) int { return bytes.Compare(a.Bytes(), b.Bytes()) }
	}
	return func(a, b Value) int { return cmp.Compare(a.Int(), b.Int()) }
}
