package tlsconfig

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// issue returns a certificate for a host, and a file that holds it. With no issuer it is a CA's.
func issue(t *testing.T, host string, issuer *x509.Certificate) (*x509.Certificate, string) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: host}, DNSNames: []string{host}, NotAfter: time.Now().Add(time.Hour),
		BasicConstraintsValid: true, IsCA: issuer == nil,
	}
	if issuer == nil {
		issuer = template
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer, key.Public(), key)
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "cert.pem")
	if err := os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600); err != nil {
		t.Fatal(err)
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		t.Fatal(err)
	}
	return certificate, path
}

// Nothing is dialled: each configuration is shown the certificate.
func TestWhatAClientAccepts(t *testing.T) {
	authority, ca := issue(t, "ca.test", nil)
	leaf, pinned := issue(t, "db.test", authority)
	for _, test := range []struct {
		client        Client
		address, want string
	}{
		{Client{}, "127.0.0.1:1", "plain"}, {Client{}, "[::1]:1", "plain"}, {Client{}, "localhost:1", "plain"},
		{Client{}, "db.test:1", "not trusted"}, {Client{}, "192.0.2.1:1", "not trusted"}, {Client{}, "localhost.test:1", "not trusted"},
		{Client{Mode: Verify}, "127.0.0.1:1", "not trusted"},
		{Client{CA: ca}, "db.test:1", "verified"}, {Client{CA: ca}, "other.test:1", "not trusted"}, {Client{CA: ca}, "127.0.0.1:1", "not trusted"},
		{Client{CA: pinned}, "other.test:1", "verified"},
		{Client{Mode: Unverified}, "db.test:1", "encrypted"}, {Client{Mode: Off}, "db.test:1", "plain"},
		{Client{Mode: Off, CA: ca}, "db.test:1", "is for verifying"}, {Client{Mode: "yes"}, "db.test:1", "--tls-mode takes"},
		{Client{CA: "client.go"}, "db.test:1", "holds no certificate"}, {Client{}, "db.test", "HOST:PORT"},
	} {
		got := "verified"
		switch config, err := test.client.For(test.address); {
		case err != nil:
			got = err.Error()
		case config == nil:
			got = "plain"
		case config.VerifyConnection == nil:
			got = "encrypted"
		default:
			if err := config.VerifyConnection(tls.ConnectionState{PeerCertificates: []*x509.Certificate{leaf}}); err != nil {
				got = err.Error()
			}
		}
		if !strings.Contains(got, test.want) {
			t.Errorf("%+v at %s: %s, want %s", test.client, test.address, got, test.want)
		}
	}
}
