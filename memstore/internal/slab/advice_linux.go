package slab

import "golang.org/x/sys/unix"

// Advice that the kernel refuses costs only speed or memory, so errors are ignored.

// preferHugePages spares rows, which are read at random, most TLB misses.
func preferHugePages(mapping []byte) { _ = unix.Madvise(mapping, unix.MADV_HUGEPAGE) }

func discardPages(mapping, part []byte) {
	// Otherwise the kernel would fill the hole again to make a huge page.
	_ = unix.Madvise(mapping, unix.MADV_NOHUGEPAGE)
	_ = unix.Madvise(part, unix.MADV_DONTNEED)
}
