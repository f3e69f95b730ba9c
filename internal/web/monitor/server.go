// Package monitor serves the health and the metrics of a node or a mount over
// HTTP, and a node's status page. docs/guide/monitoring.md lists the routes.
package monitor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"
)

// Anyone who reaches the port is served, so each cost has a bound.
const (
	maxConnections = 256
	maxHeader      = 16 << 10
	readTimeout    = 10 * time.Second // also for an idle connection
	writeTimeout   = time.Minute
)

// policy lets the page use this server's own files, and nothing else.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// A Server is a bound port. Requests wait until [Server.ShowNode] or
// [Server.ShowMount] is called, so that a port that is taken can fail a command
// before it has done anything else.
type Server struct {
	listener net.Listener
	http     http.Server
	log      *slog.Logger

	life    context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Listen binds address, which is HOST:PORT.
func Listen(ctx context.Context, address string, log *slog.Logger) (*Server, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot serve HTTP: %w; give --http another address", err)
	}
	s := &Server{listener: netutil.LimitListener(listener, maxConnections), log: log}
	s.life, s.stop = context.WithCancel(ctx)
	s.http = http.Server{
		ReadTimeout: readTimeout, WriteTimeout: writeTimeout, MaxHeaderBytes: maxHeader,
		ErrorLog:    slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		BaseContext: func(net.Listener) context.Context { return s.life },
	}
	return s, nil
}

// Addr returns the address that is bound.
func (s *Server) Addr() string { return s.listener.Addr().String() }

// serve adds the routes that nodes and mounts have in common to mux, and starts.
func (s *Server) serve(mux *http.ServeMux, health func(context.Context) error, measure func(context.Context, samples)) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		collector(func(out samples) {
			out.gauge("healthy", "Whether /healthz passes.", truth(health(s.life) == nil))
			measure(s.life, out)
		}),
	)
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorLog: s.http.ErrorLog, ErrorHandling: promhttp.ContinueOnError}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, r *http.Request) {
		if err := health(r.Context()); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	s.http.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	})
	s.running.Go(func() {
		if err := s.http.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
			s.log.Error("no longer serving HTTP", "error", err)
		}
	})
	s.log.Info("serving HTTP", "address", s.Addr())
}

// Close cuts off all clients and frees the port. It may be called again.
func (s *Server) Close() {
	s.stop()
	s.http.Close()
	s.listener.Close()
	s.running.Wait()
}
