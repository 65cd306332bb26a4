// Package server is `hybridsql serve`, which runs an engine behind its network
// protocols, and `hybridsql check`, which verifies a stopped server's files.
package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"

	"github.com/hybridsql/hybridsql/internal/engine"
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
	Logger     *slog.Logger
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
	mysql, tds net.Listener
}

// Open listens, and then opens the data directory, so that a port in use leaves
// nothing behind. Clients wait until Serve, which the caller must call.
func Open(config Config) (*Server, error) {
	if config.MySQL == Off && config.TDS == Off {
		return nil, errors.New("--mysql and --tds are both off, so no client could connect")
	}
	s := &Server{config: config}
	var err error
	if s.mysql, err = listen("mysql", config.MySQL); err == nil {
		s.tds, err = listen("tds", config.TDS)
	}
	if err == nil {
		s.engine, err = engine.Open(engine.Config{Dir: config.Dir, Password: config.Password, FS: config.FS, Logger: config.Logger, Storage: config.Storage, Limits: config.Limits})
	}
	if err != nil {
		for _, listener := range []net.Listener{s.mysql, s.tds} {
			if listener != nil {
				err = errors.Join(err, listener.Close())
			}
		}
		return nil, err
	}
	return s, nil
}

func listen(flag, address string) (net.Listener, error) {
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
	return listener, nil
}

// Engine returns the open data directory.
func (s *Server) Engine() *engine.Engine { return s.engine }

// MySQLAddress returns where MySQL clients connect, or Off.
func (s *Server) MySQLAddress() string { return addressOf(s.mysql) }

// TDSAddress returns where SQL Server clients connect, or Off.
func (s *Server) TDSAddress() string { return addressOf(s.tds) }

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
		protocols = append(protocols, func() error { return mysql.Serve(ctx, s.mysql, s.engine, mysql.Options{}) })
	}
	if s.tds != nil {
		protocols = append(protocols, func() error { return tds.Serve(ctx, s.tds, s.engine, tds.Options{}) })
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
	return errors.Join(err, s.engine.Close())
}
