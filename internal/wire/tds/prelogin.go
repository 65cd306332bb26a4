package tds

import (
	"bufio"
	"crypto/tls"
	"encoding/binary"
	"fmt"

	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/tlsconfig"
)

// encryption is what each side says about TLS in PRELOGIN.
type encryption byte

const (
	encryptLogin encryption = iota
	encryptAll
	encryptNothing
	encryptionRequired
)

// The options of PRELOGIN.
const (
	versionOption    = 0x00
	encryptionOption = 0x01
	instanceOption   = 0x02
	threadOption     = 0x03
	marsOption       = 0x04
	endOfOptions     = 0xFF

	optionEntrySize = 5
)

// maxLoginSize bounds each message from a client that has not logged in.
const maxLoginSize = 128 << 10

// serverVersion is a major and minor version and a build number.
var serverVersion = []byte{product.TSQLMajorVersion, 0, 1000 >> 8, 1000 & 0xFF}

// negotiate answers PRELOGIN, starts TLS as agreed, and returns the LOGIN7 message.
func (c *conn) negotiate() ([]byte, error) {
	const tlsHandshake = 0x16
	first, err := c.in.source.Peek(1)
	if err != nil {
		return nil, err
	}
	if first[0] == tlsHandshake {
		if err := c.startTLS(c.server.outerTLS, false); err != nil {
			return nil, err
		}
	}
	message, err := c.expect(preloginMessage)
	if err != nil {
		return nil, err
	}
	asked, err := parsePrelogin(message)
	if err != nil {
		return nil, err
	}
	answer := c.chooseEncryption(asked)
	if err := c.out.packets.write(responseMessage, preloginResponse(answer), true); err != nil {
		return nil, err
	}
	if answer == encryptionRequired && asked == encryptNothing {
		return nil, violation("a client on another machine must use TLS, and this one declined")
	}
	plainIn, plainOut := c.in, c.out.packets
	if answer != encryptNothing {
		if err := c.startTLS(c.server.wrappedTLS, true); err != nil {
			return nil, err
		}
	}
	login, err := c.expect(loginMessage)
	if answer == encryptLogin {
		c.in, c.out.packets = plainIn, plainOut
	}
	return login, err
}

func (c *conn) chooseEncryption(asked encryption) encryption {
	switch {
	case c.out.packets.encrypted:
		return encryptNothing // beyond the TLS that is already there
	case asked == encryptAll, asked == encryptionRequired:
		return encryptAll
	case tlsconfig.IsRemote(c.socket.RemoteAddr()) && !c.server.AllowPlaintext:
		return encryptionRequired
	}
	return asked
}

func (c *conn) startTLS(config *tls.Config, wrapped bool) error {
	transport := &tlsTransport{Conn: c.socket, in: c.in, out: c.out.packets, wrapped: wrapped}
	secure := tls.Server(transport, config)
	if err := secure.Handshake(); err != nil {
		return fmt.Errorf("the TLS handshake failed: %w", err)
	}
	transport.wrapped = false
	c.in.source, c.out.packets.sink, c.out.packets.encrypted = bufio.NewReader(secure), secure, true
	return nil
}

func (c *conn) expect(kind messageType) ([]byte, error) {
	if _, err := c.in.begin(); err != nil {
		return nil, err
	}
	if c.in.kind != kind {
		return nil, violationf("expected a TDS 7.3 or later message of type %#x, and got type %#x", kind, c.in.kind)
	}
	return c.in.appendRest(nil, maxLoginSize)
}

// parsePrelogin reads a table of (option, offset, length), for the one that matters.
func parsePrelogin(message []byte) (encryption, error) {
	asked := encryptNothing
	for table := message; len(table) == 0 || table[0] != endOfOptions; table = table[optionEntrySize:] {
		if len(table) < optionEntrySize {
			return 0, violation("the options of PRELOGIN have no end")
		}
		offset, length := int(binary.BigEndian.Uint16(table[1:])), int(binary.BigEndian.Uint16(table[3:]))
		if offset+length > len(message) {
			return 0, violationf("PRELOGIN option %d lies outside its message", table[0])
		}
		if table[0] == encryptionOption && length > 0 {
			asked = encryption(message[offset]) & encryptionRequired // the other bits offer client certificates
		}
	}
	return asked, nil
}

func preloginResponse(answer encryption) []byte {
	options := [][]byte{
		versionOption: append(serverVersion[:4:4], 0, 0), encryptionOption: {byte(answer)},
		instanceOption: {0}, threadOption: {}, marsOption: {0},
	}
	var table, data []byte
	for option, content := range options {
		offset := len(options)*optionEntrySize + 1 + len(data)
		table = binary.BigEndian.AppendUint16(append(table, byte(option)), uint16(offset))
		table, data = binary.BigEndian.AppendUint16(table, uint16(len(content))), append(data, content...)
	}
	return append(append(table, endOfOptions), data...)
}
