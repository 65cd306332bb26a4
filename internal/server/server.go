// Package server is `hybridsql serve`, which runs an engine behind its network
// protocols, and `hybridsql check`, which verifies a stopped server's files.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/monitor"
	"github.com/hybridsql/hybridsql/internal/vfs"
	"github.com/hybridsql/hybridsql/internal/wire/mysql"
	"github.com/hybridsql/hybridsql/internal/wire/tds"
)

// Off is the address that disables a protocol.
const Off = "off"

// Config says what to serve and where.
type Config struct {
	Dir string
	// Password is the administrator's if Dir is new, and is generated if empty.
	Password string
	// MySQL and TDS are addresses to listen on, or Off. Port 0 picks a free one.
	MySQL, TDS string
	// HTTP is the same for monitoring, which is also off if it is empty.
	HTTP string
	// TLSCert and TLSKey are PEM files. Without them, a certificate is generated into Dir.
	TLSCert, TLSKey string
	// AllowPlaintext lets clients on other machines do without TLS.
	AllowPlaintext bool
	// Logger defaults to silence.
	Logger *slog.Logger
	// WrapListener, if set, is given each listener, and returns the one to use.
	WrapListener func(net.Listener) net.Listener
	// FS defaults to the operating system's.
	FS vfs.FS
	engine.Storage
	Limits engine.Limits
}

// Server is an open data directory and the listeners for it.
type Server struct {
	config Config
	engine *engine.Engine
	// A listener is nil if its protocol is off.
	mysql, tds, http net.Listener
	monitor          *monitor.Monitor
	certificate      atomic.Pointer[tls.Certificate]
}

// Open listens, and then opens the data directory, so that a port in use leaves
// nothing behind. HTTP answers during recovery. Other clients wait until Serve, which
// the caller must call.
func Open(config Config) (*Server, error) {
	if config.MySQL == Off && config.TDS == Off {
		return nil, errors.New("--mysql and --tds are both off, so no client could connect")
	}
	config.HTTP, config.Logger = cmp.Or(config.HTTP, Off), cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	if config.FS == nil {
		config.FS = vfs.OS
	}
	s := &Server{config: config}
	if err := s.open(); err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

func (s *Server) open() (err error) {
	c := &s.config
	if err := s.loadCertificate(); err != nil {
		return err
	}
	if s.mysql, err = s.listen("mysql", c.MySQL); err != nil {
		return err
	}
	if s.tds, err = s.listen("tds", c.TDS); err != nil {
		return err
	}
	if s.http, err = s.listen("http", c.HTTP); err != nil {
		return err
	}
	if s.http != nil {
		s.monitor = monitor.Start(s.http, monitor.Options{TLS: s.tlsConfig(), AllowPlaintext: c.AllowPlaintext, Logger: c.Logger})
	}
	s.engine, err = engine.Open(engine.Config{Dir: c.Dir, Password: c.Password, FS: c.FS, Logger: c.Logger, Storage: c.Storage, Limits: c.Limits})
	if err != nil || s.certificate.Load() != nil {
		return err
	}
	return s.generateCertificate()
}

// close releases whatever has been opened. HTTP goes last, so that health checks pass
// during the final checkpoint.
func (s *Server) close() (err error) {
	for _, listener := range []net.Listener{s.mysql, s.tds} {
		if listener != nil {
			_ = listener.Close() // a protocol that has run has closed its own
		}
	}
	if s.engine != nil {
		err = s.engine.Close()
	}
	if s.monitor != nil {
		err = errors.Join(err, s.monitor.Close())
	}
	return err
}

func (s *Server) listen(flag, address string) (net.Listener, error) {
	if address == Off {
		return nil, nil
	}
	// An address left blank by mistake must not mean every interface.
	if _, _, err := net.SplitHostPort(address); err != nil {
		return nil, fmt.Errorf("--%s takes HOST:PORT or %s, not %q", flag, Off, address)
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; give --%s another address, or %s", err, flag, Off)
	}
	if s.config.WrapListener != nil {
		listener = s.config.WrapListener(listener)
	}
	return listener, nil
}

// Engine returns the open data directory.
func (s *Server) Engine() *engine.Engine { return s.engine }

// MySQLAddress returns where MySQL clients connect, or Off.
func (s *Server) MySQLAddress() string { return addressOf(s.mysql) }

// TDSAddress returns where SQL Server clients connect, or Off.
func (s *Server) TDSAddress() string { return addressOf(s.tds) }

// HTTPAddress returns where monitoring is served, or Off.
func (s *Server) HTTPAddress() string { return addressOf(s.http) }

func addressOf(listener net.Listener) string {
	if listener == nil {
		return Off
	}
	return listener.Addr().String()
}

// Serve runs until ctx is done or a protocol fails. It then ends every connection,
// rolling back what is not committed, and closes the data directory.
func (s *Server) Serve(ctx context.Context) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var protocols []func() error
	if s.mysql != nil {
		options := mysql.Options{TLS: s.tlsConfig(), AllowPlaintext: s.config.AllowPlaintext}
		protocols = append(protocols, func() error { return mysql.Serve(ctx, s.mysql, s.engine, options) })
	}
	if s.tds != nil {
		options := tds.Options{TLS: s.tlsConfig(), AllowPlaintext: s.config.AllowPlaintext}
		protocols = append(protocols, func() error { return tds.Serve(ctx, s.tds, s.engine, options) })
	}
	if s.monitor != nil {
		s.monitor.Watch(s.engine)
		context.AfterFunc(ctx, func() { s.monitor.Watch(nil) })
	}
	ended := make(chan error)
	for _, serve := range protocols {
		go func() { ended <- serve() }()
	}
	var err error
	for range protocols {
		err = errors.Join(err, <-ended)
		stop()
	}
	return errors.Join(err, s.close())
}
