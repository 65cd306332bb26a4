// Package shell is `hybridsql sql`: it runs scripts and typed statements, on a server or
// directly on a data directory. Both go through the MySQL protocol, so they behave alike.
//
// Results go to standard output. Messages, warnings and errors go to standard error.
// A server is sent no file but the one that a LOAD DATA LOCAL statement names.
package shell

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/remote"
	"github.com/hybridsql/hybridsql/internal/textfile"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/internal/wire/mysql"
)

// Options are the command's flags.
type Options struct {
	remote.Target
	// Dir is a data directory to open in place of a server.
	Dir      string
	Database string
	// Dialect, Format and Encoding are names. An empty Dialect is T-SQL.
	Dialect, Format, Encoding string
	// Raw writes CSV cells as they are, even those that a spreadsheet would run.
	Raw bool
	// Text is SQL to run. Without it or Files, the shell reads standard input.
	Text  *string
	Files []string
}

type shell struct {
	options  Options
	encoding textfile.Encoding
	// connect opens a connection to wherever client's goes.
	connect func() (*mysql.Client, error)
	client  *mysql.Client
	printer printer
}

// Run does what the options say. A script stops at its first error.
func Run(options Options) (err error) {
	s := &shell{options: options, printer: printer{out: bufio.NewWriter(os.Stdout), messages: os.Stderr}}
	if err := s.checkOptions(); err != nil {
		return err
	}
	s.connect = options.Dial
	if options.Dir != "" {
		e, openErr := engine.Open(engine.Config{Dir: options.Dir, Password: options.Password})
		if openErr != nil {
			return openErr
		}
		defer func() { err = errors.Join(err, e.Close()) }()
		s.connect = func() (*mysql.Client, error) { return mysql.Attach(e) }
	}
	if s.client, err = s.connect(); err != nil {
		return err
	}
	defer s.client.Close()
	if err := s.configure(); err != nil {
		return err
	}
	if err = s.runInput(); err == nil && s.client.InTransaction() {
		fmt.Fprintln(s.printer.messages, "warning: a transaction was left open, so it was rolled back")
	}
	return err
}

// checkOptions finds what mistakes it can before anything has run.
func (s *shell) checkOptions() (err error) {
	o := &s.options
	switch {
	case (o.Server == "") == (o.Dir == ""):
		return errors.New("give either --server HOST:PORT or --data DIR")
	case o.Text != nil && len(o.Files) > 0:
		return errors.New("give either -e or files, not both")
	}
	if s.printer.format, err = formatNamed(o.Format, o.Raw, s.printer.out); err != nil {
		return err
	}
	if s.encoding, err = textfile.EncodingNamed(o.Encoding); err != nil {
		return err
	}
	for _, path := range o.Files {
		if err := s.checkFile(path); err != nil {
			return err
		}
	}
	return nil
}

// configure chooses the database and dialect. T-SQL starts in master, as over TDS.
func (s *shell) configure() error {
	database, tsql := s.options.Database, s.options.Dialect != value.MySQL.String()
	if database == "" && tsql {
		database = engine.MasterDatabase
	}
	if database != "" {
		if err := s.client.Query("USE `"+strings.ReplaceAll(database, "`", "``")+"`", &s.printer); err != nil {
			return err
		}
	}
	if tsql {
		return s.client.Query("SET dialect = 'tsql'", &s.printer)
	}
	return nil
}

func (s *shell) runInput() error {
	switch {
	case s.options.Text != nil:
		return s.runScript("-e", strings.NewReader(*s.options.Text))
	case len(s.options.Files) == 0 && term.IsTerminal(int(os.Stdin.Fd())):
		return s.interact()
	case len(s.options.Files) == 0:
		return s.runScript("stdin", os.Stdin)
	}
	for _, path := range s.options.Files {
		if err := withFile(path, func(file io.Reader) error { return s.runScript(path, file) }); err != nil {
			return err
		}
	}
	return nil
}

// send runs a request and prints what comes of it.
func (s *shell) send(r request) error {
	for range r.times {
		s.printer.warnings = 0
		err := s.query(r.text)
		if printErr := s.printer.endResult(); err == nil {
			err = printErr
		}
		if err == nil && s.printer.warnings > 0 && s.client.Dialect() == value.MySQL {
			err = s.client.Query("SHOW WARNINGS", warningPrinter{s.printer.messages})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
