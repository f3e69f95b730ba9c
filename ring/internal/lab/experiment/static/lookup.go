package static

import (
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
	"github.com/cooperative-fs/cfs/ring/internal/zone"
)

// A Router makes lookups in a ring.
type Router struct {
	*Ring
	// RTT gives the round trip between two nodes. If it is nil, all are equally near.
	RTT func(from, to int) time.Duration
	// Bare has nodes know only their neighbours, as in CAN's paper.
	Bare bool
	// Dead are nodes that do not answer. Nobody has taken their zones.
	Dead map[keys.Hash]bool
	// Warned has every node know which are dead.
	Warned bool
}

// A Path is the course of a lookup.
type Path struct {
	// Nodes are the asker and then all that answered. The last owns the point, in some reality.
	Nodes []int
	// Answerer is the index of the first that has the point's route. A real lookup ends there.
	Answerer int
	// Wasted counts the calls to dead nodes.
	Wasted int
}

// ID returns a node's ID.
func (r *Ring) ID(node int) keys.Hash { return r.ids[node] }

// Neighbourhood returns a node's local state if it knew only its neighbours.
func (r *Ring) Neighbourhood(node int) zone.LocalState {
	s := zone.LocalState{Self: r.ids[node], Own: r.own[node], Known: slices.Clone(r.own[node])}
	for _, z := range s.Own {
		put(&s.Known, r.Map.Neighbours(r.Geometry, z.Prefix))
	}
	return s
}

// Lookup follows referrals from a node to an owner of point, or reports that they lead to none.
func (r Router) Lookup(from int, point uint64) (p Path, ok bool) {
	var frontier zone.Frontier
	asked, answered := map[keys.Hash]bool{r.ids[from]: true}, false
	for at := from; ; {
		s := r.localState(at)
		if !answered {
			p.Answerer, answered = len(p.Nodes), s.Answers(point)
		}
		p.Nodes = append(p.Nodes, at)
		if slices.ContainsFunc(s.Own, func(z zone.Zone) bool { return z.LexDist(point) == 0 }) {
			return p, true
		}
		frontier.Extend(zone.Refer(r.Geometry, s, point, func(id keys.Hash) (space.Node, time.Duration) {
			if r.RTT == nil {
				return space.Node{ID: id}, 0
			}
			return space.Node{ID: id}, r.RTT(at, Number(id))
		}))
		order := slices.Concat(frontier.Order())
		next := slices.IndexFunc(order, func(n space.Node) bool {
			if asked[n.ID] {
				return false
			}
			asked[n.ID] = true
			if r.Dead[n.ID] {
				p.Wasted++
			}
			return !r.Dead[n.ID]
		})
		if next < 0 {
			return p, false
		}
		at = Number(order[next].ID)
	}
}

func (r Router) localState(node int) zone.LocalState {
	view := r.LocalState
	if r.Bare {
		view = r.Neighbourhood
	}
	s := view(node)
	if r.Warned {
		s.Down = r.Dead
	}
	return s
}
