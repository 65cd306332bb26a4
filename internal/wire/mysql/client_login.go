package mysql

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/hybridsql/hybridsql/internal/product"
)

const clientCapabilities = capLongPassword | capFoundRows | capLocalFiles | capProtocol41 | capSecureConnection | capMultiStatements |
	capMultiResults | capPluginAuth | capConnectAttrs | capDeprecateEOF

func (c *Client) login(user, password string, secure *tls.Config) (*Client, error) {
	err := c.conn.SetDeadline(time.Now().Add(dialTimeout))
	if err == nil {
		err = c.handshake(user, password, secure)
	}
	if err == nil {
		err = c.conn.SetDeadline(time.Time{})
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Client) handshake(user, password string, secure *tls.Config) error {
	const firstPart, afterCapabilities, reserved = 8, 16, 23
	greeting, err := c.read()
	if err != nil {
		return err
	}
	d := decoder{rest: greeting}
	version := d.fixed(1)
	d.terminated()
	c.ID = int(d.fixed(4))
	challenge := d.take(firstPart)
	d.take(1)
	offered := capabilities(d.fixed(2))
	d.take(afterCapabilities)
	if challenge = append(challenge, d.take(challengeLength-firstPart)...); d.short || version != protocolVersion {
		return errNotThisProtocol
	}

	wanted := clientCapabilities
	if secure != nil {
		wanted |= capSSL
	}
	p := appendFixed(appendFixed(nil, uint64(wanted), 4), math.MaxInt32, 4)
	p = append(append(p, byte(utf8mb4.collation)), make([]byte, reserved)...)
	if secure != nil {
		if !offered.has(capSSL) {
			return errors.New("the server does not offer TLS, so no password was sent")
		}
		if err := c.startTLS(p, secure); err != nil {
			return err
		}
	}
	p = appendCounted(append(p, user+"\x00"...), string(nativeResponse(challenge, password)))
	attributes := appendCounted(appendCounted(nil, "program_name"), product.Name)
	answer, err := c.respond(appendCounted(append(p, nativePassword+"\x00"...), string(attributes)))
	if err == nil && answer[0] == headerEOF {
		answer, err = c.switchPlugin(answer[1:], password, secure != nil)
	}
	if err != nil {
		return err
	}
	if answer[0] != headerOK {
		return errNotThisProtocol
	}
	c.readOK(answer)
	return nil
}

// respond continues the login's exchange.
func (c *Client) respond(message []byte) ([]byte, error) {
	c.out.sequence = c.in.sequence
	return c.exchange(append(c.out.begin(), message...))
}

func (c *Client) startTLS(request []byte, config *tls.Config) error {
	c.out.sequence = c.in.sequence
	c.out.end(append(c.out.begin(), request...))
	if err := c.out.flush(); err != nil {
		return err
	}
	secure := tls.Client(c.conn, config)
	// Whatever came in plain text after the greeting must not pass for the server's word.
	c.conn, c.out.to, c.in.sequence, c.unread = secure, secure, c.out.sequence, nil
	return secure.Handshake()
}

// switchPlugin goes through caching_sha2_password, and returns the server's verdict.
func (c *Client) switchPlugin(request []byte, password string, isSecure bool) ([]byte, error) {
	d := decoder{rest: request}
	plugin, challenge := string(d.terminated()), slices.Clone(d.take(challengeLength))
	if d.short || plugin != cachingSHA2 {
		return nil, errNotThisProtocol
	}
	answer, err := c.respond(sha2Response(challenge, password))
	switch {
	case err != nil || answer[0] != headerMoreData:
		return answer, err
	case slices.Equal(answer[1:], []byte{scrambleAccepted}):
		return c.read()
	case isSecure:
		return c.respond([]byte(password + "\x00"))
	}
	if answer, err = c.respond([]byte{sendPublicKey}); err != nil {
		return nil, err
	}
	sealed, err := seal(password, challenge, answer[1:])
	if err != nil {
		return nil, err
	}
	return c.respond(sealed)
}

func seal(password string, challenge, publicKey []byte) ([]byte, error) {
	block, _ := pem.Decode(publicKey)
	if block == nil {
		return nil, errNotThisProtocol
	}
	parsed, _ := x509.ParsePKIXPublicKey(block.Bytes)
	key, ok := parsed.(*rsa.PublicKey)
	if !ok {
		return nil, errNotThisProtocol
	}
	masked := []byte(password + "\x00")
	mask(masked, challenge)
	sealed, err := rsa.EncryptOAEP(sha1.New(), rand.Reader, key, masked, nil)
	if errors.Is(err, rsa.ErrMessageTooLong) {
		err = errors.New("the password is too long to send without TLS")
	}
	return sealed, err
}

// nativeResponse answers a mysql_native_password challenge.
func nativeResponse(challenge []byte, password string) []byte {
	if password == "" {
		return nil
	}
	once := sha1.Sum([]byte(password))
	twice := sha1.Sum(once[:])
	scramble := sha1.Sum(slices.Concat(challenge, twice[:]))
	subtle.XORBytes(scramble[:], scramble[:], once[:])
	return scramble[:]
}

// sha2Response answers a caching_sha2_password challenge.
func sha2Response(challenge []byte, password string) []byte {
	if password == "" {
		return nil
	}
	once := sha256.Sum256([]byte(password))
	twice := sha256.Sum256(once[:])
	scramble := sha256.Sum256(slices.Concat(twice[:], challenge))
	subtle.XORBytes(scramble[:], scramble[:], once[:])
	return scramble[:]
}
