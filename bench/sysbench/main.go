// Command sysbench runs unmodified sysbench against memory tables, disk tables and
// MariaDB's InnoDB, and prints medians and ratios. It starts both servers on loopback,
// each flushing its log at every commit and with room to cache all the data. Runs are
// interleaved, so that a machine whose speed drifts affects all three alike.
//
//	go run ./bench/sysbench -time 10s -rounds 5
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/hybridsql/hybridsql/bench/internal/servers"
)

var (
	duration  = flag.Duration("time", 10*time.Second, "length of each run, in whole seconds")
	rounds    = flag.Int("rounds", 3, "runs of each workload on each kind of table")
	rows      = flag.Int("rows", 100_000, "rows in the table")
	threads   = flag.Int("threads", 8, "client connections")
	workloads = flag.String("workloads", "oltp_point_select,oltp_update_non_index,oltp_write_only,oltp_read_write", "sysbench scripts, separated by commas")
	advice    = flag.Bool("advice", false, "compare the advisor's predictions with what a move delivers, in place of MariaDB")
	parent    = flag.String("dir", "", "where to put the data for the while (default: the temporary directory); on tmpfs, commits are not durable")
)

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := compare(ctx)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "sysbench:", err)
		os.Exit(1)
	}
}

// target is one kind of table. Its name is also its database's.
type target struct {
	name, engine string
	server       *servers.Server
}

func compare(ctx context.Context) error {
	if *duration < time.Second || *duration%time.Second != 0 || min(*rounds, *rows, *threads) < 1 {
		return errors.New("-time must be whole seconds, and it, -rounds, -rows and -threads at least 1")
	}
	dir, err := os.MkdirTemp(*parent, "sysbench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	ours, err := servers.StartHybridSQL(ctx, dir)
	if err != nil {
		return err
	}
	defer ours.Stop()
	if *advice {
		return checkAdvice(ctx, target{"disk", "innodb", ours})
	}
	peer, err := servers.StartMariaDB(ctx, dir)
	if err != nil {
		return err
	}
	defer peer.Stop()

	targets := []target{{"memory", "memory_optimized", ours}, {"disk", "innodb", ours}, {"innodb", "innodb", peer}}
	for _, t := range targets {
		if err := t.prepare(ctx); err != nil {
			return err
		}
	}
	fmt.Printf("%s against %s: %d rows, %d threads, %d runs of %v\n\n", ours.Version, peer.Version, *rows, *threads, *rounds, *duration)
	fmt.Println("| Transactions per second: median (least-most) | Memory tables | Disk tables | InnoDB | Memory / InnoDB | Disk / InnoDB |")
	fmt.Println("|---|---|---|---|---|---|")
	for workload := range strings.SplitSeq(*workloads, ",") {
		rates := make([][]float64, len(targets))
		for round := range *rounds {
			for turn := range targets {
				i := (round + turn) % len(targets)
				rate, err := targets[i].measure(ctx, workload)
				if err != nil {
					return err
				}
				fmt.Fprintf(os.Stderr, "%s, round %d, %s: %.0f\n", workload, round+1, targets[i].name, rate)
				rates[i] = append(rates[i], rate)
			}
		}
		printRow(os.Stdout, workload, rates)
	}
	return nil
}

func (t target) prepare(ctx context.Context) error {
	if _, err := t.server.DB.ExecContext(ctx, "CREATE DATABASE `"+t.name+"`"); err != nil {
		return err
	}
	_, err := t.sysbench(ctx, "oltp_read_write", "prepare")
	return err
}

func (t target) sysbench(ctx context.Context, args ...string) ([]byte, error) {
	return servers.Run(exec.CommandContext(ctx, "sysbench", append([]string{
		"--db-driver=mysql", "--mysql-host=" + servers.Loopback, "--mysql-port=" + t.server.Port, "--mysql-user=root", "--mysql-password=" + servers.Password,
		"--mysql-db=" + t.name, "--mysql-storage-engine=" + t.engine, "--rand-type=uniform", fmt.Sprint("--table-size=", *rows),
	}, args...)...))
}

var transactionRate = regexp.MustCompile(`transactions: +\d+ +\(([\d.]+) per sec`)

func (t target) measure(ctx context.Context, workload string) (float64, error) {
	report, err := t.sysbench(ctx, fmt.Sprint("--threads=", *threads), fmt.Sprint("--time=", duration.Seconds()), workload, "run")
	if err != nil {
		return 0, err
	}
	found := transactionRate.FindSubmatch(report)
	if found == nil {
		return 0, fmt.Errorf("no rate of transactions in:\n%s", report)
	}
	return strconv.ParseFloat(string(found[1]), 64)
}

// printRow prints each target's rates, then each one's ratio to the last.
func printRow(w io.Writer, workload string, rates [][]float64) {
	fmt.Fprintf(w, "| %s |", workload)
	for _, r := range rates {
		fmt.Fprintf(w, " %.0f (%.0f-%.0f) |", median(r), slices.Min(r), slices.Max(r))
	}
	last := len(rates) - 1
	for _, r := range rates[:last] {
		fmt.Fprintf(w, " %.2f |", median(r)/median(rates[last]))
	}
	fmt.Fprintln(w)
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
