package wildcard

import (
	"math/rand/v2"
	"regexp"
	"testing"

	"github.com/hybridsql/hybridsql/internal/value"
)

func TestAgainstRegexp(t *testing.T) {
	pieces := [][2]string{{"%", ".*"}, {"_", "."}, {"a", "a"}, {"É", "é"}, {"!%", "%"}, {"[a-b]", "[ab]"}, {"[^é%]", "[^é%]"}}
	characters := []string{"a", "A", "b", "é", "%"}
	random := rand.New(rand.NewPCG(1, 2))
	var p Pattern
	for range 3000 {
		var pattern, leading, rest string
		for range random.IntN(6) {
			piece := pieces[random.IntN(len(pieces))]
			if pattern += piece[0]; piece[0] == "%" && rest == "" {
				leading = ".*?"
			} else {
				rest += piece[1]
			}
		}
		p.Compile(Syntax{Collation: value.IgnoreCase, Escape: '!', Classes: true}, pattern)
		oracle := regexp.MustCompile("(?i)^" + leading + "(" + rest + ")$")
		for range 20 {
			s := ""
			for range random.IntN(7) {
				s += characters[random.IntN(len(characters))]
			}
			want := -1
			if match := oracle.FindStringSubmatchIndex(s); match != nil && rest == "" {
				want = 0
			} else if match != nil {
				want = match[2]
			}
			if got := p.Find(s); got != want {
				t.Fatalf("%q in %q is at %d, want %d", pattern, s, got, want)
			}
		}
	}
}
