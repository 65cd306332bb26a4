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

// procedureGrammar yields T-SQL over the tables a and b. Its results do not depend on the
// order in which rows are read, and no statement can fail in two ways.
var procedureGrammar = grammar{
	'v': {simple: []string{"@x", "@y"}},
	't': {simple: []string{"dbo.a", "dbo.b"}},
	'o': {simple: []string{"=", "<>", "<", "<=", ">", ">="}},
	'd': {simple: []string{"0", "1", "2", "3", "4", "5", "6", "7", "8", "9", "10", "11"}},
	'k': {simple: []string{"$v % 12", "$v", "$d"}}, // a key, which cannot fail
	'e': {
		simple: []string{"$v", "$k", "@@ROWCOUNT", "LEN(@s)", "NULL + $v"},
		nested: []string{
			"($e + $e)", "($e - $e)", "($e * 100000)", "($e / $k)", "ISNULL($e, 1)", "CASE WHEN $c THEN $e ELSE $k END",
			"(SELECT COUNT(*) FROM $t WHERE $w)", "(SELECT MAX(n) FROM $t WHERE $w)", "(SELECT n FROM $t WHERE id = $k)",
		},
	},
	'c': {
		simple: []string{"$v $o $k", "$v IS NULL", "@s LIKE '%1%'"},
		nested: []string{"$e $o $e", "NOT ($c)", "EXISTS (SELECT 1 FROM $t WHERE $w)"},
	},
	'w': {
		simple: []string{"id = $k", "id $o $k", "n $o $k", "n IS NULL", "id IN ($k, $k)", "n BETWEEN $k AND $k", "s $o @s"},
		nested: []string{"$w AND $w", "($w OR $w)"},
	},
	'b': {simple: []string{"$s $s", "$s IF $c BREAK; $s", "IF $c CONTINUE; $s"}},
	's': {
		simple: []string{
			"SET $v = $e;", "SET $v += $k;", "SET @s = RIGHT(@s + CAST($k AS varchar(11)), 6);", "SELECT $v = n, @s = s FROM $t WHERE id = $k;",
			"INSERT $t VALUES ($k, $k, 'new');", "INSERT $t (id, n, s) VALUES (ISNULL($k, 0), $k, 'one'), (ISNULL($k, 1), $k, 'two');",
			"INSERT $t VALUES (ISNULL($k, 0), $e, @s);", "INSERT dbo.a SELECT id, n, s FROM dbo.b WHERE $w;",
			"UPDATE $t SET n = $k WHERE $w;", "UPDATE $t SET n = n / $k, s = s WHERE $w;", "UPDATE $t SET id = (id + 1) % 12 WHERE $w;",
			"UPDATE $t SET s = @s WHERE id = $k;", "DELETE $t WHERE $w;", "DELETE dbo.b FROM dbo.b JOIN dbo.a ON a.n = b.id;",
			"SELECT TOP 3 id, n, s FROM $t WHERE $w ORDER BY n DESC, id;",
			"SELECT a.n, COUNT(b.id) c FROM dbo.a LEFT JOIN dbo.b ON b.n = a.id GROUP BY a.n ORDER BY a.n;",
		},
		nested: []string{
			"IF $c BEGIN $s END ELSE BEGIN $s END;", "DECLARE @i$# int = 0; WHILE @i$# < 3 BEGIN SET @i$# += 1; $b END;", "$s $s",
			"IF $c THROW 50001, 'thrown', 1;", "IF $c RETURN $k;", "BEGIN TRY $s $s END TRY BEGIN CATCH SET $v = ERROR_NUMBER(); $s END CATCH;",
		},
	},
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
		r := rand.New(rand.NewPCG(uint64(seed), 4))
		body := procedureGrammar.expand(r, "SET @y = @y; $s\n$s\n$s\n$s\n$s", 4)
		request := fmt.Sprintf(call, r.IntN(12), r.IntN(12))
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
