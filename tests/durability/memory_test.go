package durability_test

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

func limitedTo(t *testing.T, bytes int64) engine.Config {
	return engine.Config{Dir: t.TempDir(), Storage: engine.Storage{MemoryLimit: bytes}}
}

// fillUp inserts rows of a kilobyte until that fails with an error, and returns how many there are.
func (c session) fillUp(table string, number int, words string) int64 {
	c.t.Helper()
	for range 1000 {
		statement := fmt.Sprintf(`DECLARE @n int = (SELECT ISNULL(MAX(n), 0) FROM %s), @end int; SET @end = @n + 50; BEGIN TRAN
			WHILE @n < @end BEGIN SET @n += 1; INSERT %[1]s VALUES (@n, REPLICATE('x', 1000)) END; COMMIT`, table)
		if failure := c.failure("SET XACT_ABORT ON; " + statement); failure != "" {
			if !strings.HasPrefix(failure, fmt.Sprintf("error %d:", number)) || !strings.Contains(failure, words) {
				c.t.Fatalf("filling %s gave %q", table, failure)
			}
			return c.number("SELECT COUNT(*) FROM " + table)
		}
	}
	c.t.Fatalf("%s has no limit", table)
	return 0
}

func TestMemoryLimit(t *testing.T) {
	config := limitedTo(t, 4<<20)
	s, c := openShop(t, config)
	rows := c.fillUp("m", 701, "--memory-limit")
	if rows < 3000 || rows > 4096 {
		t.Errorf("4 MiB took %d rows of a kilobyte", rows)
	}
	c.run("INSERT d VALUES (1, 'disk tables go on')")
	c.refuses("CREATE TABLE big (a int PRIMARY KEY NONCLUSTERED HASH WITH (BUCKET_COUNT = 1000000)) WITH (MEMORY_OPTIMIZED = ON)", 701, "'big'")
	for _, free := range []string{"DELETE m WHERE n <= 100", "DELETE m", "TRUNCATE TABLE m"} {
		c.run(free)
		if again := c.fillUp("m", 701, ""); again < rows-200 {
			t.Errorf("after %s there is room for %d rows, not %d", free, again, rows)
		}
	}

	s.Stop()
	config.MemoryLimit = 1 << 20
	c = connect(t, sqltest.Open(t, config))
	c.run("USE shop")
	c.refuses("UPDATE m SET pad = 'y' + pad", 701, "")
	c.run("ALTER TABLE m SET (MEMORY_OPTIMIZED = OFF)")
	c.expect("SELECT SUM(used_memory_kb) FROM sys.dm_resource_governor_resource_pools", "0")
}

func TestResourcePools(t *testing.T) {
	s, c := openShop(t, limitedTo(t, 10<<20))
	c.run(strings.ReplaceAll(shop, "shop", "other"))
	c.run("CREATE RESOURCE POOL small WITH (MAX_MEMORY_PERCENT = 10); ALTER RESOURCE GOVERNOR RECONFIGURE GO EXEC sp_xtp_bind_db_resource_pool 'shop', 'small'")
	c.refuses("EXEC sp_xtp_bind_db_resource_pool 'other', 'nothing'", 10902, "no resource pool")
	c.refuses("DROP RESOURCE POOL small", 10902, "'shop' is bound")
	c.run("CHECKPOINT")
	s.Restart()
	c = connect(t, s)
	c.run("USE shop")
	first := c.fillUp("m", 41805, "pool 'small'")
	c.expect("SELECT max_memory_kb, IIF(used_memory_kb BETWEEN 850 AND 1050, 1, 0) FROM sys.dm_resource_governor_resource_pools WHERE name = 'small'", "1023 | 1")
	c.run("USE other GO " + fill(0, 2000, 1000) + " GO USE shop GO ALTER RESOURCE POOL small WITH (MAX_MEMORY_PERCENT = 30)")
	if second := c.fillUp("m", 41805, ""); second < 2*first {
		t.Errorf("a pool three times as large took %d rows, not %d", second, 3*first)
	}
	c.run("EXEC sp_xtp_unbind_db_resource_pool 'shop' GO DROP RESOURCE POOL small")
	c.fillUp("m", 701, "")
}

func TestOffline(t *testing.T) {
	s, c := openShop(t, engine.Config{Dir: t.TempDir()})
	c.run(fill(0, 3, 1) + " GO SELECT * FROM m")
	want := c.dump("shop")
	c.run("ALTER DATABASE shop SET OFFLINE")
	c.refuses("SELECT * FROM m", 942, "offline")
	s.Restart()
	c = connect(t, s)
	c.expectDump("shop", "OFFLINE")
	for _, statement := range []string{"USE shop", "DELETE shop.dbo.d", "DROP TABLE shop.dbo.m", "BACKUP DATABASE shop TO DISK = 'a'"} {
		c.refuses(statement, 942, "SET ONLINE")
	}
	if c.failure("ALTER DATABASE master SET OFFLINE") == "" {
		t.Error("master went offline")
	}
	c.run("ALTER DATABASE shop SET ONLINE")
	c.expectDump("shop", want)
}

func TestTransactionThatHoldsBackCollectionIsNamed(t *testing.T) {
	config, log := limitedTo(t, 2<<20), must(os.Create(filepath.Join(t.TempDir(), "log")))
	defer log.Close()
	config.Logger = slog.New(slog.NewTextHandler(log, nil))
	s, c := openShop(t, config)
	c.fillUp("m", 701, "")
	reader := connect(t, s)
	reader.run("BEGIN TRAN; SELECT COUNT(*) FROM shop.dbo.m")
	c.run("DELETE m")
	c.expect("SELECT session_id, state_desc FROM sys.dm_db_xtp_transactions WHERE is_holding_back_gc = 1", fmt.Sprint(reader.ID, " | ACTIVE"))
	const stale = "SELECT memory_used_by_stale_versions_kb FROM sys.dm_db_xtp_table_memory_stats"
	if kilobytes := c.number(stale); kilobytes < 1000 {
		t.Errorf("stale versions are said to hold %d KiB", kilobytes)
	}
	eventually(t, "the log names the session", func() bool {
		return strings.Contains(string(must(os.ReadFile(log.Name()))), fmt.Sprint("session=", reader.ID))
	})
	reader.run("COMMIT")
	eventually(t, "the versions are freed", func() bool {
		return c.number(stale) == 0 && c.number("SELECT memory_allocated_for_table_kb FROM sys.dm_db_xtp_table_memory_stats") == 0
	})
	eventually(t, "a cycle is listed", func() bool { return c.number("SELECT COUNT(*) FROM sys.dm_db_xtp_gc_cycle_stats") > 0 })
}

func TestRestoreThatDoesNotFitLeavesTheTarget(t *testing.T) {
	_, c := openShop(t, limitedTo(t, 4<<20))
	c.run(fill(0, 2500, 1000) + " GO BACKUP DATABASE shop TO DISK = 'a' GO DELETE m WHERE n = 0")
	c.refuses("RESTORE DATABASE shop FROM DISK = 'a' WITH REPLACE", 701, "--memory-limit")
	c.expect("SELECT name, (SELECT COUNT(*) FROM m) FROM sys.databases ORDER BY 1", "master | 2499\nshop | 2499")
	c.run("DELETE m GO RESTORE DATABASE shop FROM DISK = 'a' WITH REPLACE")
	c.expect("SELECT COUNT(*) FROM m", "2500")
}
