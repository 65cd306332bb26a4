package main

import (
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/hybridsql/hybridsql/internal/bench"
)

func benchCommand() *cobra.Command {
	config := bench.Config{Out: os.Stdout, Progress: os.Stderr}
	cmd := &cobra.Command{
		Use:   "bench [SUITE...]",
		Short: "Measure this server beside MariaDB, PostgreSQL and Tarantool",
		Long: `Start this server and its peers on loopback, run the same work on each, and print
medians and ratios. A peer that is not installed is left out.

The suites are ` + strings.Join(bench.Suites(), ", ") + `.
With none named, all run, which takes about half an hour.`,
		Example: `  hybridsql bench sysbench --peers mariadb --time 5s
  hybridsql bench loops orders hotrow`,
		ValidArgs: bench.Suites(),
		RunE: func(cmd *cobra.Command, suites []string) (err error) {
			if config.Suites = suites; len(suites) == 0 {
				config.Suites = bench.Suites()
			}
			if config.Executable, err = os.Executable(); err != nil {
				return err
			}
			ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			return bench.Run(ctx, config)
		},
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&config.Peers, "peers", bench.Peers(), "the peers to measure")
	flags.StringVar(&config.Only, "only", "", "run only the work whose name contains this `text`")
	flags.DurationVar(&config.Duration, "time", 5*time.Second, "length of each timed run, in whole seconds")
	flags.IntVar(&config.Rounds, "rounds", 5, "runs of each work on each kind of table")
	flags.IntVar(&config.Rows, "rows", 100_000, "rows in sysbench's table; other sizes are in proportion")
	flags.IntVar(&config.Threads, "threads", 8, "client connections")
	flags.StringVar(&config.Dir, "dir", "", "`directory` for the servers' files (default the temporary one); on tmpfs, commits are not durable")
	return cmd
}
