package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/server"
	"github.com/hybridsql/hybridsql/internal/sizeflag"
)

func serveCommand() *cobra.Command {
	config := server.Config{Password: os.Getenv(product.PasswordVariable), Logger: slog.New(slog.NewTextHandler(os.Stderr, nil))}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the server",
		Long: `Run the server until SIGINT or SIGTERM.

The administrator is root, also called sa. The first start takes its password from
` + product.PasswordVariable + `, or else generates one into a file in the data directory.`,
		Example: `  hybridsql serve
  hybridsql serve --data /var/lib/hybridsql --mysql 127.0.0.1:3307 --tds off`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, err := server.Open(config)
			if err != nil {
				return err
			}
			ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			context.AfterFunc(ctx, stop) // so that a second signal ends the process at once
			fmt.Fprintln(os.Stderr, s.Banner())
			if err = s.Serve(ctx); err == nil {
				config.Logger.Info("stopped")
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&config.Dir, "data", "hybridsql-data", "data `directory`, created if missing")
	flags.StringVar(&config.MySQL, "mysql", "127.0.0.1:3306", "`address` for MySQL clients, or off")
	flags.StringVar(&config.TDS, "tds", "127.0.0.1:1433", "`address` for SQL Server clients, or off")
	flags.Var((*sizeflag.Bytes)(&config.MemoryLimit), "memory-limit", "most memory for memory tables (default 70% of the machine or cgroup)")
	flags.Var((*sizeflag.Bytes)(&config.CheckpointLogSize), "checkpoint-log-size", "how much log brings a checkpoint about (default 64MiB)")
	flags.StringVar(&config.BackupDir, "backup-dir", "", "`directory` for BACKUP and RESTORE (default backup in the data directory)")
	flags.StringVar(&config.ImportDir, "import-dir", "", "`directory` that BULK INSERT may read (default none)")
	limits := &config.Limits
	flags.IntVar(&limits.MaxConnections, "max-connections", 0, "most connections at once")
	flags.DurationVar(&limits.LoginTimeout, "login-timeout", 0, "how long a client may take to log in")
	flags.DurationVar(&limits.StatementTimeout, "statement-timeout", 0, "how long a statement may run")
	flags.DurationVar(&limits.IdleTransactionTimeout, "idle-transaction-timeout", 0, "how long an open transaction may wait for its client")
	flags.DurationVar(&limits.SlowStatement, "slow-statement", 0, "log the statements that take this long")
	return cmd
}
