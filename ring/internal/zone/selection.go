package zone

import (
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// routes returns the route of each zone of the first reality: its owners and
// those of the zones after it, each machine once. A gap cuts a route short.
func (c Map) routes(nodes map[keys.Hash]space.Node) []space.Route {
	c = c.In(0)
	routes := make([]space.Route, len(c))
	var (
		next     []space.Node // the route of the zone after this one
		nextEnds []uint64     // the last point of the zone in which each of those first appears
	)
	// Backwards, each route follows from the next. The second lap closes the circle.
	for step := 2*len(c) - 1; step >= 0; step-- {
		i := step % len(c)
		z := c[i]
		if !z.precedes(c[(i+1)%len(c)].Prefix) {
			next = nil
		}
		size := min(space.Window, len(z.Owners)+len(next))
		route, ends := make([]space.Node, 0, size), make([]uint64, 0, size)
		for _, id := range z.Owners {
			route, ends = append(route, nodes[id]), append(ends, z.Last())
		}
		for j, n := range next {
			if len(route) < size && !z.OwnedBy(n.ID) {
				route, ends = append(route, n), append(ends, nextEnds[j])
			}
		}
		routes[i] = space.Route{Range: z.keys(), Nodes: slices.Clip(route), Beyond: Spot(0, ends[len(ends)-1]+1).keys().First}
		next, nextEnds = route, ends
	}
	return routes
}

// A Selection is what a member needs of the zone tree, and what it lacks of that.
type Selection struct {
	// Kept is the part of the zone map that it needs.
	Kept Map
	// Contacts are the nodes with which it exchanges news.
	Contacts map[keys.Hash]bool
	// Gaps are the regions that it needs and does not know: true for those that it
	// needs at once, and false for shortcuts.
	Gaps map[Prefix]bool
}

// Selection returns what self needs of c: its zones, their neighbours and shortcuts,
// the windows that give the routes in which it appears, and the regions in also.
// For a zone in another reality it needs the routes of the same keys.
func (c Map) Selection(g Geometry, self keys.Hash, deepest uint8, also []Prefix) Selection {
	s := zoneSelector{zoneMap: c, self: self, keep: make([]bool, len(c)), Selection: Selection{Contacts: map[keys.Hash]bool{}, Gaps: map[Prefix]bool{}}}
	for _, z := range c.Of(self) {
		s.cover(z.Prefix)
		for _, region := range g.Shortcuts(z.Prefix, deepest) {
			s.want(false, s.cover(region)...)
		}
		for _, region := range g.Around(z.Prefix) {
			s.want(true, s.cover(region)...)
		}
		for _, n := range append(c.touching(g, z.Prefix), z) {
			s.cover(n.Prefix)
			s.addContact(n)
		}
		keyed := Prefix{Bits: z.Bits, Depth: z.Depth}
		s.want(true, s.cover(keyed)...)
		for _, n := range c.Over(keyed) {
			s.addContact(n)
		}
		s.window(keyed.Last()+1, +1)
		if z.Reality == 0 {
			s.window(z.Bits-1, -1)
		} else if after := Spot(z.Reality, z.Last()+1); len(c.Over(after)) == 0 {
			s.want(true, c.gapAt(after))
		}
	}
	for _, region := range also {
		s.cover(region)
	}
	s.Kept = make(Map, 0, len(c))
	for i, z := range c {
		if s.keep[i] {
			s.Kept = append(s.Kept, z)
		}
	}
	return s.Selection
}

// touching returns p's neighbours, and the zones on either side of it in key order.
func (c Map) touching(g Geometry, p Prefix) []Zone {
	return slices.Concat(c.Neighbours(g, p), c.Over(Spot(p.Reality, p.Bits-1)), c.Over(Spot(p.Reality, p.Last()+1)))
}

// A zoneSelector picks the zones of a map that a member keeps. keep has one flag for
// each.
type zoneSelector struct {
	Selection
	zoneMap Map
	self    keys.Hash
	keep    []bool
}

// cover keeps the zones in region, and returns its gaps.
func (s *zoneSelector) cover(region Prefix) []Prefix {
	from, to := s.zoneMap.span(region)
	for i := from; i < to; i++ {
		s.keep[i] = true
	}
	return s.zoneMap[from:to].Gaps(region)
}

func (s *zoneSelector) want(urgently bool, gaps ...Prefix) {
	for _, gap := range gaps {
		s.Gaps[gap] = s.Gaps[gap] || urgently
	}
}

func (s *zoneSelector) addContact(z Zone) {
	for _, id := range z.Owners {
		if id != s.self {
			s.Contacts[id] = true
		}
	}
}

// window keeps the zones from point on until they have a route's worth of other machines.
func (s *zoneSelector) window(point uint64, step int) {
	c := s.zoneMap.In(0)
	if from, to := c.span(Spot(0, point)); from < to {
		seen := append(make([]keys.Hash, 0, space.Window+MaxPeers), s.self)
		for i := range c.walk(from, step) {
			s.keep[i] = true
			for _, id := range c[i].Owners {
				if !slices.Contains(seen, id) {
					seen = append(seen, id)
				}
			}
			if len(seen) > space.Window {
				return
			}
			point = c[i].Last() + 1
			if step < 0 {
				point = c[i].Bits - 1
			}
		}
	}
	if spot := Spot(0, point); len(c.Over(spot)) == 0 {
		s.want(true, c.gapAt(spot))
	}
}
