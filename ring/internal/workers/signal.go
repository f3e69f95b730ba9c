package workers

import (
	"context"
	"sync"
	"time"
)

// A Signal wakes a goroutine when something may have changed. Notifications that it
// has not yet received count as one.
type Signal chan struct{}

// NewSignal returns a signal with no notification pending.
func NewSignal() Signal { return make(Signal, 1) }

// Notify never blocks.
func (b Signal) Notify() {
	select {
	case b <- struct{}{}:
	default:
	}
}

// Await waits, for patience at most, until done. It asks under mu, at once and
// after each notification.
func (b Signal) Await(ctx context.Context, patience time.Duration, mu *sync.Mutex, done func() bool) {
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
