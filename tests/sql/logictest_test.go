package sql_test

import (
	"compress/gzip"
	"crypto/md5"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

var logicFailures = flag.Int("logic-failures", 10, "how many failures to print for each sqllogictest file")

// TestLogic runs the files of SQLite's sqllogictest suite in the shared corpus.
func TestLogic(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(sqltest.Corpus(t, "sqllogictest"), "*.test.gz"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no files: %v", err)
	}
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), ".test.gz")
		for _, engine := range []string{"InnoDB", "MEMORY_OPTIMIZED"} {
			t.Run(name+"/"+engine, func(t *testing.T) {
				runLogicFile(t, path, value.MySQL, "SET default_storage_engine = "+engine)
			})
		}
		if name == "select1" || name == "select2" || strings.HasPrefix(name, "index_delete") {
			t.Run(name+"/tsql", func(t *testing.T) { runLogicFile(t, path, value.TSQL, "SET NOCOUNT ON") })
		}
	}
}

func readCompressed(t *testing.T, path string) string {
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	reader, err := gzip.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}
	content, err := io.ReadAll(reader)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(content), "\r\n", "\n")
}

func runLogicFile(t *testing.T, path string, dialect value.Dialect, setUp string) {
	t.Parallel()
	conn := sqltest.Start(t).Connect(dialect)
	for _, sql := range []string{"CREATE DATABASE test", "USE test", setUp} {
		conn.Must(sql)
	}
	system := map[value.Dialect]string{value.MySQL: "mysql", value.TSQL: "mssql"}[dialect]
	total, failed := 0, 0
	for record := range strings.SplitSeq(readCompressed(t, path), "\n\n") {
		lines := applicable(strings.Split(strings.TrimSpace(record), "\n"), system)
		if len(lines) < 2 {
			continue
		}
		total++
		if problem := checkRecord(conn, lines); problem != "" {
			if failed++; failed <= *logicFailures {
				t.Logf("%s\n%s", value.Excerpt(problem), strings.Join(lines[1:min(len(lines), 12)], "\n"))
			}
		}
	}
	if failed > 0 || total == 0 {
		t.Errorf("%d of %d records failed", failed, total)
	}
}

// applicable strips a record's conditions, and returns nil if they rule it out.
func applicable(lines []string, system string) []string {
	for ; len(lines) > 0; lines = lines[1:] {
		switch words := strings.Fields(lines[0]); {
		case len(words) == 0 || strings.HasPrefix(words[0], "#"):
		case words[0] != "skipif" && words[0] != "onlyif":
			return lines
		case (words[1] == system) == (words[0] == "skipif"):
			return nil
		}
	}
	return nil
}

func checkRecord(conn *sqltest.Conn, lines []string) (problem string) {
	heading := strings.Fields(lines[0])
	end := slices.Index(lines, "----")
	if end < 0 {
		end, lines = len(lines), append(lines, "----")
	}
	out, err := conn.Try(strings.Join(lines[1:end], "\n"))
	if err == nil && out.Errors != nil {
		err = out.Errors[0]
	}
	if wantsError := heading[1] == "error"; wantsError != (err != nil) {
		return fmt.Sprint("error: ", err)
	}
	if heading[0] == "statement" {
		return ""
	}
	if len(out.Shape.Columns) != len(heading[1]) {
		return "wrong number of columns"
	}
	rows := make([][]string, len(out.Rows))
	for i, row := range out.Rows {
		for c, v := range row {
			rows[i] = append(rows[i], logicValue(heading[1][c], out.Shape.Columns[c].Type, v))
		}
	}
	if slices.Contains(heading, "rowsort") {
		slices.SortFunc(rows, slices.Compare)
	}
	got, want := slices.Concat(rows...), lines[end+1:]
	if slices.Contains(heading, "valuesort") {
		slices.Sort(got)
	}
	if len(want) == 1 && strings.Contains(want[0], " values hashing to ") {
		got = []string{fmt.Sprintf("%d values hashing to %x", len(got), md5.Sum([]byte(strings.Join(got, "\n")+"\n")))}
	}
	if !slices.Equal(got, want) {
		return fmt.Sprint("got ", got)
	}
	return ""
}

// logicValue writes a value as the suite does, for a column of type I, R or T.
func logicValue(kind byte, t value.Type, v value.Value) string {
	text := value.Format(t, v)
	switch number, _ := strconv.ParseFloat(text, 64); {
	case v.IsNull(), kind == 'I' && t.IsInteger():
		return text
	case kind == 'I':
		return strconv.FormatInt(int64(number), 10)
	case kind == 'R':
		return strconv.FormatFloat(number, 'f', 3, 64)
	case text == "":
		return "(empty)"
	}
	return text
}
