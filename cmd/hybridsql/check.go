package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/hybridsql/hybridsql/internal/server"
)

func checkCommand() *cobra.Command {
	var dir string
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Verify a data directory",
		Long: `Verify the checksums of a data directory's files, and that every index agrees with
its table's rows. No server may be using the directory. It is recovered first, as at a start.`,
		Example: "  hybridsql check --data /var/lib/hybridsql",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			err := server.Check(dir)
			if err == nil {
				_, err = fmt.Fprintf(cmd.OutOrStdout(), "ok: %s has no damage, and every index agrees with its table\n", dir)
			}
			return err
		},
	}
	cmd.Flags().StringVar(&dir, "data", "hybridsql-data", "data `directory`")
	return cmd
}
