package tds

import (
	"crypto/tls"
	"net"

	"github.com/hybridsql/hybridsql/internal/tlsconfig"
)

func (s *server) configureTLS() (err error) {
	if s.TLS == nil {
		if s.TLS, err = tlsconfig.Ephemeral(); err != nil {
			return err
		}
	}
	s.outerTLS = s.TLS.Clone()
	s.outerTLS.DynamicRecordSizingDisabled = true
	s.wrappedTLS = s.outerTLS.Clone()
	s.outerTLS.NextProtos = []string{"tds/8.0"}
	// In TLS 1.3 the two sides disagree on where the handshake, and so the wrapping, ends.
	s.wrappedTLS.MaxVersion, s.wrappedTLS.NextProtos = tls.VersionTLS12, nil
	return nil
}

// tlsTransport carries TLS records over a connection's plain packet reader and writer:
// inside PRELOGIN packets while wrapped is set, and otherwise as they are.
type tlsTransport struct {
	net.Conn
	in      packetReader
	out     packetWriter
	wrapped bool
	unread  []byte
}

func (t *tlsTransport) Read(p []byte) (n int, err error) {
	for t.wrapped && len(t.unread) == 0 {
		t.in.kind = preloginMessage
		if t.unread, err = t.in.appendPacket(nil); err != nil {
			return 0, err
		}
	}
	if len(t.unread) == 0 {
		return t.in.source.Read(p)
	}
	n = copy(p, t.unread)
	t.unread = t.unread[n:]
	return n, nil
}

func (t *tlsTransport) Write(p []byte) (int, error) {
	if !t.wrapped {
		return t.Conn.Write(p)
	}
	if err := t.out.write(preloginMessage, p, true); err != nil {
		return 0, err
	}
	return len(p), nil
}
