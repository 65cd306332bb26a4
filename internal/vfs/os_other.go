//go:build !linux

package vfs

// Elsewhere files go through the page cache and use os.File.Sync, which on
// macOS also empties the drive's cache.
const directFlag = 0

// SyncGently is Sync here.
func SyncGently(file File) error { return file.Sync() }
