// Command procedures runs loops of inserts, look-ups and updates by primary key as native
// procedures and as MariaDB's procedures on InnoDB, and prints medians and ratios. Each
// loop is one durable transaction, timed by the client with its commit.
//
//	go run ./bench/procedures -rounds 5
package main

import (
	"context"
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/hybridsql/hybridsql/bench/internal/servers"
)

var (
	rounds = flag.Int("rounds", 5, "runs of each loop on each kind of table")
	rows   = flag.Int("rows", 200_000, "rows in the table, and turns of each loop")
	parent = flag.String("dir", "", "where to put the data for the while (default: the temporary directory); on tmpfs, commits are not durable")
)

var loops = []struct{ name, native, mariadb string }{
	{"insert", "INSERT dbo.t VALUES (@i, @i + 1)", "INSERT INTO t VALUES (i, i + 1)"},
	{"lookup", "SELECT @v = n FROM dbo.t WHERE id = @i", "SELECT n INTO v FROM t WHERE id = i"},
	{"update", "UPDATE dbo.t SET n = n + 1 WHERE id = @i", "UPDATE t SET n = n + 1 WHERE id = i"},
}

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := compare(ctx)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "procedures:", err)
		os.Exit(1)
	}
}

// target is one kind of table, with the time of each run of each loop.
type target struct {
	name  string
	conn  *sql.Conn
	times map[string][]time.Duration
}

func (t *target) exec(ctx context.Context, statements ...string) error {
	for _, statement := range statements {
		if _, err := t.conn.ExecContext(ctx, statement); err != nil {
			return fmt.Errorf("%s: %s: %w", t.name, statement, err)
		}
	}
	return nil
}

func newTarget(ctx context.Context, server *servers.Server, name string, definitions []string) (*target, error) {
	conn, err := server.DB.Conn(ctx)
	if err != nil {
		return nil, err
	}
	t := &target{name, conn, map[string][]time.Duration{}}
	return t, t.exec(ctx, append([]string{"CREATE DATABASE `" + name + "`", "USE `" + name + "`"}, definitions...)...)
}

func nativeDefinitions(index string) []string {
	definitions := []string{"SET dialect = 'tsql'", "CREATE TABLE t (id int PRIMARY KEY NONCLUSTERED " + index + ", n int NOT NULL) WITH (MEMORY_OPTIMIZED = ON)"}
	for _, loop := range loops {
		definitions = append(definitions, fmt.Sprintf(`CREATE PROCEDURE loop_%s @rows int WITH NATIVE_COMPILATION, SCHEMABINDING AS
			BEGIN ATOMIC WITH (TRANSACTION ISOLATION LEVEL = SNAPSHOT, LANGUAGE = 'English')
				DECLARE @i int = 0, @v int
				WHILE @i < @rows BEGIN %s; SET @i += 1 END
			END`, loop.name, loop.native))
	}
	return append(definitions, "SET dialect = 'mysql'")
}

func mariadbDefinitions() []string {
	definitions := []string{"CREATE TABLE t (id int PRIMARY KEY, n int NOT NULL) ENGINE=InnoDB"}
	for _, loop := range loops {
		definitions = append(definitions, fmt.Sprintf(`CREATE PROCEDURE loop_%s (total int) BEGIN
				DECLARE i int DEFAULT 0; DECLARE v int;
				START TRANSACTION;
				WHILE i < total DO %s; SET i = i + 1; END WHILE;
				COMMIT;
			END`, loop.name, loop.mariadb))
	}
	return definitions
}

// round runs every loop on an empty table, and checks what they leave.
func (t *target) round(ctx context.Context) error {
	if err := t.exec(ctx, "TRUNCATE TABLE t"); err != nil {
		return err
	}
	for _, loop := range loops {
		began := time.Now()
		if err := t.exec(ctx, fmt.Sprintf("CALL loop_%s(%d)", loop.name, *rows)); err != nil {
			return err
		}
		t.times[loop.name] = append(t.times[loop.name], time.Since(began))
	}
	var right int
	if err := t.conn.QueryRowContext(ctx, "SELECT COUNT(*) FROM t WHERE n = id + 2").Scan(&right); err != nil || right != *rows {
		return errors.Join(fmt.Errorf("%s: %d of %d rows are right", t.name, right, *rows), err)
	}
	return nil
}

func (t *target) nanosPerRow(loop string) float64 {
	times := slices.Sorted(slices.Values(t.times[loop]))
	return float64(times[len(times)/2]) / float64(*rows)
}

func compare(ctx context.Context) error {
	if min(*rounds, *rows) < 1 {
		return errors.New("-rounds and -rows must be at least 1")
	}
	dir, err := os.MkdirTemp(*parent, "procedures")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	ours, err := servers.StartHybridSQL(ctx, dir)
	if err != nil {
		return err
	}
	defer ours.Stop()
	peer, err := servers.StartMariaDB(ctx, dir)
	if err != nil {
		return err
	}
	defer peer.Stop()

	hash, hashErr := newTarget(ctx, ours, "hash", nativeDefinitions(fmt.Sprintf("HASH WITH (BUCKET_COUNT = %d)", *rows)))
	ordered, orderedErr := newTarget(ctx, ours, "range", nativeDefinitions(""))
	innodb, innodbErr := newTarget(ctx, peer, "innodb", mariadbDefinitions())
	if err := errors.Join(hashErr, orderedErr, innodbErr); err != nil {
		return err
	}
	for range *rounds {
		for _, t := range []*target{hash, ordered, innodb} {
			if err := t.round(ctx); err != nil {
				return err
			}
		}
	}
	fmt.Printf("%s against %s: %d rows, median ns per row of %d runs\n\n", ours.Version, peer.Version, *rows, *rounds)
	fmt.Printf("%-8s %8s %18s %18s\n", "", "InnoDB", "Hash index", "Range index")
	for _, loop := range loops {
		baseline := innodb.nanosPerRow(loop.name)
		fmt.Printf("%-8s %8.0f", loop.name, baseline)
		for _, t := range []*target{hash, ordered} {
			fmt.Printf(" %9.0f (%5.1fx)", t.nanosPerRow(loop.name), baseline/t.nanosPerRow(loop.name))
		}
		fmt.Println()
	}
	return nil
}
