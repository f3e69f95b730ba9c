package zone

import (
	"time"

	"github.com/cooperative-fs/cfs/keys"
)

// A Geometry is what makes a ring of zones a CAN or an FPN. Its methods are pure.
type Geometry interface {
	// Realities returns how many partitions of the key space there are. Routes
	// come from the first.
	Realities() int

	// Around returns the regions in which p's neighbours lie.
	Around(p Prefix) []Prefix
	// Adjoins reports whether a zone in one of those regions is p's neighbour.
	Adjoins(p, q Prefix) bool
	// Shortcuts returns the regions that p's owner should know besides, in a ring
	// whose smallest zone has that depth.
	Shortcuts(p Prefix, deepest uint8) []Prefix

	// Distance returns how far point is from p: zero if p holds it, and otherwise
	// more than from one of p's neighbours.
	Distance(p Prefix, point uint64) float64
	// Merit rates a hop that shortens the distance by progress. More is better.
	Merit(progress float64, rtt time.Duration) float64

	// Donor returns the node that should make room for a newcomer, who has picked a
	// spot at random. The local state, as for Welcome, has a zone in that reality.
	Donor(s LocalState, wish Prefix) keys.Hash
	// Welcome returns the zones that give a newcomer a part of the member's own.
	Welcome(s LocalState, wish Prefix, newcomer keys.Hash) []Zone

	// Tend returns the next change that the member should make unasked, if any.
	Tend(s LocalState) (Move, bool)
	// Accepts reports whether the member consents to another's move.
	Accepts(s LocalState, zones []Zone) bool
}

// A LocalState is all that a member knows when its [Geometry] decides on a move.
type LocalState struct {
	Self  keys.Hash
	Own   Map
	Known Map // includes Own
	// Loads has the member's own, and those that others have reported lately.
	Loads map[keys.Hash]Load
	// Down has the owners that do not answer.
	Down map[keys.Hash]bool
}

// Speaker returns the senior owner of z that is not down.
func (s LocalState) Speaker(z Zone) (keys.Hash, bool) {
	for _, id := range z.Owners {
		if !s.Down[id] {
			return id, true
		}
	}
	return keys.Hash{}, false
}

// A Load is what a member reports of itself in every message.
type Load struct {
	Used, Capacity int64 // bytes; zero if the overlay has no use for them
	Zones          int
	Volume         float64
}

// A Move is new zones in place of those that they overlap.
type Move struct {
	With  keys.Hash // the node that must consent, which may be the member itself
	Zones []Zone
}

// Neighbours returns the zones of c that adjoin p. One may come twice.
func (c Map) Neighbours(g Geometry, p Prefix) (list []Zone) {
	for _, region := range g.Around(p) {
		for _, z := range c.Over(region) {
			if z.Prefix != p && g.Adjoins(p, z.Prefix) {
				list = append(list, z)
			}
		}
	}
	return list
}
