package limits_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// numbered joins n copies of a format, in which %[1]d counts from 1 and %[2]d from 0.
func numbered(n int, format, separator string) string {
	parts := make([]string, n)
	for i := range parts {
		parts[i] = fmt.Sprintf(format+"%.0[3]s", i+1, i, "")
	}
	return strings.Join(parts, separator)
}

func chain(head, link, tail string) func(int) string {
	return func(n int) string { return head + strings.Repeat(link, n) + tail }
}

func nest(head, open, core, closer string) func(int) string {
	return func(n int) string { return head + strings.Repeat(open, n) + core + strings.Repeat(closer, n) }
}

const (
	tooDeep    = "more than 4000 deep"
	tooMany    = "split it up"
	tooNested  = "expanded"
	tooWide    = "limit of 8192 columns"
	tooManyIn  = "at most 64 tables"
	tooChatty  = "comments in a row"
	tooLongest = "more than 500000 names"
)

// shapes are statements that work at one size, and are refused at another.
var shapes = []struct {
	name string
	// only is the protocol whose dialect has the shape, if both do not.
	only   protocol
	text   func(n int) string
	fits   int
	gives  string
	excess int
	words  string
}{
	{"parentheses", "", nest("SELECT ", "(", "1", ")"), 2000, "1", 1_000_000, tooDeep},
	{"sum", "", chain("SELECT id", "+n", " FROM t"), 3900, "1", 200_000, tooDeep},
	{"signs", "", chain("SELECT ", "- ", "id FROM t"), 2000, "1", 40_000, tooDeep},
	{"negations", "", chain("SELECT id FROM t WHERE ", "NOT ", "n = 0"), 2000, "1", 40_000, tooDeep},
	{"calls", "", nest("SELECT ", "ABS(", "1", ")"), 2000, "1", 200_000, tooDeep},
	{"nested CASE", "", nest("SELECT ", "CASE WHEN 1=1 THEN ", "1", " END"), 1000, "1", 50_000, tooDeep},
	{"long CASE", "", chain("SELECT CASE n", " WHEN 5 THEN 5", " ELSE 1 END FROM t"), 10_000, "1", 600_000, tooMany},
	{"OR", "", chain("SELECT id FROM t WHERE n = 0", " OR id < 0", ""), 20_000, "1", 600_000, tooMany},
	{"AND", "", chain("SELECT id FROM t WHERE n = 0", " AND id > 0", ""), 20_000, "1", 600_000, tooMany},
	{"IN", "", chain("SELECT id FROM t WHERE n IN (0", ",7", ")"), 100_000, "1", 2_000_000, tooMany},
	{"VALUES", "", chain("INSERT INTO sink VALUES (0,0)", ",(1,2)", ""), 30_000, "", 700_000, tooMany},
	{"statements", "", chain("SELECT 1", ";SET autocommit=1", ""), 5000, "1", 500_000, tooMany},
	{"UNION", "", chain("SELECT 1", " UNION SELECT 1", ""), 3000, "1", 100_000, tooDeep},
	{"EXCEPT", "", chain("SELECT 1", " EXCEPT SELECT 2", ""), 1000, "1", 100_000, tooDeep},
	{"subqueries", "", nest("SELECT ", "(SELECT ", "1", ")"), 100, "1", 200, tooNested},
	{"many subqueries", "", nest("SELECT ", "(SELECT ", "1", ")"), 1, "1", 200_000, tooDeep},
	{"derived tables", "", nest("SELECT id FROM ", "(SELECT id FROM ", "t", ") x"), 100, "1", 200, tooNested},
	{"joins", "", func(n int) string {
		return "SELECT t0.id FROM t t0 " + numbered(n, "JOIN t t%[1]d ON t%[1]d.id = t%[2]d.id", " ")
	}, 63, "1", 64, tooManyIn},
	{"chain of joins", "", chain("SELECT 1 FROM t", " CROSS JOIN t", ""), 0, "1", 150_000, tooMany},
	{"list of tables", "", chain("SELECT 1 FROM t", ",t", ""), 0, "1", 100_000, tooDeep},
	{"common tables that double", "", func(n int) string {
		return "WITH c0 AS (SELECT 1 a), " + numbered(n, "c%[1]d AS (SELECT a FROM c%[2]d UNION SELECT a FROM c%[2]d)", ",") + fmt.Sprint(" SELECT a FROM c", n)
	}, 8, "1", 60, tooNested},
	{"depth through common tables", "", func(n int) string {
		return "WITH c0 AS (SELECT 1 a), " + numbered(n, "c%[1]d AS (SELECT (SELECT a FROM c%[2]d)"+strings.Repeat("+0", 3000)+" a)", ",") + fmt.Sprint(" SELECT a FROM c", n)
	}, 2, "1", 60, tooNested},
	{"columns", "", chain("SELECT id FROM t WHERE EXISTS (SELECT 1", ",1", ")"), 8191, "1", 8192, tooWide},
	{"columns by star", "", chain("SELECT id FROM t WHERE EXISTS (SELECT *", ",*", " FROM t)"), 4095, "1", 100_000, tooWide},
	{"ORDER BY", "", chain("SELECT id FROM t ORDER BY n", ",n", ""), 1000, "1", 100_000, tooWide},
	{"columns of a table", "", func(n int) string {
		return "DROP TABLE IF EXISTS wide; CREATE TABLE wide (" + numbered(n, "c%[1]d int", ",") + ")"
	}, 4000, "", 4097, "4096"},
	{"name", "", chain("DROP TABLE IF EXISTS wide; CREATE TABLE wide (", "c", " int)"), 128, "", 129, "128"},
	{"indexes", "", func(n int) string {
		return "DROP TABLE IF EXISTS wide; CREATE TABLE wide (c int PRIMARY KEY, " + numbered(n, "INDEX i%[1]d (c)", ",") + ")"
	}, 999, "", 1001, "1000"},
	{"columns of a key", "", func(n int) string {
		return "DROP TABLE IF EXISTS wide; CREATE TABLE wide (" + numbered(n, "c%[1]d int", ",") + ", PRIMARY KEY (" + numbered(n, "c%[1]d", ",") + "))"
	}, 32, "", 33, "32"},
	{"length of a key", "", func(n int) string {
		return fmt.Sprintf("DROP TABLE IF EXISTS wide; CREATE TABLE wide (c varchar(%d) PRIMARY KEY)", n)
	}, 3072, "", 3073, "3072"},
	{"recursion", overMySQL, func(n int) string {
		return fmt.Sprintf("WITH RECURSIVE s (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s WHERE i < %d) SELECT MIN(i) FROM s", n)
	}, 900, "1", 1_000_000, "1000"},
	{"recursion", overTDS, func(n int) string {
		return fmt.Sprintf("WITH s (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s WHERE i < %d) SELECT MIN(i) FROM s", n)
	}, 90, "1", 1_000_000, "100"},
	{"compared lists", overMySQL, func(n int) string {
		return "SELECT (n" + strings.Repeat(",n", n) + ") <= (0" + strings.Repeat(",0", n) + ") FROM t"
	}, 1000, "1", 100_000, tooWide},
	{"aliases that multiply", overMySQL, func(n int) string {
		return "SELECT n IN (0" + strings.Repeat(",1", n) + ") a FROM t HAVING a IN (1" + strings.Repeat(",a", n) + ")"
	}, 100, "1", 10_000, tooNested},
	{"comments", overMySQL, chain("SELECT 1 ", "#\n", ""), 10_000, "1", 10_000_000, tooChatty},
	{"comments in a hint", overMySQL, chain("SELECT /*+ ", "#\n", "*/ 1"), 1000, "1", 10_000_000, tooChatty},
	{"quote in a comment for TiDB", overMySQL, chain("SELECT /*T![none] ' */ 1", "+0", ""), 10, "1", 5_000_000, tooLongest},
	{"quote in a comment after a star", overMySQL, chain("SELECT 1*/* ' */1", "+0", ""), 10, "1", 5_000_000, tooLongest},
	{"blocks", overTDS, nest("", "BEGIN ", "SELECT 1", " END"), 1000, "1", 200_000, tooDeep},
	{"ELSE IF", overTDS, chain("", "IF 1=0 SELECT 0 ELSE ", "SELECT 1"), 1000, "1", 100_000, tooDeep},
	{"JSON", overMySQL, func(n int) string {
		return fmt.Sprintf("SELECT JSON_LENGTH(CAST(CONCAT(REPEAT('[', %d), REPEAT(']', %[1]d)) AS JSON))", n)
	}, 1000, "1", 5_000_000, "JSON"},
	{"JSON path", overMySQL, func(n int) string {
		return fmt.Sprintf("INSERT INTO sink VALUES (0, JSON_LENGTH(JSON_SET('[]', CONCAT('$', REPEAT('[0]', %d)), 1)))", n)
	}, 1000, "", 20_000, "not a path"},
	{"computed string", overMySQL, func(n int) string { return fmt.Sprintf("SELECT LENGTH(REPEAT('x', %d)) > 0", n) }, 10_000_000, "1", 2_000_000_000, "64 MiB"},
	{"pattern", overMySQL, func(n int) string { return fmt.Sprintf("SELECT 'a' LIKE REPEAT('%%', %d)", n) }, 100_000, "1", 2_000_000, "1 MiB"},
	{"pattern that goes back", overMySQL, func(n int) string {
		return fmt.Sprintf("SELECT CONCAT(REPEAT('a', 2 * %d), 'b') LIKE CONCAT('%%', REPEAT('a', %[1]d + n), 'b') FROM t", n)
	}, 2000, "1", 500_000, "too long to match"},
}

func TestStatementShapes(t *testing.T) {
	t.Parallel()
	s := launch(t, 1024*mebibyte)
	s.bystander.expect(t, "CREATE TABLE sink (a int, b int) ENGINE=MEMORY", "")
	for _, over := range protocols {
		for _, shape := range shapes {
			if shape.only != "" && shape.only != over {
				continue
			}
			t.Run(shape.name+"/"+string(over), func(t *testing.T) {
				c := s.connect(t, over)
				c.expect(t, shape.text(shape.fits), shape.gives)
				c.refuses(t, shape.text(shape.excess), shape.words)
				s.expectHealth(t)
			})
		}
	}
}

func TestNestedDefinitions(t *testing.T) {
	t.Parallel()
	s := launch(t, 512*mebibyte)
	s.bystander.expect(t, "CREATE VIEW v0 AS SELECT id FROM t;"+numbered(100, "CREATE VIEW v%[1]d AS SELECT id FROM v%[2]d", ";"), "")
	s.overBoth(t, "views", func(t *testing.T, _ protocol, c *client) {
		c.expect(t, "SELECT id FROM v100", "1")
		c.refuses(t, nest("SELECT id FROM ", "(SELECT id FROM ", "v100", ") x")(50), tooNested)
	})
	// Each call is as deep as a procedure can well be.
	s.connect(t, overTDS).expect(t, "CREATE PROCEDURE p @n int AS IF @n = 0 SELECT 1 ELSE "+nest("", "BEGIN ", "SET @n -= 1; EXEC p @n", " END")(1900), "")
	s.overBoth(t, "calls", func(t *testing.T, over protocol, c *client) {
		c.expect(t, over.pick("CALL p(30)", "EXEC p 30"), "1")
		c.refuses(t, over.pick("CALL p(40)", "EXEC p 40"), "more than 32 deep")
	})
}

func TestRequestSize(t *testing.T) {
	t.Parallel()
	s := launch(t, 768*mebibyte)
	s.overBoth(t, "text", func(t *testing.T, over protocol, c *client) {
		padded := chain("SELECT 1 /*", "x", "*/")
		c.expect(t, padded(4*mebibyte), "1")
		// TDS takes two bytes for a character.
		c.refuses(t, padded(map[protocol]int{overMySQL: 68, overTDS: 34}[over]*mebibyte), over.pick("limit of 64 MiB", "limit of 67108864 bytes"))
	})
}

func TestRowSize(t *testing.T) {
	t.Parallel()
	const columns = 18
	s := launch(t, 512*mebibyte)
	c := s.connect(t, overMySQL)
	c.expect(t, "CREATE TABLE wide ("+numbered(columns, "c%[1]d longblob", ",")+")", "")
	c.expect(t, "CREATE TABLE part (b longblob) ENGINE=MEMORY; INSERT INTO part VALUES (REPEAT('x', 60 * 1024 * 1024))", "")
	s.overBoth(t, "insert", func(t *testing.T, _ protocol, c *client) {
		c.refuses(t, "INSERT INTO wide SELECT b"+strings.Repeat(", b", columns-1)+" FROM part", "the most is 1073741824")
	})
}

func TestParameterCount(t *testing.T) {
	t.Parallel()
	s := launch(t, 512*mebibyte)
	s.overBoth(t, "parameters", func(t *testing.T, over protocol, c *client) {
		n := map[protocol]int{overMySQL: 65_536, overTDS: 32_768}[over]
		_, err := c.try("SELECT id FROM t WHERE n IN ("+numbered(n, over.pick("?%.0[3]s", "@p%[1]d"), ",")+")", slices.Repeat([]any{0}, n)...)
		expectError(t, err, fmt.Sprint(n-1))
	})
}
