// Package vfs is the file system as the server sees it. All of our own file
// access goes through [FS], so that tests can fail any operation and cut the
// power at any moment with [Memory].
//
// The fault model: a write may be lost until its file is synced, and a file's
// name until its directory is. A sector of 512 bytes is written wholly or not
// at all, and unsynced sectors reach the disk in any order.
package vfs

import (
	"errors"
	"io"
	"path/filepath"
	"unsafe"
)

// ErrLocked is returned by [FS.Lock] when the directory is in use.
var ErrLocked = errors.New("the directory is in use by another process")

// FS is a file system. What it creates is private to the user. A missing file
// is reported with an error that wraps [io/fs.ErrNotExist].
type FS interface {
	// MkdirAll durably creates a directory and its missing parents.
	MkdirAll(dir string) error
	// List returns the sorted names of a directory's entries.
	List(dir string) ([]string, error)
	// SyncDir makes a directory's entries durable.
	SyncDir(dir string) error
	// Lock claims a directory until the result is closed or the process ends.
	Lock(dir string) (io.Closer, error)

	// Create opens a new, empty file, replacing any of that name.
	Create(path string) (File, error)
	// Open opens an existing file for reading and writing.
	Open(path string) (File, error)
	// OpenRead opens an existing file that is only to be read.
	OpenRead(path string) (File, error)
	// OpenDirect is like Open, but bypasses the page cache where it can. Offsets
	// and lengths must be multiples of BlockSize, and buffers come from Blocks.
	OpenDirect(path string) (File, error)
	// Rename atomically gives a file another name in the same directory.
	Rename(from, to string) error
	Remove(path string) error
}

// File is an open file.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Size() (int64, error)
	// Sync makes the file's contents and size durable. After it fails, nothing is
	// known about the writes that came before, even if it later succeeds.
	Sync() error
}

// BlockSize is the unit of direct I/O.
const BlockSize = 4096

// Blocks returns zeroed memory, aligned for direct I/O, of size bytes rounded
// up to whole blocks.
func Blocks(size int) []byte {
	size = RoundUp(size)
	memory := make([]byte, size+BlockSize)
	skip := int(-uintptr(unsafe.Pointer(&memory[0])) % BlockSize)
	return memory[skip : skip+size : skip+size]
}

// RoundUp rounds size up to whole blocks.
func RoundUp(size int) int { return (size + BlockSize - 1) &^ (BlockSize - 1) }

// ReadFile returns the contents of a file.
func ReadFile(fs FS, path string) ([]byte, error) {
	file, err := fs.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	size, err := file.Size()
	if err != nil {
		return nil, err
	}
	data := make([]byte, size)
	if n, err := file.ReadAt(data, 0); n < len(data) {
		return nil, err
	}
	return data, nil
}

// TempSuffix ends the name under which [WriteFile] prepares a file.
const TempSuffix = ".tmp"

// WriteFile durably replaces a file's contents. A crash leaves the old
// contents or the new.
func WriteFile(fs FS, path string, data []byte) error {
	file, err := fs.Create(path + TempSuffix)
	if err != nil {
		return err
	}
	if _, err = file.WriteAt(data, 0); err == nil {
		err = file.Sync()
	}
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	if err := fs.Rename(path+TempSuffix, path); err != nil {
		return err
	}
	return fs.SyncDir(filepath.Dir(path))
}
