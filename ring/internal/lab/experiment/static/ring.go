// Package static is a ring of zones without a network. It holds the true zone map, and
// shows each node only what a member would keep of it. Every decision is made by the
// members' own functions.
package static

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
	"github.com/cooperative-fs/cfs/ring/internal/zone"
)

// A Ring numbers its nodes from 0, in the order in which they joined.
type Ring struct {
	Geometry zone.Geometry
	// Map is the truth. Change it with [Ring.Put].
	Map zone.Map
	// Redirects is how often a newcomer may be sent on to a better donor.
	Redirects int
	// Space, if set, gives the bytes in a node's load.
	Space func(node int) (used, capacity int64)
	// Lagging, if set, is an earlier zone map, from which all shortcuts come.
	Lagging zone.Map

	random  *rand.Rand
	ids     []keys.Hash
	own     []zone.Map
	deepest uint8
}

// New returns a ring of one node.
func New(g zone.Geometry, random *rand.Rand) *Ring {
	r := &Ring{Geometry: g, Redirects: zone.MaxRedirects, random: random}
	founder := r.enrol()
	for reality := range uint8(g.Realities()) {
		r.Put(zone.Zone{Prefix: zone.Prefix{Reality: reality}}.For(founder))
	}
	return r
}

// enrol makes a random ID that ends in its node's number.
func (r *Ring) enrol() (id keys.Hash) {
	binary.BigEndian.PutUint64(id[:], r.random.Uint64())
	binary.BigEndian.PutUint64(id[len(id)-8:], uint64(len(r.ids)))
	r.ids, r.own = append(r.ids, id), append(r.own, nil)
	return id
}

// Number returns the node that has an ID.
func Number(id keys.Hash) int { return int(binary.BigEndian.Uint64(id[len(id)-8:])) }

// Size returns the number of nodes.
func (r *Ring) Size() int { return len(r.ids) }

// Own returns a node's zones.
func (r *Ring) Own(node int) zone.Map { return r.own[node] }

// Put makes zones true, and returns the volume that has a new senior owner.
func (r *Ring) Put(zones ...zone.Zone) (moved float64) {
	for _, z := range zones {
		region, touched := z.Prefix, slices.Clone(z.Owners)
		for _, old := range r.Map.Over(z.Prefix) {
			touched = append(touched, old.Owners...)
			if old.Contains(region) {
				region = old.Prefix
			}
			if old.Owners[0] != z.Owners[0] {
				moved += min(old.Volume(), z.Volume())
			}
		}
		r.Map.Put(z)
		r.deepest = max(r.deepest, z.Depth)
		for _, id := range touched {
			own := slices.DeleteFunc(slices.Clone(r.own[Number(id)]), func(z zone.Zone) bool { return region.Contains(z.Prefix) })
			put(&own, r.Map.Over(region).Of(id))
			r.own[Number(id)] = own
		}
	}
	return moved
}

func put(c *zone.Map, zones []zone.Zone) {
	for _, z := range zones {
		c.Put(z)
	}
}

// Join admits a node as members do, and returns the volume that changed hands.
func (r *Ring) Join() (moved float64) {
	newcomer := r.enrol()
	for reality := range uint8(r.Geometry.Realities()) {
		wish := zone.Spot(reality, r.random.Uint64())
		s := r.LocalState(Number(r.Map.Over(wish)[0].Owners[0]))
		for range r.Redirects {
			donor := r.Geometry.Donor(s, wish)
			if donor == s.Self || donor == newcomer {
				break
			}
			s = r.LocalState(Number(donor))
		}
		moved += r.Put(r.Geometry.Welcome(s, wish, newcomer)...)
	}
	return moved
}

// Grow joins nodes until there are size.
func (r *Ring) Grow(size int) {
	for r.Size() < size {
		r.Join()
	}
}

// LocalState returns what a node decides from. Its loads are current, and are those of
// a random choice of the owners in its zone map.
func (r *Ring) LocalState(node int) zone.LocalState {
	s := zone.LocalState{Self: r.ids[node], Own: r.own[node]}
	s.Known = r.excerpt(node).Selection(r.Geometry, s.Self, r.deepest, nil).Kept
	if r.Space == nil {
		return s
	}
	s.Loads = map[keys.Hash]zone.Load{s.Self: r.load(node)}
	for _, i := range r.random.Perm(len(s.Known)) {
		id := s.Known[i].Owners[0]
		if _, has := s.Loads[id]; !has && len(s.Loads) <= zone.MaxLoads {
			s.Loads[id] = r.load(Number(id))
		}
	}
	return s
}

func (r *Ring) load(node int) zone.Load {
	l := zone.Load{Zones: len(r.own[node]), Volume: r.own[node].Volume()}
	l.Used, l.Capacity = r.Space(node)
	return l
}

// excerpt returns a part of the zone map that has all that a node would keep. An
// selection takes time in proportion to the zone map that it is given.
func (r *Ring) excerpt(node int) (c zone.Map) {
	const zonesWorthCutting = 256 // for each of the node's own
	if r.Lagging == nil && len(r.Map) < zonesWorthCutting*len(r.own[node]) {
		return r.Map
	}
	far := r.Map
	if r.Lagging != nil {
		far = r.Lagging
	}
	for _, z := range r.own[node] {
		for _, region := range r.Geometry.Shortcuts(z.Prefix, r.deepest) {
			put(&c, far.Over(region))
		}
	}
	for _, z := range r.own[node] {
		keyed := zone.Prefix{Bits: z.Bits, Depth: z.Depth}
		sides := []zone.Prefix{z.Prefix, keyed, zone.Spot(z.Reality, z.Bits-1), zone.Spot(z.Reality, z.Last()+1)}
		for _, region := range append(sides, r.Geometry.Around(z.Prefix)...) {
			put(&c, r.Map.Over(region))
		}
		put(&c, r.window(z.Bits-1, -1))
		put(&c, r.window(z.Last()+1, +1))
	}
	return c
}

// window returns the zones from point on, in one direction, until they have more owners than a route.
func (r *Ring) window(point uint64, step int) (zones []zone.Zone) {
	c := r.Map.In(0)
	at, _ := slices.BinarySearchFunc(c, point, func(z zone.Zone, point uint64) int {
		if z.Last() < point {
			return -1
		}
		return +1
	})
	for seen := make([]int, 0, 2*space.Window); len(seen) <= space.Window && len(zones) < len(c); at = (at + step + len(c)) % len(c) {
		zones = append(zones, c[at])
		for _, id := range c[at].Owners {
			if !slices.Contains(seen, Number(id)) {
				seen = append(seen, Number(id))
			}
		}
	}
	return zones
}
