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
	nativePassword  = "mysql_native_password"
	challengeLength = 20
	// maxLoginSize bounds what a stranger can make the server hold. It leaves room for
	// the 64 KiB of connection attributes that MySQL allows.
	maxLoginSize = 128 << 10
)

// login is what a client has said about itself.
type login struct {
	user, database, application []byte
	collation                   uint16
	// switched says that the client has been asked to answer with another plugin.
	switched bool
}

func (c *conn) beginLogin() {
	c.login, c.in.limit = &login{}, maxLoginSize
	c.setDeadline(time.Now().Add(c.server.options.LoginTimeout))
}

// greet sends the HandshakeV10 packet.
func (c *conn) greet() error {
	const firstPart, reserved = 8, 10
	c.beginLogin()
	// Clients treat the challenge as a C string, so it must be printable.
	c.challenge = []byte(rand.Text()[:challengeLength])
	p := append(append(c.begin(), protocolVersion), product.MySQLVersion+"\x00"...)
	p = binary.LittleEndian.AppendUint32(p, uint32(c.id))
	p = append(append(p, c.challenge[:firstPart]...), 0)
	p = appendFixed(p, uint64(serverCapabilities), 2)
	p = binary.LittleEndian.AppendUint16(append(p, byte(utf8mb4.collation)), statusAutocommit)
	p = appendFixed(p, uint64(serverCapabilities>>16), 2)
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
	switch {
	case m.oversized:
		return loginTooLarge()
	case c.login.switched:
		return c.authenticate(m.payload)
	}
	return c.handshakeResponse(m.payload)
}

// handshakeResponse reads a HandshakeResponse41.
func (c *conn) handshakeResponse(payload []byte) error {
	const maxPacketSize, reserved = 4, 23
	d, l := decoder{rest: payload}, c.login
	offered := capabilities(d.fixed(4))
	switch {
	case d.short:
		return cutShort("login")
	case !offered.has(capProtocol41) || !offered.has(capSecureConnection):
		return sqlerr.BadHandshake.New("the client's protocol is older than MySQL 4.1, which is not supported")
	case offered.has(capSSL):
		return sqlerr.BadHandshake.New("TLS is not supported on the MySQL port; connect without it")
	}
	c.capabilities = offered & serverCapabilities
	d.take(maxPacketSize)
	l.collation = uint16(d.fixed(1))
	d.take(reserved)
	l.user = append(l.user, d.terminated()...)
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
	l.user = append(l.user, d.terminated()...)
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
	switch {
	case d.short:
		return cutShort("login")
	case plugin == nativePassword:
		return c.authenticate(response)
	}
	c.login.switched = true
	p := append(append(c.begin(), headerEOF), nativePassword+"\x00"...)
	c.end(append(append(p, c.challenge...), 0))
	return nil
}

func (c *conn) authenticate(response []byte) error {
	l, e := c.login, c.server.engine
	set, exact := charsetOf(l.collation)
	if set == nil {
		return sqlerr.UnknownCharset.New("the client's character set (of collation %d) is not supported; use utf8mb4, utf8, latin1 or ascii", l.collation)
	}
	user := string(set.decode(l.user))
	if !c.inProcess && !e.CheckNativeResponse(user, c.challenge, response) {
		if len(response) == 0 {
			return sqlerr.LoginFailed.New("access denied for user '%s': no password was given", value.Excerpt(user))
		}
		return sqlerr.LoginFailed.New("access denied for user '%s': wrong name or password", value.Excerpt(user))
	}
	session, err := e.Connect(c.id, engine.Client{
		User: user, Address: c.socket.RemoteAddr().String(), Application: value.Excerpt(string(set.decode(l.application))),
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
