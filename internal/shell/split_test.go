package shell

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/value"
)

func TestSplit(t *testing.T) {
	for _, test := range []struct {
		dialect value.Dialect
		script  string
		// want has each request's line, repetitions and text.
		want []string
	}{
		{value.TSQL, "\n  a;\nb\n go \nGO\n-- only\nGO\nc\nGO 3 -- thrice", []string{"2 1 a;\nb", "8 3 c"}},
		{value.TSQL, "-- kept\na\nGOTO x\ngo;", []string{"1 1 -- kept\na\nGOTO x"}},
		{value.TSQL, "'a\\'\nGO\n'b''\nGO\n'", []string{"1 1 'a\\'", "3 1 'b''\nGO\n'"}},
		{value.TSQL, "[a]]'\nGO\n]\nGO\nb -- it's\nGO\nc", []string{"1 1 [a]]'\nGO\n]", "5 1 b -- it's", "7 1 c"}},
		{value.TSQL, "a /* /* */\nGO\n*/\nGO\nb", []string{"1 1 a /* /* */\nGO\n*/", "5 1 b"}},
		{value.MySQL, "a; b;;\n-- it's; so\n# this; too\n/* ; */ c\nGO", []string{"1 1 a", "1 1 b", "4 1 c\nGO"}},
		{value.MySQL, "'a\\';' \"b;\" `c\\`; 1--1;d", []string{"1 1 'a\\';' \"b;\" `c\\`", "1 1 1--1", "1 1 d"}},
		{value.MySQL, "/*M!999999\\- x */\n/*!40101 a */;\nb /* /* */; 'c\\\n;'", []string{"2 1 /*!40101 a */", "3 1 b /* /* */", "3 1 'c\\\n;'"}},
		{value.MySQL, "DELIMITER $$\na; b$$\ndelimiter ;\nc;", []string{"2 1 a; b", "4 1 c"}},
	} {
		var got []string
		s := newSplitter()
		keep := func(r request, ok bool) bool {
			if ok {
				got = append(got, fmt.Sprint(r.line, r.times, " ", r.text))
			}
			return ok
		}
		for line := range strings.SplitSeq(test.script, "\n") {
			for s.add(line); keep(s.next(test.dialect)); {
			}
		}
		if keep(s.take()); !slices.Equal(got, test.want) {
			t.Errorf("%q: got %q, want %q", test.script, got, test.want)
		}
	}
}
