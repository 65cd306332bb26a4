// Command hybridsql is the server and its tools.
package main

import (
	"fmt"
	"os"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/hybridsql/hybridsql/internal/cli"
	"github.com/hybridsql/hybridsql/internal/product"
)

func main() {
	root := &cobra.Command{
		Use:   product.Name,
		Short: "A SQL server with memory-optimized and disk tables, for MySQL and SQL Server clients",
		Example: `  hybridsql serve
  hybridsql sql --server 127.0.0.1:3306
  source <(hybridsql completion bash)`,
	}
	for _, opensData := range []*cobra.Command{serveCommand(), sqlCommand(), importCommand(), checkCommand()} {
		opensData.PreRun = func(*cobra.Command, []string) { syscall.Umask(0o077) } // Badger leaves its files' modes to this
		root.AddCommand(opensData)
	}
	root.AddCommand(demoCommand(), benchCommand())
	cli.Prepare(root)
	if err := root.Execute(); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", product.Name, err)
		os.Exit(1)
	}
}
