package mysql

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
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
	net.Conn
	// secure, once set, carries all bytes. Deadlines and the watcher still go to Conn.
	secure *tls.Conn
	// raw is nil for a connection without a descriptor.
	raw syscall.RawConn
	// fd is the descriptor while receive holds it open, which held says.
	fd   uintptr
	held bool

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
		s.raw, _ = withDescriptor.SyscallConn() // without it, the plain methods serve
	}
	return s
}

func (s *socket) stream() net.Conn {
	if s.secure != nil {
		return s.secure
	}
	return s.Conn
}

// receive delivers bytes as they arrive, until the connection or deliver fails.
func (s *socket) receive(deliver func([]byte) error) error {
	buffer := make([]byte, readBufferSize)
	if s.raw == nil || s.secure != nil {
		for stream := s.stream(); ; {
			n, err := stream.Read(buffer)
			if n > 0 {
				s.turns.Add(1)
				err = errors.Join(deliver(buffer[:n]), err)
				s.turns.Add(1)
			}
			if err != nil {
				return err
			}
		}
	}
	// The connection's whole life is one call of Read. A second call would discard the
	// notice of bytes that came while a request ran, and the poller gives it only once.
	var failure error
	defer func() { s.held = false }()
	err := s.raw.Read(func(fd uintptr) (done bool) {
		s.fd, s.held = fd, true
		failure = s.drain(buffer, deliver)
		return failure != nil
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

// await reads more in the middle of a delivery. The poller is taken by receive, so it
// waits by itself, and gives up if ctx is done while the client is silent.
func (s *socket) await(ctx context.Context, buffer []byte) (int, error) {
	if s.secure != nil {
		return s.awaitSecure(ctx, buffer)
	}
	for s.held {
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
	return s.Read(buffer)
}

// Write sends all of data, waiting for as long as the client takes to read it.
func (s *socket) Write(data []byte) (sent int, err error) {
	if s.held {
		// Any failure happens again below, and is reported from there.
		if sent, err = writeNow(s.fd, data); err != nil {
			sent = 0
		} else if sent == len(data) {
			return sent, nil
		}
	}
	rest, err := s.stream().Write(data[sent:])
	return sent + rest, err
}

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
	if running := turns%2 == 1; s.raw == nil || s.probed && !running {
		return false
	}
	// Control fails only once the connection is closed.
	_ = s.raw.Control(func(fd uintptr) {
		watched := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN | pollHangUp}}
		_, err := unix.Poll(watched, 0)
		s.probed, gone = err == nil, watched[0].Revents&(pollHangUp|unix.POLLHUP|unix.POLLERR) != 0
	})
	return gone
}
