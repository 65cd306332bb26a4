// Command hybridsql is the server and its tools.
package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/hybridsql/hybridsql/internal/product"
)

func main() {
	root := &cobra.Command{
		Use:           product.Name,
		Short:         "A SQL server with memory-optimized and disk tables, for MySQL and SQL Server clients",
		Version:       product.Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	root.AddCommand(serveCommand(), sqlCommand(), importCommand(), checkCommand(), demoCommand(), benchCommand())
	if err := root.Execute(); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", product.Name, err)
		os.Exit(1)
	}
}
