package durability_test

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

var writeFormat = flag.Bool("write-format", false, "replace testdata/format1; never after the format has been released")

const formatDir = "testdata/format1"

// The directory has a checkpoint, a later log, and a chain of backups.
func TestFilesOfFormat1Open(t *testing.T) {
	if *writeFormat {
		writeFormatDir(t)
	}
	dir := t.TempDir()
	check(os.CopyFS(dir, os.DirFS(formatDir)))
	c := connect(t, sqltest.Open(t, engine.Config{Dir: dir}))
	c.run("RESTORE DATABASE copy FROM DISK = 'full.bak' WITH NORECOVERY; RESTORE DATABASE copy FROM DISK = 'diff.bak' WITH NORECOVERY; RESTORE LOG copy FROM DISK = 'log.bak'")
	for _, database := range []string{"shop", "copy"} {
		c.runf("USE %s GO "+fill(9, 10, 1), database)
		c.expect("SELECT * FROM m ORDER BY 1", "2 | 1 | new\n3 | 2 | mm\n4 | 3 | mm\n6 | 5 | m\n7 | 9 | m")
		c.expect("SELECT * FROM d ORDER BY 1", "2 | 1 | new\n3 | 2 | dd\n4 | 3 | dd\n6 | 5 | d\n7 | 9 | d")
	}
}

func writeFormatDir(t *testing.T) {
	check(os.RemoveAll(formatDir))
	s, c := openShop(t, engine.Config{Dir: formatDir, Storage: engine.Storage{CheckpointLogSize: 64 << 10}})
	c.run("ALTER DATABASE shop SET RECOVERY FULL GO " + fill(0, 5, 2) + " GO BACKUP DATABASE shop TO DISK = 'full.bak'")
	c.run(both("DELETE $ WHERE n = 0") + fill(5, 6, 1) + " GO BACKUP DATABASE shop TO DISK = 'diff.bak' WITH DIFFERENTIAL")
	c.run(both("DELETE $ WHERE n = 4") + both("UPDATE $ SET pad = 'new' WHERE n = 1") + " GO BACKUP LOG shop TO DISK = 'log.bak'")
	s.Stop()
	// These hold nothing, and one is a megabyte of zeroes.
	check(os.Remove(filepath.Join(formatDir, "LOCK")))
	check(os.Remove(filepath.Join(formatDir, "disk", "DISCARD")))
}
