package status

import (
	"context"
	"sync"
	"time"
)

// A Recent is a costly answer that any number of callers share, so that the work
// does not grow with their number. With no callers there is no work. It is safe
// for concurrent use.
type Recent[T any] struct {
	find func() (value T, life time.Duration)

	mu      sync.Mutex
	value   T
	expires time.Time
	finding chan struct{} // non-nil while find runs, and closed afterwards
}

// NewRecent returns a Recent of what find returns. Find must end by itself: it
// runs on behalf of all callers, so none of them can cancel it.
func NewRecent[T any](find func() (value T, life time.Duration)) *Recent[T] {
	return &Recent[T]{find: find}
}

// Get returns the last value, or waits for a new one if its life is over.
func (r *Recent[T]) Get(ctx context.Context) (value T, err error) {
	if found := r.renew(); found != nil {
		select {
		case <-found:
		case <-ctx.Done():
			return value, ctx.Err()
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.value, nil
}

// renew returns what to wait for, or nil if the value is still good.
func (r *Recent[T]) renew() <-chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.finding == nil && !time.Now().Before(r.expires) {
		r.finding = make(chan struct{})
		go func() {
			value, life := r.find()
			r.mu.Lock()
			defer r.mu.Unlock()
			close(r.finding)
			r.value, r.expires, r.finding = value, time.Now().Add(life), nil
		}()
	}
	return r.finding
}
