// Package workers runs the background work of a ring's member, whatever its overlay.
package workers

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/cooperative-fs/cfs/ring/internal/entry"
)

// maxForwards bounds the calls that are being passed on for others at once.
const maxForwards = 256

// A Group owns the goroutines of one member, so that closing the member ends them all.
// None starts after Stop. It is safe for concurrent use.
type Group struct {
	ctx      context.Context
	cancel   context.CancelFunc
	forwards *semaphore.Weighted

	mu      sync.Mutex // so that no worker starts after Stop
	running sync.WaitGroup
}

// New returns a group, and a context that ends when it stops.
func New() (*Group, context.Context) {
	c := &Group{forwards: semaphore.NewWeighted(maxForwards)}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c, c.ctx
}

// Go runs work in the background, and reports false if the group has stopped.
func (c *Group) Go(work func()) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ctx.Err() != nil {
		return false
	}
	c.running.Go(work)
	return true
}

// Forward runs work for another node, unless too much of that is under way.
func (c *Group) Forward(work func() ([]byte, error)) ([]byte, error) {
	if !c.forwards.TryAcquire(1) {
		return nil, entry.ErrBusy
	}
	defer c.forwards.Release(1)
	return work()
}

// GoForward is like [Group.Forward], in the background.
func (c *Group) GoForward(work func()) error {
	if !c.forwards.TryAcquire(1) {
		return entry.ErrBusy
	}
	if !c.Go(func() { defer c.forwards.Release(1); work() }) {
		c.forwards.Release(1)
		return entry.ErrLeft
	}
	return nil
}

// Sleep waits for d, and reports whether the group is still running.
func (c *Group) Sleep(d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-c.ctx.Done():
	}
	return c.ctx.Err() == nil
}

// Stop ends the context. [Group.Wait] then waits for the work that has begun.
func (c *Group) Stop() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cancel()
}

// Wait returns once all work has.
func (c *Group) Wait() { c.running.Wait() }
