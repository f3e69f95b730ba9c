package ring_test

import (
	"fmt"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// A share is one of a member's ranges.
type share struct {
	ring.Range
	owner *process
}

// An atlas is the oracle for any overlay: all the members' ranges, in order.
type atlas []share

func atlasOf(members []*process) (a atlas) {
	for _, p := range members {
		for _, r := range p.Ranges() {
			a = append(a, share{r, p})
		}
	}
	slices.SortFunc(a, func(x, y share) int { return x.Last.Compare(y.Last) })
	return a
}

// holders returns key's route as its owner gives it.
func (a atlas) holders(key keys.Hash) []ring.Node {
	route, _ := a[slices.IndexFunc(a, func(s share) bool { return s.Contains(key) })].owner.Cached(key)
	return route.Nodes
}

// successors returns the owners from the i-th range on, each once.
func (a atlas) successors(i int) (nodes []ring.Node) {
	for j := 0; j < len(a) && len(nodes) < ring.Window; j++ {
		if n := a[(i+j)%len(a)].owner.node(); !slices.Contains(nodes, n) {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

// disagreement returns the first way in which members are not a settled ring:
// one in which every key has one owner, and a route of distinct live machines
// that all of them, and no others, know themselves to be in.
func disagreement(members []*process) error {
	a, nodes, settings := atlasOf(members), nodesOf(members), members[0].Settings()
	if len(a) == 0 {
		return fmt.Errorf("none of %d members has any keys", len(members))
	}
	for i, s := range a {
		owner := s.owner.node()
		if before := a[(i+len(a)-1)%len(a)]; space.Next(before.Last) != s.First {
			return fmt.Errorf("%s ends at %.8s, and %s begins at %.8s", before.owner.node().Addr, before.Last, owner.Addr, s.First)
		}
		if settings.Overlay == "chord" && s.Last != owner.ID {
			return fmt.Errorf("%s: its keys do not end at its ID", owner.Addr)
		}
		route, _ := s.owner.Cached(s.Last)
		if len(route.Nodes) != min(ring.Window, len(members)) || route.Nodes[0] != owner {
			return fmt.Errorf("%s: a route of %d nodes for its own key %.8s", owner.Addr, len(route.Nodes), s.Last)
		}
		// Of a group of peers, only the first has the range.
		if settings.MaxPeers <= 1 && !slices.Equal(route.Nodes, a.successors(i)) {
			return fmt.Errorf("%s: the route of %.8s is not the owners that follow", owner.Addr, s.Last)
		}
		holders := 0
		for j, p := range members {
			covers := slices.Contains(route.Nodes, nodes[j])
			if p.Covers(s.First) != covers {
				return fmt.Errorf("%s: Covers(%.8s) is not %t", nodes[j].Addr, s.First, covers)
			}
			if !covers {
				continue
			}
			holders++
			if its, _ := p.Cached(s.First); !slices.Equal(its.Nodes, route.Nodes) {
				return fmt.Errorf("%s and %s differ on the route of %.8s", nodes[j].Addr, owner.Addr, s.First)
			}
		}
		if holders != len(route.Nodes) {
			return fmt.Errorf("%s: the route of %.8s has a node twice, or one that is gone", owner.Addr, s.Last)
		}
	}
	return nil
}

// settles waits until each group, or else all members, form one right ring.
func (w *world) settles(limit time.Duration, groups ...[]*process) {
	w.Helper()
	if groups == nil {
		groups = [][]*process{w.members()}
	}
	start := time.Now()
	for _, group := range groups {
		for err := disagreement(group); err != nil; err = disagreement(group) {
			if time.Since(start) >= limit {
				w.Fatalf("not settled after %s: %v", limit, err)
			}
			time.Sleep(limit / 50)
		}
	}
	w.Logf("settled in %s", time.Since(start))
}

// holdsStill checks that the ring is right at every moment for a while.
func (w *world) holdsStill(d time.Duration) {
	w.Helper()
	for start := time.Now(); time.Since(start) < d; time.Sleep(time.Second) {
		if err := disagreement(w.members()); err != nil {
			w.Fatalf("after %s: %v", time.Since(start), err)
		}
	}
}

// looksUp checks p's lookup of key against the oracle.
func (w *world) looksUp(p *process, a atlas, key keys.Hash) {
	w.Helper()
	route, err := p.Lookup(w.Context(), key)
	if err != nil || !route.Range.Contains(key) || !slices.Equal(route.Nodes, a.holders(key)) {
		w.Errorf("Lookup(%.8s) gave a wrong route of %d nodes, error %v", key, len(route.Nodes), err)
	}
}

func (w *world) lists(p *process) {
	w.Helper()
	got, err := p.Members(w.Context())
	want := slices.SortedFunc(slices.Values(nodesOf(w.members())), func(a, b ring.Node) int { return a.ID.Compare(b.ID) })
	if err != nil || !slices.Equal(got, want) {
		w.Errorf("Members gave %d nodes, error %v; want the %d that run", len(got), err, len(want))
	}
}
