package server

import (
	"errors"
	"fmt"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

// Check recovers a data directory as a start would, then verifies its files' checksums
// and that every index agrees with its table. It never creates one.
func Check(dir string) error {
	if !crosscontainer.IsDataDirectory(vfs.OS, dir) {
		return fmt.Errorf("there is no data directory at %q", dir)
	}
	e, err := engine.Open(engine.Config{Dir: dir})
	if err != nil {
		return err
	}
	return errors.Join(e.Check(), e.Close())
}
