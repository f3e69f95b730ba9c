package zone

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// A Hop is a node, and how far the nearest of its zones is from where a lookup goes.
type Hop struct {
	space.Node
	Distance float64
}

// A Referral is what a node says of a point for which it has no answer.
type Referral struct {
	Distance float64 // the node's own
	// Hops are the nodes that are closer, best first, and then others, closest first.
	Hops []Hop
}

// Closer returns the hops that make progress.
func (r Referral) Closer() (nodes []space.Node) {
	for _, h := range r.Hops {
		if h.Distance < r.Distance {
			nodes = append(nodes, h.Node)
		}
	}
	return nodes
}

// Refer ranks the owners in s.Known as next hops towards point, in whichever
// reality each is closest. Reach returns how to reach one, and how long that takes.
func Refer(g Geometry, s LocalState, point uint64, reach func(keys.Hash) (space.Node, time.Duration)) Referral {
	distances := map[keys.Hash]float64{s.Self: math.MaxFloat32}
	for _, z := range s.Known {
		d := g.Distance(z.Prefix, point)
		for _, id := range z.Owners {
			if old, seen := distances[id]; !s.Down[id] && (!seen || d < old) {
				distances[id] = d
			}
		}
	}
	type rated struct {
		Hop
		rank  int // 0 owns the point, 1 is closer, 2 is not
		merit float64
		rtt   time.Duration
	}
	own := distances[s.Self]
	delete(distances, s.Self)
	ranking := make([]rated, 0, len(distances))
	for id, d := range distances {
		r := rated{Hop: Hop{Distance: d}}
		r.Node, r.rtt = reach(id)
		if d >= own {
			r.rank, r.merit = 2, -d
		} else if d > 0 {
			r.rank, r.merit = 1, g.Merit(own-d, r.rtt)
		}
		ranking = append(ranking, r)
	}
	slices.SortFunc(ranking, func(a, b rated) int {
		return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(b.merit, a.merit), cmp.Compare(a.rtt, b.rtt), a.ID.Compare(b.ID))
	})
	referral := Referral{Distance: own}
	for _, r := range ranking[:min(len(ranking), maxReferred)] {
		referral.Hops = append(referral.Hops, r.Hop)
	}
	return referral
}

// A Frontier is whom a lookup could ask. It is greedy while it knows of a node
// that is closer than all that have answered. When it knows of none, it is an
// expanding-ring search: it takes the other nodes in the order in which it heard
// of them, until one names a closer node again.
type Frontier struct {
	answered bool
	best     float64 // the least distance of a node that has answered
	latest   []Hop
	earlier  []Hop
}

// Extend takes in a referral.
func (f *Frontier) Extend(r Referral) {
	f.earlier, f.latest = append(f.earlier, f.latest...), r.Hops
	if !f.answered || r.Distance < f.best {
		// The search begins anew around the closest node.
		f.answered, f.best = true, r.Distance
		f.earlier = slices.Concat(r.Hops, f.earlier)
	}
}

// Order returns the nodes that make progress, best first, and those of the
// expanding ring, innermost first. Some may come twice.
func (f *Frontier) Order() (greedy, ring []space.Node) {
	closer := slices.DeleteFunc(slices.Clone(f.earlier), func(h Hop) bool { return h.Distance >= f.best })
	slices.SortStableFunc(closer, func(a, b Hop) int { return cmp.Compare(a.Distance, b.Distance) })
	for _, h := range slices.Concat(f.earlier, f.latest) {
		ring = append(ring, h.Node)
	}
	return Referral{f.best, slices.Concat(f.latest, closer)}.Closer(), ring
}
