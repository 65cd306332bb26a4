//go:build !linux

package mysql

import "golang.org/x/sys/unix"

const pollHangUp = unix.POLLHUP

func readNow(fd uintptr, buffer []byte) (int, error) { return unix.Read(int(fd), buffer) }

func writeNow(fd uintptr, data []byte) (int, error) { return unix.Write(int(fd), data) }
