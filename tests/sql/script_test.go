// Package sql_test checks what statements return, in both dialects and both containers.
package sql_test

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

var rewrite = flag.Bool("rewrite", false, "replace the scripts' expected output with the actual")

// A script is a series of requests, each followed by ----, its output, and a blank line.
// It runs in an empty database "test". A request may start with "a>" to use another
// connection, or be "(restart)". Lines that start with # are comments.
//
// A script that mentions {container} or {engine} runs once for each container, and must
// give the same output.
func TestScripts(t *testing.T) {
	for _, dialect := range []value.Dialect{value.MySQL, value.TSQL} {
		paths, err := filepath.Glob(filepath.Join("testdata", dialect.String(), "*.test"))
		if err != nil || len(paths) == 0 {
			t.Fatalf("no scripts for %s: %v", dialect, err)
		}
		for _, path := range paths {
			t.Run(dialect.String()+"/"+strings.TrimSuffix(filepath.Base(path), ".test"), func(t *testing.T) {
				t.Parallel()
				checkScript(t, path, dialect)
			})
		}
	}
}

var containers = map[string]*strings.Replacer{
	"disk":   strings.NewReplacer("{engine}", "ENGINE=InnoDB", "{container}", ""),
	"memory": strings.NewReplacer("{engine}", "ENGINE=MEMORY_OPTIMIZED", "{container}", "WITH (MEMORY_OPTIMIZED = ON)"),
}

func checkScript(t *testing.T, path string, dialect value.Dialect) {
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	script := string(content)
	if *rewrite {
		script = runScript(t, script, dialect, "disk", false)
		if err := os.WriteFile(path, []byte(script), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for container, placeholders := range containers {
		if container == "disk" || placeholders.Replace(script) != script {
			runScript(t, script, dialect, container, true)
		}
	}
}

// runScript returns the script with its actual output.
func runScript(t *testing.T, script string, dialect value.Dialect, container string, compare bool) string {
	server := sqltest.Start(t)
	server.Connect(dialect).Must("CREATE DATABASE test")
	conns := map[string]*sqltest.Conn{}
	var actual []string
	for block := range strings.SplitSeq(strings.TrimSpace(script), "\n\n") {
		request, want, _ := strings.Cut(block, "\n----")
		sql := request
		for strings.HasPrefix(sql, "#") {
			_, sql, _ = strings.Cut(sql, "\n")
		}
		name, rest, named := strings.Cut(sql, "> ")
		if named && len(name) == 1 {
			sql = rest
		} else {
			name = ""
		}
		switch {
		case sql == "(restart)":
			server.Restart()
			clear(conns)
			fallthrough
		case sql == "":
			actual = append(actual, request)
			continue
		case conns[name] == nil:
			conns[name] = server.Connect(dialect)
			conns[name].Must("USE test")
		}
		out, err := conns[name].Try(containers[container].Replace(sql))
		if err != nil {
			out.Lines = append(out.Lines, sqltest.Describe(err, dialect))
		}
		got := strings.Join(append([]string{""}, out.Lines...), "\n")
		if actual = append(actual, request+"\n----"+got); compare && got != want {
			t.Errorf("on %s:\n%s\ngot:%s\nwant:%s", container, sql, got, want)
		}
	}
	return strings.Join(actual, "\n\n") + "\n"
}
