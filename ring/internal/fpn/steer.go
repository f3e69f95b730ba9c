package fpn

import (
	"cmp"
	"maps"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/zone"
)

// This file is zone transfer where data is striped along routes. A zone then brings
// its owner a share of the dozen zones before it, which comes to the mean zone's
// bytes whatever its own volume, and two zones that adjoin bring no more than one.
// A transfer moves little of what is stored, and mostly steers what is to come. So
// it cannot wait until a node is full.

// steeringZones for each node are enough to steer by. More would only add state.
const steeringZones = 3

// pressure returns how full a node would be if the ring's data tripled, with so many
// more zones and their data. Looking less far ahead would send too many zones to new nodes.
func (b Budget) pressure(l zone.Load, more int) float64 {
	return (float64(l.Used) + float64(2*l.Zones+3*more)*b.MeanZone) / float64(l.Capacity)
}

// steer offers a zone to the node under the least pressure that has a slot. The
// member gives one if it has too many or two that adjoin. It also does if the other
// would stay under less pressure even with the zone's data, which rules out thrashing.
func (b Budget) steer(s zone.Standing, crowded bool) (zone.Move, bool) {
	targets := slices.DeleteFunc(slices.Collect(maps.Keys(s.Loads)), func(id keys.Hash) bool {
		return id == s.Self || !b.hasSlot(s.Loads[id])
	})
	after := func(id keys.Hash) float64 { return b.pressure(s.Loads[id], 1) }
	slices.SortFunc(targets, func(x, y keys.Hash) int { return cmp.Or(cmp.Compare(after(x), after(y)), x.Compare(y)) })

	spare := slices.DeleteFunc(slices.Clone(s.Own), func(z zone.Zone) bool { return !borders(s, z, s.Self) })
	for _, target := range targets {
		zones := spare
		if crowded || after(target) < b.pressure(s.Loads[s.Self], 0) {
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
func (b Budget) welcomes(s zone.Standing, z zone.Zone) bool {
	self, known := s.Loads[s.Self], s.Known.Over(z.Prefix)
	if !b.hasSlot(self) || len(known) == 0 {
		return b.hasSlot(self)
	}
	owner := known[0].Owners[0]
	source := s.Loads[owner]
	return source.Capacity == 0 || source.Zones > b.Slots(source) || borders(s, z, owner) || b.pressure(self, 1) < b.pressure(source, 0)
}

// borders reports whether id owns the zone just before z or just after it.
func borders(s zone.Standing, z zone.Zone, id keys.Hash) bool {
	return len(s.Known.Over(zone.Spot(0, z.Bits-1)).Of(id))+len(s.Known.Over(zone.Spot(0, z.Last()+1)).Of(id)) > 0
}
