package chord

import (
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// merge returns v with the nodes of other, another member's view. It takes a
// node only where one of the two views vouches for the whole way there, so
// that a list never leaps over nodes that neither knows. Where both have an
// ID, v's address stands.
func (v view) merge(other view) view {
	self := v.owner().ID
	stretch, whole := jointStretch(v, other)
	if !whole && !stretch.Contains(self) {
		return v
	}
	nodes := append(make([]space.Node, 0, len(v.nodes)+len(other.nodes)), v.nodes...)
	for _, n := range other.nodes {
		if _, known := v.search(n.ID); !known {
			nodes = append(nodes, n)
		}
	}
	if !whole {
		nodes = slices.DeleteFunc(nodes, func(n space.Node) bool { return !stretch.Contains(n.ID) })
	}
	return arrange(self, nodes, stretch.First, whole)
}

// jointStretch returns the stretch for which two views vouch together.
func jointStretch(mine, theirs view) (stretch space.Range, whole bool) {
	m, t := mine.stretch(), theirs.stretch()
	switch {
	case mine.whole && theirs.whole:
		return stretch, true

	// A newcomer, or a splinter of a large ring, takes itself for a whole ring.
	// The view that has more nodes is the one to believe.
	case mine.whole:
		return t, len(mine.nodes) >= len(theirs.nodes)
	case theirs.whole:
		return m, len(theirs.nodes) >= len(mine.nodes)
	}
	stretch = m
	if t.Contains(m.Last) {
		if (space.Range{First: m.Last, Last: t.Last}).Contains(m.First) {
			return stretch, true // theirs bridges the one gap in mine
		}
		stretch.Last = t.Last
	}
	if t.Contains(m.First) {
		stretch.First = t.First
	}
	return stretch, false
}

// with returns v with n in it, if n lies within its stretch.
func (v view) with(n space.Node) view {
	if !v.spans(n.ID) {
		return v
	}
	i, known := v.search(n.ID)
	if known {
		v.nodes = slices.Clone(v.nodes)
		v.nodes[i] = n
		return v
	}
	return arrange(v.owner().ID, slices.Concat(v.nodes[:i], []space.Node{n}, v.nodes[i:]), v.first().ID, v.whole)
}

// without returns v less the nodes for which drop is true. The owner stays.
func (v view) without(drop func(space.Node) bool) view {
	self := v.owner().ID
	nodes := slices.DeleteFunc(slices.Clone(v.nodes), func(n space.Node) bool { return n.ID != self && drop(n) })
	if len(nodes) == len(v.nodes) {
		return v
	}
	return arrange(self, nodes, v.first().ID, v.whole)
}

// arrange makes self's view out of nodes, which it takes over. They are all
// the nodes of a whole ring, or of a stretch that begins at origin.
func arrange(self keys.Hash, nodes []space.Node, origin keys.Hash, whole bool) view {
	if whole {
		origin = keys.Hash{}
	}
	slices.SortFunc(nodes, func(a, b space.Node) int { return space.Clockwise(origin, a.ID, b.ID) })
	at := slices.IndexFunc(nodes, func(n space.Node) bool { return n.ID == self })
	switch {
	case whole && len(nodes) <= maxView:
		return view{nodes: nodes, self: at, whole: true}
	case whole:
		from := (at - reach + len(nodes)) % len(nodes)
		return view{nodes: slices.Concat(nodes[from:], nodes[:from])[:maxView], self: reach}
	case at == 0 || at == len(nodes)-1:
		// With one list empty, the nearest known node on that side is the far
		// end of the other list. Stabilising walks in from there.
		return arrange(self, nodes, origin, true)
	}
	from, to := max(at-reach, 0), min(at+reach+1, len(nodes))
	return view{nodes: nodes[from:to], self: at - from}
}

// omitted returns the nodes of v that other would list if it believed in them.
func (v view) omitted(other view) (nodes []space.Node) {
	for i, n := range v.nodes {
		if _, listed := other.search(n.ID); !listed && i != v.self && other.spans(n.ID) {
			nodes = append(nodes, n)
		}
	}
	return nodes
}
