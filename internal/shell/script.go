package shell

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/textfile"
	"github.com/hybridsql/hybridsql/internal/value"
)

func withFile(path string, read func(io.Reader) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return read(file)
}

// checkFile decodes a script to its end, so that a wrong encoding does not leave it half
// run. A pipe can be read only once, and is checked as it runs.
func (s *shell) checkFile(path string) error {
	switch info, err := os.Stat(path); {
	case err != nil:
		return err
	case info.IsDir():
		return fmt.Errorf("%s is a directory, not a script", path)
	case !info.Mode().IsRegular():
		return nil
	}
	return withFile(path, func(file io.Reader) error { return s.eachLine(path, file, func(string) error { return nil }) })
}

func (s *shell) eachLine(name string, script io.Reader, visit func(line string) error) error {
	for lines := textfile.NewReader(script, s.encoding); ; {
		line, err := lines.Line()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("%s:%d: %w", name, lines.Number(), err)
		}
		if err := visit(line); err != nil {
			return err
		}
	}
}

func (s *shell) runScript(name string, script io.Reader) error {
	return s.eachRequest(name, script, s.client.Dialect, func(r request) error {
		err := s.send(r)
		if err != nil {
			line, text := s.explain(r, err)
			err = fmt.Errorf("%s:%d: %s", name, line, text)
		}
		return err
	})
}

func (s *shell) eachRequest(name string, script io.Reader, dialect func() value.Dialect, send func(request) error) error {
	requests := newSplitter()
	err := s.eachLine(name, script, func(line string) error {
		for requests.add(line); ; {
			r, ok := requests.next(dialect())
			if !ok {
				return nil
			}
			if err := send(r); err != nil {
				return err
			}
		}
	})
	if err != nil {
		return err
	}
	if requests.comments > 0 {
		return fmt.Errorf("%s:%d: this /* comment is never closed", name, requests.commentLine)
	}
	if r, ok := requests.take(); ok {
		return send(r)
	}
	return nil
}

// relativeLine is how a syntax error counts from the beginning of its request.
var relativeLine = regexp.MustCompile(`^(syntax error)(?: on| at) line (\d+)`)

// explain returns the line of the script that a request's error is about, and its text.
func (s *shell) explain(r request, err error) (line int, text string) {
	e, ok := errors.AsType[*sqlerr.Error](err)
	if !ok {
		return r.line, err.Error()
	}
	line, text = e.Line, e.Message
	if found := relativeLine.FindStringSubmatch(text); found != nil {
		line, _ = strconv.Atoi(found[2]) // which the pattern has checked
		text = found[1] + text[len(found[0]):]
	}
	number := int32(e.MySQL)
	if e.TSQL != 0 {
		number = e.TSQL
	}
	if e.Procedure != "" {
		line, text = 1, fmt.Sprintf("%s (in %s, on line %d of its definition)", text, e.Procedure, e.Line)
	}
	if e.MySQL == sqlerr.Syntax.MySQL {
		text += s.syntaxHint(text)
	}
	return r.line + max(line, 1) - 1, fmt.Sprintf("error %d: %s", number, printable(text))
}

// syntaxHint names a cause of a syntax error that the user cannot see in the text.
func (s *shell) syntaxHint(message string) string {
	switch {
	case strings.ContainsRune(message, '\u00a0'):
		return " (the text has no-break spaces, U+00A0, which MySQL reads as letters)"
	case s.options.Dialect == "" && s.client.Dialect() == value.TSQL:
		return " (read as T-SQL; for MySQL's syntax, give --dialect mysql)"
	}
	return ""
}
