// Command import loads a file of sysbench's rows into a durable memory table and into
// MariaDB's InnoDB, and prints medians and ratios. Each load is one transaction, timed by
// the client with its commit.
//
//	go run ./bench/import -rows 1000000 -rounds 3
package main

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/hybridsql/hybridsql/bench/internal/servers"
)

var (
	rounds   = flag.Int("rounds", 3, "loads into each table")
	rows     = flag.Int("rows", 1_000_000, "rows in the file")
	indexed  = flag.Bool("index", true, "give the table sysbench's secondary index on k")
	withPeer = flag.Bool("mariadb", true, "measure MariaDB too")
	parent   = flag.String("dir", "", "where to put the data for the while (default: the temporary directory); on tmpfs, commits are not durable")
)

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := compare(ctx)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "import:", err)
		os.Exit(1)
	}
}

// writeRows writes the file, and returns the sum of its column k.
func writeRows(path string) (sum int64, err error) {
	file, err := os.Create(path)
	if err != nil {
		return 0, err
	}
	out, random := bufio.NewWriter(file), rand.New(rand.NewPCG(1, 2))
	appendGroups := func(line []byte, count int) []byte {
		for range count {
			const elevenDigits int64 = 1e11
			at := len(line)
			line = strconv.AppendInt(line, elevenDigits+random.Int64N(elevenDigits), 10)
			line[at] = '-' // in place of the 1 that kept the leading zeros
		}
		line[len(line)-count*len("-00000000000")] = ','
		return line
	}
	line := []byte("id,k,c,pad\n")
	_, _ = out.Write(line) // Flush reports any failure
	for id := range *rows {
		k := 1 + random.IntN(*rows)
		sum += int64(k)
		line = append(appendGroups(appendGroups(fmt.Appendf(line[:0], "%d,%d", id+1, k), 10), 5), '\n')
		_, _ = out.Write(line)
	}
	return sum, errors.Join(out.Flush(), file.Close())
}

// target is one way to load the file, with the time of each run.
type target struct {
	name, engine, clauses string
	server                *servers.Server
	times                 []time.Duration
}

// round loads an empty table, and checks what that leaves.
func (t *target) round(ctx context.Context, path string, sum int64) error {
	index := ""
	if *indexed {
		index = ", KEY k_1 (k)"
	}
	var elapsed time.Duration
	for _, statement := range []string{
		"CREATE DATABASE bench",
		"CREATE TABLE bench.t (id INT AUTO_INCREMENT PRIMARY KEY, k INT NOT NULL DEFAULT 0, c CHAR(120) NOT NULL DEFAULT '', " +
			"pad CHAR(60) NOT NULL DEFAULT ''" + index + ") ENGINE=" + t.engine,
		"LOAD DATA LOCAL INFILE '" + path + "' " + t.clauses,
	} {
		began := time.Now()
		if _, err := t.server.DB.ExecContext(ctx, statement); err != nil {
			return err
		}
		elapsed = time.Since(began)
	}
	t.times = append(t.times, elapsed)
	var count, total int64
	err := t.server.DB.QueryRowContext(ctx, "SELECT COUNT(*), SUM(k) FROM bench.t WHERE LENGTH(c) = 119 AND LENGTH(pad) = 59").Scan(&count, &total)
	if err != nil || count != int64(*rows) || total != sum {
		return errors.Join(fmt.Errorf("%d of %d rows are right, and k sums to %d of %d", count, *rows, total, sum), err)
	}
	_, err = t.server.DB.ExecContext(ctx, "DROP DATABASE bench")
	return err
}

func (t *target) seconds() float64 {
	return slices.Sorted(slices.Values(t.times))[len(t.times)/2].Seconds()
}

func compare(ctx context.Context) error {
	if min(*rounds, *rows) < 1 {
		return errors.New("-rounds and -rows must be at least 1")
	}
	dir, err := os.MkdirTemp(*parent, "import")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "rows.csv")
	sum, err := writeRows(path)
	if err != nil {
		return err
	}
	mysql.RegisterLocalFile(path)
	const described, detected = "INTO TABLE bench.t FIELDS TERMINATED BY ',' IGNORE 1 LINES", "FORMAT 'csv' INTO TABLE bench.t"
	ours, err := servers.StartHybridSQL(ctx, dir)
	if err != nil {
		return err
	}
	defer ours.Stop()
	targets := []*target{{name: "Memory table, as import does", engine: "MEMORY_OPTIMIZED", clauses: detected, server: ours}}
	if *withPeer {
		peer, err := servers.StartMariaDB(ctx, dir)
		if err != nil {
			return err
		}
		defer peer.Stop()
		targets = append(targets,
			&target{name: "Memory table, LOAD DATA", engine: "MEMORY_OPTIMIZED", clauses: described, server: ours},
			&target{name: "MariaDB InnoDB, LOAD DATA", engine: "InnoDB", clauses: described, server: peer})
	}
	for range *rounds {
		for _, t := range targets {
			if err := t.round(ctx, path, sum); err != nil {
				return fmt.Errorf("%s: %w", t.name, err)
			}
		}
	}
	fmt.Printf("%d rows, median of %d runs\n\n", *rows, *rounds)
	for _, t := range targets {
		fmt.Printf("%-30s %7.2f s %6.0f ns/row %5.1fx  %s\n",
			t.name, t.seconds(), t.seconds()*1e9/float64(*rows), targets[len(targets)-1].seconds()/t.seconds(), t.server.Version)
	}
	if peak := ours.PeakMemory(); peak != "" {
		fmt.Println("\nOur server's peak resident memory:", peak)
	}
	return nil
}
