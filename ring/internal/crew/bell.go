package crew

import (
	"context"
	"sync"
	"time"
)

// A Bell tells a goroutine that something may have changed. Rings that it has
// not yet heard count as one.
type Bell chan struct{}

// NewBell returns a bell that has not rung.
func NewBell() Bell { return make(Bell, 1) }

// Ring never blocks.
func (b Bell) Ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}

// Await waits, for patience at most, until done. It asks under mu, at once and
// after each ring.
func (b Bell) Await(ctx context.Context, patience time.Duration, mu *sync.Mutex, done func() bool) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		mu.Lock()
		over := done()
		mu.Unlock()
		if over {
			return
		}
		select {
		case <-b:
		case <-ctx.Done():
			return
		}
	}
}
