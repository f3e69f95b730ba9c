package fpn

import (
	"cmp"
	"maps"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/zone"
)

// This file is zone transfer where data is striped along routes. A zone then brings
// its owner a share of the dozen zones before it, whatever its own volume, and two
// zones that adjoin bring no more than one. So zones are shared out by number, in
// proportion to capacity. That happens early, because a transfer pushes holders off
// routes; and it ignores what nodes hold, because that swings with each transfer.

const (
	// steeringZones for each node are enough to steer by. More would only add state.
	steeringZones = 3
	// A ring gets them once its zones have filled this share of a slot.
	earlyShare = 1.0 / 16
	// taken is what a zone counts for at its new owner. The excess keeps a zone from
	// going back and forth between two nodes whose capacities waver.
	taken = 1.25
)

// pressure returns the zones for each byte of capacity, if a node had so many more.
func pressure(l zone.Load, more float64) float64 {
	return (float64(l.Zones) + more) / float64(l.Capacity)
}

// tooCoarse reports whether z should be split, to have more to steer by.
func (b Budget) tooCoarse(z zone.Prefix) bool {
	return z.Volume()*steeringZones > b.MeanVolume && b.Density*z.Volume() > earlyShare*b.Slot
}

// steer offers a zone to the node under the least pressure that has a slot. The
// member gives one if it has too many or two that adjoin. It also does if the other
// would still be under less pressure.
func (b Budget) steer(s zone.LocalState, crowded bool) (zone.Move, bool) {
	targets := slices.DeleteFunc(slices.Collect(maps.Keys(s.Loads)), func(id keys.Hash) bool {
		return id == s.Self || !b.hasSlot(s.Loads[id])
	})
	after := func(id keys.Hash) float64 { return pressure(s.Loads[id], taken) }
	slices.SortFunc(targets, func(x, y keys.Hash) int { return cmp.Or(cmp.Compare(after(x), after(y)), x.Compare(y)) })

	spare := slices.DeleteFunc(slices.Clone(s.Own), func(z zone.Zone) bool { return !borders(s, z, s.Self) })
	for _, target := range targets {
		zones := spare
		if crowded || after(target) < pressure(s.Loads[s.Self], 0) {
			zones = slices.Concat(spare, s.Own)
		}
		for _, z := range zones {
			if crowded || !borders(s, z, target) {
				return zone.Move{With: target, Zones: []zone.Zone{z.For(target)}}, true
			}
		}
	}
	return zone.Move{}, false
}

// welcomes reports whether the member still has a slot for z, and less pressure than
// its owner unless that must part with it. Many may have chosen it on the same old news.
func (b Budget) welcomes(s zone.LocalState, z zone.Zone) bool {
	self, known := s.Loads[s.Self], s.Known.Over(z.Prefix)
	if !b.hasSlot(self) || len(known) == 0 {
		return b.hasSlot(self)
	}
	owner := known[0].Owners[0]
	source := s.Loads[owner]
	return source.Capacity == 0 || source.Zones > b.Slots(source) || borders(s, z, owner) || pressure(self, taken) < pressure(source, 0)
}

// borders reports whether id owns the zone just before z or just after it.
func borders(s zone.LocalState, z zone.Zone, id keys.Hash) bool {
	return len(s.Known.Over(zone.Spot(0, z.Bits-1)).Of(id))+len(s.Known.Over(zone.Spot(0, z.Last()+1)).Of(id)) > 0
}
