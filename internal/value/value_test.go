package value

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"math"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"
)

var sampleTypes = []Type{
	BoolType, {Kind: KindTinyInt}, {Kind: KindTinyInt, Unsigned: true}, {Kind: KindSmallInt}, {Kind: KindSmallInt, Unsigned: true},
	{Kind: KindMediumInt}, IntType, {Kind: KindInt, Unsigned: true}, BigIntType, UintType,
	DecimalType(18, 2), DecimalType(65, 10), MoneyType, {Kind: KindReal}, DoubleType,
	VarCharType(8, CodePoint), VarCharType(8, IgnoreCaseAccent), VarCharType(8, IgnoreCase), VarCharType(Unlimited, CaseSensitive),
	VarBinaryType(8), UUIDType, {Kind: KindTime}, {Kind: KindDateTime}, {Kind: KindDateTimeOffset},
}

// sample draws from a small pool of awkward values, so that equal ones are common.
func sample(r *rand.Rand, t Type) Value {
	pick := func(values ...int64) Value { return Int(values[r.IntN(len(values))]) }
	pieces := func(n int, from ...string) Value {
		var b strings.Builder
		for range n {
			b.WriteString(from[r.IntN(len(from))])
		}
		return Text(b.String())
	}
	switch t.Class() {
	case ClassInt:
		least, greatest := t.IntRange()
		return pick(least, least+1, 0, 1, greatest-1, greatest)
	case ClassUint:
		return pick(0, 1, math.MaxInt64, math.MinInt64, -1)
	case ClassDecimal:
		if t.Width() == 0 {
			return Big(new(big.Int).Lsh(big.NewInt(r.Int64N(5)-2), uint(r.IntN(4)*62)))
		}
		return pick(-1e17, -1, 0, 1, 1e17)
	case ClassFloat:
		return Float([]float64{-math.MaxFloat32, -1.5, math.Copysign(0, -1), 0, math.SmallestNonzeroFloat32, 2}[r.IntN(6)])
	case ClassText:
		return pieces(r.IntN(4), "a", "A", "á", "Á", "b", " ", "\t", "\x00", "ß", "ſ", "İ", "ı", "σ", "ς", "Σ", "😀")
	case ClassBytes:
		if t.Kind == KindUUID {
			return pieces(16, "\x00", "\x00", "\x00", "\x00", "\x00", "\xff")
		}
		return pieces(r.IntN(4), "\x00", "\x01", "\xff")
	}
	if t.Kind == KindDateTimeOffset {
		return Zoned(TicksPerDay+r.Int64N(3), []int{-MaxZoneOffset, 0, MaxZoneOffset}[r.IntN(3)])
	}
	return pick(0, 1, TicksPerDay-1)
}

func TestKeysSortAsValuesDo(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for _, typ := range sampleTypes {
		order := Comparer(typ)
		for i := range 5000 {
			descending := i%2 == 1
			encoder := NewKeyEncoder(typ, true, descending)
			a, b := sample(r, typ), sample(r, typ)
			want := order(a, b)
			if i%100 < 2 {
				a, want = Null, -1
			}
			if descending {
				want = -want
			}
			keyA, keyB := encoder.Append(nil, a), encoder.Append(nil, b)
			if got := bytes.Compare(keyA, keyB); got != want || want != 0 && (bytes.HasPrefix(keyA, keyB) || bytes.HasPrefix(keyB, keyA)) {
				t.Fatalf("%v %v, descending %v: %q and %q have keys %x and %x, and should order as %d",
					typ, typ.Collation, descending, Format(typ, a), Format(typ, b), keyA, keyB, want)
			}
			if typ.Class() == ClassText {
				runes := []rune(b.Text())
				if prefix := string(runes[:len(runes)/2]); !bytes.HasPrefix(keyB, encoder.AppendTextPrefix(nil, prefix)) {
					t.Fatalf("%v: the key of %q does not start with that of its prefix %q", typ.Collation, b.Text(), prefix)
				}
			}
		}
	}
}

func TestRowsReadBack(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	for range 2000 {
		columns := make([]ColumnSpec, 1+r.IntN(20))
		values := make([]Value, len(columns))
		for i := range columns {
			columns[i] = ColumnSpec{sampleTypes[r.IntN(len(sampleTypes))], r.IntN(3) > 0}
			if !columns[i].Nullable || r.IntN(3) > 0 {
				values[i] = sample(r, columns[i].Type)
			}
		}
		layout := NewLayout(columns)
		row := layout.AppendRow([]byte("before"), values)[len("before"):]
		for i, column := range columns {
			if got, want := Format(column.Type, layout.Field(i).Get(row)), Format(column.Type, values[i]); got != want {
				t.Fatalf("column %d of %v reads back as %q, not %q", i, columns, got, want)
			}
		}
	}
}

// Rows and keys are stored, so these bytes must never change.
func TestStoredFormats(t *testing.T) {
	layout := NewLayout([]ColumnSpec{{VarCharType(9, IgnoreCaseAccent), true}, {IntType, false}, {Type{Kind: KindSmallInt}, true}, {VarBinaryType(2), false}})
	row := layout.AppendRow(nil, []Value{Text("é b"), Int(-2), Null, Text("\x00")})
	if want := "\x02" + "\xfe\xff\xff\xff" + "\x00\x00" + "\x0f\x00\x10\x00" + "é b" + "\x00"; string(row) != want {
		t.Errorf("row is %x, want %x", row, want)
	}
	key := NewKeyCodec(layout, []KeyColumn{{Column: 0}, {Column: 1, Descending: true}, {Column: 2}, {Column: 3}}).AppendRowKey(nil, row)
	if want := "\x01E \x03B \x02" + "\x80\x00\x00\x01" + "\x00" + "\x00\xff\x00\x00"; string(key) != want {
		t.Errorf("key is %x, want %x", key, want)
	}
	table, err := binary.Append(nil, binary.LittleEndian, weights())
	if sum := crc32.ChecksumIEEE(table); err != nil || sum != 0x3c30a967 {
		t.Errorf("the collations' weights have checksum %#x (%v): Unicode's tables have moved them", sum, err)
	}
}

func TestCollations(t *testing.T) {
	for _, c := range []struct {
		a, b string
		want [4]int // CodePoint, IgnoreCaseAccent, IgnoreCase, CaseSensitive
	}{
		{"a", "A", [4]int{1, 0, 0, -1}},
		{"é", "e", [4]int{1, 0, 1, 1}},
		{"éa", "eb", [4]int{1, -1, -1, -1}},
		{"a", "a  ", [4]int{}},
		{"a\t", "a", [4]int{-1, -1, -1, -1}},
		{"b", "C", [4]int{1, -1, -1, -1}},
	} {
		for collation, want := range c.want {
			if got := Collation(collation).Compare(c.a, c.b); cmp.Compare(got, 0) != want {
				t.Errorf("%v orders %q and %q as %d, want %d", Collation(collation), c.a, c.b, got, want)
			}
		}
	}
}

func TestCloneOutlivesItsSource(t *testing.T) {
	source := []byte("abc")
	var arena Arena
	var buffer []byte
	copies := []Value{Bytes(source).Clone(), arena.Keep(Bytes(source)), Bytes(source).CloneInto(&buffer)}
	clear(source)
	for i, v := range copies {
		if v.Text() != "abc" {
			t.Errorf("copy %d is %q", i, v.Text())
		}
	}
}
