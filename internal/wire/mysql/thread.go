package mysql

import (
	"errors"
	"io"
	"net"
	"os"
	"time"
	_ "unsafe" // for go:linkname

	"golang.org/x/sys/unix"
)

// A busy connection may wait for its next request in the kernel, on a thread of its own,
// instead of in Go's poller. The client's send then wakes the very thread that will answer
// it, where the poller would wake one thread to find the goroutine and often another to
// run it. [roster] decides who may.
//
// The socket leaves the poller altogether, or each request would still wake that too. It
// goes back for anything but a prompt request and a response that the kernel takes whole,
// so deadlines and slow clients are met in the poller only.

const (
	// threadPatience is how long a thread waits for a request.
	threadPatience = 20 * time.Millisecond
	// yieldEvery is the number of reads after which a thread passes through the scheduler.
	// The runtime would otherwise take it for a long computation, and take its processor.
	yieldEvery = 8
)

// takeThread moves the socket out of the poller. After a failure it is still there.
func (s *socket) takeThread() {
	s.mu.Lock()
	defer s.mu.Unlock()
	fd, err := -1, net.ErrClosed
	_ = s.raw.Control(func(polled uintptr) { fd, err = unix.FcntlInt(polled, unix.F_DUPFD_CLOEXEC, 0) })
	if err == nil {
		patience := unix.NsecToTimeval(threadPatience.Nanoseconds())
		if err = unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &patience); err == nil {
			err = unix.SetNonblock(fd, false)
		}
		if err != nil {
			_ = unix.Close(fd)
		}
	}
	if err != nil {
		s.invited.Store(false)
		return
	}
	_ = s.Conn.Close() // which only ends its watch, as fd keeps the socket open
	s.fd, s.hasThread = uintptr(fd), true
}

// leaveThread puts the socket back in the poller, if it is not there.
func (s *socket) leaveThread() {
	if !s.hasThread {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// None of these can fail on an open socket.
	_ = unix.SetNonblock(int(s.fd), true)
	polled := fileConn{os.NewFile(s.fd, "socket"), s.LocalAddr(), s.RemoteAddr()}
	_ = polled.SetDeadline(s.deadline)
	s.raw, _ = polled.SyscallConn()
	s.Conn, s.hasThread = polled, false
	s.invited.Store(false)
}

// Read reads the bytes under TLS, if there is any.
func (s *socket) Read(buffer []byte) (int, error) {
	for s.hasThread && s.invited.Load() {
		if s.reads++; s.reads%yieldEvery == 0 {
			yieldLocally()
		}
		n, err := readOrWait(s.fd, buffer)
		switch {
		case err == nil && n == 0:
			return 0, io.EOF
		case errors.Is(err, unix.EAGAIN):
			s.invited.Store(false)
		case !errors.Is(err, unix.EINTR):
			return n, err
		}
	}
	s.leaveThread()
	return s.Conn.Read(buffer)
}

// fileConn is a socket that has come back to the poller. net.FileConn would need a second
// descriptor, and so could fail.
type fileConn struct {
	*os.File
	local, remote net.Addr
}

func (c fileConn) LocalAddr() net.Addr  { return c.local }
func (c fileConn) RemoteAddr() net.Addr { return c.remote }

// Read reports a timeout as a net.Error, without which TLS takes it to be final.
func (c fileConn) Read(buffer []byte) (int, error) {
	n, err := c.File.Read(buffer)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = os.ErrDeadlineExceeded
	}
	return n, err
}

// yieldLocally is runtime.Gosched without waking another thread. The runtime keeps it
// linkable for use outside the standard library.
//
//go:linkname yieldLocally runtime.goyield
func yieldLocally()
