// Package crew runs the background work of a ring's member, whatever its overlay.
package crew

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/cooperative-fs/cfs/ring/internal/entry"
)

// maxFavours bounds the calls that are being passed on for others at once.
const maxFavours = 256

// A Crew is the goroutines of one member. It is safe for concurrent use.
type Crew struct {
	ctx     context.Context
	cancel  context.CancelFunc
	favours *semaphore.Weighted

	mu      sync.Mutex // so that no worker starts after Stop
	workers sync.WaitGroup
}

// New returns a crew, and a context that ends when it stops.
func New() (*Crew, context.Context) {
	c := &Crew{favours: semaphore.NewWeighted(maxFavours)}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c, c.ctx
}

// Go runs work in the background, and reports false if the crew has stopped.
func (c *Crew) Go(work func()) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ctx.Err() != nil {
		return false
	}
	c.workers.Go(work)
	return true
}

// Favour runs work for another node, unless too much of that is under way.
func (c *Crew) Favour(work func() ([]byte, error)) ([]byte, error) {
	if !c.favours.TryAcquire(1) {
		return nil, entry.ErrBusy
	}
	defer c.favours.Release(1)
	return work()
}

// GoFavour is like [Crew.Favour], in the background.
func (c *Crew) GoFavour(work func()) error {
	if !c.favours.TryAcquire(1) {
		return entry.ErrBusy
	}
	if !c.Go(func() { defer c.favours.Release(1); work() }) {
		c.favours.Release(1)
		return entry.ErrLeft
	}
	return nil
}

// Sleep waits for d, and reports whether the crew is still running.
func (c *Crew) Sleep(d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-c.ctx.Done():
	}
	return c.ctx.Err() == nil
}

// Stop ends the context. [Crew.Wait] then waits for the work that has begun.
func (c *Crew) Stop() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cancel()
}

// Wait returns once all work has.
func (c *Crew) Wait() { c.workers.Wait() }
