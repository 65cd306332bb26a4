// Package mysql serves the MySQL client/server protocol.
//
// Each connection is one goroutine and a state machine: bytes that arrive are cut
// into requests, each request runs to its end, and its response is written once, or
// in pieces of bounded size if it is long. Every message travels in packets:
//
//	| length: 3 bytes, little-endian | sequence number: 1 byte | payload |
//
// A payload of 2^24-1 bytes continues in the next packet. Sequence numbers start at
// 0 with each command and count both directions.
//
// Executing a prepared statement costs one read and one write system call, and no
// allocation, timer or hand-off between goroutines. Nothing reads the socket while a
// statement runs, so one watcher per server looks for clients that have gone.
package mysql

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/engine"
)

// Options adjust a server. The zero Options are the defaults.
type Options struct {
	// TLS holds the server's certificate. If it is nil, TLS is not offered.
	TLS *tls.Config
	// AllowPlaintext lets clients on other machines do without TLS, as those on
	// loopback always may.
	AllowPlaintext bool
	// LoginTimeout bounds the time from connecting to being logged in. It defaults to
	// the engine's.
	LoginTimeout time.Duration
}

const (
	// watchInterval is how often the watcher looks at connections.
	watchInterval = 100 * time.Millisecond
	// acceptPause follows a failure to accept, such as for lack of file descriptors.
	acceptPause = 100 * time.Millisecond
)

type server struct {
	engine  *engine.Engine
	options Options
	started time.Time
	// serving is done once the server is stopping.
	serving context.Context

	mu    sync.Mutex
	conns map[*conn]struct{}
}

func newServer(e *engine.Engine, options Options) *server {
	if options.LoginTimeout <= 0 {
		options.LoginTimeout = e.Limits().LoginTimeout
	}
	return &server{engine: e, options: options, started: time.Now(), serving: context.Background(), conns: map[*conn]struct{}{}}
}

// Serve accepts clients until ctx is done. It then closes the listener, cancels the
// statements that are running, and returns nil once every connection has closed.
func Serve(ctx context.Context, listener net.Listener, e *engine.Engine, options Options) error {
	s := newServer(e, options)
	ctx, stop := context.WithCancel(ctx)
	s.serving = ctx
	var running sync.WaitGroup
	running.Go(func() {
		s.watch(ctx)
		_ = listener.Close()
	})
	err := s.accept(ctx, listener, &running)
	stop()
	for _, c := range s.connections() {
		c.disconnect()
	}
	running.Wait()
	return err
}

func (s *server) accept(ctx context.Context, listener net.Listener, running *sync.WaitGroup) error {
	for {
		client, err := listener.Accept()
		switch {
		case err == nil:
			c := newConn(s, client)
			s.add(c)
			running.Go(func() {
				defer s.remove(c)
				c.serve()
			})
		case ctx.Err() != nil:
			return nil //nolint:nilerr // closing the listener is how a shutdown stops Accept
		case errors.Is(err, net.ErrClosed):
			return fmt.Errorf("accepting MySQL clients: %w", err)
		default:
			s.engine.Logger().Warn("cannot accept a MySQL client", "error", err)
			time.Sleep(acceptPause)
		}
	}
}

// watch gives threads to busy connections, and ends those of clients that have gone,
// until ctx is done.
func (s *server) watch(ctx context.Context) {
	var threads roster
	defer threads.Set(0)
	for range clock.Ticks(ctx, watchInterval) {
		conns := s.connections()
		threads.review(conns, s.engine.LogWaits())
		for _, c := range conns {
			if c.socket.abandoned() {
				c.disconnect()
			}
		}
	}
}

func (s *server) add(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.conns[c] = struct{}{}
}

func (s *server) remove(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.conns, c)
}

func (s *server) connections() []*conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Keys(s.conns))
}

// statistics is the answer to COM_STATISTICS. Clients parse its first figure.
func (s *server) statistics() string {
	return fmt.Sprintf("Uptime: %d  Threads: %d", time.Since(s.started)/time.Second, len(s.connections()))
}
