package crosscontainer

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/hybridsql/hybridsql/internal/txlog"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

const (
	formatName  = "FORMAT"
	logDirName  = "log"
	diskDirName = "disk"
	// CheckpointDir is where in a data directory the checkpoint files are.
	CheckpointDir = "checkpoint"

	// formatVersion covers the directory's layout and the log's records.
	formatVersion = 1
	formatLine    = "hybridsql data directory, format %d\n"
)

func formatFile(version int) []byte {
	line := fmt.Appendf(nil, formatLine, version)
	return fmt.Appendf(line, "crc32c %08x\n", crc32.Checksum(line, crc32.MakeTable(crc32.Castagnoli)))
}

// checkFormat refuses a directory that this release cannot read. The format file
// is written once the log exists, so with it a missing log is a loss, and does
// not pass for a new server.
func checkFormat(files vfs.FS, dir string) (isNew bool, err error) {
	path := filepath.Join(dir, formatName)
	text, err := vfs.ReadFile(files, path)
	if errors.Is(err, fs.ErrNotExist) {
		return true, nil
	} else if err != nil {
		return false, err
	}
	var version int
	if _, err := fmt.Sscanf(string(text), formatLine, &version); err != nil || !slices.Equal(text, formatFile(version)) {
		return false, fmt.Errorf("%s is damaged at offset 0: it fails its checksum", path)
	}
	if version != formatVersion {
		return false, fmt.Errorf("it has format version %d, and this release reads version %d", version, formatVersion)
	}
	logDir := filepath.Join(dir, logDirName)
	exists, err := txlog.Exists(files, logDir)
	if err == nil && !exists {
		err = fmt.Errorf("the log is missing from %s", logDir)
	}
	return false, err
}

// IsDataDirectory reports whether Open would find a server's data in dir, and not start anew.
func IsDataDirectory(files vfs.FS, dir string) bool {
	isNew, _ := checkFormat(files, dir) // Open reports what is wrong with one that exists
	return !isNew
}

func writeFormat(files vfs.FS, dir string) error {
	return vfs.WriteFile(files, filepath.Join(dir, formatName), formatFile(formatVersion))
}
