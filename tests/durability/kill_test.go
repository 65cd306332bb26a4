package durability_test

import (
	"bytes"
	"database/sql"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

// A real server is killed while clients commit to both containers and make checkpoints.
func TestKilledServerLosesNothing(t *testing.T) {
	const clients = 3
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 0))
	p := testserver.Launch(t, dir)
	testserver.Exec(t, p.Open(t, ""), "CREATE DATABASE bank",
		"CREATE TABLE bank.m (id int PRIMARY KEY, n bigint, KEY (n)) ENGINE=MEMORY_OPTIMIZED", "CREATE TABLE bank.d (id int PRIMARY KEY, n bigint, KEY (n))",
		"INSERT INTO bank.m VALUES (0, 0), (1, 0), (2, 0)", "INSERT INTO bank.d SELECT * FROM bank.m")
	var acknowledged [clients]atomic.Int64
	for range max(*crashCount/40, 3) {
		db := p.Open(t, "bank")
		var workers sync.WaitGroup
		for id := range clients {
			workers.Go(func() {
				for increment(db, id) == nil {
					acknowledged[id].Add(1)
				}
			})
		}
		admin := must(db.Conn(t.Context()))
		testserver.Exec(t, admin, "SET dialect = 'tsql'", "CHECKPOINT")
		workers.Go(func() {
			defer admin.Close()
			for err := error(nil); err == nil; {
				_, err = admin.ExecContext(t.Context(), "CHECKPOINT")
			}
		})
		goal := acknowledged[0].Load() + 20 + random.Int64N(100)
		eventually(t, "the clients have committed", func() bool { return acknowledged[0].Load() >= goal })
		if p.Stop(syscall.SIGKILL) == nil {
			t.Fatal("the server outlived SIGKILL")
		}
		workers.Wait()

		p = testserver.Launch(t, dir)
		db = p.Open(t, "bank")
		for id := range clients {
			var m, d int64
			check(db.QueryRow("SELECT m.n, d.n FROM m JOIN d USING (id) WHERE id = ?", id).Scan(&m, &d))
			if want := acknowledged[id].Swap(m); m != d || m < want || m > want+1 {
				t.Fatalf("client %d has counted to %d in memory and %d on disk, and %d were acknowledged", id, m, d, want)
			}
		}
	}
	check(p.Stop(syscall.SIGTERM))
	if output, err := testserver.Command(t, "check", "--data", dir).CombinedOutput(); err != nil {
		t.Fatalf("check: %v: %s", err, output)
	}

	root := filepath.Join(dir, "checkpoint", "root")
	check(os.WriteFile(root, bytes.Replace(must(os.ReadFile(root)), []byte("bank"), []byte("bunk"), 1), 0o600))
	if output, err := testserver.Command(t, "check", "--data", dir).CombinedOutput(); err == nil || !strings.Contains(string(output), root+" is damaged at offset 0") {
		t.Fatalf("check of a damaged file: %v: %s", err, output)
	}
}

func increment(db *sql.DB, id int) error {
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	for _, table := range []string{"m", "d"} {
		if _, err := tx.Exec("UPDATE "+table+" SET n = n + 1 WHERE id = ?", id); err != nil {
			_ = tx.Rollback() // the server is gone
			return err
		}
	}
	return tx.Commit()
}
