package durability_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/internal/vfs"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

func onRealFiles(t testing.TB) engine.Config {
	return engine.Config{Dir: t.TempDir(), Storage: engine.Storage{BackupDir: t.TempDir(), CheckpointLogSize: 1 << 20}}
}

func TestRestoreOnAnotherServerUnderAnotherName(t *testing.T) {
	config := onRealFiles(t)
	_, c := openShop(t, config)
	c.run(fill(0, 300, 8000) + ` GO CREATE SCHEMA sales GO CREATE TABLE sales.heap (a int, d int REFERENCES d (id)) GO
		INSERT sales.heap VALUES (1, 9), (1, 9) GO CREATE TABLE volatile (a int PRIMARY KEY NONCLUSTERED) WITH (MEMORY_OPTIMIZED = ON, DURABILITY = SCHEMA_ONLY) GO
		INSERT volatile VALUES (1) GO CREATE PROC counted WITH NATIVE_COMPILATION, SCHEMABINDING AS
		BEGIN ATOMIC WITH (TRANSACTION ISOLATION LEVEL = SNAPSHOT, LANGUAGE = 'us_english') SELECT COUNT(*) FROM dbo.m END GO ` + both("DELETE $ WHERE n >= 290"))
	c.run("DECLARE @db sysname = 'shop', @path nvarchar(99) = 'nightly/shop.bak'; BACKUP DATABASE @db TO DISK = @path WITH CHECKSUM, STATS = 10")
	want := c.dump("shop")
	check(os.Chmod(filepath.Join(config.BackupDir, "nightly/shop.bak"), 0o400))

	config.Dir = t.TempDir()
	other := sqltest.Open(t, config)
	c = connect(t, other)
	c.run(shop + " GO " + fill(0, 1, 1) + " GO RESTORE DATABASE copy FROM DISK = 'nightly/shop.bak' WITH MOVE 'a' TO 'b'")
	other.Restart()
	c = connect(t, other)
	c.expectDump("copy", want)
	c.expect("SELECT COUNT(*) FROM shop.dbo.m", "1")
	c.run("USE copy GO INSERT sales.heap VALUES (2, 9) GO " + fill(500, 501, 1))
	c.expect("SELECT MAX(m.id), MAX(d.id), (SELECT COUNT(*) FROM volatile) FROM m JOIN d ON m.n = d.n", "301 | 301 | 0")
	c.expect("EXEC counted", "291")
	c.refuses("DROP TABLE m", 3729, "counted")
	c.refuses("INSERT sales.heap VALUES (3, 999)", 547, "")
}

func TestDifferentialHoldsOnlyWhatChanged(t *testing.T) {
	config := onRealFiles(t)
	s, c := openShop(t, config)
	c.refuses("BACKUP DATABASE shop TO DISK = 'diff' WITH DIFFERENTIAL", 3035, "no full backup")
	c.run(fill(0, 1000, 200) + " GO BACKUP DATABASE shop TO DISK = 'old' GO BACKUP DATABASE shop TO DISK = 'full' GO BACKUP DATABASE shop TO DISK = 'aside' WITH COPY_ONLY")
	s.Restart()
	c = connect(t, s)
	c.run("USE shop")
	for i, change := range []string{both("DELETE $ WHERE n IN (0, 500, 999)") + fill(2000, 2005, 9) + both("UPDATE $ SET n = 3 - n WHERE n IN (1, 2)"), both("DELETE $ WHERE n > 300") + " CHECKPOINT"} {
		c.Must(change)
		c.run("BACKUP DATABASE shop TO DISK = 'diff' WITH DIFFERENTIAL, INIT")
		size := func(name string) int64 { return must(os.Stat(filepath.Join(config.BackupDir, name))).Size() }
		if i == 0 && size("diff") > size("full")/25 {
			t.Errorf("the differential backup has %d bytes, and the full one %d", size("diff"), size("full"))
		}
		for _, wrong := range []string{"old", "aside"} {
			c.runf("RESTORE DATABASE copy FROM DISK = '%s' WITH NORECOVERY, REPLACE", wrong)
			c.refuses("RESTORE DATABASE copy FROM DISK = 'diff'", 3136, "different full backup")
		}
		c.run("RESTORE DATABASE copy FROM DISK = 'full' WITH NORECOVERY GO RESTORE DATABASE copy FROM DISK = 'diff'")
		c.expectDump("copy", c.dump("shop"))
	}
}

func TestLogBackupsAndStopAt(t *testing.T) {
	config := onRealFiles(t)
	s, c := openShop(t, config)
	c.refuses("BACKUP LOG shop TO DISK = 'log'", 4208, "RECOVERY FULL")
	c.run("ALTER DATABASE shop SET RECOVERY FULL GO CREATE DATABASE other GO CREATE TABLE other.dbo.guest (id int IDENTITY PRIMARY KEY, secret char(9))")
	c.refuses("BACKUP LOG shop TO DISK = 'log'", 4214, "full backup")
	now := func() string {
		time.Sleep(time.Millisecond)
		defer time.Sleep(time.Millisecond)
		return time.Now().Format("2006-01-02 15:04:05.000000")
	}
	tooEarly := now()
	c.run(fill(0, 10, 5) + " GO BACKUP DATABASE shop TO DISK = 'full' GO " + fill(10, 200, 8000) + " GO CHECKPOINT GO INSERT other.dbo.guest VALUES ('elsewhere')")
	c.Must(both("UPDATE $ SET n = 3 - n WHERE n IN (1, 2)") + both("DELETE $ WHERE n > 20"))
	s.Restart()
	c = connect(t, s)
	c.run("USE shop GO CHECKPOINT GO BACKUP LOG shop TO DISK = 'log1'")
	if strings.Contains(string(must(os.ReadFile(filepath.Join(config.BackupDir, "log1")))), "elsewhere") {
		t.Error("the log backup holds another database's row")
	}
	eventually(t, "the log is cut", func() bool { return len(must(filepath.Glob(filepath.Join(config.Dir, "log", "*.log")))) <= 2 })

	c.run("ALTER TABLE m SET (MEMORY_OPTIMIZED = OFF) GO ALTER TABLE d SET (MEMORY_OPTIMIZED = ON) GO " + fill(300, 303, 1))
	s.Connect(value.MySQL).Must("RENAME TABLE other.guest TO shop.guest")
	stop, atStop := now(), c.dump("shop")
	c.run("DROP TABLE m GO DELETE d GO BACKUP LOG shop TO DISK = 'log2' GO INSERT guest VALUES ('late') GO BACKUP LOG shop TO DISK = 'log3'")

	c.refuses("RESTORE LOG copy FROM DISK = 'log1'", 3117, "NORECOVERY")
	c.run("RESTORE DATABASE copy FROM DISK = 'full' WITH NORECOVERY")
	c.refuses("USE copy", 927, "being restored")
	c.refuses("RESTORE LOG copy FROM DISK = 'log2'", 4305, "too recent")
	c.refuses("RESTORE LOG copy FROM DISK = 'full'", 3241, "is a full backup")
	c.refuses("RESTORE LOG copy FROM DISK = 'log1' WITH STOPAT = '"+tooEarly+"'", 4335, "too early")
	c.runf("RESTORE LOG copy FROM DISK = 'log1' WITH STOPAT = '%s'", stop)
	c.expectDump("copy", "RESTORING")
	c.refuses("RESTORE LOG copy FROM DISK = 'log1'", 4326, "too early")
	s.Restart()
	c = connect(t, s)
	c.runf("RESTORE LOG copy FROM DISK = 'log2' WITH STOPAT = '%s', NORECOVERY", stop)
	c.refuses("RESTORE LOG copy FROM DISK = 'log3'", 4305, "STOPAT")
	c.run("RESTORE DATABASE copy WITH RECOVERY")
	c.expectDump("copy", atStop)

	c.run("RESTORE DATABASE copy FROM DISK = 'full' WITH NORECOVERY, REPLACE")
	for _, log := range []string{"log1", "log2", "log3"} {
		c.runf("RESTORE LOG copy FROM DISK = '%s' WITH NORECOVERY", log)
	}
	c.run("RESTORE DATABASE copy")
	c.expectDump("copy", c.dump("shop"))
	if left := must(os.ReadDir(filepath.Join(config.Dir, "restoring"))); len(left) > 0 {
		t.Errorf("copies of backups are left: %v", left)
	}

	c.run("ALTER DATABASE shop SET RECOVERY SIMPLE GO ALTER DATABASE shop SET RECOVERY FULL GO BACKUP DATABASE shop TO DISK = 'new' GO BACKUP LOG shop TO DISK = 'log4'")
	c.run("RESTORE DATABASE copy FROM DISK = 'full' WITH NORECOVERY, REPLACE")
	c.refuses("RESTORE LOG copy FROM DISK = 'log4'", 4305, "log chain")
}

func TestBackupsUnderLoadAreConsistent(t *testing.T) {
	s, c := openShop(t, onRealFiles(t))
	c.run("ALTER DATABASE shop SET RECOVERY FULL GO " + fill(0, 3, 1))
	var stop atomic.Bool
	var writers sync.WaitGroup
	for id := 1; id <= 3; id++ {
		w := connect(t, s)
		w.run("USE shop")
		writers.Go(func() {
			for !stop.Load() {
				if failure := w.failure(both(fmt.Sprint("UPDATE $ SET n += 3 WHERE id = ", id))); failure != "" {
					t.Error(failure)
					return
				}
			}
		})
	}
	const rounds = 4
	for i := range rounds {
		c.runf("BACKUP DATABASE shop TO DISK = 'full%d' GO CHECKPOINT GO BACKUP DATABASE shop TO DISK = 'diff%[1]d' WITH DIFFERENTIAL GO BACKUP LOG shop TO DISK = 'log%[1]d'", i)
	}
	stop.Store(true)
	writers.Wait()
	c.runf("BACKUP LOG shop TO DISK = 'log%d'", rounds)
	for i := range rounds {
		start := fmt.Sprintf("RESTORE DATABASE copy FROM DISK = 'full%d' WITH REPLACE, NORECOVERY", i)
		diff, logs := fmt.Sprintf("; RESTORE DATABASE copy FROM DISK = 'diff%d' WITH NORECOVERY", i), ""
		for log := i; log <= rounds; log++ {
			logs += fmt.Sprintf("; RESTORE LOG copy FROM DISK = 'log%d' WITH NORECOVERY", log)
		}
		for _, steps := range []string{"", diff, logs, diff + logs} {
			c.run(start + steps + "; RESTORE DATABASE copy")
			c.expect("SELECT COUNT(*) FROM copy.dbo.m JOIN copy.dbo.d ON m.id = d.id AND m.n = d.n", "3")
			if strings.HasSuffix(steps, logs) {
				c.expectDump("copy", c.dump("shop"))
			}
		}
	}
}

func TestDamagedBackupIsRefusedAndChangesNothing(t *testing.T) {
	files := vfs.NewMemory()
	_, c := openShop(t, simulated(files))
	c.run(fill(0, 4, 3) + " GO DELETE m WHERE n = 0 GO BACKUP DATABASE shop TO DISK = 'full' GO " + fill(4, 5, 3))
	want := c.dump("shop")
	const path, restore = "/data/backup/full", "RESTORE DATABASE shop FROM DISK = 'full' WITH REPLACE"
	sound := must(vfs.ReadFile(files, path))
	for offset := range sound {
		flipped := append([]byte(nil), sound...)
		flipped[offset] ^= 1 << (offset % 8)
		for _, damaged := range [][]byte{flipped, sound[:offset]} {
			check(vfs.WriteFile(files, path, damaged))
			for _, statement := range []string{restore, restore + ", NORECOVERY", "RESTORE VERIFYONLY FROM DISK = 'full'"} {
				if failure := c.failure(statement); !strings.Contains(failure, path) || !strings.Contains(failure, "damaged at offset") {
					t.Fatalf("with damage at offset %d, %s gave %q", offset, statement, failure)
				}
			}
		}
	}
	c.expectDump("shop", want)

	pair := "/data/" + c.text("SELECT relative_file_path FROM sys.dm_db_xtp_checkpoint_files WHERE file_type = 0 AND lower_bound_tsn = 0")
	data := must(vfs.ReadFile(files, pair))
	check(vfs.WriteFile(files, pair, append([]byte{data[0] ^ 1}, data[1:]...)))
	c.refuses("BACKUP DATABASE shop TO DISK = 'next'", 824, pair)
	if names := must(files.List("/data/backup")); len(names) != 1 {
		t.Errorf("the failed backup left files: %v", names)
	}
	check(vfs.WriteFile(files, pair, data))
}

func TestBackupRefuses(t *testing.T) {
	config, outside := onRealFiles(t), t.TempDir()
	_, c := openShop(t, config)
	check(os.Symlink(outside, filepath.Join(config.BackupDir, "link")))
	check(os.Symlink(filepath.Join(outside, "nothing"), filepath.Join(config.BackupDir, "dangling")))
	for _, path := range []string{"../x", "a/../../x", outside + "/x", "link/x", "link/new/x", "dangling", `C:\x.bak`, "."} {
		c.refuses("BACKUP DATABASE shop TO DISK = '"+path+"' WITH INIT", 3201, "--backup-dir")
		c.refuses("RESTORE VERIFYONLY FROM DISK = '"+path+"'", 3201, "--backup-dir")
	}
	if left := must(os.ReadDir(outside)); len(left) > 0 {
		t.Errorf("a backup left its directory: %v", left)
	}
	c.runf("BACKUP DATABASE shop TO DISK = '%s/a'", config.BackupDir)
	c.refuses("BACKUP DATABASE shop TO DISK = 'a'", 3201, "WITH INIT")
	c.refuses("BACKUP DATABASE nothing TO DISK = 'b'", 911, "nothing")
	c.refuses("RESTORE DATABASE copy FROM DISK = 'b'", 3201, "no such file")
	c.refuses("RESTORE DATABASE shop FROM DISK = 'a'", 3154, "REPLACE")
	c.refuses("RESTORE DATABASE shop WITH RECOVERY", 3117, "not being restored")
	for statement, name := range map[string]string{
		"RESTORE DATABASE master FROM DISK = 'a' WITH REPLACE":   "system database",
		"RESTORE HEADERONLY FROM DISK = 'a'":                     "HEADERONLY",
		"BACKUP DATABASE shop TO URL = 'b'":                      "DISK",
		"BACKUP DATABASE shop TO DISK = 'b', DISK = 'c'":         "striped",
		"BACKUP LOG shop TO DISK = 'b' WITH NORECOVERY":          "NORECOVERY",
		"RESTORE DATABASE copy FROM DISK = 'a' WITH STANDBY = x": "STANDBY",
		"CREATE RESOURCE POOL p WITH (MAX_CPU_PERCENT = 5)":      "MAX_CPU_PERCENT",
	} {
		if failure := c.failure(statement); !strings.Contains(failure, name) {
			t.Errorf("%s gave %q", statement, failure)
		}
	}
	c.refuses("BEGIN TRAN; BACKUP DATABASE shop TO DISK = 'b'", 3021, "transaction")
}
