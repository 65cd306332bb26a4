// Package crash_test kills the real server under load, and checks what it recovers.
package crash_test

import (
	"context"
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

var (
	kills = flag.Int("kills", 4, "how many times each test kills the server")
	seed  = flag.Uint64("seed", 1, "seed for the transfers and the moments of the kills")
)

func TestMain(m *testing.M) { testserver.Main(m) }

const (
	accounts = 2000
	// busyAccounts are those that transfers use: few enough to conflict.
	busyAccounts = 40
	opening      = 1000
	tellers      = 4
)

// bank moves money between checking, a memory table, and savings, a disk table. Each
// transfer also writes itself into a ledger in each container, from which every balance
// can be worked out.
type bank struct {
	t      *testing.T
	db     *sql.DB
	lastID atomic.Int64

	mu           sync.Mutex
	acknowledged []int64
	// refused holds the transfers that the server said it had rolled back.
	refused []int64
}

func (b *bank) create() {
	const account, ledger = "(id INT PRIMARY KEY, balance BIGINT NOT NULL, KEY (balance))", "(id BIGINT PRIMARY KEY, source INT, target INT, amount INT)"
	testserver.Exec(b.t, b.db, "CREATE DATABASE bank",
		"CREATE TABLE bank.checking "+account+" ENGINE=MEMORY_OPTIMIZED", "CREATE TABLE bank.savings "+account+" ENGINE=InnoDB",
		"CREATE TABLE bank.memory_ledger "+ledger+" ENGINE=MEMORY_OPTIMIZED", "CREATE TABLE bank.disk_ledger "+ledger+" ENGINE=InnoDB")
	rows := fmt.Sprintf("(0, %d)", opening)
	for id := 1; id < accounts; id++ {
		rows += fmt.Sprintf(", (%d, %d)", id, opening)
	}
	testserver.Exec(b.t, b.db, "INSERT INTO bank.checking VALUES "+rows, "INSERT INTO bank.savings VALUES "+rows)
}

type transfer struct{ source, target, amount int }

func (b *bank) transfer(id int64, x transfer) error {
	tx, err := b.db.Begin()
	if err != nil {
		return err
	}
	for _, statement := range []string{
		fmt.Sprintf("UPDATE bank.checking SET balance = balance - %d WHERE id = %d", x.amount, x.source),
		fmt.Sprintf("INSERT INTO bank.disk_ledger VALUES (%d, %d, %d, %d)", id, x.source, x.target, x.amount),
		fmt.Sprintf("UPDATE bank.savings SET balance = balance + %d WHERE id = %d", x.amount, x.target),
		fmt.Sprintf("INSERT INTO bank.memory_ledger VALUES (%d, %d, %d, %d)", id, x.source, x.target, x.amount),
	} {
		if _, err := tx.Exec(statement); err != nil {
			_ = tx.Rollback() // which fails if the server is gone
			return err
		}
	}
	return tx.Commit()
}

// conflicted reports whether err asks for a retry. Any other that the server gives fails the test.
func (b *bank) conflicted(err error) bool {
	e, reported := errors.AsType[*mysql.MySQLError](err)
	if reported && e.Number != 1213 {
		b.t.Error(err)
	}
	return reported && e.Number == 1213
}

// teller makes transfers until ctx is done, and calls progress after each that commits.
func (b *bank) teller(ctx context.Context, random *rand.Rand, progress func()) {
	for ctx.Err() == nil {
		id := b.lastID.Add(1)
		err := b.transfer(id, transfer{random.IntN(busyAccounts), random.IntN(busyAccounts), 1 + random.IntN(50)})
		b.mu.Lock()
		if err == nil {
			b.acknowledged = append(b.acknowledged, id)
			progress()
		} else if b.conflicted(err) {
			b.refused = append(b.refused, id)
		}
		b.mu.Unlock()
	}
}

// mover moves both tables of accounts to and fro until ctx is done.
func (b *bank) mover(ctx context.Context, moves *atomic.Int64) {
	for turn := 0; ctx.Err() == nil; turn++ {
		table, engine := []string{"checking", "savings"}[turn%2], []string{"InnoDB", "MEMORY_OPTIMIZED"}[(turn+1)/2%2]
		if _, err := b.db.Exec("ALTER TABLE bank." + table + " ENGINE=" + engine); err == nil {
			moves.Add(1)
		} else {
			b.conflicted(err)
		}
	}
}

func (b *bank) eachRow(query string, into []any, visit func()) {
	rows, err := b.db.Query(query)
	if err != nil {
		b.t.Fatal(err)
	}
	defer rows.Close()
	for rows.Next() && rows.Scan(into...) == nil {
		visit()
	}
	if err := rows.Err(); err != nil {
		b.t.Fatal(err)
	}
}

func (b *bank) ledger(table string) map[int64]transfer {
	var id int64
	var x transfer
	all := map[int64]transfer{}
	b.eachRow("SELECT * FROM bank."+table, []any{&id, &x.source, &x.target, &x.amount}, func() { all[id] = x })
	return all
}

func (b *bank) audit() {
	inMemory, onDisk := b.ledger("memory_ledger"), b.ledger("disk_ledger")
	if len(inMemory) != len(onDisk) {
		b.t.Fatalf("the ledgers have %d and %d transfers", len(inMemory), len(onDisk))
	}
	changes := map[string]map[int]int{"checking": {}, "savings": {}}
	for id, x := range inMemory {
		if onDisk[id] != x {
			b.t.Fatalf("transfer %d is %v in memory and %v on disk", id, x, onDisk[id])
		}
		changes["checking"][x.source] -= x.amount
		changes["savings"][x.target] += x.amount
	}
	for _, id := range b.acknowledged {
		if _, ok := inMemory[id]; !ok {
			b.t.Fatalf("transfer %d was acknowledged, and is lost", id)
		}
	}
	for _, id := range b.refused {
		if _, ok := inMemory[id]; ok {
			b.t.Fatalf("transfer %d was refused, and is there", id)
		}
	}
	for table, change := range changes {
		var id, balance, count int
		b.eachRow("SELECT id, balance FROM bank."+table, []any{&id, &balance}, func() {
			if count++; balance != opening+change[id] {
				b.t.Fatalf("account %d of %s holds %d, and by the ledger %d", id, table, balance, opening+change[id])
			}
		})
		if count != accounts {
			b.t.Fatalf("%s has %d accounts", table, count)
		}
	}
}

func survivesKills(t *testing.T, moving bool) {
	dir, random, b := t.TempDir(), rand.New(rand.NewPCG(*seed, 0)), &bank{t: t}
	var moves atomic.Int64
	for round := 0; ; round++ {
		server := testserver.Launch(t, dir)
		if b.db = server.Open(t, ""); round == 0 {
			b.create()
		}
		if b.audit(); round == *kills {
			if err := server.Stop(syscall.SIGTERM); err != nil {
				t.Fatal(err)
			}
			break
		}
		ctx, stop := context.WithCancel(t.Context())
		var working sync.WaitGroup
		var commits atomic.Int64
		for teller := range tellers {
			working.Go(func() {
				b.teller(ctx, rand.New(rand.NewPCG(*seed, uint64(1+round*tellers+teller))), func() { commits.Add(1) })
			})
		}
		wantedMoves := moves.Load()
		if moving {
			wantedMoves += 1 + random.Int64N(4)
			working.Go(func() { b.mover(ctx, &moves) })
		}
		for wanted := 20 + random.Int64N(100); (commits.Load() < wanted || moves.Load() < wantedMoves) && !t.Failed(); {
			time.Sleep(time.Millisecond)
		}
		time.Sleep(time.Duration(random.Int64N(int64(30 * time.Millisecond))))
		err := server.Stop(syscall.SIGKILL)
		stop()
		if working.Wait(); err == nil || err.Error() != "signal: killed" {
			t.Fatalf("the server ended with %v", err)
		}
	}
	if output, err := testserver.Command(t, "check", "--data", dir).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	t.Logf("%d transfers acknowledged, %d refused, %d moves", len(b.acknowledged), len(b.refused), moves.Load())
}

func TestTransfersSurviveKills(t *testing.T) { survivesKills(t, false) }

func TestMovesSurviveKills(t *testing.T) { survivesKills(t, true) }
