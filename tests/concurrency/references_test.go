package concurrency_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

// Sessions add and remove a few parents and their children as fast as they can. Whatever
// the containers and the level, no snapshot may hold an orphan.
func TestForeignKeysLeaveNoOrphans(t *testing.T) {
	engines := []string{"InnoDB", "MEMORY_OPTIMIZED"}
	for i := range 8 {
		parent, child, action := engines[i%2], engines[i/2%2], []string{"NO ACTION", "CASCADE"}[i/4]
		t.Run(parent+"/"+child+"/"+action, func(t *testing.T) {
			server := sqltest.Start(t)
			server.Connect(value.MySQL).Must(fmt.Sprintf(`CREATE DATABASE test; USE test; CREATE TABLE parent (id INT PRIMARY KEY) ENGINE=%s;
				CREATE TABLE child (id INT PRIMARY KEY, parent INT, FOREIGN KEY (parent) REFERENCES parent (id) ON DELETE %s) ENGINE=%s`, parent, action, child))
			var group sync.WaitGroup
			for worker, level := range []string{"READ UNCOMMITTED", "READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"} {
				conn := connect(server, value.MySQL)
				conn.Must("SET memory_isolation = 'SNAPSHOT'; SET SESSION TRANSACTION ISOLATION LEVEL " + level)
				group.Go(func() { churn(t, conn, rand.New(rand.NewPCG(uint64(worker), uint64(i)))) })
			}
			group.Wait()
		})
	}
}

func churn(t *testing.T, conn *sqltest.Conn, r *rand.Rand) {
	statements := []string{
		"INSERT INTO parent VALUES (%[1]d)", "DELETE FROM parent WHERE id = %[1]d",
		"INSERT INTO child VALUES (%[2]d, %[1]d)", "DELETE FROM child WHERE id = %[2]d", "UPDATE child SET parent = %[1]d WHERE id = %[2]d",
	}
	statement := func() string { return fmt.Sprintf(statements[r.IntN(len(statements))], r.IntN(2), r.IntN(2)) }
	for range 300 {
		_, err := conn.Try("BEGIN; " + statement() + "; " + statement() + "; COMMIT")
		refused := errors.Is(err, sqlerr.DuplicateKey) || errors.Is(err, sqlerr.MissingParent) || errors.Is(err, sqlerr.ParentInUse)
		if err != nil && !refused && !sqlerr.From(err).Retryable {
			t.Error(err)
			return
		}
		out, err := conn.Try("ROLLBACK; START TRANSACTION WITH CONSISTENT SNAPSHOT; SELECT id FROM child WHERE parent NOT IN (SELECT id FROM parent); COMMIT")
		if err != nil || len(out.Rows) > 0 {
			t.Errorf("orphans: %q, %v", out.Text(), err)
			return
		}
	}
}
