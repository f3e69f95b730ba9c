package ring

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/routes"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// attached is the [Overlay] of a process on a network.
type attached struct {
	ep       *net.Endpoint
	peers    []netip.AddrPort
	without  Features
	settings keys.RingSettings
	member   member // nil for a reader
	resolver *routes.Resolver

	locations []Overlay
	detours   reader

	// For a reader: whether it has seen more nodes than a route has, and which.
	large      atomic.Bool
	neighbours atomic.Pointer[[]Node]
}

func (a *attached) Settings() keys.RingSettings { return a.settings }

func (a *attached) Self() (Node, bool) {
	if a.member == nil {
		return Node{}, false
	}
	return a.member.Self(), true
}

func (a *attached) Ranges() []Range {
	if a.member == nil || a.ousted() {
		return nil
	}
	return a.member.Ranges()
}

func (a *attached) Covers(key keys.Hash) bool { return a.member != nil && a.member.Covers(key) }

func (a *attached) local(key keys.Hash) (Route, bool) {
	if a.member == nil {
		return Route{}, false
	}
	return a.member.Local(key)
}

func (a *attached) Cached(key keys.Hash) (Route, bool) {
	if route, ok := a.local(key); ok || a.without.has(RouteCache) {
		return route, ok
	}
	return a.resolver.Cached(key)
}

func (a *attached) Lookup(ctx context.Context, key keys.Hash) (Route, error) {
	if a.without.has(RouteCache) {
		return a.resolver.Bypass(ctx, key)
	}
	return a.lookup(ctx, key, a.resolver.Now())
}

func (a *attached) lookup(ctx context.Context, key keys.Hash, since routes.Mark) (Route, error) {
	if route, ok := a.local(key); ok {
		return route, nil
	}
	return a.resolver.Lookup(ctx, key, since)
}

// Members walks the key space route by route. One reply serves many steps.
func (a *attached) Members(ctx context.Context) ([]Node, error) {
	since := a.resolver.Now()
	nodes := map[keys.Hash]Node{}
	for key := (keys.Hash{}); ; {
		route, err := a.lookup(ctx, key, since)
		if err != nil {
			return nil, fmt.Errorf("listing the ring's nodes: %w", err)
		}
		for _, n := range route.Nodes {
			nodes[n.ID] = n
		}
		next := space.Next(route.Range.Last)
		if next.Compare(key) <= 0 {
			return slices.SortedFunc(maps.Values(nodes), func(a, b Node) int { return a.ID.Compare(b.ID) }), nil
		}
		key = next
	}
}

func (a *attached) Close() error {
	a.resolver.Close()
	if a.member != nil {
		a.member.Close()
	}
	return nil
}
