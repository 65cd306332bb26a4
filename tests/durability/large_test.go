package durability_test

import (
	"testing"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

// A large statement fills secondary indexes at its end, and its commit reaches the log in parts.
func TestLargeStatements(t *testing.T) {
	s := sqltest.Open(t, engine.Config{Dir: t.TempDir()})
	c := connect(t, s)
	c.Must(`CREATE TABLE t (id int PRIMARY KEY NONCLUSTERED, k int NOT NULL INDEX by_k, u int UNIQUE NONCLUSTERED, pad char(200))
		WITH (MEMORY_OPTIMIZED = ON)`)
	c.Must("ALTER DATABASE master SET MEMORY_OPTIMIZED_ELEVATE_TO_SNAPSHOT = ON")
	c.Must("CREATE TABLE source (n int PRIMARY KEY)")
	c.Must("DECLARE @n int = 0; BEGIN TRAN; WHILE @n < 6000 BEGIN INSERT source VALUES (@n); SET @n += 1 END; COMMIT")
	const copyRows, countByIndex = "INSERT t SELECT n, n * 7919 % 100, n, 'x' FROM source", "SELECT COUNT(*) FROM t WHERE k = 7"

	c.refuses("INSERT t SELECT n, n * 7919 % 100, n % 5000, 'x' FROM source", 2627, "")
	c.expect(countByIndex, "0")

	c.Must("BEGIN TRAN;" + copyRows)
	c.expect(countByIndex, "60")
	c.Must("ROLLBACK")

	c.Must(copyRows + " WHERE n % 3 = 0")
	c.Must("BEGIN TRAN; DELETE t;" + copyRows + "; SAVE TRAN filled; UPDATE t SET k = 7")
	c.expect(countByIndex, "6000")
	c.Must("ROLLBACK TRAN filled; COMMIT")
	c.expect(countByIndex, "60")

	s.Restart()
	c = connect(t, s)
	c.expect(countByIndex, "60")
	c.expect("SELECT SUM(u) FROM t", "17997000")
}
