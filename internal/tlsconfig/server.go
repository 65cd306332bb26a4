// Package tlsconfig holds what the protocols share of TLS: the server's certificate,
// who must use it, and how the command-line clients check it.
package tlsconfig

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"regexp"
	"slices"
	"time"

	"github.com/hybridsql/hybridsql/internal/product"
)

// IsRemote reports whether a peer is anywhere but on loopback or in this process.
func IsRemote(peer net.Addr) bool {
	address, isTCP := peer.(*net.TCPAddr)
	return isTCP && !address.IP.IsLoopback()
}

// hostName matches what a certificate can hold.
var hostName = regexp.MustCompile(`^[\w-]+(\.[\w-]+)*$`)

// Generate returns a self-signed certificate and its key, in PEM. It names loopback, this
// machine and the given hosts. It cannot sign others, so trusting it trusts nothing else.
func Generate(hosts ...string) (certificate, key []byte, err error) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: product.Name + " " + rand.Text()[:8]}, // trust stores go by the subject
		NotBefore: time.Now().AddDate(0, 0, -1), NotAfter: time.Now().AddDate(10, 0, 0),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		BasicConstraintsValid: true,
	}
	machine, _ := os.Hostname() // a machine with no name is known by the others
	hosts = slices.Concat(hosts, []string{"localhost", "127.0.0.1", "::1", machine})
	for _, host := range slices.Compact(slices.Sorted(slices.Values(hosts))) {
		if ip := net.ParseIP(host); ip == nil && hostName.MatchString(host) {
			template.DNSNames = append(template.DNSNames, host)
		} else if ip != nil && !ip.IsUnspecified() {
			template.IPAddresses = append(template.IPAddresses, ip)
		}
	}
	if certificate, err = x509.CreateCertificate(rand.Reader, template, template, private.Public(), private); err != nil {
		return nil, nil, err
	}
	key, err = x509.MarshalPKCS8PrivateKey(private)
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), err
}

// Ephemeral returns a server's configuration with a certificate that is kept nowhere.
func Ephemeral() (*tls.Config, error) {
	certificate, key, err := Generate()
	if err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(certificate, key)
	return &tls.Config{Certificates: []tls.Certificate{pair}}, err
}
