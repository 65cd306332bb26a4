package vfs

import (
	"errors"
	"io/fs"
	"syscall"

	"golang.org/x/sys/unix"
)

const directFlag = syscall.O_DIRECT

// Sync leaves out the modification time, which would cost a journal commit.
func (f osFile) Sync() error {
	for {
		err := syscall.Fdatasync(int(f.Fd()))
		if err == nil {
			return nil
		}
		if !errors.Is(err, syscall.EINTR) {
			return &fs.PathError{Op: "fdatasync", Path: f.Name(), Err: err}
		}
	}
}

// writeThroughFrom is the size of a write that is part of a stream.
const writeThroughFrom = 128 << 10

// WriteAt hands a large write to the device at once. Left in the page cache, a whole file
// would reach it in one burst at its sync, and hold up the log.
func (f osFile) WriteAt(data []byte, offset int64) (int, error) {
	n, err := f.File.WriteAt(data, offset)
	if err != nil || n < writeThroughFrom {
		return n, err
	}
	return n, f.writeOut(offset, int64(n))
}

// writeOut waits until the device has part of the file, though not durably. A failure
// that it reports is not reported again by Sync.
func (f osFile) writeOut(offset, length int64) error {
	err := unix.SyncFileRange(int(f.Fd()), offset, length, unix.SYNC_FILE_RANGE_WRITE_AND_WAIT)
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		return &fs.PathError{Op: "write", Path: f.Name(), Err: err}
	}
	return nil
}

// SyncGently is Sync for a file that was filled through a mapping. It lets the log's
// flushes go in between.
func SyncGently(file File) error {
	const step = 1 << 20
	size, err := file.Size()
	if f, ok := file.(osFile); ok {
		for offset := int64(0); offset < size && err == nil; offset += step {
			err = f.writeOut(offset, step)
		}
	}
	if err != nil {
		return err
	}
	return file.Sync()
}
