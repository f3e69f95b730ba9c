// Package gateway serves a published tree over HTTP.
package gateway

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/home"
)

const (
	// patience is how long a client may take over a request, pause between two, or
	// leave a response unread.
	patience = time.Minute
	// grace is how long responses under way may go on once the gateway is to stop.
	grace = 2 * time.Second

	maxHeaderBytes = 64 << 10
)

// Options say what to serve where.
type Options struct {
	Name         client.Name
	Address      string // HOST:PORT
	AllowExpired bool
	Logger       *slog.Logger
}

// Run serves a tree, and each version that follows it, until ctx ends.
func Run(ctx context.Context, s home.Settings, opts Options) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", opts.Address)
	if err != nil {
		return fmt.Errorf("%w; give --http a free port, on an address of this machine", err)
	}
	defer listener.Close()
	s.Share = false // The setting is for mounts.
	tree, err := client.OpenTree(ctx, s, opts.Name, client.Options{Logger: opts.Logger, Lasting: true, AllowExpired: opts.AllowExpired})
	if err != nil {
		return err
	}
	defer tree.Close()
	shown := newVersions(tree.Publication.Source(), tree.Root, fs.Options{Timeout: s.Timeout, Logger: opts.Logger, NoPrefetch: s.NoPrefetch})

	var running sync.WaitGroup
	defer running.Wait()
	defer shown.close()
	life, stop := context.WithCancel(ctx)
	defer stop()
	running.Go(func() { client.NewFollower(tree, opts.Logger).Follow(life, s.Refresh, shown.update) })

	if tree.Root.IsPrivate() && !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		opts.Logger.Warn("this private tree is served in the clear to whoever reaches the address")
	}
	opts.Logger.Info("gateway is serving", "address", listener.Addr().String(), "key", opts.Name.Key, "version", tree.Root.Version)
	return serve(ctx, listener, &http.Server{
		Handler:     &handler{versions: shown, host: hostOf(opts.Address), log: opts.Logger},
		ReadTimeout: patience, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: slog.NewLogLogger(opts.Logger.Handler(), slog.LevelWarn),
	})
}

func serve(ctx context.Context, listener net.Listener, server *http.Server) error {
	defer server.Close()
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	ending, cancel := context.WithTimeout(context.WithoutCancel(ctx), grace)
	defer cancel()
	if err := server.Shutdown(ending); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return nil
}
