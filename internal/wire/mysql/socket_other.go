//go:build !linux

package mysql

import "golang.org/x/sys/unix"

const (
	pollHangUp = unix.POLLHUP
	// Threads rely on a write that does not wait although the socket is a blocking one.
	threadsPay = false
)

func readNow(fd uintptr, buffer []byte) (int, error) { return unix.Read(int(fd), buffer) }

func readOrWait(fd uintptr, buffer []byte) (int, error) { return readNow(fd, buffer) }

func writeNow(fd uintptr, data []byte) (int, error) { return unix.Write(int(fd), data) }
