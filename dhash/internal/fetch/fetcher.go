// Package fetch gets blocks: it chooses which holders to ask for fragments,
// batches the questions, asks others when an answer is late or short, and hands
// out a block only once it matches its key.
package fetch

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cooperative-fs/cfs/dhash/internal/cache"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/internal/sys/purpose"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// A Fetcher gets blocks into a cache. It is safe for concurrent use.
//
// Prefetches queue here, not in the transport, because here a reader who comes
// to wait for one can move it to the front without the others of its call.
type Fetcher struct {
	// NoSelection, set before first use, makes all holders seem equally near.
	NoSelection bool
	// Strategy, likewise, says how to go on when a route fails.
	Strategy Strategy
	// Detours, set before first use, are tried in order before the holders.
	Detours []Detour
	// Hits counts the blocks that Get found in the cache, and Misses the others.
	Hits, Misses atomic.Int64

	overlay ring.Overlay
	client  *holder.Client
	cache   *cache.Cache

	ctx     context.Context // ends at Close
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu           sync.Mutex
	fetches      map[keys.Hash]*fetch // wanted by some caller, or in flight
	ready        []*fetch             // to be advanced at once
	backlog      []*fetch             // prefetches that have not begun
	sources      map[ring.Node]*source
	inFlight     int     // bytes expected from calls that are not late
	meanFragment float64 // the mean size of a fragment
}

// New returns a Fetcher that reaches the overlay's holders through client.
func New(overlay ring.Overlay, client *holder.Client, cache *cache.Cache) *Fetcher {
	ctx, cancel := context.WithCancel(context.Background())
	return &Fetcher{
		overlay: overlay, client: client, cache: cache, ctx: ctx, cancel: cancel,
		fetches: map[keys.Hash]*fetch{}, sources: map[ring.Node]*source{}, meanFragment: fullFragment / 2,
	}
}

// Close fails all fetches and waits for their calls to end.
func (f *Fetcher) Close() error {
	f.mu.Lock()
	f.cancel()
	f.mu.Unlock()
	f.running.Wait()
	return nil
}

// A request is one call of Get or Prefetch. Its fields are guarded by Fetcher.mu.
type request struct {
	blocks    []keys.Block // nil for a prefetch
	guess     bool         // no reader waits for the blocks
	left      int
	err       error
	abandoned bool
	done      chan struct{}
}

// A waiter is a request's claim on one block.
type waiter struct {
	request *request
	index   int
}

// Get returns the blocks with the given keys, ahead of any prefetch.
func (f *Fetcher) Get(ctx context.Context, list []keys.Hash) ([]keys.Block, error) {
	if purpose.Of(ctx) == purpose.Guess {
		return f.getGuesses(ctx, list)
	}
	r := &request{blocks: make([]keys.Block, len(list))}
	hits := 0
	err := f.await(ctx, r, list, func(i int) (ok bool) {
		r.blocks[i], ok = f.cache.Get(list[i])
		if ok {
			hits++
		}
		return ok
	})
	f.Hits.Add(int64(hits))
	f.Misses.Add(int64(len(list) - hits))
	if err != nil {
		return nil, err
	}
	return r.blocks, nil
}

// GetSome returns those of the blocks that can be had.
func (f *Fetcher) GetSome(ctx context.Context, list []keys.Hash) []keys.Block {
	r := &request{blocks: make([]keys.Block, len(list))}
	_ = f.await(ctx, r, list, func(int) bool { return false }) // what failed is left empty
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.blocks), func(b keys.Block) bool { return b.Key() == keys.Hash{} })
}

// Prefetch returns once the blocks are in the cache.
func (f *Fetcher) Prefetch(ctx context.Context, list []keys.Hash) error {
	if purpose.Of(ctx) == purpose.Confirm {
		f.confirm(list)
		return nil
	}
	return f.await(ctx, &request{guess: true}, list, func(i int) bool { return f.cache.Has(list[i]) })
}

func (f *Fetcher) await(ctx context.Context, r *request, list []keys.Hash, cached func(i int) bool) error {
	r.left, r.done = 1, make(chan struct{}) // one for the set-up below

	// A block enters the cache before it leaves fetches, so looking in this
	// order never misses one that arrives in between.
	others := make([]int, 0, len(list))
	f.mu.Lock()
	for i, key := range list {
		if under := f.fetches[key]; under != nil {
			f.join(under, waiter{r, i})
		} else {
			others = append(others, i)
		}
	}
	f.mu.Unlock()
	missing := others[:0]
	for _, i := range others {
		if !cached(i) {
			missing = append(missing, i)
		}
	}

	f.mu.Lock()
	for _, i := range missing {
		f.join(f.begin(list[i]), waiter{r, i})
	}
	r.resolve(nil)
	f.schedule()
	f.mu.Unlock()

	err := net.ErrClosed
	select {
	case <-r.done:
		return r.err
	case <-f.ctx.Done():
	case <-ctx.Done():
		err = ctx.Err()
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	r.abandoned = true
	return err
}

// begin returns the fetch of key, putting a new one in the backlog.
func (f *Fetcher) begin(key keys.Hash) *fetch {
	b := f.fetches[key]
	if b == nil {
		b = &fetch{key: key}
		f.fetches[key] = b
		f.backlog = append(f.backlog, b)
	}
	return b
}

func (f *Fetcher) join(b *fetch, w waiter) {
	w.request.left++
	b.waiters = append(b.waiters, w)
	if !w.request.guess && !b.urgent {
		b.urgent = true
		for i := range b.candidates {
			if c := b.candidates[i].call; c != nil {
				c.hurry()
			}
		}
	}
	if w.request.blocks != nil && !b.begun {
		b.guessed = b.guessed || !b.urgent
		f.wake(b)
	}
	// One that has begun may have been left to lapse by its earlier waiters.
	if b.begun && b.expected < negligible {
		f.wake(b)
	}
}

// wake has the next schedule look at b.
func (f *Fetcher) wake(b *fetch) {
	b.begun = true
	if !b.ready && !b.finished {
		b.ready = true
		f.ready = append(f.ready, b)
	}
}

// finish ends a fetch with its block or an error. No failure is remembered.
func (f *Fetcher) finish(b *fetch, block keys.Block, err error) {
	delete(f.fetches, b.key)
	if err == nil && b.guessed && b.urgent {
		f.cache.Use(block)
	}
	for _, w := range b.waiters {
		if w.request.blocks != nil {
			w.request.blocks[w.index] = block
		}
		w.request.resolve(err)
	}
	for _, c := range b.replies {
		c.release()
	}
	b.finished, b.waiters, b.pieces, b.replies = true, nil, nil, nil
}

func (r *request) resolve(err error) {
	if r.err == nil {
		r.err = err
	}
	r.left--
	if r.left == 0 {
		close(r.done)
	}
}
