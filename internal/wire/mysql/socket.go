package mysql

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	readBufferSize = 16 << 10
	// awaitPatience is how often await looks whether to give up.
	awaitPatience = 200 * time.Millisecond
)

// socket is a client's connection. Where it has a file descriptor it uses that
// directly, because net.Conn's Read always tries the system call before it waits, and
// between a response and the next request that call is wasted.
type socket struct {
	// mu guards Conn, raw, fd and hasThread against other goroutines. The connection's own
	// alone changes them, and so reads them freely.
	mu       sync.Mutex
	deadline time.Time
	// Conn is closed while the socket has a thread.
	net.Conn
	// secure, once set, carries all bytes, and passes them to Read and Write.
	secure        *tls.Conn
	hasDescriptor bool
	raw           syscall.RawConn
	// fd is the descriptor while the socket has a thread, or receivePolled holds it open.
	fd              uintptr
	hasThread, held bool
	// invited says that the socket should have a thread.
	invited atomic.Bool
	reads   int

	// turns goes up before and after each delivery, so it is odd while requests run.
	turns atomic.Uint64
	// seen is turns at the watcher's last visit, and probed says that the watcher has
	// examined the socket since turns last changed.
	seen   uint64
	probed bool
}

func newSocket(client net.Conn) *socket {
	s := &socket{Conn: client}
	if withDescriptor, ok := client.(syscall.Conn); ok {
		raw, err := withDescriptor.SyscallConn() // without it, the plain methods serve
		s.raw, s.hasDescriptor = raw, err == nil
	}
	return s
}

// Close closes the connection.
func (s *socket) Close() error {
	s.leaveThread()
	return s.Conn.Close()
}

// SetDeadline may be called by any goroutine. It reaches a thread within threadPatience.
func (s *socket) SetDeadline(t time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.deadline = t; !t.IsZero() {
		s.invited.Store(false)
	}
	return s.Conn.SetDeadline(t)
}

// invite says whether the socket should have a thread. Any goroutine may call it.
func (s *socket) invite(toThread bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.invited.Store(toThread && s.hasDescriptor && s.deadline.IsZero())
}

// stream carries the protocol's bytes.
func (s *socket) stream() io.ReadWriter {
	if s.secure != nil {
		return s.secure
	}
	return s
}

// receive delivers bytes as they arrive, until the connection or deliver fails.
func (s *socket) receive(deliver func([]byte) error) error {
	buffer := make([]byte, readBufferSize)
	for stream := s.stream(); ; {
		if s.hasDescriptor && s.secure == nil && !s.hasThread {
			if err := s.receivePolled(buffer, deliver); err != nil {
				return err
			}
		}
		if !s.hasThread && s.invited.Load() {
			s.takeThread()
		}
		n, err := stream.Read(buffer)
		if n > 0 {
			s.turns.Add(1)
			if failure := deliver(buffer[:n]); failure != nil {
				err = failure
			}
			s.turns.Add(1)
		}
		if err != nil {
			return err
		}
	}
}

// receivePolled is receive for a socket in the poller. It returns nil on an invitation.
func (s *socket) receivePolled(buffer []byte, deliver func([]byte) error) error {
	// All of it is one call of Read. A second call would discard the notice of bytes that
	// came while a request ran, and the poller gives it only once.
	var failure error
	defer func() { s.held = false }()
	err := s.raw.Read(func(fd uintptr) (done bool) {
		s.fd, s.held = fd, true
		failure = s.drain(buffer, deliver)
		return failure != nil || s.invited.Load()
	})
	return errors.Join(failure, err)
}

// drain delivers what has arrived. A read that does not fill the buffer has taken it all.
func (s *socket) drain(buffer []byte, deliver func([]byte) error) error {
	for {
		n, err := readNow(s.fd, buffer)
		switch {
		case errors.Is(err, unix.EAGAIN):
			return nil
		case errors.Is(err, unix.EINTR):
			continue
		case err != nil:
			return err
		case n == 0:
			return io.EOF
		}
		s.turns.Add(1)
		err = deliver(buffer[:n])
		s.turns.Add(1)
		if err != nil || n < len(buffer) {
			return err
		}
	}
}

// await reads more in the middle of a delivery, and gives up if ctx is done while the
// client is silent.
func (s *socket) await(ctx context.Context, buffer []byte) (int, error) {
	if !s.held {
		return s.awaitPolled(ctx, buffer)
	}
	// The poller is taken by receivePolled, so it waits by itself.
	for {
		n, err := readNow(s.fd, buffer)
		switch {
		case err == nil && n == 0:
			return 0, io.EOF
		case !errors.Is(err, unix.EAGAIN) && !errors.Is(err, unix.EINTR):
			return n, err
		}
		// A failure to poll is met again by the read.
		if ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}}, int(awaitPatience.Milliseconds())); ready == 0 && ctx.Err() != nil {
			return 0, ctx.Err()
		}
	}
}

// awaitPolled repeats reads that have timed out, which TLS allows too.
func (s *socket) awaitPolled(ctx context.Context, buffer []byte) (int, error) {
	s.leaveThread()
	// Setting a deadline fails only on a closed connection, and then so does the read.
	defer func() { _ = s.SetReadDeadline(time.Time{}) }()
	for {
		_ = s.SetReadDeadline(time.Now().Add(awaitPatience))
		switch n, err := s.stream().Read(buffer); {
		case n > 0:
			return n, nil
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return 0, err
		case ctx.Err() != nil:
			return 0, ctx.Err()
		}
	}
}

// Write sends all of data as it is, waiting for as long as the client takes to read it.
func (s *socket) Write(data []byte) (sent int, err error) {
	if s.held || s.hasThread {
		// Any failure happens again below, and is reported from there.
		if sent, err = writeNow(s.fd, data); err != nil {
			sent = 0
		} else if sent == len(data) {
			return sent, nil
		}
		s.leaveThread()
	}
	rest, err := s.Conn.Write(data[sent:])
	return sent + rest, err
}

// requestsSinceWatch is for the watcher, before it calls abandoned.
func (s *socket) requestsSinceWatch() int { return int(s.turns.Load()-s.seen) / 2 }

// abandoned reports whether the client has gone unnoticed. Only the watcher calls it.
// It examines the socket during a request that has lasted since the previous call, and
// once after the last request, as a hang-up that came with that request's bytes gives
// no notice of its own.
func (s *socket) abandoned() (gone bool) {
	turns := s.turns.Load()
	if turns != s.seen {
		s.seen, s.probed = turns, false
		return false
	}
	if running := turns%2 == 1; !s.hasDescriptor || s.probed && !running {
		return false
	}
	probe := func(fd uintptr) {
		watched := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN | pollHangUp}}
		_, err := unix.Poll(watched, 0)
		s.probed, gone = err == nil, watched[0].Revents&(pollHangUp|unix.POLLHUP|unix.POLLERR) != 0
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.hasThread {
		probe(s.fd)
	} else {
		_ = s.raw.Control(probe) // fails only once the connection is closed
	}
	return gone
}
