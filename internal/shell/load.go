package shell

import (
	"os"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/mysql"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// query runs SQL text, with its file if it is LOAD DATA LOCAL. The file's name is read from
// the text and never from the server's answer, so a server can have no other file.
func (s *shell) query(text string) error {
	if s.client.Dialect() != value.MySQL || !strings.Contains(strings.ToUpper(text), "INFILE") {
		return s.client.Query(text, &s.printer)
	}
	statements, _, _ := mysql.Parse(text) // the server reports what is wrong with the text
	for _, stmt := range statements {
		if load, ok := stmt.(*ast.LoadFile); ok && len(statements) == 1 {
			return s.load(text, load.Path)
		} else if ok {
			return sqlerr.NoLocalFiles.New("LOAD DATA LOCAL must be the only statement before its delimiter")
		}
	}
	return s.client.Query(text, &s.printer)
}

// load reports a file that cannot be opened as the statement's error, so the session goes on.
func (s *shell) load(text, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return sqlerr.NoLocalFiles.New("LOAD DATA LOCAL cannot read its file: %v", err)
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.IsDir() {
		return sqlerr.NoLocalFiles.New("LOAD DATA LOCAL cannot read its file: %s is a directory", path)
	}
	outcome, err := s.client.Load(text, file)
	if err != nil {
		return err
	}
	return s.printer.Done(outcome)
}
