package tlsconfig

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
)

// The modes of a [Client].
const (
	// Auto is Off for a server on loopback when no CA is given, and otherwise Verify.
	Auto = "auto"
	// Verify encrypts, and checks the server's certificate.
	Verify = "verify"
	// Unverified encrypts for whoever answers.
	Unverified = "unverified"
	// Off does not encrypt.
	Off = "off"
)

// Client is a command's --tls-mode and --tls-ca. The zero Client is Auto.
type Client struct {
	Mode string
	// CA is a PEM file of certificates to trust in place of the system's.
	CA string
}

// For returns the configuration for a server at HOST:PORT, which is nil for no TLS.
func (c Client) For(address string) (*tls.Config, error) {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return nil, fmt.Errorf("--server takes HOST:PORT, not %q", address)
	}
	ip := net.ParseIP(host)
	if host == "" || ip.IsUnspecified() {
		host = "localhost"
	}
	isLocal := ip.IsLoopback() || strings.EqualFold(host, "localhost")
	switch isAuto := c.Mode == Auto || c.Mode == ""; {
	case isAuto && isLocal && c.CA == "":
		return nil, nil
	case isAuto, c.Mode == Verify:
		return c.verifying(host)
	case c.Mode != Unverified && c.Mode != Off:
		return nil, fmt.Errorf("--tls-mode takes %s, %s, %s or %s, not %q", Auto, Verify, Unverified, Off, c.Mode)
	case c.CA != "":
		return nil, fmt.Errorf("--tls-ca is for verifying, which --tls-mode %s does not do", c.Mode)
	case c.Mode == Unverified:
		return &tls.Config{ServerName: host, InsecureSkipVerify: true}, nil
	}
	return nil, nil
}

// verifying accepts a certificate that a trusted one has signed for host. It also accepts
// one that is itself in the CA file, under any name: a server cannot know all the names
// that lead to it when it generates its own.
func (c Client) verifying(host string) (*tls.Config, error) {
	trusted, err := readCertificates(c.CA)
	if err != nil {
		return nil, fmt.Errorf("--tls-ca: %w", err)
	}
	var roots *x509.CertPool // nil is the system's
	if trusted != nil {
		roots = poolOf(trusted)
	}
	verify := func(state tls.ConnectionState) error {
		leaf := state.PeerCertificates[0]
		options := x509.VerifyOptions{DNSName: host, Roots: roots, Intermediates: poolOf(state.PeerCertificates[1:])}
		if slices.ContainsFunc(trusted, func(pinned *x509.Certificate) bool { return bytes.Equal(pinned.Raw, leaf.Raw) }) {
			options.DNSName = ""
		}
		if _, err := leaf.Verify(options); err != nil {
			return fmt.Errorf("the server's certificate is not trusted, so no password was sent (%w); give --tls-ca that certificate or its issuer's", err)
		}
		return nil
	}
	return &tls.Config{ServerName: host, InsecureSkipVerify: true, VerifyConnection: verify}, nil // verify replaces what is skipped
}

func poolOf(certificates []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, certificate := range certificates {
		pool.AddCert(certificate)
	}
	return pool
}

func readCertificates(path string) (certificates []*x509.Certificate, err error) {
	if path == "" {
		return nil, nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		// As in the standard library, a bundle is not spoilt by one entry that cannot be read.
		if certificate, err := x509.ParseCertificate(block.Bytes); err == nil {
			certificates = append(certificates, certificate)
		}
	}
	if certificates == nil {
		return nil, errors.New(path + " holds no certificate in PEM form")
	}
	return certificates, nil
}
