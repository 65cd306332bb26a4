package shell

import (
	"io"

	"github.com/hybridsql/hybridsql/internal/textfile"
	"github.com/hybridsql/hybridsql/internal/value"
)

// EachRequest cuts a script file as the shell would, and visits each batch or statement
// with the line that it begins on. dialect is asked again after each.
func EachRequest(path string, encoding textfile.Encoding, dialect func() value.Dialect, visit func(text string, line int)) error {
	s := &shell{encoding: encoding}
	if err := s.checkFile(path); err != nil {
		return err
	}
	return withFile(path, func(file io.Reader) error {
		return s.eachRequest(path, file, dialect, func(r request) error {
			visit(r.text, r.line)
			return nil
		})
	})
}
