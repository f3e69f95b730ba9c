// Package client reaches the ring that the settings name, and opens the trees
// published in it.
package client

import (
	"context"
	"log/slog"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history/gc"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/internal/home/sharedstore"
)

// Connect returns the ring of the peers in s, or with none the home's own. It
// caches no blocks on disk; [Open] does.
func Connect(ctx context.Context, s home.Settings, log *slog.Logger) (relay.Service, error) {
	s.CacheSize, s.Share = 0, false
	return connect(ctx, s, log)
}

func connect(ctx context.Context, s home.Settings, log *slog.Logger) (relay.Service, error) {
	if len(s.Peers) == 0 {
		share, err := sharedstore.Open(ctx, s.Home, sharedstore.Options{Capacity: s.Capacity, Logger: log})
		if err != nil {
			return nil, err
		}
		return share, nil
	}
	ringKey, err := s.RingKey()
	if err != nil {
		return nil, err
	}
	node, err := dhash.Open(ctx, dhash.Options{
		Peers: s.Peers, RingKey: ringKey, CacheDir: s.Home.CacheDir(), CacheSize: s.CacheSize, Share: s.Share, Logger: log,
	})
	if err != nil {
		return nil, err
	}
	return relay.Local{Node: node}, nil
}

// Collect frees the garbage of the ring that [Connect] reaches. A home's own store
// is collected by the process that has it.
func Collect(ctx context.Context, s home.Settings, opts dhash.CollectOptions, log *slog.Logger) (gc.Outcome, error) {
	service, err := Connect(ctx, s, log)
	if err != nil {
		return gc.Outcome{}, err
	}
	defer service.Close()
	if share, ok := service.(*sharedstore.Share); ok {
		return share.Collect(ctx, opts)
	}
	return gc.Collector{Node: service.(relay.Local).Node}.Collect(ctx, opts)
}
