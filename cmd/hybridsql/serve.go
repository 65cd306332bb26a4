package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/hybridsql/hybridsql/internal/cli"
	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/server"
	"github.com/hybridsql/hybridsql/internal/sizeflag"
)

func serveCommand() *cobra.Command {
	config := server.Config{Password: os.Getenv(product.PasswordVariable)}
	var logFormat, logLevel string
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the server",
		Long: `Run the server until SIGINT or SIGTERM.

The administrator is root, also called sa. The first start takes its password from
` + product.PasswordVariable + `, or else generates one into a file in the data directory.`,
		Example: `  hybridsql serve
  hybridsql serve --data /var/lib/hybridsql --mysql 127.0.0.1:3307 --tds off
  hybridsql serve --mysql :3306 --tls-cert cert.pem --tls-key key.pem --log-format json
  HYBRIDSQL_MEMORY_LIMIT=8GiB hybridsql serve`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var level slog.Level
			if err := level.UnmarshalText([]byte(logLevel)); err != nil {
				return err
			}
			logging := &slog.HandlerOptions{Level: level}
			if config.Logger = slog.New(slog.NewTextHandler(os.Stderr, logging)); logFormat == "json" {
				config.Logger = slog.New(slog.NewJSONHandler(os.Stderr, logging))
			}
			s, err := server.Open(config)
			if err != nil {
				return err
			}
			ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			context.AfterFunc(ctx, stop) // so that a second signal ends the process at once
			if logFormat == "json" {
				config.Logger.Info("ready", "version", product.Build(), "data", config.Dir, "mysql", s.MySQLAddress(), "tds", s.TDSAddress(), "http", s.HTTPAddress())
			} else {
				fmt.Fprintln(os.Stderr, s.Banner())
			}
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
	flags.StringVar(&config.HTTP, "http", "127.0.0.1:8080", "`address` for health checks, metrics and the live page, or off")
	flags.StringVar(&config.TLSCert, "tls-cert", "", "PEM `file` with the certificate and its chain (default one generated in the data directory)")
	flags.StringVar(&config.TLSKey, "tls-key", "", "PEM `file` with that certificate's key")
	flags.BoolVar(&config.AllowPlaintext, "allow-plaintext", false, "let clients on other machines do without TLS")
	cli.Choice(cmd, flags, &logFormat, "log-format", "text", "the log's format", "text", "json")
	cli.Choice(cmd, flags, &logLevel, "log-level", "info", "the least that is logged", "debug", "info", "warn", "error")
	flags.Var((*sizeflag.Bytes)(&config.MemoryLimit), "memory-limit", "most memory for memory tables (default 70% of the machine or cgroup)")
	flags.Var((*sizeflag.Bytes)(&config.DiskCacheSize), "disk-cache-size", "memory for the rows of disk tables that were looked up lately (default 128MiB)")
	flags.Var((*sizeflag.Bytes)(&config.CheckpointLogSize), "checkpoint-log-size", "how much log brings a checkpoint about (default 64MiB)")
	flags.StringVar(&config.BackupDir, "backup-dir", "", "`directory` for BACKUP and RESTORE (default backup in the data directory)")
	flags.StringVar(&config.ImportDir, "import-dir", "", "`directory` that BULK INSERT may read (default none)")
	limits := &config.Limits
	*limits = engine.Limits{MaxConnections: engine.DefaultMaxConnections, LoginTimeout: engine.DefaultLoginTimeout, SlowStatement: engine.DefaultSlowStatement}
	flags.Var((*cli.Count)(&limits.MaxConnections), "max-connections", "most connections at once")
	flags.Var((*cli.Duration)(&limits.LoginTimeout), "login-timeout", "how long a client may take to log in")
	flags.Var((*cli.Duration)(&limits.StatementTimeout), "statement-timeout", "how long a request may run (default no limit)")
	flags.Var((*cli.Duration)(&limits.IdleTransactionTimeout), "idle-transaction-timeout", "how long an open transaction may wait for its client (default no limit)")
	flags.Var((*cli.Duration)(&limits.SlowStatement), "slow-statement", "log the requests that take this long")
	flags.SortFlags = false
	return cmd
}
