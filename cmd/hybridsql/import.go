package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/hybridsql/hybridsql/internal/cli"
	"github.com/hybridsql/hybridsql/internal/importcmd"
	"github.com/hybridsql/hybridsql/internal/product"
)

func importCommand() *cobra.Command {
	var options importcmd.Options
	cmd := &cobra.Command{
		Use:   "import (--server HOST:PORT | --data DIR) --database D --table T FILE.csv",
		Short: "Import a CSV file into a table",
		Long: `Import a CSV file, or standard input for -, into an existing table: all of it or nothing.

The header names the columns. The encoding, the separator and the spelling of numbers
and dates are worked out from the file; an error names the flag for what it leaves open.
A server's password comes from ` + product.PasswordVariable + `.`,
		Example: `  hybridsql import --server 127.0.0.1:3306 --database shop --table orders orders.csv
  gunzip -c orders.csv.gz | hybridsql import --data hybridsql-data --database shop --table orders --dates dmy -`,
		Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, files []string) error {
			options.File = files[0]
			return importcmd.Run(options)
		},
	}
	flags := cmd.Flags()
	cli.Target(cmd, &options.Target, "")
	flags.StringVar(&options.Dir, "data", "", "data `directory` to open without a server")
	flags.StringVar(&options.Database, "database", "", "`name` of the database")
	flags.StringVar(&options.Schema, "schema", "", "`name` of the table's schema (default dbo)")
	flags.StringVar(&options.Table, "table", "", "`name` of the table")
	flags.StringVar(&options.Format.Encoding, "encoding", "", "`name` of the encoding of a file that has no byte-order mark")
	flags.StringVar(&options.Format.Separator, "separator", "", "`text` between values, or tab")
	cli.Choice(cmd, flags, &options.Format.Dates, "dates", "", "the order of the parts of dates", "dmy", "mdy", "ymd")
	cli.Choice(cmd, flags, &options.Format.Decimal, "decimal", "", "the decimal mark", "point", "comma")
	flags.BoolVar(&options.Format.NoHeader, "no-header", false, "the file has no header, and all the table's columns in order")
	flags.BoolVar(&options.Format.SkipUnknown, "skip-unknown", false, "pass over the file's columns that the table lacks")
	flags.BoolVar(&options.Format.Raw, "raw", false, "keep the ' before text that a spreadsheet would run as a formula")
	cobra.CheckErr(errors.Join(cmd.MarkFlagRequired("database"), cmd.MarkFlagRequired("table")))
	return cmd
}
