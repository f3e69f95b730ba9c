package can

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/zone"
	"github.com/cooperative-fs/cfs/ring/internal/zonetest"
)

func drawTorus(t *rapid.T) Torus {
	return Torus{Dimensions: rapid.Uint8Range(2, MaxDimensions).Draw(t, "dimensions"), Copies: 1, MaxPeers: 1}
}

const cells = 1 << 32 // along each dimension

// box halves the torus along each dimension in turn, as the paper does.
func box(p zone.Prefix, dimensions uint8) (sides [][2]uint64) {
	for range dimensions {
		sides = append(sides, [2]uint64{0, cells})
	}
	for i := range p.Depth {
		side := &sides[i%dimensions]
		side[1-p.Bits>>(63-i)&1] = (side[0] + side[1]) / 2
	}
	return sides
}

func TestNeighboursShareAFace(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		torus := drawTorus(t)
		zonetest.CheckNeighbours(t, torus, func(p, q zone.Prefix) bool {
			var overlapping, abutting uint8
			others := box(q, torus.Dimensions)
			for i, a := range box(p, torus.Dimensions) {
				if b := others[i]; a[0] < b[1] && b[0] < a[1] {
					overlapping++
				} else if a[1]%cells == b[0] || b[1]%cells == a[0] {
					abutting++
				}
			}
			return overlapping == torus.Dimensions-1 && abutting == 1
		})
	})
}

func TestReassignmentLeavesEachNodeOneZone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		torus := drawTorus(t)
		c := zonetest.Partition(t, 20)
		lost := rapid.SampledFrom(c).Draw(t, "lost")
		heir := rapid.SampledFrom(c.Neighbours(torus, lost.Prefix)).Draw(t, "heir").Owners[0]
		c.Put(lost.For(heir))

		before := slices.Clone(c)
		move, ok := torus.Tend(zonetest.LocalState(torus, c, heir))
		zonetest.Put(&c, move.Zones)
		if !ok || len(c) != len(before)-1 || len(c.Gaps(zone.Prefix{})) > 0 || c.Volume() != 1 {
			t.Fatalf("the move %v (%t) leaves %d zones of %d", move.Zones, ok, len(c), len(before))
		}
		for _, z := range before {
			if own := c.Of(z.Owners[0]); len(own) != 1 {
				t.Fatalf("the owner of %v is left with %v", z.Prefix, own)
			}
		}
	})
}

func TestDonorHasTheLargestZoneAround(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		torus := drawTorus(t)
		c := zonetest.Partition(t, 20)
		wish := zone.Spot(0, zonetest.Point(t, c))
		at := c.Over(wish)[0]
		given := c.Of(torus.Donor(zonetest.LocalState(torus, c, at.Owners[0]), wish))[0]
		if given.Prefix != at.Prefix && (given.Depth >= at.Depth || !torus.Adjoins(at.Prefix, given.Prefix)) {
			t.Fatalf("%v sends a newcomer to %v", at.Prefix, given.Prefix)
		}
		for _, n := range c.Neighbours(torus, at.Prefix) {
			if n.Depth < given.Depth {
				t.Fatalf("%v is split, though %v is larger", given.Prefix, n.Prefix)
			}
		}
	})
}

func TestZoneSplitsOnlyWhenItHasAllItsPeers(t *testing.T) {
	torus, c := Torus{Dimensions: 2, Copies: 1, MaxPeers: 3}, zone.Map{{Owners: []keys.Hash{{}}}}
	for i, want := range [][]int{{2}, {3}, {2, 2}} {
		zonetest.Put(&c, torus.Welcome(zonetest.LocalState(torus, c, keys.Hash{}), zone.Spot(0, 0), keys.Hash{byte(i + 1)}))
		if !slices.EqualFunc(c, want, func(z zone.Zone, peers int) bool { return len(z.Owners) == peers }) {
			t.Fatalf("%d nodes have the zones %v, want groups of %v", i+2, c, want)
		}
	}
}

func TestMeritIsProgressOverRoundTrip(t *testing.T) {
	merit := Torus{}.Merit
	if near := merit(1, 10*time.Millisecond); near <= merit(2, 30*time.Millisecond) || near >= merit(4, 30*time.Millisecond) {
		t.Error("a hop three times as slow must be worth more than twice the progress, and less than four times")
	}
	if merit(2, 900*time.Microsecond) <= merit(1, 100*time.Microsecond) {
		t.Error("round trips on a local network decide")
	}
}
