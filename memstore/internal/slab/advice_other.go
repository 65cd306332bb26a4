//go:build !linux

package slab

import "golang.org/x/sys/unix"

func preferHugePages([]byte) {}

// A refusal costs only memory, so the error is ignored.
func discardPages(_, part []byte) { _ = unix.Madvise(part, unix.MADV_FREE) }
