package isolation_test

import (
	"context"
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/server"
	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

var (
	transactions = flag.Int("transactions", 12_000, "how many committed transactions TestHistories checks")
	seed         = flag.Uint64("seed", 1, "the seed of the workload's statements")
)

const (
	clients = 8
	// roundSize bounds a history, each of which has tables of its own.
	roundSize = 5000
	// Operations fall in a window of keys that slides on by one every appendsPerKey, so
	// that lists stay short and there are always keys to race for.
	window, appendsPerKey = 24, 12
	rangeWidth            = 6
)

type workload struct {
	setting
	// claim is the level that the setting provides.
	claim string
	// moving keeps a table going from one container to the other.
	moving bool
}

var workloads = []workload{
	{setting: setting{disk, readCommitted, ""}, claim: readCommitted},
	{setting: setting{disk, snapshot, ""}, claim: snapshot},
	{setting: setting{disk, serializable, ""}, claim: serializable},
	{setting: setting{memory, readCommitted, snapshot}, claim: snapshot},
	{setting: setting{memory, readCommitted, repeatableRead}, claim: repeatableRead},
	{setting: setting{memory, readCommitted, serializable}, claim: serializable},
	{setting: setting{mixed, versioned, snapshot}, claim: readCommitted},
	{setting: setting{mixed, snapshot, unified}, claim: snapshot, moving: true},
	{setting: setting{mixed, repeatableRead, unified}, claim: repeatableRead},
	{setting: setting{mixed, serializable, unified}, claim: serializable, moving: true},
}

func TestHistories(t *testing.T) {
	for _, w := range workloads {
		t.Run(w.String(), func(t *testing.T) {
			db, began := startForWorkload(t), time.Now()
			committed, aborted := 0, 0
			for round, goal := uint64(0), *transactions/len(workloads); committed < goal; round++ {
				h := runRound(t, db, w, round, min(roundSize, goal-committed))
				if err := h.check(w.claim); err != nil {
					t.Fatalf("seed %d, round %d, is not %s: %v", *seed, round, w.claim, err)
				}
				for _, txn := range h.transactions {
					if txn.committed {
						committed++
					} else {
						aborted++
					}
				}
			}
			var freed int
			if err := db.QueryRow("SELECT rows_freed FROM sys.dm_xtp_gc_stats").Scan(&freed); err != nil {
				t.Fatal(err)
			}
			t.Logf("%d committed and %d aborted in %v; the collector freed %d versions", committed, aborted, time.Since(began).Round(time.Millisecond), freed)
		})
	}
}

// The checker must be able to fail: SNAPSHOT permits write skew, and a workload shows it.
func TestCheckerFindsWriteSkewUnderSnapshot(t *testing.T) {
	db := startForWorkload(t)
	for _, c := range []setting{{disk, snapshot, ""}, {memory, readCommitted, snapshot}, {mixed, snapshot, unified}} {
		const rounds, size = 50, 300
		var skew error
		for round := uint64(0); skew == nil && round < rounds; round++ {
			h := runRound(t, db, workload{setting: c}, round, size)
			if err := h.check(snapshot); err != nil {
				t.Fatalf("%s: %v", c, err)
			}
			skew = h.check(repeatableRead)
		}
		if skew == nil {
			t.Errorf("%s: no write skew was found", c)
		}
	}
}

func startForWorkload(t *testing.T) *sql.DB {
	storage := engine.Storage{CheckpointLogSize: 256 << 10, DataFileSize: 64 << 10}
	db := testserver.StartWith(t, server.Config{Storage: storage}).Open(t, "")
	db.SetMaxIdleConns(0) // each connection starts with default settings
	return db
}

// round is a workload in progress. Key k is in table k modulo their number.
type round struct {
	setting
	tables []string
	// These count appends, moments and commits.
	elements, moments, commits atomic.Int64
}

var tableDefinitions = map[string]string{
	"on_disk":  "(id int PRIMARY KEY, list text) ENGINE=InnoDB",
	"on_disk2": "(id int PRIMARY KEY, list text) ENGINE=InnoDB",
	"ordered":  "(id int PRIMARY KEY, list text) ENGINE=MEMORY_OPTIMIZED",
	"hashed":   "(id int, list text, PRIMARY KEY (id) USING HASH) ENGINE=MEMORY_OPTIMIZED",
}

// runRound returns a history with at least so many commits, made beside checkpoints.
func runRound(t *testing.T, db *sql.DB, w workload, number uint64, commits int) *history {
	r := &round{setting: w.setting, tables: map[string][]string{
		disk: {"on_disk", "on_disk2"}, memory: {"ordered", "hashed"}, mixed: {"on_disk", "ordered", "on_disk2", "hashed"},
	}[w.tables]}
	admin := open(t, db)
	defer admin.Close()
	testserver.Exec(t, admin, "SET dialect = 'tsql'", "DROP DATABASE IF EXISTS test", "CREATE DATABASE test", "USE test")
	testserver.Exec(t, admin, append(w.databaseOptions(), "SET dialect = 'mysql'")...)
	for _, table := range r.tables {
		testserver.Exec(t, admin, "CREATE TABLE "+table+" "+tableDefinitions[table])
	}
	// A large table stays open while it moves, and a small one is closed for a moment.
	if w.moving && number%2 == 0 {
		ballast := make([]string, 2500)
		for i := range ballast {
			ballast[i] = fmt.Sprintf("(%d, '')", -1-i)
		}
		testserver.Exec(t, admin, "INSERT INTO on_disk2 VALUES "+strings.Join(ballast, ", "))
	}
	testserver.Exec(t, admin, "SET dialect = 'tsql'")

	var running sync.WaitGroup
	histories, failures := make([][]transaction, clients), make([]error, clients)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	for i := range clients {
		client := r.newClient(t, open(t, db), rand.New(rand.NewPCG(*seed, number*clients+uint64(i))))
		running.Go(func() {
			defer stop()
			defer client.conn.Close()
			for failures[i] == nil && ctx.Err() == nil && r.commits.Load() < int64(commits) {
				var txn transaction
				txn, failures[i] = client.transact()
				histories[i] = append(histories[i], txn)
			}
		})
	}
	for turn, pause := 0, 20*time.Millisecond; ctx.Err() == nil; turn, pause = turn+1, min(2*pause, time.Second/4) {
		if testserver.Exec(t, admin, "CHECKPOINT"); w.moving {
			testserver.Exec(t, admin, "ALTER TABLE on_disk2 SET (MEMORY_OPTIMIZED = "+[]string{"ON", "OFF"}[turn%2]+")")
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
	running.Wait()
	if err := errors.Join(failures...); err != nil {
		t.Fatal(err)
	}

	h := &history{transactions: slices.Concat(histories...), final: map[int][]int{}}
	for _, table := range r.tables {
		rows, err := admin.QueryContext(t.Context(), "SELECT id, list FROM "+table)
		if err := errors.Join(err, scanLists(rows, h.final)); err != nil {
			t.Fatal(err)
		}
	}
	return h
}

func open(t *testing.T, db *sql.DB) *sql.Conn {
	conn, err := db.Conn(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return conn
}

// scanLists adds rows, which may be nil, to lists.
func scanLists(rows *sql.Rows, lists map[int][]int) error {
	if rows == nil {
		return nil
	}
	defer rows.Close()
	for rows.Next() {
		var key int
		var text string
		if err := rows.Scan(&key, &text); err != nil {
			return err
		}
		if lists[key] != nil {
			return fmt.Errorf("one query returned key %d twice", key)
		}
		for field := range strings.FieldsSeq(text) {
			element, err := strconv.Atoi(field)
			if err != nil {
				return err
			}
			lists[key] = append(lists[key], element)
		}
	}
	return rows.Err()
}

type client struct {
	*round
	conn   *sql.Conn
	random *rand.Rand
	// Each has a statement for each table.
	appends, gets, scans []*sql.Stmt
}

func (r *round) newClient(t *testing.T, conn *sql.Conn, random *rand.Rand) *client {
	testserver.Exec(t, conn, "USE test", "SET dialect = 'tsql'", setLevel(r.level), "SET dialect = 'mysql'")
	if r.hint != "" && r.hint != unified {
		testserver.Exec(t, conn, fmt.Sprintf("SET memory_isolation = '%s'", strings.ReplaceAll(r.hint, " ", "-")))
	}
	prepare := func(format string) (statements []*sql.Stmt) {
		for _, table := range r.tables {
			statement, err := conn.PrepareContext(t.Context(), fmt.Sprintf(format, table))
			if err != nil {
				t.Fatal(err)
			}
			statements = append(statements, statement)
		}
		return statements
	}
	return &client{
		round: r, conn: conn, random: random,
		appends: prepare("INSERT INTO %s VALUES (?, ?) ON DUPLICATE KEY UPDATE list = CONCAT(list, VALUES(list))"),
		gets:    prepare("SELECT id, list FROM %s WHERE id = ?"),
		scans:   prepare("SELECT id, list FROM %s WHERE id >= ? AND id < ?"),
	}
}

// transact runs a lone statement, or else two to four in a transaction, which now and
// then rolls back. A conflict is not an error.
func (c *client) transact() (txn transaction, err error) {
	txn.began = int(c.moments.Add(1))
	if length := 1 + c.random.IntN(4); length == 1 {
		err = c.operate(&txn)
		txn.committed = err == nil
	} else {
		_, err = c.conn.ExecContext(context.Background(), "BEGIN")
		for ; length > 0 && err == nil; length-- {
			err = c.operate(&txn)
		}
		if err == nil && c.random.IntN(32) > 0 {
			_, err = c.conn.ExecContext(context.Background(), "COMMIT")
			txn.committed = err == nil
		}
	}
	// Under SNAPSHOT, a disk row that was inserted too late to be seen is still a duplicate.
	const conflict, duplicate = 1213, 1062
	if e, ok := errors.AsType[*mysql.MySQLError](err); ok && (e.Number == conflict || e.Number == duplicate && c.level == snapshot) {
		err = nil
	}
	if txn.committed {
		c.commits.Add(1)
	} else if err == nil {
		_, err = c.conn.ExecContext(context.Background(), "ROLLBACK")
	}
	txn.ended = int(c.moments.Add(1))
	return txn, err
}

func (c *client) operate(txn *transaction) error {
	key := int(c.elements.Load())/appendsPerKey + c.random.IntN(window)
	table, end := key%len(c.tables), key+1
	var rows *sql.Rows
	var err error
	switch kind := c.random.IntN(10); {
	case kind < 4:
		element := int(c.elements.Add(1))
		txn.operations = append(txn.operations, operation{key: key, appended: element})
		_, err = c.appends[table].Exec(key, " "+strconv.Itoa(element))
		return err
	case kind < 8:
		rows, err = c.gets[table].Query(key)
	default:
		end = key + rangeWidth
		rows, err = c.scans[table].Query(key, end)
	}
	lists := map[int][]int{}
	if err := errors.Join(err, scanLists(rows, lists)); err != nil {
		return err
	}
	for ; key < end; key += len(c.tables) {
		txn.operations = append(txn.operations, operation{key: key, list: lists[key]})
	}
	return nil
}
