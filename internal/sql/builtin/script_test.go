package builtin

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// example is a line of a script in testdata: "expression => result". A result
// with spaces at either end is quoted.
type example struct {
	place, expression, want string
}

func readExamples(t *testing.T, pattern string) (examples []example) {
	paths, _ := filepath.Glob(filepath.Join("testdata", pattern))
	for _, path := range paths {
		script, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for i, line := range strings.Split(string(script), "\n") {
			if line == "" || line[0] == '#' {
				continue
			}
			expression, want, _ := strings.Cut(line, " => ")
			if unquoted, err := strconv.Unquote(want); err == nil && want[0] == '"' {
				want = unquoted
			}
			examples = append(examples, example{path + ":" + strconv.Itoa(i+1), expression, want})
		}
	}
	if len(examples) == 0 {
		t.Fatalf("no examples in %s", pattern)
	}
	return examples
}

func TestScripts(t *testing.T) {
	for _, rules := range []Rules{mysql, tsql} {
		for _, e := range readExamples(t, rules.Dialect.String()+"*.txt") {
			if got, _ := rules.show(newEnv(), nil, e.expression); got != e.want {
				t.Errorf("%s: %s = %q, want %q", e.place, e.expression, got, e.want)
			}
		}
	}
}
