package tds

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"net"
	"time"

	"github.com/hybridsql/hybridsql/internal/product"
)

func (s *server) configureTLS() error {
	if s.TLS == nil {
		certificate, err := selfSigned()
		if err != nil {
			return err
		}
		s.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}}
	}
	s.outerTLS = s.TLS.Clone()
	s.outerTLS.DynamicRecordSizingDisabled = true
	s.wrappedTLS = s.outerTLS.Clone()
	s.outerTLS.NextProtos = []string{"tds/8.0"}
	// In TLS 1.3 the two sides disagree on where the handshake, and so the wrapping, ends.
	s.wrappedTLS.MaxVersion, s.wrappedTLS.NextProtos = tls.VersionTLS12, nil
	return nil
}

func selfSigned() (tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return tls.Certificate{}, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: product.Name}, DNSNames: []string{"localhost"},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().AddDate(10, 0, 0),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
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
