package main

import (
	"github.com/spf13/cobra"

	"github.com/hybridsql/hybridsql/internal/cli"
	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/shell"
)

func sqlCommand() *cobra.Command {
	var options shell.Options
	var text string
	cmd := &cobra.Command{
		Use:   "sql (--server HOST:PORT | --data DIR) [-e SQL | FILE...]",
		Short: "Run SQL from a shell, from files or from the command line",
		Long: `Run SQL from -e, from files or from standard input, stopping at the first error.
At a terminal, with nothing else to run, start a shell.

A line that says GO ends a T-SQL batch, and a semicolon ends a MySQL statement.
A server's password comes from ` + product.PasswordVariable + `.`,
		Example: `  hybridsql sql --server 127.0.0.1:3306
  hybridsql sql --server db.example.com:3306 --user app --tls-ca tls-cert.pem
  hybridsql sql --data hybridsql-data schema.sql rows.sql
  hybridsql sql --server 127.0.0.1:3306 --database shop --dialect mysql --format csv -e 'SELECT * FROM orders'`,
		RunE: func(cmd *cobra.Command, files []string) error {
			if options.Files = files; cmd.Flags().Changed("execute") {
				options.Text = &text
			}
			return shell.Run(options)
		},
	}
	flags := cmd.Flags()
	cli.Target(cmd, &options.Target, "")
	flags.StringVar(&options.Dir, "data", "", "data `directory` to open without a server, created if missing")
	flags.StringVar(&options.Database, "database", "", "`name` of the database to start in")
	cli.Choice(cmd, flags, &options.Dialect, "dialect", "", "the dialect, by default T-SQL", "tsql", "mysql")
	cli.Choice(cmd, flags, &options.Format, "format", "table", "the results' format", "table", "csv", "json")
	flags.BoolVar(&options.Raw, "raw", false, "write CSV cells as they are, even those that a spreadsheet would run as formulas")
	flags.StringVar(&options.Encoding, "encoding", "utf-8", "`name` of the encoding of scripts that have no byte-order mark, or binary")
	flags.StringVarP(&text, "execute", "e", "", "`SQL` to run")
	return cmd
}
