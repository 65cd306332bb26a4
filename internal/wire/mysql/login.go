package mysql

import (
	"crypto/rand"
	"encoding/binary"
	"time"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

const (
	protocolVersion = 10
	challengeLength = 20
	// maxLoginSize bounds what a stranger can make the server hold. It leaves room for
	// the 64 KiB of connection attributes that MySQL allows.
	maxLoginSize = 128 << 10
)

// login is what a client has said about itself, and how far it has come.
type login struct {
	// name is as it was sent, and user that in UTF-8.
	name, database, application []byte
	user                        string
	collation                   uint16
	// plugin is the one that the user's account needs.
	plugin string

	deadline time.Time
	// next takes the client's next message.
	next func([]byte) error
	// early is what arrived after an SSLRequest, and belongs to TLS.
	early   []byte
	attempt *engine.LoginAttempt
	sentKey bool
}

func (c *conn) beginLogin() {
	c.login = &login{deadline: time.Now().Add(c.server.options.LoginTimeout), next: c.handshakeResponse}
	c.in.limit = maxLoginSize
	c.setDeadline(c.login.deadline)
}

// greet sends the HandshakeV10 packet.
func (c *conn) greet() error {
	const firstPart, reserved = 8, 10
	c.beginLogin()
	// Clients treat the challenge as a C string, so it must be printable.
	c.challenge = []byte(rand.Text()[:challengeLength])
	offered := serverCapabilities
	if c.server.options.TLS != nil {
		offered |= capSSL
	}
	p := append(append(c.begin(), protocolVersion), product.MySQLVersion+"\x00"...)
	p = binary.LittleEndian.AppendUint32(p, uint32(c.id))
	p = append(append(p, c.challenge[:firstPart]...), 0)
	p = appendFixed(p, uint64(offered), 2)
	p = binary.LittleEndian.AppendUint16(append(p, byte(utf8mb4.collation)), statusAutocommit)
	p = appendFixed(p, uint64(offered>>16), 2)
	p = append(append(p, challengeLength+1), make([]byte, reserved)...)
	p = append(append(p, c.challenge[firstPart:]...), 0)
	c.end(append(p, nativePassword+"\x00"...))
	c.in.sequence = c.sequence
	return c.flush()
}

func loginTooLarge() error {
	return sqlerr.BadHandshake.New("the login packet is over the limit of %d KiB", maxLoginSize>>10)
}

func (c *conn) continueLogin(m message) error {
	if m.oversized {
		return loginTooLarge()
	}
	return c.login.next(m.payload)
}

// handshakeResponse reads a HandshakeResponse41, or the SSLRequest that comes before one.
func (c *conn) handshakeResponse(payload []byte) error {
	const maxPacketSize, reserved = 4, 23
	d, l := decoder{rest: payload}, c.login
	offered := capabilities(d.fixed(4))
	switch {
	case d.short:
		return cutShort("login")
	case !offered.has(capProtocol41) || !offered.has(capSecureConnection):
		return sqlerr.BadHandshake.New("the client's protocol is older than MySQL 4.1, which is not supported")
	}
	if err := c.checkTransport(offered); err != nil {
		return err
	}
	c.capabilities = offered & serverCapabilities
	d.take(maxPacketSize)
	l.collation = uint16(d.fixed(1))
	d.take(reserved)
	l.name = append(l.name, d.terminated()...)
	var response []byte
	if offered.has(capLongAuthResponse) {
		response = d.counted()
	} else {
		response = d.take(d.fixed(1))
	}
	if offered.has(capConnectWithDB) {
		l.database = append(l.database, d.terminated()...)
	}
	return c.choosePlugin(&d, response)
}

// changeUser replaces the session with another user's. If that fails, so does the
// connection.
func (c *conn) changeUser(body []byte) error {
	collation := c.style().charset.collation
	c.closeSession()
	c.beginLogin()
	d, l := decoder{rest: body}, c.login
	l.name = append(l.name, d.terminated()...)
	response := d.take(d.fixed(1))
	l.database = append(l.database, d.terminated()...)
	if l.collation = collation; len(d.rest) > 0 {
		l.collation = uint16(d.fixed(2))
	}
	return c.choosePlugin(&d, response)
}

// choosePlugin reads the plugin and attributes that end both kinds of login. It checks
// the response, or asks for another if that came from a different plugin.
func (c *conn) choosePlugin(d *decoder, response []byte) error {
	plugin := nativePassword
	if c.capabilities.has(capPluginAuth) && len(d.rest) > 0 {
		plugin = string(d.terminated())
	}
	if c.capabilities.has(capConnectAttrs) && len(d.rest) > 0 {
		for attributes := (decoder{rest: d.counted()}); len(attributes.rest) > 0; {
			if name, text := attributes.counted(), attributes.counted(); string(name) == "program_name" {
				c.login.application = append([]byte(nil), text...)
			}
		}
	}
	l := c.login
	set, _ := charsetOf(l.collation)
	switch {
	case d.short:
		return cutShort("login")
	case set == nil:
		return sqlerr.UnknownCharset.New("the client's character set (of collation %d) is not supported; use utf8mb4, utf8, latin1 or ascii", l.collation)
	}
	if l.user, l.plugin = string(set.decode(l.name)), cachingSHA2; c.server.engine.UsesNativePassword(l.user) {
		l.plugin = nativePassword
	}
	switch {
	case c.inProcess:
		return c.openSession()
	case plugin == l.plugin:
		return c.checkScramble(response)
	case !c.capabilities.has(capPluginAuth):
		return sqlerr.BadHandshake.New("the account needs %s, which the client does not support", l.plugin)
	}
	l.next = c.checkScramble
	p := append(append(c.begin(), headerEOF), l.plugin+"\x00"...)
	c.end(append(append(p, c.challenge...), 0))
	return nil
}

// openSession ends the login of a client that has proved who it is.
func (c *conn) openSession() error {
	l, e := c.login, c.server.engine
	set, exact := charsetOf(l.collation)
	session, err := e.Connect(c.id, engine.Client{
		User: l.user, Address: c.socket.RemoteAddr().String(), Application: value.Excerpt(string(set.decode(l.application))),
		Dialect: value.MySQL, Disconnect: c.disconnect,
	})
	if err != nil {
		return err
	}
	c.session = session
	c.shared.Store(session)
	err = session.Configure("names", set.name)
	if err == nil && exact {
		err = session.Configure("collation_connection", value.CodePoint.MySQLName())
	}
	if err == nil && len(l.database) > 0 {
		err = session.UseDatabase(c.text(l.database))
	}
	if err != nil {
		return err
	}
	c.login, c.in.limit = nil, product.MaxRequestSize
	c.setDeadline(time.Time{})
	c.finish(nil)
	return nil
}
