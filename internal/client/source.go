package client

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/pin"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/keys"
)

// A source is a [merkle.Source] that works with or without a ring: it has pins
// first, and the cache for when the ring is out of reach.
type source struct {
	settings home.Settings
	log      *slog.Logger
	pins     *pin.Set
	cache    *dhash.Node // set before first use, if the ring failed at the start
	redial   bool        // whether a miss in that cache is worth trying the ring for

	dialing chan struct{}
	ring    atomic.Pointer[relay.Service]
}

// connect returns the ring, and tries for it if it has not been reached yet.
func (s *source) connect(ctx context.Context) (relay.Service, error) {
	if ring := s.ring.Load(); ring != nil {
		return *ring, nil
	}
	select {
	case s.dialing <- struct{}{}:
		defer func() { <-s.dialing }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if s.ring.Load() == nil {
		ring, err := connect(ctx, s.settings, s.log)
		if err != nil {
			return nil, err
		}
		s.ring.Store(&ring)
	}
	return *s.ring.Load(), nil
}

func (s *source) openCache(ctx context.Context) (err error) {
	s.cache, err = dhash.Open(ctx, dhash.Options{CacheDir: s.settings.Home.CacheDir(), CacheSize: s.settings.CacheSize, Logger: s.log})
	return err
}

func (s *source) GetBlocks(ctx context.Context, list []keys.Hash) ([]keys.Block, error) {
	if !slices.ContainsFunc(list, s.pins.Has) {
		return s.fetch(ctx, list)
	}
	blocks := make([]keys.Block, len(list))
	var (
		missing []keys.Hash
		places  []int
	)
	for i, key := range list {
		var ok bool
		blocks[i], ok = s.pins.Get(key)
		if !ok {
			missing, places = append(missing, key), append(places, i)
		}
	}
	fetched, err := s.fetch(ctx, missing)
	if err != nil {
		return nil, err
	}
	for i, block := range fetched {
		blocks[places[i]] = block
	}
	return blocks, nil
}

func (s *source) fetch(ctx context.Context, list []keys.Hash) ([]keys.Block, error) {
	if len(list) == 0 {
		return nil, nil
	}
	// A ring of other machines has the same cache behind it.
	if s.cache != nil && (s.ring.Load() == nil || len(s.settings.Peers) == 0) {
		if blocks, err := s.cache.GetBlocks(ctx, list); err == nil || !s.redial {
			return blocks, err
		}
	}
	ring, err := s.connect(ctx)
	if err != nil {
		return nil, err
	}
	return ring.GetBlocks(ctx, list)
}

func (s *source) PrefetchBlocks(ctx context.Context, list []keys.Hash) error {
	ring := s.ring.Load()
	if slices.ContainsFunc(list, s.pins.Has) {
		list = slices.DeleteFunc(slices.Clone(list), s.pins.Has)
	}
	if ring == nil || len(list) == 0 {
		return nil
	}
	return (*ring).PrefetchBlocks(ctx, list)
}

func (s *source) close() (err error) {
	s.pins.Close()
	if s.cache != nil {
		err = s.cache.Close()
	}
	if ring := s.ring.Load(); ring != nil {
		err = errors.Join(err, (*ring).Close())
	}
	return err
}
