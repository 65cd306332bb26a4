package isolation_test

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

var rewrite = flag.Bool("rewrite", false, "replace the scripts' expected output with the actual")

// A script is a transcript. It runs in an empty database, through the protocol of the
// dialect that its directory names.
//
//	a: SQL            connection a sends a request, which indented lines continue
//	a& SQL            the same, for one whose end only (await a) looks for
//	(await a)         wait for a request that ends by itself, as after a timeout
//	(drop a)          close the socket of a
//	(hold log)        keep the next flush from finishing
//	(release log)     let it succeed
//	(fail log)        let it fail
//	-> OUTPUT         rows, "error N" or "blocks"; "b: ..." if b's request ends too
func TestScripts(t *testing.T) {
	for _, dialect := range []value.Dialect{value.MySQL, value.TSQL} {
		eachScript(t, dialect.String(), func(t *testing.T, script string) string {
			return newStage(t, dialect).play(script)
		})
	}
}

// eachScript checks that run returns each script in a directory unchanged.
func eachScript(t *testing.T, dir string, run func(t *testing.T, script string) string) {
	paths, err := filepath.Glob(filepath.Join("testdata", dir, "*.test"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scripts in %s: %v", dir, err)
	}
	for _, path := range paths {
		t.Run(dir+"/"+strings.TrimSuffix(filepath.Base(path), ".test"), func(t *testing.T) {
			want := readFile(t, path)
			got := run(t, want)
			if !*rewrite {
				compareLines(t, path, got, want)
			} else if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
				t.Fatal(err)
			}
		})
	}
}

func readFile(t *testing.T, path string) string {
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func compareLines(t *testing.T, path, got, want string) {
	gotLines, wantLines := strings.Split(got+"(the end)", "\n"), strings.Split(want+"(the end)", "\n")
	for i := range min(len(gotLines), len(wantLines)) {
		if gotLines[i] != wantLines[i] {
			t.Fatalf("%s:%d:\n got: %s\nwant: %s", path, i+1, gotLines[i], wantLines[i])
		}
	}
}

const outputPrefix = "-> "

var (
	entryPattern   = regexp.MustCompile(`(?m)^.*\n(?:[ \t].*\n)*`)
	requestPattern = regexp.MustCompile(`(?s)^([a-z]+)([:&]) (.*)$`)
)

// play returns the script with its actual output.
func (s *stage) play(script string) string {
	var transcript strings.Builder
	for _, entry := range entryPattern.FindAllString(script, -1) {
		if strings.HasPrefix(entry, outputPrefix) {
			continue
		}
		transcript.WriteString(entry)
		for _, line := range s.perform(strings.TrimSpace(entry)) {
			transcript.WriteString(outputPrefix + line + "\n")
		}
	}
	for _, a := range s.actors {
		if a.pending != nil {
			s.t.Errorf("the script ends while %s waits", a.name)
		}
	}
	return transcript.String()
}

func (s *stage) perform(entry string) (output []string) {
	if entry == "" || entry[0] == '#' {
		return nil
	}
	var sender *actor
	var ended []outcome
	switch verb, object, _ := strings.Cut(strings.TrimSuffix(entry, ")"), " "); verb {
	case "(hold":
		s.holdLog()
	case "(release":
		s.releaseLog(nil)
	case "(fail":
		s.releaseLog(testserver.ErrInjected)
	case "(await":
		ended = append(ended, s.await(s.actor(object)))
	case "(drop":
		s.actor(object).hangUp()
		return nil
	default:
		request := requestPattern.FindStringSubmatch(entry)
		if request == nil {
			s.t.Fatalf("not a request or a directive: %s", entry)
		}
		sender = s.actor(request[1])
		s.send(sender, request[3])
		if sender.unwatched = request[2] == "&"; sender.unwatched {
			return nil
		}
	}
	var others []string
	for _, o := range append(ended, s.settle()...) {
		switch text := o.String(); {
		case o.actor != sender && text == "":
			others = append(others, o.actor.name+": done")
		case o.actor != sender:
			others = append(others, o.actor.name+": "+text)
		case text != "":
			output = append(output, text)
		}
	}
	if sender != nil && sender.pending != nil {
		output = append(output, "blocks")
	}
	return append(output, others...)
}

func (o outcome) String() string {
	parts := o.rows
	if o.failure != "" {
		parts = append(parts, "error "+o.failure)
	}
	return strings.Join(parts, ", ")
}
