// Package tds serves SQL Server's clients over TDS 7.4, as Microsoft's MS-TDS
// specifies it.
//
// Each side sends messages, cut into packets:
//
//	type (1) | status (1) | length (2, big-endian, header included) | session (2) | number (1) | 0 | payload
//
// A client sends a request and reads the whole response, a stream of tokens, before
// its next one. All it may send meanwhile is an attention, which cancels the request.
//
// One goroutine reads a request, runs it and writes its response, so a small request
// costs one read and one write. A second one joins it only to listen for an attention
// during a slow request. Responses are written as they grow, so a client that stops
// reading stops its query.
//
// A request that is well formed but cannot be honoured gets an error. One that breaks
// the protocol also ends its connection, and the reason is logged.
package tds

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/hybridsql/hybridsql/internal/engine"
)

// Options configure a listener.
type Options struct {
	// TLS holds the server's certificate. If it is nil, a self-signed one is generated.
	TLS *tls.Config
	// AllowPlaintext lets clients on other machines do without TLS, as those on
	// loopback always may.
	AllowPlaintext bool
	// LoginTimeout bounds the time from connecting to being logged in. Zero means
	// the engine's.
	LoginTimeout time.Duration
}

type server struct {
	Options
	engine *engine.Engine
	// wrappedTLS is for a handshake inside PRELOGIN packets, and outerTLS for one that
	// comes before any packet.
	wrappedTLS, outerTLS *tls.Config
}

// Serve accepts clients until ctx is done or the listener fails. It then closes the
// listener and its connections, and returns once their sessions have ended.
func Serve(ctx context.Context, listener net.Listener, e *engine.Engine, options Options) error {
	defer listener.Close()
	s := &server{Options: options, engine: e}
	if err := s.configureTLS(); err != nil {
		return fmt.Errorf("generating a TLS certificate: %w", err)
	}
	if s.LoginTimeout == 0 {
		s.LoginTimeout = e.Limits().LoginTimeout
	}
	var connections sync.WaitGroup
	defer connections.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(ctx, func() { listener.Close() })

	for {
		socket, err := listener.Accept()
		if err == nil {
			connections.Go(func() { s.serve(ctx, socket) })
			continue
		}
		select {
		case <-ctx.Done():
			return nil
		default:
		}
		if errors.Is(err, net.ErrClosed) {
			return err
		}
		// Most likely there are no file descriptors left, which passes.
		e.Logger().Warn("cannot accept a TDS connection", "error", err)
		time.Sleep(100 * time.Millisecond)
	}
}
