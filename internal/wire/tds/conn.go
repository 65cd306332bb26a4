package tds

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"runtime/debug"
	"syscall"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/interop"
)

// conn is one client's connection.
type conn struct {
	server  *server
	socket  net.Conn
	in      packetReader
	out     response
	watcher watcher

	// session is nil before login. home is the database that a reset returns it to.
	session  *engine.Conn
	home     string
	prepared preparedStatements

	// These are reused from one request to the next.
	request []byte
	decoder decoder
	args    []interop.Argument
}

func (s *server) serve(ctx context.Context, socket net.Conn) {
	c := &conn{server: s, socket: socket, in: packetReader{source: bufio.NewReader(socket)}}
	c.out.packets = packetWriter{sink: socket, packetSize: defaultPacketSize}
	defer context.AfterFunc(ctx, func() { socket.Close() })()
	defer c.survive()
	defer c.close()

	arrived := s.engine.Arrive(func() { socket.Close() })
	defer arrived()
	err := c.logIn(ctx)
	if arrived(); err == nil {
		defer context.AfterFunc(ctx, c.session.Cancel)()
	}
	for err == nil {
		err = c.answer()
	}
	if !isHangUp(err) && !errors.Is(err, sqlerr.LoginFailed) { // the engine logs wrong passwords
		s.engine.Logger().Warn("closing a TDS connection", "client", socket.RemoteAddr().String(), "reason", err)
	}
	if breach, ok := errors.AsType[violation](err); ok && c.session != nil {
		const fatalSeverity = 20
		fatal := sqlerr.ProtocolViolation.New("the server is closing the connection: %s", breach)
		fatal.Severity = fatalSeverity
		c.out.fail(fatal)
		_ = c.out.finish() // the client may be past listening
	}
}

func isHangUp(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, net.ErrClosed) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)
}

// survive, when deferred, confines a panic to its connection.
func (c *conn) survive() {
	if p := recover(); p != nil {
		c.server.engine.Logger().Error("a TDS connection panicked",
			"client", c.socket.RemoteAddr().String(), "panic", p, "stack", string(debug.Stack()))
	}
}

func (c *conn) close() {
	c.socket.Close()
	c.watcher.stop()
	if c.session != nil {
		c.session.Close()
	}
}

// answer reads one request and responds to it. An error ends the connection.
func (c *conn) answer() error {
	status, err := c.in.begin()
	if err != nil {
		return err
	}
	c.session.ClearCancel()
	switch err = c.dispatch(status); {
	case err == nil:
	case errors.Is(err, errInterrupted):
		c.forgetRequest()
		return nil // the attention's answer is the only one
	case errors.Is(err, errWithdrawn), errors.Is(err, sqlerr.Cancelled) && c.watcher.attention.Load():
		c.out.endInError()
	default:
		refusal, ok := errors.AsType[*sqlerr.Error](err)
		if !ok {
			return err
		}
		c.out.fail(refusal)
	}
	if err := c.out.finish(); err != nil {
		return err
	}
	c.forgetRequest()
	return c.watcher.rest()
}

func (c *conn) forgetRequest() {
	clear(c.args)
	c.request, c.args, c.decoder = emptied(c.request), c.args[:0], decoder{text: emptied(c.decoder.text)}
}

func (c *conn) dispatch(status byte) (err error) {
	var run func(*conn, *decoder) error
	switch c.in.kind {
	case batchMessage:
		run = (*conn).batch
	case rpcMessage:
		run = (*conn).remoteCalls
	case transactionMessage:
		run = (*conn).transactionRequest
	case bulkMessage:
		return c.bulkLoad()
	case attentionMessage:
		// Whatever it was aimed at has ended by now.
		_, err = c.in.appendRest(nil, 0)
		c.out.done(doneToken, doneAttention, 0, 0)
		return err
	default:
		return violationf("a message of type %#x is not a request", c.in.kind)
	}
	if c.request, err = c.in.appendRest(c.request[:0], product.MaxRequestSize); err != nil {
		if errors.Is(err, errTooLong(product.MaxRequestSize)) {
			c.in.skipRest() // a client listens only once it has sent everything
		}
		return err
	}
	d := &c.decoder
	// The headers name the transaction, which without MARS can only be the session's.
	d.rest = c.request
	if d.take(int(d.uint32()) - 4); d.err != nil {
		return d.err
	}
	if status&(resetSession|resetKeepTransaction) != 0 {
		if err := c.reset(status&resetKeepTransaction != 0); err != nil {
			return err
		}
	}
	c.watcher.watch(c)
	return run(c, d)
}

func (c *conn) batch(d *decoder) error {
	sql := string(d.fromUTF16(d.rest))
	if d.err != nil {
		return d.err
	}
	return c.session.Execute(sql, true, &c.out)
}

// reset makes the session as it was at login, for a pool that is lending it out again.
func (c *conn) reset(keepTransaction bool) error {
	before := c.session.Status()
	if before.InTransaction && keepTransaction {
		return sqlerr.Unsupported.New("resetting a connection while keeping its transaction is not supported")
	}
	c.session.Reset()
	c.prepared.clear()
	if before.InTransaction {
		c.out.transactionChange(result.TransactionRolledBack)
	}
	c.out.change(resetChange, nil, nil)
	if err := c.session.UseDatabase(c.home); err != nil {
		return violationf("the session cannot be reset: %v", err)
	}
	if now := c.session.Status().Database; now != before.Database {
		c.out.textChange(databaseChange, before.Database, now)
	}
	return nil
}
