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

// A detourGroup names the fetches of a round that go to one [Detour] at one
// priority, and so share a call of its Fetch.
type detourGroup struct {
	detour int
	urgent bool
}

// divert sends b on the next detour that claims it, if there is one. Detours do
// not count as in flight: a node that waits for others must still fetch for them.
func (r *round) divert(b *fetch) bool {
	for b.detours < len(r.Detours) {
		t := detourGroup{b.detours, b.urgent}
		b.detours++
		if r.Detours[t.detour].Claims(b.key) {
			if r.diverted == nil {
				r.diverted = map[detourGroup][]keys.Hash{}
			}
			b.busy = true
			r.diverted[t] = append(r.diverted[t], b.key)
			return true
		}
	}
	return false
}

// startDetours sends each detour the keys that it has claimed in this round.
func (r *round) startDetours() {
	for t, list := range r.diverted {
		r.running.Go(func() { r.Detours[t.detour].Fetch(r.ctx, list, t.urgent, r.deliver) })
	}
}

func (f *Fetcher) deliver(found []keys.Block, missed []keys.Hash) {
	if len(found)+len(missed) == 0 {
		return
	}
	f.keep(found)
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, block := range found {
		f.finish(f.fetches[block.Key()], block, nil)
	}
	for _, key := range missed {
		b := f.fetches[key]
		b.busy = false
		if b.urgent {
			f.wake(b)
		} else {
			b.begun, f.backlog = false, append(f.backlog, b)
		}
	}
	f.schedule()
}
