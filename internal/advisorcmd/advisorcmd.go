// Package advisorcmd is what the advisor's commands do once their flags are read.
package advisorcmd

import (
	"bufio"
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/hybridsql/hybridsql/advisor"
	"github.com/hybridsql/hybridsql/amr"
)

// Target is the database to advise on, and the terminal to do it at.
type Target struct {
	Server, User, Password, Database string

	In       io.Reader
	Out, Err io.Writer
}

func (t *Target) connect(ctx context.Context) (*sql.DB, error) {
	config := mysql.NewConfig()
	config.Net, config.Addr, config.User, config.Passwd, config.Timeout = "tcp", t.Server, t.User, t.Password, 10*time.Second
	connector, err := mysql.NewConnector(config)
	if err != nil {
		return nil, err
	}
	server := sql.OpenDB(connector)
	if err := server.PingContext(ctx); err != nil {
		if t.Password == "" && errors.Is(err, &mysql.MySQLError{Number: 1045}) {
			err = fmt.Errorf("%w; set HYBRIDSQL_PASSWORD", err)
		}
		return nil, errors.Join(fmt.Errorf("connecting to %s: %w", t.Server, err), server.Close())
	}
	return server, nil
}

// Analyze watches the workload and writes a report, to file if that is not empty.
func (t *Target) Analyze(ctx context.Context, window time.Duration, format, file string) error {
	write := map[string]func(*amr.Report, io.Writer) error{"table": (*amr.Report).WriteTable, "json": (*amr.Report).WriteJSON}[format]
	switch {
	case write == nil:
		return fmt.Errorf("--format takes table or json, not %q", format)
	case window < 0:
		return fmt.Errorf("--duration cannot be negative, as %v is", window)
	}
	server, err := t.connect(ctx)
	if err != nil {
		return err
	}
	defer server.Close()
	if window > 0 {
		fmt.Fprintf(t.Err, "Watching %s for %v...\n", t.Database, window)
	}
	profile, err := amr.Sample(ctx, server, t.Database, window)
	if err != nil {
		return err
	}
	if file == "" {
		return write(advisor.Analyze(profile), t.Out)
	}
	var report bytes.Buffer
	if err := write(advisor.Analyze(profile), &report); err != nil {
		return err
	}
	return os.WriteFile(file, report.Bytes(), 0o666)
}

// Migrate moves tables, one after another, once the user agrees.
func (t *Target) Migrate(ctx context.Context, tables []string, to string, dryRun, agreed bool) error {
	if to != "memory" && to != "disk" {
		return fmt.Errorf("--to takes memory or disk, not %q", to)
	}
	server, err := t.connect(ctx)
	if err != nil {
		return err
	}
	defer server.Close()
	moves, err := advisor.PlanMoves(ctx, server, t.Database, tables, to == "memory")
	switch {
	case err != nil:
		return err
	case moves == nil:
		fmt.Fprintf(t.Err, "Nothing to do: already in the %s container.\n", to)
		return nil
	case dryRun:
		for _, move := range moves {
			if _, err := fmt.Fprintln(t.Out, strings.Join(move.Statements, ";\n")+";"); err != nil {
				return err
			}
		}
		return nil
	case !agreed && !t.confirm(moves, to):
		return errors.New("nothing was moved; answer y, or pass --yes")
	}
	for _, move := range moves {
		began := time.Now()
		if err := move.Run(ctx, server); err != nil {
			return err
		}
		fmt.Fprintf(t.Out, "Moved %s to %s in %v.\n", move.Table, to, time.Since(began).Round(time.Millisecond))
	}
	return nil
}

func (t *Target) confirm(moves []advisor.Move, to string) bool {
	for _, move := range moves {
		fmt.Fprintf(t.Err, "%s: about %d rows\n", move.Table, move.Rows)
	}
	fmt.Fprintf(t.Err, "Statements on each table wait while it is copied. Move to %s? [y/N] ", to)
	// No answer is a no.
	answer, _ := bufio.NewReader(t.In).ReadString('\n')
	answer = strings.ToLower(strings.TrimSpace(answer))
	return answer == "y" || answer == "yes"
}
