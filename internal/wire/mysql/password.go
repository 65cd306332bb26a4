package mysql

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/x509"
	"encoding/pem"
	"sync"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Under both plugins the client first answers the challenge with a scramble of its
// password. That settles mysql_native_password. Under caching_sha2_password the server
// may not remember the password, and then asks for it in full:
//
//	server: moreData sendPassword
//	client: password 00                       over TLS, or else:
//	client: sendPublicKey
//	server: moreData key                      in PEM
//	client: RSA-OAEP((password 00) XOR challenge)
const (
	nativePassword = "mysql_native_password"
	cachingSHA2    = "caching_sha2_password"

	headerMoreData   = 0x01
	sendPublicKey    = 0x02
	scrambleAccepted = 0x03
	sendPassword     = 0x04
)

// passwordKey is for clients without TLS. It is made when the first one needs it.
var passwordKey = sync.OnceValues(func() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) })

// checkScramble begins the attempt. It stays open through a full exchange, since asking
// for one has already told the client that its scramble was no good.
func (c *conn) checkScramble(response []byte) (err error) {
	l := c.login
	// A wait after failed logins ends while there is still time to say so.
	ctx, cancel := context.WithDeadline(c.server.serving, l.deadline.Add(-c.server.options.LoginTimeout/10))
	defer cancel()
	if l.attempt, err = c.server.engine.BeginLogin(ctx, "mysql", l.user, c.socket.RemoteAddr().String()); err != nil {
		return err
	}
	switch {
	case len(response) == 0 || string(response) == "\x00":
		return c.conclude(l.attempt.TryPassword(""), "no password was given")
	case l.plugin == nativePassword:
		return c.conclude(l.attempt.TryScramble(c.challenge, response), wrongPassword)
	case l.attempt.TryScramble(c.challenge, response):
		c.end(append(c.begin(), headerMoreData, scrambleAccepted))
		return c.conclude(true, "")
	}
	c.end(append(c.begin(), headerMoreData, sendPassword))
	l.next = c.checkPassword
	return nil
}

const wrongPassword = "wrong name or password"

func (c *conn) checkPassword(sent []byte) error {
	if c.socket.secure == nil {
		key, err := passwordKey()
		if err != nil {
			return err
		}
		if l := c.login; !l.sentKey && bytes.Equal(sent, []byte{sendPublicKey}) {
			public, err := x509.MarshalPKIXPublicKey(key.Public())
			c.end(append(append(c.begin(), headerMoreData), pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public})...))
			l.sentKey = true
			return err
		}
		if sent, err = rsa.DecryptOAEP(sha1.New(), nil, key, sent, nil); err != nil {
			return c.conclude(false, "the password came neither over TLS nor under the public key that the server gives on request")
		}
		mask(sent, c.challenge)
	}
	return c.conclude(c.login.attempt.TryPassword(string(bytes.TrimSuffix(sent, []byte{0}))), wrongPassword)
}

// mask is its own inverse.
func mask(password, challenge []byte) {
	for i := range password {
		password[i] ^= challenge[i%len(challenge)]
	}
}

func (c *conn) conclude(proved bool, otherwise string) error {
	if c.endAttempt(); !proved {
		return sqlerr.LoginFailed.New("access denied for user '%s': %s", value.Excerpt(c.login.user), otherwise)
	}
	return c.openSession()
}

func (c *conn) endAttempt() {
	if l := c.login; l != nil && l.attempt != nil {
		l.attempt.End()
		l.attempt = nil
	}
}
