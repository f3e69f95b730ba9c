//go:build !race

// These tests need a ring of several views, which is slow under the race detector.

package ring_test

import (
	"net/netip"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// cost looks up random keys at p, and returns the calls that p made and the time taken.
func (w *world) cost(p *process, lookups int) (calls int, took time.Duration) {
	w.Helper()
	atlas, before, began := w.atlas(), p.ep.Stats().Calls, time.Now()
	for range lookups {
		w.looksUp(p, atlas, w.randomKey())
	}
	return int(p.ep.Stats().Calls - before), time.Since(began)
}

// recursionIsQuicker compares the ways of looking up on a settled ring. In an overlay of
// few hops recursion saves little, and the times of a few dozen lookups differ by more
// than that from one reader to the next, so it makes hundreds.
func recursionIsQuicker(w *world, peer netip.AddrPort) {
	const lookups = 600
	var took [3]time.Duration
	for i, without := range []ring.Features{0, ring.Integration, ring.Integration | ring.Recursion} {
		_, took[i] = w.cost(w.start(4000+i, time.Second, ring.Options{Peers: []netip.AddrPort{peer}, Without: without | ring.RouteCache}), lookups)
	}
	w.Logf("%d lookups took %s; %s without integration, %s without recursion too", lookups, took[0], took[1], took[2])
	if max(took[0], took[1]) >= took[2] {
		w.Error("recursion is no quicker")
	}
}

// recursionScenarios share a settled ring, and leave it as they found it.
func recursionScenarios(w *world) {
	const lookups = 40
	host := 1000
	reader := func(without ring.Features) *process {
		host++
		return w.start(host, time.Second, ring.Options{Peers: throughFirst(0), Without: without | ring.RouteCache})
	}

	calls, fastest := w.cost(reader(0), lookups)
	if calls != lookups {
		w.Errorf("%d lookups took %d calls", lookups, calls)
	}
	if _, ok := reader(0).Cached(w.at(1).node().ID); ok {
		w.Error("a reader without a cache has a route")
	}

	// Behind NAT, the reader soon stops waiting for answers that cannot come.
	inside, written := address(host+1).Addr(), map[netip.Addr]bool{}
	w.net.Block(func(from, to netip.Addr) bool {
		written[to] = written[to] || from == inside
		return to == inside && !written[from]
	})
	natted := reader(0)
	if calls, _ := w.cost(natted, lookups); calls <= lookups {
		w.Errorf("behind NAT, %d lookups took only %d calls", lookups, calls)
	}
	if calls, took := w.cost(natted, lookups); took > time.Duration(calls)*2*oneWay {
		w.Errorf("behind NAT, %d calls took %s", calls, took)
	}

	// A tenth of the members are frozen, and nobody knows it yet.
	members := w.members()
	var frozen []netip.Addr
	for i := 0; i < len(members); i += 10 {
		frozen = append(frozen, members[i].node().Addr.Addr())
	}
	p := reader(0)
	w.net.Block(func(_, to netip.Addr) bool { return slices.Contains(frozen, to) })
	if _, took := w.cost(p, lookups); took > 3*fastest {
		w.Errorf("lookups round frozen nodes took %s, up from %s", took, fastest)
	}
	w.net.Heal()
	w.settles(10 * time.Second)

	// A reader that has listed the ring knows it all when it next starts.
	first := w.reader(address(1))
	w.lists(first)
	w.stop(first)
	second := w.start(2000, time.Second, ring.Options{Peers: throughFirst(0), Memory: first.Memory()})
	atlas := w.atlas()
	placed := 0
	for _, n := range nodesOf(members) {
		if route, _ := second.Cached(n.ID); !slices.Equal(route.Nodes, atlas.holders(n.ID)) {
			w.Fatalf("the route of %.8s was forgotten", n.ID)
		}
		if got := second.ep.Estimate(n.Addr).Coordinate; got[len(got)-1] != 0 {
			placed++
		}
	}
	// The members' own knowledge of the newest may still be hearsay.
	if placed < len(members)*3/4 {
		w.Errorf("the coordinates of only %d nodes were remembered", placed)
	}
	w.looksUp(second, atlas, keys.Hash{})
}
