package monitor

import (
	"bufio"
	"crypto/tls"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
)

// eitherListener serves HTTP and HTTPS on one port.
type eitherListener struct {
	net.Listener
	config *tls.Config
}

func (l eitherListener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &eitherConn{Conn: c, config: l.config}, nil
}

// connKey finds a request's *eitherConn in its context.
type connKey struct{}

// eitherConn chooses by its first byte. It does so in its first Read, where a silent
// client holds up nobody and meets the HTTP server's deadline.
type eitherConn struct {
	net.Conn
	config *tls.Config
	chosen atomic.Pointer[net.Conn]
}

func (c *eitherConn) Read(p []byte) (int, error) {
	const tlsHandshake = 0x16
	if c.chosen.Load() == nil {
		source := bufio.NewReader(c.Conn)
		first, err := source.Peek(1)
		if err != nil {
			return 0, err
		}
		var chosen net.Conn = peekedConn{c.Conn, source}
		if first[0] == tlsHandshake {
			chosen = tls.Server(chosen, c.config)
		}
		c.chosen.Store(&chosen)
	}
	return c.stream().Read(p)
}

func (c *eitherConn) Write(p []byte) (int, error) { return c.stream().Write(p) }

func (c *eitherConn) Close() error { return c.stream().Close() }

func (c *eitherConn) stream() net.Conn {
	if chosen := c.chosen.Load(); chosen != nil {
		return *chosen
	}
	return c.Conn
}

func (c *eitherConn) isSecure() bool {
	_, secure := c.stream().(*tls.Conn)
	return secure
}

type peekedConn struct {
	net.Conn
	source *bufio.Reader
}

func (c peekedConn) Read(p []byte) (int, error) { return c.source.Read(p) }

// maxConnections keeps clients, who need no login to connect, from using up the file
// descriptors that the log needs.
const maxConnections = 64

// roster closes the oldest connection to make room for a new one, so a probe always gets in.
type roster struct {
	mu    sync.Mutex
	conns []net.Conn
}

func (r *roster) note(c net.Conn, state http.ConnState) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch state {
	case http.StateNew:
		if r.conns = append(r.conns, c); len(r.conns) > maxConnections {
			_ = r.conns[0].(*eitherConn).Conn.Close() // beneath TLS, whose goodbye could block
			r.conns = r.conns[1:]
		}
	case http.StateClosed:
		r.conns = slices.DeleteFunc(r.conns, func(open net.Conn) bool { return open == c })
	}
}
