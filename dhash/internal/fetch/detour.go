package fetch

import (
	"context"

	"github.com/cooperative-fs/cfs/keys"
)

// A Detour is a source of whole blocks that is tried before their holders.
type Detour interface {
	// Claims reports whether the detour is worth trying for key. It is called
	// with the Fetcher locked, and must not wait.
	Claims(key keys.Hash) bool
	// Fetch delivers each key once, as found or as missed, within a bounded time.
	Fetch(ctx context.Context, list []keys.Hash, urgent bool, deliver Deliver)
}

// Deliver takes part of a detour's outcome. It may be called concurrently.
type Deliver func(found []keys.Block, missed []keys.Hash)

// A trip is the fetches of a round that take one detour with one priority.
type trip struct {
	detour int
	urgent bool
}

// divert sends b on the next detour that claims it, if there is one. Detours do
// not count as in flight: a node that waits for others must still fetch for them.
func (r *round) divert(b *fetch) bool {
	for b.detours < len(r.Detours) {
		t := trip{b.detours, b.urgent}
		if b.detours++; r.Detours[t.detour].Claims(b.key) {
			if r.trips == nil {
				r.trips = map[trip][]keys.Hash{}
			}
			b.busy, r.trips[t] = true, append(r.trips[t], b.key)
			return true
		}
	}
	return false
}

// setOut starts the round's trips.
func (r *round) setOut() {
	for t, list := range r.trips {
		r.running.Go(func() { r.Detours[t.detour].Fetch(r.ctx, list, t.urgent, r.deliver) })
	}
}

func (f *Fetcher) deliver(found []keys.Block, missed []keys.Hash) {
	if len(found)+len(missed) == 0 {
		return
	}
	f.cache.Put(found)
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, block := range found {
		f.finish(f.fetches[block.Key()], block, nil)
	}
	for _, key := range missed {
		b := f.fetches[key]
		if b.busy = false; b.urgent {
			f.wake(b)
		} else {
			b.begun, f.backlog = false, append(f.backlog, b)
		}
	}
	f.pump()
}
