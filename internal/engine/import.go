package engine

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// OpenImport opens a file in the import directory. Neither .. nor a link leads out of it.
func (h host) OpenImport(path string) (io.ReadCloser, error) {
	dir := h.engine.config.ImportDir
	if dir == "" {
		return nil, sqlerr.BadLoadPath.New("BULK INSERT reads only from the server's --import-dir, and it has none; set that, or use the import command")
	}
	file, err := openWithin(dir, path)
	if err != nil {
		return nil, sqlerr.BadLoadPath.New("'%s' is not a readable file in the server's --import-dir: %v", path, err)
	}
	return file, nil
}

func openWithin(dir, path string) (*os.File, error) {
	dir, err := filepath.Abs(dir)
	if err == nil && filepath.IsAbs(path) {
		path, err = filepath.Rel(dir, path)
	}
	if err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	// Opening a named pipe would otherwise wait, beyond the reach of KILL.
	file, err := root.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() {
		return nil, errors.Join(errors.New("it is not a regular file"), err, file.Close())
	}
	return file, nil
}
