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
	"github.com/hybridsql/hybridsql/internal/cli"
	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sizeflag"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := rootCommand().ExecuteContext(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "advisor:", advisorcmd.Printable(err.Error()))
		os.Exit(1)
	}
}

func rootCommand() *cobra.Command {
	shared := &advisorcmd.Command{In: os.Stdin, Out: os.Stdout, Err: os.Stderr}
	root := &cobra.Command{
		Use:               "advisor",
		Example:           "  advisor analyze --database shop --format json --out advice.json\n  advisor migrate --plan advice.json\n  source <(advisor completion bash)",
		Short:             "Find the tables that belong in memory, and move them",
		Long:              "Find the tables that belong in memory, and move them.\nThe password comes from " + product.PasswordVariable + ".",
		PersistentPreRunE: func(*cobra.Command, []string) error { return shared.CheckOutput() },
	}
	cli.Choice(root, root.PersistentFlags(), &shared.Format, "format", "table", "the report's form", "table", "json", "html")
	root.PersistentFlags().StringVar(&shared.File, "out", "", "write the report to this file")
	root.PersistentFlags().StringVar(&shared.Encoding, "encoding", "utf-8", "the encoding of files that have no byte-order mark")
	for _, command := range []*cobra.Command{analyzeCommand(shared), migrateCommand(shared)} {
		cli.Target(command, &shared.Target, "127.0.0.1:3306")
		command.Flags().StringVar(&shared.Database, "database", "", "the database")
		root.AddCommand(command)
	}
	root.AddCommand(checkCommand(shared), &cobra.Command{
		Use: "report FILE", Short: "Write a saved analysis in another format", Args: cobra.ExactArgs(1),
		Example: "  advisor report advice.json --format html --out advice.html",
		RunE:    func(_ *cobra.Command, args []string) error { return shared.Report(args[0]) },
	})
	cli.Prepare(root)
	return root
}

func analyzeCommand(shared *advisorcmd.Command) *cobra.Command {
	var a advisorcmd.Analysis
	command := &cobra.Command{
		Use: "analyze", Short: "Watch the workload and rank the tables", Args: cobra.NoArgs,
		Example: "  advisor analyze --database shop --duration 1m",
		RunE:    func(c *cobra.Command, _ []string) error { return shared.Analyze(c.Context(), a) },
	}
	flags := command.Flags()
	flags.DurationVar(&a.Window, "duration", 30*time.Second, "how long to watch; 0 covers all since the server started")
	flags.Var((*sizeflag.Bytes)(&a.MemoryBudget), "memory-budget", "the most that the database's memory tables should take, such as 2GiB")
	flags.StringVar(&a.SaveProfile, "save-profile", "", "also save what was observed to this file")
	flags.StringVar(&a.Profile, "profile", "", "analyze this saved profile, with no server")
	command.MarkFlagsMutuallyExclusive("profile", "duration")
	return command
}

func migrateCommand(shared *advisorcmd.Command) *cobra.Command {
	var m advisorcmd.Migration
	command := &cobra.Command{
		Use: "migrate [TABLE...]", Short: "Move tables, and compile procedures, while they are in use",
		Example: "  advisor migrate --database shop orders --to memory\n  advisor migrate --plan advice.json",
		RunE: func(c *cobra.Command, tables []string) error {
			m.Tables = tables
			return shared.Migrate(c.Context(), m)
		},
	}
	flags := command.Flags()
	cli.Choice(command, flags, &m.To, "to", "memory", "the container", "memory", "disk")
	cli.Choice(command, flags, &m.Durability, "durability", "durable", "whether rows outlive a restart", "durable", "schema-only")
	flags.StringArrayVar(&m.Hash, "hash", nil, "make this a hash index: INDEX or INDEX=BUCKETS")
	flags.StringArrayVar(&m.Range, "range", nil, "make this a range index")
	flags.StringArrayVar(&m.Procedures, "procedure", nil, "compile this procedure natively")
	flags.StringVar(&m.Plan, "plan", "", "apply this saved analysis")
	flags.BoolVar(&m.KeepOld, "keep-old", false, "keep each table's old copy, as TABLE_old")
	flags.BoolVar(&m.DryRun, "dry-run", false, "print the SQL instead of running it")
	flags.BoolVar(&m.Agreed, "yes", false, "do not ask before moving")
	flags.DurationVar(&m.Window, "duration", 0, "watch for this long before and after, and report the gain")
	flags.DurationVar(&m.Patience, "patience", time.Minute, "how long transactions may hold up a table's switch")
	return command
}

func checkCommand(shared *advisorcmd.Command) *cobra.Command {
	var dialect string
	command := &cobra.Command{
		Use: "check FILE...", Short: "Check schema scripts, with no server", Args: cobra.MinimumNArgs(1),
		Example: "  advisor check --dialect mysql schema.sql",
		RunE: func(c *cobra.Command, paths []string) error {
			return shared.Check(c.Context(), paths, dialect)
		},
	}
	cli.Choice(command, command.Flags(), &dialect, "dialect", "tsql", "the scripts' dialect", "tsql", "mysql")
	return command
}
