package sql_test

import (
	"math/rand/v2"
	"strings"
)

// grammar generates text. In a template, $x stands for one of the choices of rule x, and
// $# for a number that is the same throughout that template and differs between them.
type grammar map[byte]rule

// rule has choices that end the nesting soon, and choices that go deeper.
type rule struct{ simple, nested []string }

func (g grammar) expand(r *rand.Rand, template string, depth int) string {
	var b strings.Builder
	unique := []byte{}
	for i, part := range strings.Split(template, "$") {
		switch {
		case i == 0:
			b.WriteString(part)
			continue
		case part[0] == '#':
			for len(unique) < 12 {
				unique = append(unique, '0'+byte(r.IntN(10)))
			}
			b.Write(unique)
		default:
			choices := g[part[0]].simple
			if nested := g[part[0]].nested; nested != nil && depth > 1 && r.IntN(3) > 0 {
				choices = nested
			}
			b.WriteString(g.expand(r, choices[r.IntN(len(choices))], depth-1))
		}
		b.WriteString(part[1:])
	}
	return b.String()
}
