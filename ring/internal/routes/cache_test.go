package routes

import (
	"testing"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

func key(n int) keys.Hash { return keys.Hash{byte(n >> 8), byte(n)} }

func route(first, last int) space.Route {
	return space.Route{Range: space.Range{First: key(first), Last: key(last)}, Nodes: []space.Node{{ID: key(last)}}}
}

func TestNewRoutesReplaceThoseTheyOverlap(t *testing.T) {
	var c cache
	c.put([]space.Route{route(60000, 10), route(11, 20), route(21, 30), route(31, 40)})
	c.put([]space.Route{route(15, 25)})
	const none = -1
	for k, want := range map[int]int{65535: 10, 0: 10, 10: 10, 12: none, 15: 25, 25: 25, 28: none, 31: 40, 41: none} {
		if got, _ := c.get(key(k)); (got == nil) != (want == none) || got != nil && got.Nodes[0].ID != key(want) {
			t.Errorf("key %d: got %v, want holder %d", k, got, want)
		}
	}
}

func TestOldestRoutesAreCrowdedOut(t *testing.T) {
	var c cache
	for i := range maxEntries + 10 {
		c.put([]space.Route{route(i, i)})
	}
	oldest, _ := c.get(key(9))
	next, _ := c.get(key(10))
	if len(c.entries) != maxEntries || oldest != nil || next == nil {
		t.Errorf("%d entries; route 9 is %v, route 10 is %v", len(c.entries), oldest, next)
	}
}

func resolverOf(t testing.TB, nodes int) *Resolver {
	var known []space.Route
	for i := range nodes {
		known = append(known, route(i, i))
	}
	r := NewResolver(nil, nil, known)
	r.Close() // only the cache is wanted
	if _, ok := r.Cached(key(nodes - 1)); !ok {
		t.Fatal("a known route is missing")
	}
	return r
}

func TestCachedDoesNotAllocate(t *testing.T) {
	r := resolverOf(t, 30)
	if allocs := testing.AllocsPerRun(100, func() { r.Cached(key(7)) }); allocs > 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func BenchmarkCached(b *testing.B) {
	r := resolverOf(b, 30)
	for i := 0; b.Loop(); i++ {
		r.Cached(key(i % 30))
	}
}
