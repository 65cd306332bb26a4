// Package monitor is the server's HTTP port: health checks and metrics for anyone, and
// a live page and profiles for administrators. It keeps no counters of its own.
package monitor

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/tlsconfig"
)

const (
	// patience bounds the wait for a request, and for a turn to log in.
	patience      = 10 * time.Second
	idleTimeout   = 2 * time.Minute
	maxHeaderSize = 32 << 10
)

// Options configure a [Monitor].
type Options struct {
	TLS *tls.Config
	// AllowPlaintext lets clients on other machines do without TLS.
	AllowPlaintext bool
	Logger         *slog.Logger
}

// Monitor answers from before the engine opens until after it closes.
type Monitor struct {
	options Options
	engine  atomic.Pointer[engine.Engine]
	http    http.Server
	ended   chan error
}

// Start serves until Close. The server is not ready until [Monitor.Watch].
func Start(listener net.Listener, options Options) *Monitor {
	m := &Monitor{options: options, ended: make(chan error, 1)}
	m.http = http.Server{
		Handler: m.guard(m.routes()), ReadTimeout: patience, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderSize,
		ErrorLog:    slog.NewLogLogger(options.Logger.With("protocol", "http").Handler(), slog.LevelWarn),
		ConnState:   new(roster).note,
		ConnContext: func(ctx context.Context, c net.Conn) context.Context { return context.WithValue(ctx, connKey{}, c) },
	}
	go func() { m.ended <- m.http.Serve(eitherListener{listener, options.TLS}) }()
	return m
}

// Watch gives the engine to report on, or nil once that is about to close.
func (m *Monitor) Watch(e *engine.Engine) { m.engine.Store(e) }

// Close closes the listener and every connection.
func (m *Monitor) Close() error {
	err := m.http.Close()
	if ended := <-m.ended; !errors.Is(ended, http.ErrServerClosed) {
		return fmt.Errorf("accepting HTTP clients: %w", ended)
	}
	return err
}

func (m *Monitor) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.Handle("GET /readyz", m.whenOpen(serveReadiness))
	mux.Handle("GET /metrics", metricsHandler(&m.engine))
	mux.Handle("GET /{$}", m.forAdministrators(serveOverview))
	mux.Handle("GET /advice", m.forAdministrators(serveAdvice))
	for path, serve := range map[string]http.HandlerFunc{"": pprof.Index, "profile": pprof.Profile, "trace": pprof.Trace, "cmdline": pprof.Cmdline} {
		mux.Handle("GET /debug/pprof/"+path, m.forAdministrators(func(_ *engine.Engine, w http.ResponseWriter, r *http.Request) { serve(w, r) }))
	}
	return mux
}

// guard does what every route needs. It refuses plain text before a browser would be
// asked for a password.
func (m *Monitor) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'")
		if c := r.Context().Value(connKey{}).(*eitherConn); !c.isSecure() && tlsconfig.IsRemote(c.RemoteAddr()) && !m.options.AllowPlaintext {
			http.Error(w, "a client on another machine must use https, unless the server is started with --allow-plaintext", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

type handler func(*engine.Engine, http.ResponseWriter, *http.Request)

func (m *Monitor) whenOpen(serve handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if e := m.engine.Load(); e != nil {
			serve(e, w, r)
		} else {
			http.Error(w, "not ready: the server is recovering or stopping", http.StatusServiceUnavailable)
		}
	}
}

func serveReadiness(e *engine.Engine, w http.ResponseWriter, _ *http.Request) {
	if e.WritesStopped() != nil { // the reason may name files, and anyone can ask
		http.Error(w, "not ready: writes have stopped until a restart; see the server's log", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

func (m *Monitor) forAdministrators(serve handler) http.HandlerFunc {
	return m.whenOpen(func(e *engine.Engine, w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), patience)
		defer cancel()
		err := errors.New("log in as an administrator")
		user, password, given := r.BasicAuth()
		if given {
			err = e.Authenticate(ctx, "http", user, r.RemoteAddr, password)
		}
		switch {
		case err != nil:
			w.Header().Set("WWW-Authenticate", `Basic realm="`+product.Name+`", charset="UTF-8"`)
			http.Error(w, err.Error(), http.StatusUnauthorized)
		case !e.IsAdministrator(user):
			http.Error(w, "only an administrator may see this", http.StatusForbidden)
		default:
			serve(e, w, r)
		}
	})
}
