package sql_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

var procedureCount = flag.Int("procedures", 400, "how many generated procedures to compare")

// generator writes random T-SQL over the tables a and b. Its results do not depend on
// the order in which rows are read, and no statement can fail in two ways.
type generator struct {
	*rand.Rand
	loops int
}

func (g *generator) oneOf(choices ...string) string { return choices[g.IntN(len(choices))] }

// expand replaces each $name in a template with a random piece of that kind.
func (g *generator) expand(template string, depth int) string {
	var b strings.Builder
	for i, part := range strings.Split(template, "$") {
		if i > 0 {
			b.WriteString(g.piece(part[0], depth-1))
			part = part[1:]
		}
		b.WriteString(part)
	}
	return b.String()
}

func (g *generator) piece(kind byte, depth int) string {
	nested := func(simple []string, compound ...string) string {
		if depth <= 0 || g.IntN(3) == 0 {
			compound = simple
		}
		return g.expand(g.oneOf(compound...), depth)
	}
	switch kind {
	case 'v':
		return g.oneOf("@x", "@y")
	case 't':
		return g.oneOf("dbo.a", "dbo.b")
	case 'o':
		return g.oneOf("=", "<>", "<", "<=", ">", ">=")
	case 'k': // a key, which cannot fail
		return g.expand(g.oneOf("$v % 12", "$v", fmt.Sprint(g.IntN(12))), depth)
	case 'e':
		return nested([]string{"$v", "$k", "@@ROWCOUNT", "LEN(@s)", "NULL + $v"},
			"($e + $e)", "($e - $e)", "($e * 100000)", "($e / $k)", "ISNULL($e, 1)", "CASE WHEN $c THEN $e ELSE $k END",
			"(SELECT COUNT(*) FROM $t WHERE $w)", "(SELECT MAX(n) FROM $t WHERE $w)", "(SELECT n FROM $t WHERE id = $k)")
	case 'c':
		return nested([]string{"$v $o $k", "$v IS NULL", "@s LIKE '%1%'"}, "$e $o $e", "NOT ($c)", "EXISTS (SELECT 1 FROM $t WHERE $w)")
	case 'w':
		return nested([]string{"id = $k", "id $o $k", "n $o $k", "n IS NULL", "id IN ($k, $k)", "n BETWEEN $k AND $k", "s $o @s"}, "$w AND $w", "($w OR $w)")
	case 'l':
		g.loops++
		counter := fmt.Sprint("@loop", g.loops)
		return fmt.Sprintf("DECLARE %[1]s int = 0; WHILE %[1]s < 3 BEGIN SET %[1]s += 1; %[2]s END;", counter,
			g.expand(g.oneOf("$s $s", "$s IF $c BREAK; $s", "IF $c CONTINUE; $s"), depth))
	}
	return nested([]string{
		"SET $v = $e;", "SET $v += $k;", "SET @s = RIGHT(@s + CAST($k AS varchar(11)), 6);", "SELECT $v = n, @s = s FROM $t WHERE id = $k;",
		"INSERT $t VALUES ($k, $k, 'new');", "INSERT $t (id, n, s) VALUES (ISNULL($k, 0), $k, 'one'), (ISNULL($k, 1), $k, 'two');",
		"INSERT $t VALUES (ISNULL($k, 0), $e, @s);", "INSERT dbo.a SELECT id, n, s FROM dbo.b WHERE $w;",
		"UPDATE $t SET n = $k WHERE $w;", "UPDATE $t SET n = n / $k, s = s WHERE $w;", "UPDATE $t SET id = (id + 1) % 12 WHERE $w;",
		"UPDATE $t SET s = @s WHERE id = $k;", "DELETE $t WHERE $w;", "DELETE dbo.b FROM dbo.b JOIN dbo.a ON a.n = b.id;",
		"SELECT TOP 3 id, n, s FROM $t WHERE $w ORDER BY n DESC, id;",
		"SELECT a.n, COUNT(b.id) c FROM dbo.a LEFT JOIN dbo.b ON b.n = a.id GROUP BY a.n ORDER BY a.n;",
	}, "IF $c BEGIN $s END ELSE BEGIN $s END;", "$l", "$s $s", "IF $c THROW 50001, 'thrown', 1;", "IF $c RETURN $k;",
		"BEGIN TRY $s $s END TRY BEGIN CATCH SET $v = ERROR_NUMBER(); $s END CATCH;")
}

// TestProceduresAgree runs generated procedures natively, interpreted on memory tables,
// and interpreted on disk tables.
func TestProceduresAgree(t *testing.T) {
	const (
		heading = "CREATE OR ALTER PROCEDURE p @x int OUTPUT, @y int OUTPUT, @s varchar(6) OUTPUT "
		native  = heading + "WITH NATIVE_COMPILATION, SCHEMABINDING AS BEGIN ATOMIC WITH (TRANSACTION ISOLATION LEVEL = SNAPSHOT, LANGUAGE = 'English') %s END"
		// The caller's TRY and transaction give an interpreted body the same fate.
		call = `DECLARE @x int = %d, @y int = %d, @s varchar(6) = 'a', @status int
			BEGIN TRY BEGIN TRAN EXEC @status = p @x OUTPUT, @y OUTPUT, @s OUTPUT COMMIT SELECT @status, @x, @y, @s END TRY
			BEGIN CATCH SELECT ERROR_NUMBER() AS failure ROLLBACK END CATCH
			SELECT * FROM a ORDER BY id SELECT * FROM b ORDER BY id`
	)
	ways := []struct {
		name, options, procedure string
		conn                     *sqltest.Conn
	}{
		{name: "native", options: "WITH (MEMORY_OPTIMIZED = ON)", procedure: native},
		{name: "memory", options: "WITH (MEMORY_OPTIMIZED = ON)", procedure: heading + "AS %s"},
		{name: "disk", procedure: heading + "AS %s"},
	}
	server := sqltest.Start(t)
	for i, way := range ways {
		hash := map[bool]string{true: "HASH"}[way.options != ""]
		ways[i].conn = server.Connect(value.TSQL)
		ways[i].conn.Must(fmt.Sprintf(`CREATE DATABASE [%[1]s] ALTER DATABASE [%[1]s] SET MEMORY_OPTIMIZED_ELEVATE_TO_SNAPSHOT = ON USE [%[1]s] SET NOCOUNT ON
			CREATE TABLE a (id int PRIMARY KEY NONCLUSTERED %[3]s, n int INDEX by_n, s varchar(6)) %[2]s
			CREATE TABLE b (id int PRIMARY KEY NONCLUSTERED, n int, s varchar(6) INDEX by_s) %[2]s`, way.name, way.options, hash))
	}

	failures := 0
	for seed := range *procedureCount {
		g := &generator{Rand: rand.New(rand.NewPCG(uint64(seed), 4))}
		body := g.expand("SET @y = @y; $s\n$s\n$s\n$s\n$s", 4)
		request := fmt.Sprintf(call, g.IntN(12), g.IntN(12))
		var want string
		for _, way := range ways {
			way.conn.Must(fmt.Sprintf(way.procedure, body))
			out, err := way.conn.Try(request)
			if err != nil {
				t.Fatalf("seed %d, %s: %s\n%s", seed, way.name, sqltest.Describe(sqlerr.From(err), value.TSQL), body)
			}
			if got := strings.Join(out.Lines, "\n"); want == "" {
				want = got
			} else if got != want {
				t.Fatalf("seed %d:\n%s\n%s:\n%s\nnative:\n%s", seed, body, way.name, got, want)
			}
		}
		if strings.Contains(want, "[failure]") {
			failures++
		}
	}
	if failures < *procedureCount/10 || failures > *procedureCount*9/10 {
		t.Errorf("%d of %d procedures failed, so the comparison leaves one outcome almost untried", failures, *procedureCount)
	}
}
