package main

import (
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/hybridsql/hybridsql/internal/demo"
)

func demoCommand() *cobra.Command {
	var stage time.Duration
	var page string
	command := &cobra.Command{
		Use: "demo", Short: "Advise on and migrate a live order-entry workload, in a temporary directory", Args: cobra.NoArgs,
		Example: "  hybridsql demo --duration 10s --out report.html",
		RunE: func(c *cobra.Command, _ []string) error {
			ctx, stop := signal.NotifyContext(c.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			return demo.Run(ctx, stage, page, os.Stdout, os.Stderr)
		},
	}
	command.Flags().DurationVar(&stage, "duration", 5*time.Second, "how long to measure each stage")
	command.Flags().StringVar(&page, "out", "hybridsql-demo.html", "where to write the report")
	return command
}
