package mysql

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// errClosing ends a connection that has nothing more to be told.
var errClosing = errors.New("the connection is closing")

// conn is one client. Only disconnect may be called from another goroutine.
type conn struct {
	responder
	server *server
	socket *socket
	id     int
	in     assembler
	// login is the one in progress, during which messages are not commands.
	login     *login
	challenge []byte
	// arrived is set while the engine counts the connection as logging in, and ends that.
	arrived func()
	// inProcess marks a client that opened the data directory itself, and so needs no password.
	inProcess  bool
	statements statements

	// shared is the session, for disconnect.
	shared  atomic.Pointer[engine.Conn]
	closing atomic.Bool
}

func newConn(s *server, client net.Conn) *conn {
	c := &conn{server: s, socket: newSocket(client), id: s.engine.ReserveID()}
	c.to = c.socket
	return c
}

func (c *conn) logger() *slog.Logger {
	return c.server.engine.Logger().With("protocol", "mysql", "connection", c.id, "client", c.socket.RemoteAddr().String())
}

// serve runs the connection to its end.
func (c *conn) serve() {
	defer c.socket.Close()
	c.countArrival(true)
	defer c.countArrival(false)
	err := c.contain(func() error {
		if err := c.greet(); err != nil {
			return err
		}
		if err := c.socket.receive(c.receive); !errors.Is(err, errWantsTLS) {
			return err
		}
		return c.serveTLS()
	})
	c.endAttempt()
	if refusal, ok := errors.AsType[*sqlerr.Error](err); ok {
		if !errors.Is(refusal, sqlerr.LoginFailed) { // which the engine has logged
			c.logger().Warn("closing a connection", "reason", refusal)
		}
		c.setDeadline(time.Now().Add(time.Second))
		c.finish(refusal)
		_ = c.flush() // the client may be gone already
	}
	_ = c.contain(func() error { // which logs the only failure possible
		c.closeSession()
		return nil
	})
}

func (c *conn) countArrival(loggingIn bool) {
	switch {
	case loggingIn && c.arrived == nil:
		c.arrived = c.server.engine.Arrive(c.disconnect)
	case !loggingIn && c.arrived != nil:
		c.arrived()
		c.arrived = nil
	}
}

// contain keeps a panic from ending more than this connection.
func (c *conn) contain(run func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			c.logger().Error("panic", "value", fmt.Sprint(p), "stack", string(debug.Stack()))
			err = sqlerr.Internal.New("the server met a fault of its own and is closing this connection; its log has the details")
		}
	}()
	return run()
}

func (c *conn) closeSession() {
	if session := c.shared.Swap(nil); session != nil {
		c.session, c.statements = nil, statements{}
		session.Close()
	}
}

// disconnect stops the running statement and makes the connection close. Its effect
// lasts: whatever undoes a cancellation or a deadline looks at closing afterwards.
func (c *conn) disconnect() {
	c.closing.Store(true)
	if session := c.shared.Load(); session != nil {
		session.Cancel()
	}
	c.setDeadline(time.Time{})
}

// setDeadline bounds all waits for the client, which end at once after disconnect.
func (c *conn) setDeadline(t time.Time) {
	// This fails only on a closed connection, which has no waits.
	if _ = c.socket.SetDeadline(t); c.closing.Load() {
		_ = c.socket.SetDeadline(time.Unix(1, 0))
	}
}

// receive answers the messages that data completes. An error ends the connection.
func (c *conn) receive(data []byte) error {
	for len(data) > 0 {
		m, complete, rest, err := c.in.next(data)
		if complete || err != nil {
			c.sequence = c.in.sequence
		}
		if complete {
			err = c.answer(m)
		}
		if err != nil {
			if errors.Is(err, errWantsTLS) {
				c.login.early = rest
			}
			return err
		}
		data = rest
	}
	// A client that never stops sending never waits, and so meets no deadline.
	switch {
	case c.closing.Load():
		return errClosing
	case c.login != nil && c.in.size > maxLoginSize:
		c.sequence = c.in.sequence
		return loginTooLarge()
	}
	return nil
}

func (c *conn) answer(m message) (err error) {
	if c.login != nil {
		err = c.continueLogin(m)
	} else {
		err = c.command(m)
	}
	if err != nil {
		return err
	}
	c.countArrival(c.login != nil)
	// A login is one exchange, however many messages it takes.
	if c.in.sequence = 0; c.login != nil {
		c.in.sequence = c.sequence
	}
	return c.flush()
}

// text returns a client's bytes as a string for the engine to keep.
func (c *conn) text(sent []byte) string { return string(c.style().charset.decode(sent)) }
