package mysql

import (
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"net"
	"time"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Client sends SQL text to this server, for its shell. The shell needs what database/sql
// hides: row counts between result sets, warnings, PRINT's text and the session's status.
type Client struct {
	// ID is the connection's, as KILL takes it.
	ID int

	conn net.Conn
	out  packetWriter
	in   assembler
	// unread is the part of buffer that has arrived and not been assembled.
	buffer, unread []byte
	status         uint16
	// served, for an attached client, closes when its session has ended.
	served chan struct{}
}

// Receiver takes the results of a query as they arrive. After an error from it, the
// Client can only be closed.
type Receiver interface {
	Columns([]Field) error
	// Row delivers the text of each value, nil for NULL. It is valid during the call.
	Row([][]byte) error
	// Done ends each result, with or without rows.
	Done(Outcome) error
}

// Field is a column of a result set. Numeric and Binary tell what its text holds.
type Field struct {
	Name            string
	Numeric, Binary bool
}

// Outcome is the end of a result.
type Outcome struct {
	Affected uint64
	Warnings int
	// Printed is set if the result is nothing but a message from PRINT or RAISERROR.
	Printed *string
}

var errNotThisProtocol = errors.New("the other side does not answer as a " + product.Name + " server's MySQL port does")

// dialTimeout bounds connecting, and then logging in.
const dialTimeout = 10 * time.Second

// Dial connects to a server and logs in, over TLS unless secure is nil.
func Dial(address, user, password string, secure *tls.Config) (*Client, error) {
	conn, err := net.DialTimeout("tcp", address, dialTimeout)
	if err != nil {
		return nil, err
	}
	return newClient(conn, nil).login(user, password, secure)
}

// Attach connects to an engine in this process, as its administrator.
func Attach(e *engine.Engine) (*Client, error) {
	return newClient(Pipe(e)).login(engine.Administrator, "", nil)
}

// Pipe returns a connection to an engine in this process, which asks for no password.
// served closes when its session has ended.
func Pipe(e *engine.Engine) (_ net.Conn, served chan struct{}) {
	near, far := net.Pipe()
	c, served := newConn(newServer(e, Options{}), far), make(chan struct{})
	c.inProcess = true
	go func() {
		defer close(served)
		c.serve()
	}()
	return near, served
}

func newClient(conn net.Conn, served chan struct{}) *Client {
	return &Client{conn: conn, out: packetWriter{to: conn}, in: assembler{limit: math.MaxInt32}, buffer: make([]byte, readBufferSize), served: served}
}

// Close ends the session, which rolls back any transaction.
func (c *Client) Close() {
	if _ = c.conn.Close(); c.served != nil {
		<-c.served
	}
}

// Dialect returns the session's, as of the last statement that succeeded.
func (c *Client) Dialect() value.Dialect {
	if c.status&statusNoBackslashEscapes != 0 {
		return value.TSQL
	}
	return value.MySQL
}

// InTransaction reports whether one was open after the last statement that succeeded.
func (c *Client) InTransaction() bool { return c.status&statusInTransaction != 0 }

// Query runs SQL text. An error that the server reports is a *sqlerr.Error.
func (c *Client) Query(sql string, to Receiver) error {
	c.out.sequence = 0
	first, err := c.exchange(append(append(c.out.begin(), comQuery), sql...))
	for ; err == nil; first, err = c.read() {
		if first[0] == headerInfile {
			c.Close() // an empty file would pass for success
			return errors.New("the server asked for a file that the statement does not name, so the connection was closed")
		}
		if first[0] != headerOK {
			if first, err = c.readRows(first, to); err != nil {
				break
			}
		}
		if err = to.Done(c.readOK(first)); err != nil || c.status&statusMoreResults == 0 {
			break
		}
	}
	return err
}

// readRows delivers a result set, and returns the packet that ends it.
func (c *Client) readRows(header []byte, to Receiver) ([]byte, error) {
	var fields []Field
	for range (&decoder{rest: header}).length() {
		definition, err := c.read()
		if err != nil {
			return nil, err
		}
		fields = append(fields, readField(definition))
	}
	if err := to.Columns(fields); err != nil {
		return nil, err
	}
	row := make([][]byte, len(fields))
	for {
		// A row can begin as the end does, but only with a value that needs a second packet.
		payload, err := c.read()
		if err != nil || payload[0] == headerEOF && len(payload) < fullPayload {
			return payload, err
		}
		d := decoder{rest: payload}
		for i := range row {
			if len(d.rest) > 0 && d.rest[0] == markerNull {
				row[i], d.rest = nil, d.rest[1:]
			} else {
				row[i] = d.counted()
			}
		}
		if d.short {
			return nil, errNotThisProtocol
		}
		if err := to.Row(row); err != nil {
			return nil, err
		}
	}
}

func readField(definition []byte) Field {
	const namesBefore, columnLength = 4, 4
	d := decoder{rest: definition}
	for range namesBefore {
		d.counted()
	}
	f := Field{Name: string(d.counted())}
	d.counted()
	d = decoder{rest: d.counted()}
	collation := d.fixed(2)
	d.take(columnLength)
	switch t := fieldType(d.fixed(1)); t {
	case typeString, typeVarString, typeBlob:
		f.Binary = collation == binaryCollation
	default:
		f.Numeric = t.integerWidth() > 0 || t == typeDecimal || t == typeFloat || t == typeDouble
	}
	return f
}

func (c *Client) readOK(payload []byte) Outcome {
	d := decoder{rest: payload[1:]}
	o := Outcome{Affected: d.length()}
	d.length()
	c.status, o.Warnings = uint16(d.fixed(2)), int(d.fixed(2))
	if len(d.rest) > 0 && c.Dialect() == value.TSQL {
		o.Printed = new(string(d.counted()))
	}
	return o
}

// exchange sends a message that was appended to out.begin, and reads the first in reply.
func (c *Client) exchange(message []byte) ([]byte, error) {
	c.out.end(message)
	c.in.sequence = c.out.sequence
	if err := c.out.flush(); err != nil {
		return nil, fmt.Errorf("the connection to the server was lost: %w", err)
	}
	return c.read()
}

// read returns the next message, which is not empty, or the error that it reports.
func (c *Client) read() ([]byte, error) {
	for {
		m, complete, rest, err := c.in.next(c.unread)
		switch c.unread = rest; {
		case err != nil || complete && (m.oversized || len(m.payload) == 0):
			return nil, errNotThisProtocol
		case complete && m.payload[0] == headerErr:
			return nil, readError(m.payload, c.Dialect())
		case complete:
			return m.payload, nil
		}
		n, err := c.conn.Read(c.buffer)
		if err != nil {
			return nil, fmt.Errorf("the connection to the server was lost: %w", err)
		}
		c.unread = c.buffer[:n]
	}
}
