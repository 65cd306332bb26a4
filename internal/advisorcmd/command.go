// Package advisorcmd is what the advisor's commands do once their flags are read.
package advisorcmd

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/hybridsql/hybridsql/amr"
	"github.com/hybridsql/hybridsql/internal/remote"
	"github.com/hybridsql/hybridsql/internal/textfile"
)

// Command is what the commands share: a database, a terminal and a report's form.
type Command struct {
	remote.Target
	Database string
	// File, if set, takes the report in place of Out.
	Format, File string
	// Encoding is that of the files to read, where they do not show their own.
	Encoding string

	In       io.Reader
	Out, Err io.Writer
}

func (c *Command) watch(ctx context.Context, server *sql.DB, window time.Duration) (*amr.Profile, error) {
	switch {
	case c.Database == "":
		return nil, errors.New("name the database with --database")
	case window < 0:
		return nil, fmt.Errorf("--duration cannot be negative, as %v is", window)
	case window > 0:
		fmt.Fprintf(c.Err, "Watching %s for %v...\n", c.Database, window)
	}
	return amr.Sample(ctx, server, c.Database, window)
}

var formats = map[string]func(*amr.Report, io.Writer) error{
	"table": (*amr.Report).WriteTable, "json": (*amr.Report).WriteJSON, "html": (*amr.Report).WriteHTML,
}

// CheckOutput finds what would keep the report from being written, before the work is done.
func (c *Command) CheckOutput() error {
	if formats[c.Format] == nil {
		return fmt.Errorf("--format takes table, json or html, not %q", c.Format)
	}
	return checkWritable(c.File)
}

func checkWritable(path string) error {
	if path == "" {
		return nil
	}
	_, missing := os.Lstat(path)
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	if err := file.Close(); err != nil || missing == nil {
		return err
	}
	return os.Remove(path)
}

// Write writes a report as the flags ask.
func (c *Command) Write(report *amr.Report) error {
	if c.File == "" {
		return formats[c.Format](report, c.Out)
	}
	return save(c.File, func(w io.Writer) error { return formats[c.Format](report, w) })
}

func save(path string, write func(io.Writer) error) error {
	var content bytes.Buffer
	if err := write(&content); err != nil {
		return err
	}
	return os.WriteFile(path, content.Bytes(), 0o666)
}

// load reads JSON in whatever encoding a shell or an editor has saved it.
func load[T amr.Profile | amr.Report](path, encodingName string, parse func([]byte) (*T, error)) (*T, error) {
	encoding, err := textfile.EncodingNamed(encodingName)
	if err != nil {
		return nil, err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var text []byte
	lines := textfile.NewReader(file, encoding)
	for err == nil {
		var line string
		line, err = lines.Line()
		text = append(append(text, line...), '\n')
	}
	if !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("%s:%d: %w", path, lines.Number(), err)
	}
	saved, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return saved, nil
}
