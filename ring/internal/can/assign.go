package can

import (
	"cmp"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/zone"
)

// roomiest returns the zone that can best take a newcomer: the largest, and of
// those the one with the fewest peers. The first wins a tie.
func roomiest(zones []zone.Zone) zone.Zone {
	return slices.MinFunc(zones, func(a, b zone.Zone) int {
		return cmp.Or(cmp.Compare(a.Depth, b.Depth), cmp.Compare(len(a.Owners), len(b.Owners)))
	})
}

// Donor is the volume-balancing check (section 2.2).
func (t Torus) Donor(s zone.LocalState, wish zone.Prefix) keys.Hash {
	own := s.Own.In(wish.Reality)
	if _, ok := spare(own, wish); ok {
		return s.Self
	}
	var around []zone.Zone
	for _, z := range own {
		around = append(around, s.Known.Neighbours(t, z.Prefix)...)
	}
	around = slices.DeleteFunc(around, func(z zone.Zone) bool {
		_, live := s.Speaker(z)
		return !live
	})
	// Newcomers that arrive together spread over equal neighbours.
	slices.SortFunc(around, func(a, b zone.Zone) int { return cmp.Compare(a.LexDist(wish.Bits), b.LexDist(wish.Bits)) })
	donor, _ := s.Speaker(roomiest(slices.Concat(own, around)))
	return donor
}

// spare returns a zone of own that can be given away whole, by choice a lent one,
// and then the one nearest to wish.
func spare(own zone.Map, wish zone.Prefix) (zone.Zone, bool) {
	unshared := slices.DeleteFunc(slices.Clone(own), func(z zone.Zone) bool { return len(z.Owners) > 1 })
	if len(own) < 2 || len(unshared) == 0 {
		return zone.Zone{}, false
	}
	if lent := slices.DeleteFunc(slices.Clone(unshared), func(z zone.Zone) bool { return !z.Lent() }); len(lent) > 0 {
		unshared = lent
	}
	return slices.MinFunc(unshared, func(a, b zone.Zone) int { return cmp.Compare(a.LexDist(wish.Bits), b.LexDist(wish.Bits)) }), true
}

// Welcome gives a newcomer a spare zone, or makes it a peer (section 2.4.3), or splits.
func (t Torus) Welcome(s zone.LocalState, wish zone.Prefix, newcomer keys.Hash) []zone.Zone {
	own := s.Own.In(wish.Reality)
	if z, ok := spare(own, wish); ok {
		return []zone.Zone{z.For(newcomer)}
	}
	z := roomiest(own)
	if len(z.Owners) < t.MaxPeers {
		return []zone.Zone{z.For(slices.Concat(z.Owners, []keys.Hash{newcomer})...)}
	}
	return z.Split(newcomer, wish.Bits)
}

// Tend is the background reassignment (section 2.3.2), by which a node that has
// several zones in a reality comes back to one.
func (t Torus) Tend(s zone.LocalState) (zone.Move, bool) {
	for reality := range uint8(t.Copies) {
		own := s.Own.In(reality)
		if z, ok := spare(own, zone.Prefix{}); ok {
			if move, _, ok := Reassign(s, z); ok {
				return move, true
			}
		}
	}
	return zone.Move{}, false
}

// Reassign hands off x. If its sibling is a leaf, the two merge. Otherwise a
// depth-first search of the sibling finds two leaves that can, and one of their
// owners moves to x. It also returns the steps that the search took.
//
// The search keeps to the side nearer to x, which the member's window has
// mapped, and so needs no messages.
func Reassign(s zone.LocalState, x zone.Zone) (move zone.Move, steps int, ok bool) {
	for at := x; ; {
		steps++
		below := s.Known.Over(at.Sibling())
		if len(below) == 0 {
			return move, steps, false
		}
		next := below[0]
		if next.Bits < at.Bits {
			next = below[len(below)-1]
		}
		if next.Prefix != at.Sibling() {
			at = next
			continue
		}
		move.Zones = []zone.Zone{{Prefix: at.Parent(), Owners: next.Owners}}
		mover := next
		if at.Prefix != x.Prefix {
			move.Zones, mover = append(move.Zones, x.For(at.Owners...)), at
		}
		move.With, ok = s.Speaker(mover)
		_, stays := s.Speaker(next)
		return move, steps, ok && stays
	}
}

// Accepts consents to any reassignment, since each leaves one zone fewer.
func (Torus) Accepts(zone.LocalState, []zone.Zone) bool { return true }
