package tsql

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"sort"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

var rewrite = flag.Bool("rewrite", false, "replace the expected results in testdata")

// A file in testdata has cases between blank lines: a batch, and after => its tree or error.
const arrow = "\n=> "

func scripts(t testing.TB) map[string][]string {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatal(paths, err)
	}
	cases := map[string][]string{}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		cases[path] = strings.Split(strings.TrimSpace(string(text)), "\n\n")
	}
	return cases
}

func TestScripts(t *testing.T) {
	for path, cases := range scripts(t) {
		for i, c := range cases {
			sql, want, _ := strings.Cut(c, arrow)
			got := outcome(sql)
			if cases[i] = sql + arrow + got; got != want && !*rewrite {
				t.Errorf("%s: %s\n got %s\nwant %s", path, sql, got, want)
			}
		}
		if *rewrite {
			if err := os.WriteFile(path, []byte(strings.Join(cases, "\n\n")+"\n"), 0o644); err != nil {
				t.Fatal(err)
			}
		}
	}
}

func outcome(sql string) string {
	statements, _, err := Parse(sql)
	if err != nil {
		return fmt.Sprintf("error %d: %v", sqlerr.From(err).TSQL, err)
	}
	var lines []string
	for _, stmt := range statements {
		lines = append(lines, show(reflect.ValueOf(stmt)))
	}
	return strings.Join(lines, "\n   ")
}

// show prints a tree without its zero fields and places.
func show(v reflect.Value) string {
	switch n := v.Interface().(type) {
	case ast.Literal:
		return fmt.Sprintf("%s:%q", n.Type, value.Format(n.Type, n.Value))
	case ast.ColumnRef:
		return strings.TrimPrefix(n.Table.String()+"."+n.Column, ".")
	case ast.Variable:
		return n.Name
	case ast.Name, value.Type, ast.CompareOp, ast.SetOp:
		return fmt.Sprint(n)
	}
	var parts []string
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		return show(v.Elem())
	case reflect.Slice:
		for i := range v.Len() {
			parts = append(parts, show(v.Index(i)))
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case reflect.Struct:
		for field, content := range v.Fields() {
			switch {
			case content.IsZero(), field.Name == "Origin", field.Name == "Line", field.Name == "Text":
			case content.Kind() == reflect.Bool:
				parts = append(parts, field.Name)
			default:
				parts = append(parts, field.Name+"="+show(content))
			}
		}
		return v.Type().Name() + "(" + strings.Join(parts, " ") + ")"
	}
	return fmt.Sprint(v)
}

// depth counts the nodes on the longest path down a tree.
func depth(v reflect.Value) (deepest int) {
	switch v.Kind() {
	case reflect.Interface:
		return depth(v.Elem())
	case reflect.Pointer:
		if v.IsNil() {
			return 0
		}
		switch v.Interface().(type) {
		case *ast.Literal:
			return 1
		case ast.Expr, ast.Statement, ast.Source, ast.QueryBody:
			return 1 + depth(v.Elem())
		}
		return depth(v.Elem())
	case reflect.Slice:
		for i := range v.Len() {
			deepest = max(deepest, depth(v.Index(i)))
		}
	case reflect.Struct:
		for i := range v.NumField() {
			deepest = max(deepest, depth(v.Field(i)))
		}
	}
	return deepest
}

func TestDepthIsBounded(t *testing.T) {
	// The first and last parts of each are written once, and those around the middle one n times.
	for _, shape := range [][5]string{
		{"SELECT ", "", "1", "+1", ""},
		{"SELECT ", "(", "1", "+1+1+1)", ""},
		{"SELECT ", "1+(", "1", ")", ""},
		{"SELECT ", "- ", "1", "", ""},
		{"SELECT ", "abs(", "1", ")", ""},
		{"SELECT ", "CASE WHEN 1=1 THEN ", "1", " END", ""},
		{"SELECT ", "(SELECT ", "1", ")", ""},
		{"IF ", "NOT ", "1=1", "", " BREAK"},
		{"IF ", "(", "1=1", " AND 1=1)", " BREAK"},
		{"", "", "SELECT 1", " UNION SELECT TOP 1 1", ""},
		{"SELECT 1 FROM ", "", "t", ", t", ""},
		{"SELECT 1 FROM ", "t JOIN ", "t", " ON 1=1", ""},
		{"SELECT 1 FROM ", "(SELECT 1 FROM ", "t", ") d", ""},
		{"", "IF 1=1 BREAK ELSE ", "BREAK", "", ""},
		{"", "BEGIN ", "BREAK", " END", ""},
	} {
		parse := func(n int) ([]ast.Statement, error) {
			statements, _, err := Parse(shape[0] + strings.Repeat(shape[1], n) + shape[2] + strings.Repeat(shape[3], n) + shape[4])
			if err != nil && !errors.Is(err, sqlerr.TooComplex) {
				t.Fatal(shape, err)
			}
			return statements, err
		}
		refused := sort.Search(20*ast.MaxDepth, func(n int) bool {
			_, err := parse(n)
			return err != nil
		})
		tallest, _ := parse(refused - 1)
		if got := depth(reflect.ValueOf(tallest)); got > ast.MaxDepth || got < ast.MaxDepth-10 {
			t.Errorf("%q: the deepest tree accepted has depth %d", shape, got)
		}
	}
	for _, before := range []string{"SELECT ", "IF ", "", "SELECT 1 FROM "} {
		if _, _, err := Parse(before + strings.Repeat("(", 1<<20)); !errors.Is(err, sqlerr.TooComplex) {
			t.Errorf("%s(((: %v", before, err)
		}
	}
	if _, _, err := Parse("IF 1 IN (1" + strings.Repeat(",1", 50_000) + ")" + strings.Repeat(" OR 1=1", 50_000) + " BREAK"); err != nil {
		t.Errorf("flat lists are not deep: %v", err)
	}
}

func TestOriginsAndMarkers(t *testing.T) {
	statements, markers, err := Parse("/* a\n*/ SELECT ?, 'x\ny' ;\nIF ? = 1\n  DELETE\n t -- end")
	if err != nil || markers != 2 {
		t.Fatal(markers, err)
	}
	remove := statements[1].(*ast.If).Then.(*ast.Delete)
	if got := *statements[0].Place(); got != (ast.Origin{Line: 2, Text: "SELECT ?, 'x\ny'"}) {
		t.Errorf("%+v", got)
	}
	if remove.Origin != (ast.Origin{Line: 5, Text: "DELETE\n t"}) || remove.Target.Line != 6 {
		t.Errorf("%+v, %+v", remove.Origin, remove.Target)
	}
}

func TestFragments(t *testing.T) {
	shown := func(tree any, err error) string {
		if err != nil {
			return "error"
		}
		return show(reflect.ValueOf(tree))
	}
	for _, c := range [][2]string{
		{shown(ParseName("[a b]..\"c]\"")), "a b.c]"},
		{shown(ParseName("a b")), "error"},
		{shown(ParseName("a.")), "error"},
		{shown(ParseParameters(" ")), "[]"},
		{shown(ParseParameters("@a ntext,@b t READONLY")), "[ParameterDef(Name=@a Type=DataType(Type=nvarchar(max))), ParameterDef(Name=@b Type=DataType(Named=t) ReadOnly)]"},
		{shown(ParseParameters("@a int,")), "error"},
		{shown(ParseExpr("(a) > b")), "Compare(Op=> Left=a Right=b)"},
		{shown(ParseExpr("((getdate()))")), "Call(Name=getdate)"},
		{shown(ParseExpr("?")), "error"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}

func TestWhitePaper(t *testing.T) {
	text, err := os.ReadFile("../../../../shared/corpus/whitepaper.sql")
	if err != nil && os.Getenv("CI") == "true" {
		t.Fatal(err)
	} else if err != nil {
		t.Skip(err)
	}
	for _, batch := range regexp.MustCompile(`(?m)^GO$`).Split(string(text), -1) {
		if _, _, err := Parse(batch); err != nil && (!strings.Contains(batch, "RESOURCE POOL") || !errors.Is(err, sqlerr.Unsupported)) {
			t.Errorf("%s\n%v", batch, err)
		}
	}
}

// FuzzParse checks that any text gives a placed error or a tree, that the parser never
// underestimates a tree's depth, and that a statement's own text means the same again.
func FuzzParse(f *testing.F) {
	for _, cases := range scripts(f) {
		for _, c := range cases {
			sql, _, _ := strings.Cut(c, arrow)
			f.Add(sql)
		}
	}
	f.Fuzz(func(t *testing.T, sql string) {
		var height, markers int
		statements, err := parseAll(sql, func(p *parser) []ast.Statement {
			defer func() { height, markers = p.height, p.markers }()
			return p.batch()
		})
		if err != nil {
			if e := sqlerr.From(err); e.Code == sqlerr.Internal || e.Line < 1 || e.Line > 1+strings.Count(sql, "\n") {
				t.Fatalf("line %d: %v", e.Line, err)
			}
			return
		}
		if actual := depth(reflect.ValueOf(statements)); actual > height {
			t.Fatalf("a tree of depth %d was measured as %d", actual, height)
		}
		for _, stmt := range statements {
			if again, want := outcome(stmt.Place().Text), show(reflect.ValueOf(stmt)); again != want && markers == 0 {
				t.Fatalf("%q by itself is %s, not %s", stmt.Place().Text, again, want)
			}
		}
	})
}

func BenchmarkParse(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		if _, _, err := Parse("SELECT o.id, SUM(l.price * l.count) AS total FROM orders o JOIN lines l ON l.id = o.id WHERE o.customer = @c GROUP BY o.id"); err != nil {
			b.Fatal(err)
		}
	}
}
