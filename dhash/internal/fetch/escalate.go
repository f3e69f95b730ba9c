package fetch

import (
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/ring"
)

// A Strategy says how many routes to a block are tried at a time, once its
// cached route has failed or if it has none.
type Strategy uint8

const (
	// Hybrid tries one route, and then two at a time.
	Hybrid Strategy = iota
	// Sequential tries one at a time, for the least load.
	Sequential
	// Parallel tries all locations at once, for the least delay.
	Parallel
)

// width returns the size of the next set, after so many routes have been tried.
func (s Strategy) width(tried int) int {
	switch {
	case s == Parallel:
		return ring.Locations
	case s == Sequential || tried == 0:
		return 1
	}
	return 2
}

// An attempt is one way to find holders: a lookup of a location, either by the
// usual route or with a neighbour as its first hop.
type attempt struct {
	location ring.Overlay
	via      int // the neighbour to route through, from 1; zero for the usual way
}

// attempts returns the next set for b: first each location by the usual way, and
// then each through every neighbour. In a small ring there is only the very first.
func (f *Fetcher) attempts(b *fetch) (set []attempt) {
	locations := holder.Locations(f.overlay, store.Content)
	end := len(locations) * (1 + ring.Neighbours)
	switch {
	case len(f.overlay.Locations()) == 1:
		end = 1
	case b.tries < len(locations):
		end = len(locations) // other first hops are for when these have failed
	}
	for i := b.tries; i < min(end, b.tries+f.Strategy.width(b.tries)); i++ {
		set = append(set, attempt{locations[i%len(locations)], i / len(locations)})
	}
	return set
}

// escalate seeks more holders of b, and reports whether any way was left. The
// nodes beyond its route come after its other locations, and before other first hops.
func (f *Fetcher) escalate(b *fetch) bool {
	set := f.attempts(b)
	if (len(set) == 0 || set[0].via > 0) && b.beyond < holder.MaxBeyond && len(b.last.Nodes) == ring.Window {
		key := b.last.Beyond
		b.beyond++
		f.lookUp(b, b.beyond*ring.Window, search{true, func() (ring.Route, error) { return holder.Lookup(f.ctx, f.overlay, key) }})
		return true
	}
	searches := make([]search, len(set))
	for i, a := range set {
		searches[i] = search{b.tries == 0, func() (ring.Route, error) {
			if a.via > 0 {
				return a.location.Detour(f.ctx, b.key, a.via)
			}
			return holder.Lookup(f.ctx, a.location, b.key)
		}}
		b.tries++
	}
	if len(set) > 0 {
		f.lookUp(b, 0, searches...)
	}
	return len(set) > 0
}

// lookupLateAfter is how long a stalled lookup holds up the next attempt. It is a
// choice, not a measurement.
const lookupLateAfter = time.Second

// A search is one lookup.
type search struct {
	first bool // it is of the first location, or carries on from there
	find  func() (ring.Route, error)
}

// lookUp runs searches at once, for holders that come after skipped others. Until
// one succeeds or they are late they count as a block in flight, which bounds the
// lookups that a long backlog starts.
func (f *Fetcher) lookUp(b *fetch, skipped int, searches ...search) {
	const charge = erasure.Needed * fullFragment
	b.calls += len(searches)
	b.expected += erasure.Needed
	f.inFlight += charge
	left, charged := len(searches), true
	release := func() {
		if charged {
			charged = false
			b.expected -= erasure.Needed
			f.inFlight -= charge
		}
	}
	late := time.AfterFunc(lookupLateAfter, func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		release()
		f.wake(b)
		f.schedule()
	})
	for _, s := range searches {
		f.running.Go(func() {
			route, err := s.find()
			f.mu.Lock()
			defer f.mu.Unlock()
			b.calls--
			left--
			if err == nil || left == 0 {
				late.Stop()
				release()
			}
			if s.first {
				b.last = route
			}
			if err == nil {
				b.addCandidates(f.resolve(route), skipped)
			} else if b.lookupErr == nil {
				b.lookupErr = err
			}
			f.wake(b)
			f.schedule()
		})
	}
}
