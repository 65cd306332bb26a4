// Package importcmd is `hybridsql import`. It sends a file as it is, in one LOAD DATA LOCAL
// statement, to a server or to a data directory that it opens itself. The server reads it,
// since that knows the columns' types.
package importcmd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/csvload"
	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/remote"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/wire/mysql"
)

// Options are the command's flags.
type Options struct {
	remote.Target
	// Dir is a data directory to open in place of a server.
	Dir                     string
	Database, Schema, Table string
	// File is a path, or - for standard input.
	File   string
	Format csvload.Format
}

// Run imports the whole file or nothing.
func Run(o Options) (err error) {
	if (o.Server == "") == (o.Dir == "") {
		return errors.New("give either --server HOST:PORT or --data DIR")
	}
	file := os.Stdin
	if o.File == "-" {
		o.File = "stdin"
	} else if file, err = os.Open(o.File); err != nil {
		return err
	}
	defer file.Close()
	if o.Server != "" {
		client, err := o.Dial()
		if err != nil {
			return err
		}
		return o.load(client, file)
	}
	// A new directory could not have the table.
	if _, err := os.Stat(o.Dir); err != nil {
		return err
	}
	e, err := engine.Open(engine.Config{Dir: o.Dir, Password: o.Password})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, e.Close()) }()
	client, err := mysql.Attach(e)
	if err != nil {
		return err
	}
	return o.load(client, file)
}

func (o *Options) load(client *mysql.Client, file *os.File) error {
	defer client.Close()
	began, bar := time.Now(), progress(file)
	outcome, err := client.Load(o.statement(), io.TeeReader(file, bar))
	_ = bar.Finish() // a terminal that cannot be written to is no failure of the import
	if _, refused := errors.AsType[*sqlerr.Error](err); refused {
		return fmt.Errorf("nothing was imported: %w", err)
	} else if err != nil {
		return err
	}
	rows := "rows"
	if outcome.Affected == 1 {
		rows = "row"
	}
	fmt.Fprintf(os.Stderr, "imported %d %s into %s in %v\n", outcome.Affected, rows, o.Table, time.Since(began).Round(time.Millisecond))
	if outcome.Warnings == 0 {
		return nil
	}
	return client.Query("SHOW WARNINGS", notePrinter{})
}

// progress returns a bar of the bytes sent, which shows only at a terminal.
func progress(file *os.File) *progressbar.ProgressBar {
	size := int64(-1)
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		size = info.Size()
	}
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return progressbar.DefaultBytesSilent(-1)
	}
	return progressbar.NewOptions64(size, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription("importing"),
		progressbar.OptionShowBytes(true), progressbar.OptionShowCount(), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
}

func (o *Options) statement() string {
	text := func(s string) string { return "'" + strings.NewReplacer(`\`, `\\`, "'", "''").Replace(s) + "'" }
	name := func(s string) string { return "`" + strings.ReplaceAll(s, "`", "``") + "`" }
	f := o.Format
	if f.Separator == "tab" || f.Separator == `\t` {
		f.Separator = "\t"
	}
	options := []string{"table_schema = " + text(cmp.Or(o.Schema, catalog.DefaultSchema))}
	for _, option := range [][2]string{{"file_encoding", f.Encoding}, {"field_separator", f.Separator}, {"date_order", f.Dates}, {"decimal_mark", f.Decimal}} {
		if option[1] != "" {
			options = append(options, option[0]+" = "+text(option[1]))
		}
	}
	if f.NoHeader {
		options = append(options, "no_header")
	}
	if f.SkipUnknown {
		options = append(options, "skip_unknown")
	}
	if f.Raw {
		options = append(options, "raw_text")
	}
	return fmt.Sprintf("LOAD DATA LOCAL INFILE %s FORMAT 'csv' INTO TABLE %s.%s WITH %s",
		text(strings.ToValidUTF8(o.File, "?")), name(o.Database), name(o.Table), strings.Join(options, ", "))
}

// notePrinter shows the messages of SHOW WARNINGS.
type notePrinter struct{}

func (notePrinter) Columns([]mysql.Field) error { return nil }
func (notePrinter) Done(mysql.Outcome) error    { return nil }

func (notePrinter) Row(row [][]byte) error {
	_, err := fmt.Fprintf(os.Stderr, "note: %s\n", row[len(row)-1])
	return err
}
