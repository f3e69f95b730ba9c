package static

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cooperative-fs/cfs/ring/internal/can"
	"github.com/cooperative-fs/cfs/ring/internal/fpn"
	"github.com/cooperative-fs/cfs/ring/internal/zone"
	"github.com/cooperative-fs/cfs/ring/internal/zonetest"
)

func TestNodeKnowsWhatAMemberKeeps(t *testing.T) {
	same := func(a, b zone.Zone) bool { return a.Prefix == b.Prefix && slices.Equal(a.Owners, b.Owners) }
	for _, g := range []zone.Geometry{fpn.Network{}, can.Torus{Dimensions: 3, Copies: 2, MaxPeers: 2}} {
		r := New(g, rand.New(rand.NewPCG(1, 1)))
		r.Grow(600)
		for node := 0; node < r.Size(); node += 10 {
			got, want := r.LocalState(node), zonetest.LocalState(g, r.Map, r.ID(node))
			if !slices.EqualFunc(got.Own, want.Own, same) || !slices.EqualFunc(got.Known, want.Known, same) {
				t.Fatalf("%T: node %d knows %d zones, and a member %d", g, node, len(got.Known), len(want.Known))
			}
		}
	}
}
