package zone

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

const testDepth = 6

var statements = rapid.Custom(func(t *rapid.T) Zone {
	p := Spot(rapid.Uint8Max(1).Draw(t, "reality"), rapid.Uint64Max(1<<testDepth-1).Draw(t, "bits")<<(64-testDepth))
	z := Zone{Prefix: p.Cut(rapid.Uint8Max(testDepth).Draw(t, "depth"))}
	return z.For(keys.Hash{rapid.Byte().Draw(t, "owner")}).sign(rapid.Uint64Max(3).Draw(t, "term"), rapid.Uint64Max(2).Draw(t, "loans"))
})

func painted(zones []Zone) (c Map) {
	for _, z := range zones {
		c.paint(z)
	}
	return c
}

func TestHighestVersionWinsInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		zones := rapid.SliceOfN(statements, 1, 12).Draw(t, "zones")
		one, other := painted(zones), painted(rapid.Permutation(zones).Draw(t, "order"))
		for cell := range uint64(2 << testDepth) {
			spot := Spot(uint8(cell>>testDepth), cell<<(64-testDepth))
			said := slices.DeleteFunc(slices.Clone(zones), func(z Zone) bool { return !z.Contains(spot) })
			for _, c := range []Map{one, other} {
				got := c.Over(spot)
				if len(got) != min(len(said), 1) || (len(c.Gaps(spot)) == 0) != (len(got) == 1) {
					t.Fatalf("%v has %d zones after %d statements", spot, len(got), len(said))
				}
				if len(said) == 0 {
					continue
				}
				if want := slices.MaxFunc(said, func(a, b Zone) int { return a.version.compare(b.version) }); got[0].version != want.version {
					t.Fatalf("%v has version %v, want %v", spot, got[0].version, want.version)
				}
			}
		}
	})
}

func TestRoutesAreTheNextDistinctOwners(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var c Map
		machines, nodes := rapid.ByteRange(1, 50).Draw(t, "machines"), map[keys.Hash]space.Node{}
		for cell := range uint64(1 << testDepth) {
			z := Zone{Prefix: Prefix{Bits: cell << (64 - testDepth), Depth: testDepth}}
			for _, n := range rapid.SliceOfNDistinct(rapid.ByteMax(machines), 1, 2, rapid.ID).Draw(t, "owners") {
				id := keys.Hash{n}
				z.Owners, nodes[id] = append(z.Owners, id), space.Node{ID: id}
			}
			c.Put(z)
		}
		for i, route := range c.routes(nodes) {
			want := owners(slices.Concat(c[i:], c[:i]))
			want = want[:min(len(want), space.Window)]
			if !slices.EqualFunc(route.Nodes, want, func(n space.Node, id keys.Hash) bool { return n.ID == id }) || route.Range != c[i].keys() {
				t.Fatalf("%v has a route of %d nodes, want %d", c[i].Prefix, len(route.Nodes), len(want))
			}
			if before := c.Over(Spot(0, Point(route.Beyond)-1)); !before[0].OwnedBy(want[len(want)-1]) {
				t.Fatalf("the route of %v does not carry on after its last node", c[i].Prefix)
			}
		}
	})
}

func TestSearchWidensWhenNoNodeIsCloser(t *testing.T) {
	hop := func(n byte, distance float64) Hop { return Hop{space.Node{ID: keys.Hash{n}}, distance} }
	names := func(nodes []space.Node) (list []byte) {
		for _, n := range nodes {
			if !slices.Contains(list, n.ID[0]) {
				list = append(list, n.ID[0])
			}
		}
		return list
	}
	var f Frontier
	for i, step := range []struct {
		referral     Referral
		greedy, ring []byte
	}{
		{Referral{5, []Hop{hop(1, 6), hop(2, 7)}}, nil, []byte{1, 2}},
		{Referral{6, []Hop{hop(3, 8)}}, nil, []byte{1, 2, 3}},
		{Referral{7, []Hop{hop(4, 2)}}, []byte{4}, []byte{1, 2, 3, 4}},
		{Referral{2, []Hop{hop(5, 3)}}, nil, []byte{5, 1, 2, 3, 4}},
	} {
		f.Extend(step.referral)
		if greedy, ring := f.Order(); !slices.Equal(names(greedy), step.greedy) || !slices.Equal(names(ring), step.ring) {
			t.Errorf("step %d: greedy %v, ring %v", i, names(greedy), names(ring))
		}
	}
}
