// Package docs_test runs the manual's SQL, and follows its links.
package docs_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/server"
	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

// pages maps the path of each page to its text.
func pages(t *testing.T) map[string]string {
	root, err := filepath.Abs("../..")
	check(t, err)
	paths, err := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	check(t, err)
	texts := map[string]string{}
	for _, path := range append(paths, filepath.Join(root, "README.md")) {
		text, err := os.ReadFile(path)
		check(t, err)
		texts[path] = string(text)
	}
	return texts
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// example matches a block marked sql, for the MySQL dialect, or tsql.
var example = regexp.MustCompile("(?s)```(t?sql)\n(.*?)\n```")

const shop = `CREATE DATABASE shop
GO
USE shop
CREATE TABLE orders (id int IDENTITY CONSTRAINT order_key PRIMARY KEY, placed date INDEX by_date, price money)`

// assumed is what a page takes for granted, in T-SQL.
var assumed = map[string]string{
	"advisor.md": shop, "import.md": shop, "operations.md": shop,
	"accounts.md": shop + "\nGO\nCREATE PROCEDURE place_order AS RETURN",
	"isolation.md": shop + `
		ALTER DATABASE shop SET MEMORY_OPTIMIZED_ELEVATE_TO_SNAPSHOT = ON
		CREATE TABLE accounts (id int PRIMARY KEY NONCLUSTERED, balance money) WITH (MEMORY_OPTIMIZED = ON)`,
}

// meanwhile is what happens before the example that begins with its key.
var meanwhile = map[string]string{
	"LOAD DATA LOCAL INFILE 'orders.csv' INTO": "DELETE orders",
	"-- T-SQL\nCREATE LOGIN":                   "DROP LOGIN app",
	"BULK INSERT":                              "DELETE orders",
	"RESTORE VERIFYONLY":                       "INSERT orders (price) VALUES (1); BACKUP LOG shop TO DISK = 'monday-1000.log'; USE master",
}

// A page's examples run in order, on one connection to a new server.
func TestExamplesRun(t *testing.T) {
	for path, text := range pages(t) {
		examples := example.FindAllStringSubmatch(text, -1)
		if examples == nil {
			continue
		}
		t.Run(filepath.Base(path), func(t *testing.T) {
			dir := t.TempDir()
			t.Chdir(dir)
			check(t, os.WriteFile("orders.csv", []byte("id,placed,price\n1,2026-03-02,250\n"), 0o600))
			addresses := testserver.StartWith(t, server.Config{Storage: engine.Storage{ImportDir: dir}})
			conn, err := addresses.Open(t, "?multiStatements=true&allowAllFiles=true").Conn(t.Context())
			check(t, err)
			defer conn.Close()
			run := func(dialect, script string) {
				if script != "" {
					testserver.Exec(t, conn, append([]string{"SET dialect = '" + dialect + "'"}, strings.Split(script, "\nGO\n")...)...)
				}
			}
			run("tsql", "USE master")
			run("tsql", assumed[filepath.Base(path)])
			for _, e := range examples {
				for beginning, script := range meanwhile {
					if strings.HasPrefix(e[2], beginning) {
						run("tsql", script)
					}
				}
				run(map[string]string{"sql": "mysql", "tsql": "tsql"}[e[1]], e[2])
			}
		})
	}
}

var (
	code       = regexp.MustCompile("(?s)```.*?```|`.*?`")
	link       = regexp.MustCompile(`\]\(([^):#]*)#?([^):]*)\)`)
	heading    = regexp.MustCompile(`(?m)^#+ (.*)`)
	notInLinks = regexp.MustCompile(`[^\w -]`)
)

func TestLinksLeadSomewhere(t *testing.T) {
	texts := pages(t)
	for path, text := range texts {
		for _, found := range link.FindAllStringSubmatch(code.ReplaceAllString(text, ""), -1) {
			target := path
			if found[1] != "" {
				target = filepath.Join(filepath.Dir(path), found[1])
			}
			_, err := os.Stat(target)
			reached := err == nil && found[2] == ""
			for _, h := range heading.FindAllStringSubmatch(texts[target], -1) {
				reached = reached || found[2] == strings.ReplaceAll(notInLinks.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-")
			}
			if !reached {
				t.Errorf("%s links to %s#%s, which is not there", filepath.Base(path), found[1], found[2])
			}
		}
	}
}
