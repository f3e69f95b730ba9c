package node

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/store"
)

const gaugeEvery = time.Second

// A gauge samples a store's usage for the overlay, which cannot wait for a disk.
type gauge struct {
	usage   atomic.Pointer[store.Usage]
	cancel  context.CancelFunc
	running sync.WaitGroup
}

func startGauge(s *store.Store) *gauge {
	ctx, cancel := context.WithCancel(context.Background())
	g := &gauge{cancel: cancel}
	g.usage.Store(new(s.Usage()))
	g.running.Go(func() {
		for tick := time.Tick(gaugeEvery); ; {
			select {
			case <-tick:
				g.usage.Store(new(s.Usage()))
			case <-ctx.Done():
				return
			}
		}
	})
	return g
}

func (g *gauge) space() (used, capacity int64) {
	usage := g.usage.Load()
	return usage.Bytes, usage.ForNew()
}

func (g *gauge) close() error {
	g.cancel()
	g.running.Wait()
	return nil
}
