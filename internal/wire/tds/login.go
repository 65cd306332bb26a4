package tds

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"math/bits"
	"strconv"
	"time"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// The versions of the protocol. Those before 7.3 have no DATE, TIME or DATETIME2.
const (
	version73 = 0x730A0003
	version74 = 0x74000004
	version80 = 0x08000000
)

// The feature extensions that matter.
const (
	federatedFeature = 0x02
	utf8Feature      = 0x0A
	endOfFeatures    = 0xFF
)

// login is what a client says in LOGIN7.
type login struct {
	version                                         uint32
	packetSize                                      int
	user, password, application, language, database string
	utf8                                            bool
	// unsupported names something that the client asks for and cannot have.
	unsupported string
}

// Where LOGIN7 has its fields. From userField on, each is an offset and a length.
const (
	versionField     = 4
	packetSizeField  = 8
	flags2Field      = 25
	flags3Field      = 27
	userField        = 40
	passwordField    = 44
	applicationField = 48
	extensionField   = 56
	languageField    = 64
	databaseField    = 68
	attachField      = 82
	newPasswordField = 86
	fixedLoginSize   = 94

	integratedFlag = 0x80 // in flags2Field
	extensionFlag  = 0x10 // in flags3Field
)

func parseLogin(message []byte) (*login, error) {
	l := &login{}
	if len(message) >= packetSizeField {
		if l.version = le.Uint32(message[versionField:]); l.version == version80 {
			l.version = version74
		} else if l.version < version73 {
			return nil, sqlerr.Unsupported.New("TDS versions before 7.3 are not supported; set the client's TDS version to 7.4")
		}
	}
	if len(message) < fixedLoginSize {
		return nil, violation("LOGIN7 is too short")
	}
	d := &decoder{}
	field := func(at, unit int) []byte {
		d.rest = message[min(int(le.Uint16(message[at:])), len(message)):]
		return d.take(unit * int(le.Uint16(message[at+2:])))
	}
	text := func(at int) string { return string(d.fromUTF16(field(at, 2))) }
	l.packetSize = int(min(le.Uint32(message[packetSizeField:]), maxPacketSize))
	l.user, l.application, l.language, l.database = text(userField), text(applicationField), text(languageField), text(databaseField)
	l.password = string(d.fromUTF16(unscramble(field(passwordField, 2))))
	switch {
	case message[flags2Field]&integratedFlag != 0:
		l.unsupported = "Windows authentication"
	case len(field(newPasswordField, 2)) > 0:
		l.unsupported = "changing the password at login"
	case len(field(attachField, 2)) > 0:
		l.unsupported = "attaching a database file"
	}
	if message[flags3Field]&extensionFlag != 0 {
		if d.rest = field(extensionField, 1); len(d.rest) > 0 {
			offset := min(int(d.uint32()), len(message))
			d.rest = message[offset:]
			l.parseFeatures(d)
		}
	}
	return l, d.err
}

func unscramble(password []byte) []byte {
	plain := make([]byte, len(password))
	for i, b := range password {
		plain[i] = bits.RotateLeft8(b^0xA5, 4)
	}
	return plain
}

func (l *login) parseFeatures(d *decoder) {
	for feature := d.byte(); feature != endOfFeatures && d.err == nil; feature = d.byte() {
		switch d.take(int(d.uint32())); feature {
		case utf8Feature:
			l.utf8 = true
		case federatedFeature:
			l.unsupported = "federated authentication"
		}
	}
}

// logIn takes a new connection as far as its first request.
func (c *conn) logIn(ctx context.Context) error {
	deadline := time.Now().Add(c.server.LoginTimeout)
	// A wait after failed logins ends while there is still time to say so.
	ctx, cancel := context.WithDeadline(ctx, deadline.Add(-c.server.LoginTimeout/10))
	defer cancel()
	if err := c.socket.SetDeadline(deadline); err != nil {
		return err
	}
	message, err := c.negotiate()
	if err != nil {
		return err
	}
	l, err := parseLogin(message)
	if err == nil {
		err = c.admit(ctx, l)
	}
	if refusal, ok := errors.AsType[*sqlerr.Error](err); ok {
		const loginSeverity = 14
		refusal.Severity = loginSeverity
		c.out.fail(refusal)
		return errors.Join(err, c.out.finish())
	} else if err != nil {
		return err
	}
	if err := c.welcome(l); err != nil {
		return err
	}
	return c.socket.SetDeadline(time.Time{})
}

func (c *conn) admit(ctx context.Context, l *login) (err error) {
	e := c.server.engine
	if l.unsupported != "" {
		return sqlerr.LoginFailed.New("%s is not supported; log in with a user name and password", l.unsupported)
	}
	if err := e.Authenticate(ctx, "tds", l.user, c.socket.RemoteAddr().String(), l.password); err != nil {
		return err
	}
	c.session, err = e.Connect(e.ReserveID(), engine.Client{
		User: l.user, Address: c.socket.RemoteAddr().String(), Application: l.application, Dialect: value.TSQL,
		Disconnect: func() { c.socket.Close() },
	})
	if err != nil {
		return err
	}
	if c.home = cmp.Or(l.database, c.session.Status().Database); c.session.UseDatabase(c.home) != nil {
		return sqlerr.LoginDatabase.New("the login asks for database '%s', which does not exist or in which it has no rights", value.Excerpt(l.database))
	}
	if l.language != "" {
		return c.session.Configure("language", l.language)
	}
	return nil
}

// welcome tells the client that it is logged in, and how the session starts.
func (c *conn) welcome(l *login) error {
	out := &c.out
	out.utf8, out.packets.session = l.utf8, uint16(c.session.ID)
	size := max(cmp.Or(l.packetSize, defaultPacketSize), minPacketSize)
	if out.packets.encrypted {
		size = min(size, maxEncryptedPacketSize)
	}
	out.textChange(databaseChange, engine.MasterDatabase, c.session.Status().Database)
	out.change(collationChange, nil, appendCollation(nil, value.IgnoreCase, l.utf8))
	out.textChange(languageChange, "", "us_english")

	const tsqlInterface = 1
	start := out.beginSized(loginAckToken)
	out.tokens = binary.BigEndian.AppendUint32(append(out.tokens, tsqlInterface), min(l.version, version74))
	out.tokens = append(appendShortText(out.tokens, product.Name), serverVersion...)
	out.endSized(start)
	if l.utf8 {
		out.tokens = append(le.AppendUint32(append(out.tokens, featureAckToken, utf8Feature), 1), 1, endOfFeatures)
	}
	out.textChange(packetSizeChange, strconv.Itoa(defaultPacketSize), strconv.Itoa(size))
	out.packets.packetSize = min(size, defaultPacketSize)
	err := out.finish()
	out.packets.packetSize = size
	return err
}
