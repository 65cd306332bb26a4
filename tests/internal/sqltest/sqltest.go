// Package sqltest runs SQL on an engine in the test's own process.
package sqltest

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Server is an engine on a temporary directory. When the test ends, its indexes are
// checked against its rows.
type Server struct {
	*engine.Engine
	t      testing.TB
	config engine.Config
	conns  []*engine.Conn
}

// Start opens a new server.
func Start(t testing.TB) *Server { return Open(t, engine.Config{Dir: t.TempDir()}) }

// Open opens a server with settings of the test's own.
func Open(t testing.TB, config engine.Config) *Server {
	config.Password = "secret"
	s := &Server{t: t, config: config}
	s.open()
	t.Cleanup(s.Stop)
	return s
}

func (s *Server) open() {
	var err error
	if s.Engine, err = engine.Open(s.config); err != nil {
		s.t.Fatal(err)
	}
}

// Stop closes every connection, checks the directory and closes it, unless it has already.
func (s *Server) Stop() {
	if s.Engine == nil {
		return
	}
	defer func() { s.Engine = nil }()
	for _, c := range s.conns {
		c.Close()
	}
	s.conns = nil
	if err := s.Check(); err != nil {
		s.t.Error(err)
	}
	if err := s.Close(); err != nil {
		s.t.Error(err)
	}
}

// Abandon is Stop without the check, for a server that may be unable to close cleanly.
func (s *Server) Abandon() {
	for _, c := range s.conns {
		c.Close()
	}
	_ = s.Close()
	s.Engine, s.conns = nil, nil
}

// Restart closes every connection and opens the directory again.
func (s *Server) Restart() {
	s.Stop()
	s.open()
}

// Conn is a session that fails the test on an unexpected error.
type Conn struct {
	*engine.Conn
	t testing.TB
}

// Connect opens a session, which the server closes.
func (s *Server) Connect(dialect value.Dialect) *Conn {
	c, err := s.Engine.Connect(s.ReserveID(), engine.Client{User: engine.Administrator, Dialect: dialect})
	if err != nil {
		s.t.Fatal(err)
	}
	s.conns = append(s.conns, c)
	return &Conn{c, s.t}
}

// Try runs a request and returns what it produced.
func (c *Conn) Try(sql string) (*Output, error) {
	out := &Output{}
	return out, c.Execute(sql, true, out)
}

// Must runs a request that must report no error.
func (c *Conn) Must(sql string) *Output {
	c.t.Helper()
	out, err := c.Try(sql)
	if err != nil || out.Errors != nil {
		c.t.Fatalf("%s\n%v %v", sql, err, out.Errors)
	}
	return out
}

// Output is a result.Sink that keeps everything.
type Output struct {
	// Shape and Rows are those of the last result set.
	Shape *result.Shape
	Rows  [][]value.Value
	// Errors are those that the request survived.
	Errors []*sqlerr.Error
	// Lines is all of it as text.
	Lines []string
	open  bool
}

// Columns implements result.Sink.
func (o *Output) Columns(shape *result.Shape) error {
	o.Shape, o.Rows, o.open = shape, nil, true
	names := make([]string, len(shape.Columns))
	for i, column := range shape.Columns {
		names[i] = column.Name
	}
	o.Lines = append(o.Lines, "["+strings.Join(names, " | ")+"]")
	return nil
}

// Row implements result.Sink.
func (o *Output) Row(row []value.Value) error {
	kept := make([]value.Value, len(row))
	for i, v := range row {
		kept[i] = v.Clone()
	}
	o.Rows, o.Lines = append(o.Rows, kept), append(o.Lines, o.format(kept))
	return nil
}

func (o *Output) format(row []value.Value) string {
	cells := make([]string, len(row))
	for i, v := range row {
		switch t := o.Shape.Columns[i].Type; {
		case v.IsNull() || t.Class() != value.ClassBytes && t.Class() != value.ClassText || t.Kind == value.KindUUID:
			cells[i] = value.Format(t, v)
		case t.Class() == value.ClassBytes:
			cells[i] = fmt.Sprintf("0x%X", v.Bytes())
		case v.Text() == "" || strings.HasSuffix(v.Text(), " "):
			cells[i] = "'" + v.Text() + "'"
		default:
			cells[i] = v.Text()
		}
	}
	return strings.Join(cells, " | ")
}

// Text returns the last result set's rows, one to a line.
func (o *Output) Text() string {
	lines := make([]string, len(o.Rows))
	for i, row := range o.Rows {
		lines[i] = o.format(row)
	}
	return strings.Join(lines, "\n")
}

// Done implements result.Sink.
func (o *Output) Done(c result.Completion) error {
	if c.Counted && !o.open {
		line := fmt.Sprint("rows: ", c.Rows)
		if c.Changed != c.Rows && c.Command != result.Select {
			line += fmt.Sprint(", changed: ", c.Changed)
		}
		o.Lines = append(o.Lines, line)
	}
	o.open = false
	return nil
}

// Message implements result.Sink.
func (o *Output) Message(e *sqlerr.Error) error {
	const informational = 10
	if o.open = false; e.SeverityOrDefault() <= informational {
		o.Lines = append(o.Lines, "info: "+e.Message)
	} else {
		o.Errors, o.Lines = append(o.Errors, e), append(o.Lines, Describe(e, value.TSQL))
	}
	return nil
}

// Notify implements result.Sink.
func (o *Output) Notify(result.Event) error { return nil }

// Describe returns an error with its number in a dialect.
func Describe(err error, dialect value.Dialect) string {
	e := sqlerr.From(err)
	if dialect == value.MySQL {
		return fmt.Sprintf("error %d: %s", e.MySQL, e.MySQLMessage())
	}
	return fmt.Sprintf("error %d: %s", e.TSQL, e.Message)
}

// Corpus returns the path of a file in the shared corpus beside the repository. Without
// that the test is skipped, except in CI.
func Corpus(t testing.TB, name string) string {
	_, file, _, _ := runtime.Caller(0)
	path := filepath.Join(filepath.Dir(file), "../../../../shared/corpus", name)
	if _, err := os.Stat(path); err != nil {
		if os.Getenv("CI") == "true" {
			t.Fatal(err)
		}
		t.Skip("the shared corpus is not beside the repository")
	}
	return path
}
