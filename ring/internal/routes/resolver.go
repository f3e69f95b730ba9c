// Package routes remembers which nodes hold which keys, and decides when the
// ring must be asked. It serves every overlay alike.
package routes

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// A FindFunc asks the ring for key's route, and returns it among any others
// learned on the way; none is empty. As places to start it is given the nodes
// last known to hold key, and some others. It ends by itself within seconds.
type FindFunc func(ctx context.Context, key keys.Hash, holders, others []space.Node) ([]space.Route, error)

// A Resolver is a route cache in front of a [FindFunc]. It is safe for
// concurrent use.
type Resolver struct {
	find  FindFunc
	cache cache
	first []space.Node   // some of the nodes known at the start
	stale chan keys.Hash // a key whose route was old when it was used

	ctx     context.Context // ends, under mu, at Close
	stop    context.CancelFunc
	workers sync.WaitGroup

	mu      sync.Mutex
	flights map[group]*flight
}

// A group is keys that one reply will probably answer together: those that one
// did before, or else those that begin alike.
type group struct {
	batch  *batch
	prefix byte
}

// A flight is a lookup under way. It belongs to the resolver, so that a caller
// that gives up does not fail the others.
type flight struct {
	done chan struct{}
	err  error
}

// NewResolver returns a resolver that starts out knowing the given routes.
// Those remembered from an earlier run count as old.
func NewResolver(find FindFunc, remembered, known []space.Route) *Resolver {
	r := &Resolver{find: find, stale: make(chan keys.Hash, 1), flights: map[group]*flight{}}
	for i := range remembered {
		// A batch each, since no one reply will bring them all up to date.
		r.cache.putAsOf(remembered[i:i+1], time.Now().Add(-2*staleAfter))
	}
	r.cache.put(known)
	r.first = r.cache.contacts(keys.Hash{})
	r.ctx, r.stop = context.WithCancel(context.Background())
	r.workers.Go(r.revalidate)
	return r
}

// Cached returns the route last learned for key, and has it checked if it is old.
func (r *Resolver) Cached(key keys.Hash) (space.Route, bool) {
	route, b := r.cache.get(key)
	if route == nil {
		return space.Route{}, false
	}
	if time.Since(b.learned) > staleAfter {
		select {
		case r.stale <- key:
		default:
		}
	}
	return *route, true
}

// Learn caches a route that was found some other way.
func (r *Resolver) Learn(route space.Route) { r.cache.put([]space.Route{route}) }

// Routes returns all that is cached, newest first.
func (r *Resolver) Routes() []space.Route { return r.cache.all() }

// Bypass finds key's route with no help from earlier lookups, and keeps nothing.
func (r *Resolver) Bypass(ctx context.Context, key keys.Hash) (space.Route, error) {
	if r.ctx.Err() != nil {
		return space.Route{}, net.ErrClosed
	}
	routes, err := r.find(ctx, key, nil, r.first)
	if err != nil {
		return space.Route{}, err
	}
	return routes[slices.IndexFunc(routes, func(route space.Route) bool { return route.Range.Contains(key) })], nil
}

// A Mark is a moment in the life of a resolver.
type Mark uint64

// Now returns the present moment.
func (r *Resolver) Now() Mark { return Mark(r.cache.newest()) }

// Lookup returns a route for key that was learned after since.
func (r *Resolver) Lookup(ctx context.Context, key keys.Hash, since Mark) (space.Route, error) {
	for {
		route, f, err := r.board(key, since)
		if f == nil {
			return route, err
		}
		select {
		case <-f.done:
		case <-ctx.Done():
			return space.Route{}, ctx.Err()
		}
		if f.err != nil {
			return space.Route{}, f.err
		}
	}
}

// board returns key's route if it is new enough, or else the flight to wait for.
func (r *Resolver) board(key keys.Hash, since Mark) (space.Route, *flight, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ctx.Err() != nil {
		return space.Route{}, nil, net.ErrClosed
	}
	route, b := r.cache.get(key)
	g := group{batch: b}
	var holders []space.Node
	var wait time.Duration
	switch {
	case route == nil:
		g.prefix = key[0] >> (8 - unknownBits)
	case Mark(b.serial) > since:
		return *route, nil, nil
	default:
		holders, wait = route.Nodes, lookupGap-time.Since(b.learned)
	}
	f := r.flights[g]
	if f == nil {
		f = &flight{done: make(chan struct{})}
		r.flights[g] = f
		r.workers.Go(func() {
			r.rest(wait)
			routes, err := r.find(r.ctx, key, holders, r.cache.contacts(key))
			r.land(g, routes, err)
		})
	}
	return space.Route{}, f, nil
}

func (r *Resolver) land(g group, routes []space.Route, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f := r.flights[g]
	delete(r.flights, g)
	switch {
	case r.ctx.Err() != nil:
		f.err = net.ErrClosed
	case err != nil:
		f.err = err
	default:
		r.cache.put(routes)
	}
	close(f.done)
}

// revalidate looks up the stale routes that are in use, one at a time.
func (r *Resolver) revalidate() {
	for {
		select {
		case <-r.ctx.Done():
			return
		case key := <-r.stale:
			if _, b := r.cache.get(key); b != nil && time.Since(b.learned) <= staleAfter {
				continue
			}
			if _, err := r.Lookup(r.ctx, key, r.Now()); err != nil {
				r.rest(failureGap)
			}
		}
	}
}

func (r *Resolver) rest(d time.Duration) {
	select {
	case <-time.After(d):
	case <-r.ctx.Done():
	}
}

// Close fails the lookups under way and to come. The cache can still be read.
func (r *Resolver) Close() {
	r.mu.Lock()
	r.stop()
	r.mu.Unlock()
	r.workers.Wait()
}
