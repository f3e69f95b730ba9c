package zone

import (
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// The limits of a member, for those who put its decisions together without a network.
const (
	// MaxRedirects is how often a newcomer is sent on before a node has to take it in.
	MaxRedirects = maxRedirects
	// MaxLoads is the most loads of others in a [LocalState].
	MaxLoads = maxLoads
)

// Answers reports whether a member that stands so would end a lookup of point.
func (s LocalState) Answers(point uint64) bool {
	if len(s.Known.Over(Spot(0, point))) == 0 {
		return false
	}
	nodes := map[keys.Hash]space.Node{}
	for _, id := range owners(s.Known) {
		nodes[id] = space.Node{ID: id}
	}
	t := newTable(s.Known, nodes)
	t.own = s.Own
	_, ok := t.answer(point)
	return ok
}
