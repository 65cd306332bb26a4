package mysql

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	pollHangUp = unix.POLLRDHUP
	threadsPay = true
)

func readNow(fd uintptr, buffer []byte) (int, error) {
	return transfer(unix.SYS_RECVFROM, fd, buffer, 0)
}

func readOrWait(fd uintptr, buffer []byte) (int, error) {
	n, _, errno := unix.Syscall6(unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(unsafe.SliceData(buffer))), uintptr(len(buffer)), 0, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

func writeNow(fd uintptr, data []byte) (int, error) {
	return transfer(unix.SYS_SENDTO, fd, data, unix.MSG_NOSIGNAL|unix.MSG_DONTWAIT)
}

// transfer does not tell the scheduler of the call, which cannot block. A send over
// loopback lasts long enough that the scheduler would hand the processor to another
// thread.
func transfer(call, fd uintptr, data []byte, flags uintptr) (int, error) {
	n, _, errno := unix.RawSyscall6(call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(data))), uintptr(len(data)), flags, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
