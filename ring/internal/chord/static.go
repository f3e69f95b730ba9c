package chord

import (
	"iter"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// A Static is a settled ring with no network, for experiments too large for real
// members. It routes with the members' own functions. All nodes are equally
// near, and each is known by its index in the order of IDs.
type Static struct {
	nodes   []space.Node
	views   []view
	fingers [][]space.Node
}

// NewStatic returns the ring of some distinct IDs.
func NewStatic(ids []keys.Hash) *Static {
	s := new(Static)
	for _, id := range slices.SortedFunc(slices.Values(ids), keys.Hash.Compare) {
		s.nodes = append(s.nodes, space.Node{ID: id})
	}
	laps := slices.Concat(s.nodes, s.nodes, s.nodes)
	for i := range s.nodes {
		v := view{nodes: s.nodes, self: i, whole: true}
		if middle := len(ids) + i; len(ids) > maxView {
			v = view{nodes: laps[middle-reach : middle+reach+1], self: reach}
		}
		var fingers []space.Node
		for _, target := range fingerTargets(v) {
			fingers = append(fingers, s.nodes[s.Home(target)])
		}
		s.views, s.fingers = append(s.views, v), append(s.fingers, fingers)
	}
	return s
}

// Home returns the first node at or after key.
func (s *Static) Home(key keys.Hash) int {
	i, _ := slices.BinarySearchFunc(s.nodes, key, func(n space.Node, key keys.Hash) int { return n.ID.Compare(key) })
	return i % len(s.nodes)
}

// Neighbours returns what [Member.Neighbours] would at a node.
func (s *Static) Neighbours(node int) (near []int) {
	v := s.views[node]
	for i := 1; i < len(v.nodes); i++ {
		near = append(near, s.Home(v.nodes[(v.self+i)%len(v.nodes)].ID))
	}
	return near
}

// Path yields the nodes after from that a lookup passes, each the first choice of
// the one before. The last has key's route.
func (s *Static) Path(from int, key keys.Hash) iter.Seq[int] {
	equal := func(space.Node) time.Duration { return 0 }
	return func(yield func(int) bool) {
		for at, hops := from, 0; !s.views[at].answers(key); hops++ {
			if hops == maxHops {
				panic("chord: a lookup goes round in circles in a settled ring")
			}
			at = s.Home(refer(s.views[at], s.fingers[at], question{key: key}, equal).nodes()[0].ID)
			if !yield(at) {
				return
			}
		}
	}
}
