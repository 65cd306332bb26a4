package mysql

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"net"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/tlsconfig"
)

// errWantsTLS ends the plain part of a connection, after an SSLRequest.
var errWantsTLS = errors.New("the client asks for TLS")

// checkTransport looks at a login packet's capabilities, before anything else in it.
func (c *conn) checkTransport(offered capabilities) error {
	options := &c.server.options
	switch {
	case c.socket.secure != nil:
	case offered.has(capSSL) && options.TLS == nil:
		return sqlerr.BadHandshake.New("this server has no certificate; connect without TLS")
	case offered.has(capSSL):
		return errWantsTLS
	case tlsconfig.IsRemote(c.socket.RemoteAddr()) && !options.AllowPlaintext:
		return sqlerr.InsecureTransport.New("a client on another machine must use TLS; turn that on, or start the server with --allow-plaintext")
	}
	return nil
}

// serveTLS runs the rest of the connection.
func (c *conn) serveTLS() error {
	secure := tls.Server(resumedConn{c.socket, io.MultiReader(bytes.NewReader(c.login.early), c.socket)}, c.server.options.TLS)
	if err := secure.Handshake(); err != nil {
		c.logger().Warn("the TLS handshake failed", "error", err)
		return err
	}
	c.socket.secure, c.to = secure, secure
	return c.socket.receive(c.receive)
}

// resumedConn gives TLS the bytes that came in one read with the SSLRequest.
type resumedConn struct {
	net.Conn
	source io.Reader
}

func (r resumedConn) Read(p []byte) (int, error) { return r.source.Read(p) }
