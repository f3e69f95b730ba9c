package fpn

import (
	"cmp"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/cooperative-fs/cfs/ring/internal/zone"
	"github.com/cooperative-fs/cfs/ring/internal/zonetest"
)

func TestNeighboursDifferInOneBit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		zonetest.CheckNeighbours(t, Network{}, func(p, q zone.Prefix) bool {
			differing := 0
			for i := range min(p.Depth, q.Depth) {
				if p.Bits>>(63-i)&1 != q.Bits>>(63-i)&1 {
					differing++
				}
			}
			return differing == 1
		})
	})
}

// The windows, which would hide a bad table in so small a ring, are left out.
func TestJumpTablesGiveThreeHops(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var g Network
		c := zonetest.Partition(t, 18)
		point := zonetest.Point(t, c)
		deepest := slices.MaxFunc(c, func(a, b zone.Zone) int { return cmp.Compare(a.Depth, b.Depth) }).Depth
		for _, from := range c {
			at := from
			for range Digits {
				for _, entry := range g.Shortcuts(at.Prefix, deepest) {
					for _, z := range c.Over(entry) {
						if g.Distance(z.Prefix, point) < g.Distance(at.Prefix, point) {
							at = z
						}
					}
				}
			}
			if at.LexDist(point) != 0 {
				t.Fatalf("the way from %v to %#x has only reached %v", from.Prefix, point, at.Prefix)
			}
		}
	})
}

func TestDigitsGrowWithTheRing(t *testing.T) {
	for _, c := range []struct {
		depth, size uint8
		entries     int
	}{
		{0, 2, 0}, {3, 2, 3 + 1}, {6, 2, 3 * 3}, {7, 3, 7 + 7 + 1}, {9, 3, 3 * 7}, {10, 4, 15 + 15 + 3},
		{20, 7, 127 + 127 + 63}, {30, 10, 3 * 1023}, {31, 10, 3*1023 + 1},
	} {
		size, entries := DigitSize(c.depth), Network{}.Shortcuts(zone.Prefix{Depth: c.depth}, c.depth)
		if size != c.size || len(entries) != c.entries {
			t.Errorf("depth %d: digits of %d bits and %d entries, want %d and %d", c.depth, size, len(entries), c.size, c.entries)
		}
	}
}
