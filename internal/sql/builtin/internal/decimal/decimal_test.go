package decimal

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/hybridsql/hybridsql/internal/value"
)

// nearPower returns a number near a power of two or of ten, where carries happen.
func nearPower(random *rand.Rand) *big.Int {
	n := new(big.Int).Lsh(big.NewInt(1), uint(random.IntN(70)))
	if random.IntN(2) == 0 {
		n.Mul(bigPower(random.IntN(24)), big.NewInt(random.Int64N(6)))
	}
	if n.Add(n, big.NewInt(random.Int64N(3)-1)); random.IntN(2) == 0 {
		n.Neg(n)
	}
	return n
}

// rounded is the definition of each Rounding.
func rounded(x *big.Rat, r Rounding) *big.Int {
	floor := new(big.Int).Div(x.Num(), x.Denom())
	half := new(big.Rat).Sub(x, new(big.Rat).SetInt(floor)).Cmp(big.NewRat(1, 2))
	positive := x.Sign() > 0
	up := [...]bool{Nearest: half > 0 || half == 0 && positive, TowardZero: !positive, AwayFromZero: positive, Ceiling: true}[r]
	if up && !x.IsInt() {
		floor.Add(floor, big.NewInt(1))
	}
	return floor
}

func TestAgainstRationals(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 50_000 {
		x, y := nearPower(random), nearPower(random)
		a, b := value.Big(x), value.Big(y)
		shift, r := random.IntN(45)-22, Rounding(random.IntN(5))
		check := func(operation string, got value.Value, want *big.Int) {
			if got.Big().Cmp(want) != 0 || got.Wide() == want.IsInt64() {
				t.Fatalf("%s of %s and %s, shift %d, rounding %d: got %s, want %s", operation, x, y, shift, r, got.Big(), want)
			}
		}
		check("Add", Add(a, b), new(big.Int).Add(x, y))
		check("Subtract", Subtract(a, b), new(big.Int).Sub(x, y))
		check("Multiply", Multiply(a, b), new(big.Int).Mul(x, y))
		check("Compare", value.Int(int64(Compare(a, b))), big.NewInt(int64(x.Cmp(y))))

		shifted, _ := new(big.Rat).SetString(fmt.Sprint(x, "e", shift))
		check("Shift", Shift(a, shift, r), rounded(shifted, r))
		numeral, _ := Scan(value.Format(value.DecimalType(value.MaxPrecision, 9), a) + "e" + strconv.Itoa(shift))
		check("Coefficient", numeral.Coefficient(9, r), rounded(shifted, r))
		if want, _ := shifted.Float64(); shift <= 0 && Float(a, -shift) != want {
			t.Fatalf("Float(%s, %d) = %v, want %v", x, -shift, Float(a, -shift), want)
		}
		if y.Sign() != 0 {
			check("Remainder", Remainder(a, b), new(big.Int).Rem(x, y))
			check("Divide", Divide(a, b, shift, r), rounded(shifted.Quo(shifted, new(big.Rat).SetInt(y)), r))
		}
	}
}

func TestScanStopsAfterTheNumeral(t *testing.T) {
	for s, want := range map[string]string{"1.e3x": "1.e3", "-.5.": "-.5", "1e": "1", "1e+": "1", "+": "", ".": "", "e1": ""} {
		if n, rest := Scan(s); n.Text != want || n.Text+rest != s {
			t.Errorf("Scan(%q) = %q, %q; want %q", s, n.Text, rest, want)
		}
	}
}
