// Package zonetest checks what [zone.Geometry] promises, on random partitions.
package zonetest

import (
	"slices"

	"pgregory.net/rapid"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/zone"
)

// Partition draws a zone map of one whole reality, of at least two zones. It may be
// very uneven. Each zone has an owner of its own.
func Partition(t *rapid.T, deepest uint8) zone.Map {
	c := zone.Map{{Owners: []keys.Hash{{}}}}
	for i, pick := range rapid.SliceOfN(rapid.Uint16(), 1, 60).Draw(t, "splits") {
		if z := c[int(pick)%len(c)]; z.Depth < deepest {
			Put(&c, z.Split(keys.Hash{byte(i + 1)}, 0))
		}
	}
	return c
}

// Put puts each of zones in c.
func Put(c *zone.Map, zones []zone.Zone) {
	for _, z := range zones {
		c.Put(z)
	}
}

// Point draws a point in one of c's zones, often at its edge.
func Point(t *rapid.T, c zone.Map) uint64 {
	z := rapid.SampledFrom(c).Draw(t, "target")
	return rapid.Uint64Range(z.Bits, z.Last()).Draw(t, "point")
}

// LocalState returns what a member would keep of c.
func LocalState(g zone.Geometry, c zone.Map, self keys.Hash) zone.LocalState {
	var deepest uint8
	for _, z := range c {
		deepest = max(deepest, z.Depth)
	}
	return zone.LocalState{Self: self, Own: c.Of(self), Known: c.Selection(g, self, deepest, nil).Kept}
}

// CheckNeighbours checks that g finds the neighbours that adjacent defines, and that
// one of them is always closer to a point.
func CheckNeighbours(t *rapid.T, g zone.Geometry, adjacent func(p, q zone.Prefix) bool) {
	c := Partition(t, zone.MaxDepth)
	point := Point(t, c)
	for _, z := range c {
		found := c.Neighbours(g, z.Prefix)
		for _, other := range c {
			got := slices.ContainsFunc(found, func(n zone.Zone) bool { return n.Prefix == other.Prefix })
			if want := adjacent(z.Prefix, other.Prefix); got != want {
				t.Fatalf("%v is a neighbour of %v: %t, want %t", other.Prefix, z.Prefix, got, want)
			}
		}
		distance := g.Distance(z.Prefix, point)
		if (distance == 0) != (z.LexDist(point) == 0) {
			t.Fatalf("%v is %v from %#x", z.Prefix, distance, point)
		}
		if distance > 0 && !slices.ContainsFunc(found, func(n zone.Zone) bool { return g.Distance(n.Prefix, point) < distance }) {
			t.Fatalf("no neighbour of %v is closer to %#x", z.Prefix, point)
		}
	}
}
