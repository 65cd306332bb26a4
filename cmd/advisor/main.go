// Command advisor tells which of a database's tables belong in memory, and moves them.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/hybridsql/hybridsql/internal/advisorcmd"
	"github.com/hybridsql/hybridsql/internal/product"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := rootCommand().ExecuteContext(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "advisor:", err)
		os.Exit(1)
	}
}

func rootCommand() *cobra.Command {
	target := &advisorcmd.Target{Password: os.Getenv("HYBRIDSQL_PASSWORD"), In: os.Stdin, Out: os.Stdout, Err: os.Stderr}
	root := &cobra.Command{
		Use: "advisor", Version: product.Version, SilenceErrors: true, SilenceUsage: true,
		Short: "Find the tables that belong in memory, and move them",
		Long:  "Find the tables that belong in memory, and move them.\nThe password comes from HYBRIDSQL_PASSWORD.",
	}
	for _, command := range []*cobra.Command{analyzeCommand(target), migrateCommand(target)} {
		flags := command.Flags()
		flags.StringVar(&target.Server, "server", "127.0.0.1:3306", "the server's MySQL address")
		flags.StringVar(&target.User, "user", "root", "the account to log in as")
		flags.StringVar(&target.Database, "database", "", "the database (required)")
		cobra.CheckErr(command.MarkFlagRequired("database"))
		root.AddCommand(command)
	}
	return root
}

func analyzeCommand(target *advisorcmd.Target) *cobra.Command {
	var window time.Duration
	var format, file string
	command := &cobra.Command{
		Use: "analyze", Short: "Watch the workload and rank the tables", Args: cobra.NoArgs,
		Example: "  advisor analyze --database shop --duration 1m",
		RunE:    func(c *cobra.Command, _ []string) error { return target.Analyze(c.Context(), window, format, file) },
	}
	command.Flags().DurationVar(&window, "duration", 30*time.Second, "how long to watch; 0 covers all since the server started")
	command.Flags().StringVar(&format, "format", "table", "table or json")
	command.Flags().StringVar(&file, "out", "", "write the report to this file")
	return command
}

func migrateCommand(target *advisorcmd.Target) *cobra.Command {
	var to string
	var dryRun, agreed bool
	command := &cobra.Command{
		Use: "migrate TABLE...", Short: "Move tables to the other container", Args: cobra.MinimumNArgs(1),
		Example: "  advisor migrate --database shop orders --to memory",
		RunE: func(c *cobra.Command, tables []string) error {
			return target.Migrate(c.Context(), tables, to, dryRun, agreed)
		},
	}
	command.Flags().StringVar(&to, "to", "memory", "memory or disk")
	command.Flags().BoolVar(&dryRun, "dry-run", false, "print the SQL instead of running it")
	command.Flags().BoolVar(&agreed, "yes", false, "do not ask before moving")
	return command
}
