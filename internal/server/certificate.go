package server

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"path/filepath"
	"time"

	"github.com/hybridsql/hybridsql/internal/tlsconfig"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

// The generated certificate and its key, in the data directory.
const (
	CertificateFile = "tls-cert.pem"
	keyFile         = "tls-key.pem"
)

// tlsConfig serves every protocol. HTTP has it before a first start has a certificate.
func (s *Server) tlsConfig() *tls.Config {
	return &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.certificate.Load(), nil }}
}

func (s *Server) certificatePath() string {
	if s.config.TLSCert != "" {
		return s.config.TLSCert
	}
	return filepath.Join(s.config.Dir, CertificateFile)
}

// loadCertificate leaves the server without one if it is yet to be generated.
func (s *Server) loadCertificate() error {
	files, certificatePath, keyPath := vfs.OS, s.certificatePath(), s.config.TLSKey
	isGenerated := s.config.TLSCert == ""
	if isGenerated != (keyPath == "") {
		return errors.New("give both --tls-cert and --tls-key, or neither")
	} else if isGenerated {
		files, keyPath = s.config.FS, filepath.Join(s.config.Dir, keyFile)
	}
	certificate, err := vfs.ReadFile(files, certificatePath)
	if isGenerated && errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	key, keyErr := vfs.ReadFile(files, keyPath)
	var pair tls.Certificate
	if err = errors.Join(err, keyErr); err == nil {
		pair, err = tls.X509KeyPair(certificate, key)
	}
	if err != nil {
		return fmt.Errorf("loading the certificate %s and its key %s: %w", certificatePath, keyPath, err)
	}
	if expiry := pair.Leaf.NotAfter; time.Now().AddDate(0, 0, 14).After(expiry) {
		s.config.Logger.Warn("the TLS certificate has expired or soon will", "file", certificatePath, "expiry", expiry)
	}
	s.certificate.Store(&pair)
	return nil
}

// generateCertificate needs the data directory locked. It writes the key first, so that
// a certificate always has one.
func (s *Server) generateCertificate() error {
	var hosts []string
	for _, address := range []string{s.config.MySQL, s.config.TDS, s.config.HTTP} {
		if host, _, err := net.SplitHostPort(address); err == nil {
			hosts = append(hosts, host)
		}
	}
	certificate, key, err := tlsconfig.Generate(hosts...)
	if err == nil {
		err = vfs.WriteFile(s.config.FS, filepath.Join(s.config.Dir, keyFile), key)
	}
	if err == nil {
		err = vfs.WriteFile(s.config.FS, s.certificatePath(), certificate)
	}
	if err != nil {
		return fmt.Errorf("generating a TLS certificate: %w", err)
	}
	return s.loadCertificate()
}
