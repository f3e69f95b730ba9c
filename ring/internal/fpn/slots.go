package fpn

import (
	"cmp"
	"math"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/zone"
)

const (
	// Threshold is the utilisation that is guaranteed, and at which nodes should be added.
	Threshold = 0.8

	// meanSlots is the least N for a node of mean capacity. It gives (N-1)/N = Threshold.
	meanSlots = 5
	// maxSlots bounds N, and with it the state of a very large node.
	maxSlots = 32
)

// A Budget is the ring's storage as its transfer set shows it to one node.
type Budget struct {
	// Slot is the size at which a zone splits, in bytes: a power of two, so that
	// nodes agree on it though each has its own sample.
	Slot float64
	// Density is the bytes that the whole key space holds. Keys are hashes, so a
	// zone's size is that times its volume.
	Density float64
	// MeanVolume is the share of the key space that a node owns, on average.
	MeanVolume float64
	// Utilisation is the share of the capacity that is in use.
	Utilisation float64
}

// BudgetOf returns the budget for loads, or false if they give no capacities.
func BudgetOf(loads map[keys.Hash]zone.Load) (b Budget, ok bool) {
	var used, capacity, volume, nodes float64
	for _, l := range loads {
		if l.Capacity > 0 {
			used, capacity = used+float64(l.Used), capacity+float64(l.Capacity)
			volume, nodes = volume+l.Volume, nodes+1
		}
	}
	if volume == 0 {
		return b, false
	}
	return Budget{math.Exp2(math.Floor(math.Log2(capacity / nodes / meanSlots))), used / volume, volume / nodes, used / capacity}, true
}

// Slots returns how many zones a node may have: with oversubscription (section
// 5.2), 2N-1 where N full ones would fit.
func (b Budget) Slots(l zone.Load) int {
	return 2*int(min(max(float64(l.Capacity)/b.Slot, 1), maxSlots)) - 1
}

// Free returns the bytes that a node's zones leave of its capacity.
func (b Budget) Free(l zone.Load) float64 { return float64(l.Capacity) - b.Density*l.Volume }

func (b Budget) hasSlot(l zone.Load) bool { return l.Capacity > 0 && l.Zones < b.Slots(l) }

// fits reports whether a node has a slot and the room for z.
func (b Budget) fits(l zone.Load, z zone.Prefix) bool {
	return b.hasSlot(l) && b.Free(l) >= b.Density*z.Volume()
}

// Tend splits a zone that has outgrown its slot (lazy splitting, section 5.1), and
// evicts one if the node is full or has too many (section 3).
func (n Network) Tend(s zone.LocalState) (zone.Move, bool) {
	b, ok := BudgetOf(s.Loads)
	self := s.Loads[s.Self]
	if !ok || self.Capacity == 0 {
		return zone.Move{}, false
	}
	full, crowded := b.Free(self) < 0, len(s.Own) > b.Slots(self)
	if len(s.Own) > 1 && (full || crowded || n.Striped) {
		transfer := b.evict
		if n.Striped {
			transfer = b.steer
		}
		if move, ok := transfer(s, crowded); ok {
			return move, true
		}
	}
	z := largest(s.Own, 0)
	outgrown := b.Density*z.Volume() > b.Slot
	if n.Striped {
		outgrown = b.tooCoarse(z.Prefix)
	}
	if outgrown && !crowded && z.Depth < zone.MaxDepth {
		halves := z.Halves()
		return zone.Move{With: s.Self, Zones: []zone.Zone{{Prefix: halves[0], Owners: z.Owners}, {Prefix: halves[1], Owners: z.Owners}}}, true
	}
	return zone.Move{}, false
}

// evict offers a zone to the candidate with the most free space. A full node gives
// its largest that fits, and a crowded one its smallest.
func (b Budget) evict(s zone.LocalState, crowded bool) (zone.Move, bool) {
	target, most := s.Self, math.Inf(-1)
	for id, l := range s.Loads {
		if id != s.Self && l.Zones < b.Slots(l) && cmp.Or(cmp.Compare(b.Free(l), most), id.Compare(target)) > 0 {
			target, most = id, b.Free(l)
		}
	}
	zones := slices.Clone(s.Own)
	slices.SortStableFunc(zones, func(a, b zone.Zone) int { return cmp.Compare(a.Depth, b.Depth) })
	if crowded {
		slices.Reverse(zones)
	}
	for _, z := range zones {
		// The target does not end up full, and so has more room than the source had.
		if target != s.Self && b.Density*z.Volume() <= b.Slot && b.fits(s.Loads[target], z.Prefix) {
			return zone.Move{With: target, Zones: []zone.Zone{z.For(target)}}, true
		}
	}
	return zone.Move{}, false
}

// Accepts checks a transfer against the target's own figures, which are the freshest.
func (n Network) Accepts(s zone.LocalState, zones []zone.Zone) bool {
	b, ok := BudgetOf(s.Loads)
	if !ok || len(zones) != 1 {
		return false
	}
	if n.Striped {
		return b.welcomes(s, zones[0])
	}
	return b.fits(s.Loads[s.Self], zones[0].Prefix)
}

// largest returns the largest of zones, and of equals the nearest to point.
func largest(zones []zone.Zone, point uint64) zone.Zone {
	return slices.MinFunc(zones, func(a, b zone.Zone) int {
		return cmp.Or(cmp.Compare(a.Depth, b.Depth), cmp.Compare(a.LexDist(point), b.LexDist(point)))
	})
}

// Donor returns the node with the most zones, if any is known to have two, and
// otherwise the owner of the largest zone (section 5.1).
func (Network) Donor(s zone.LocalState, wish zone.Prefix) keys.Hash {
	donor, most := s.Self, len(s.Own)
	for id, l := range s.Loads {
		if !s.Down[id] && l.Zones > 1 && (l.Zones > most || l.Zones == most && donor != s.Self && id.Compare(donor) < 0) {
			donor, most = id, l.Zones
		}
	}
	if most > 1 {
		return donor
	}
	live := slices.DeleteFunc(slices.Clone(s.Known), func(z zone.Zone) bool { return s.Down[z.Owners[0]] })
	if z := largest(live, wish.Bits); z.Depth < s.Own[0].Depth {
		return z.Owners[0]
	}
	return s.Self
}

// Welcome gives the newcomer a zone if the member has two, and otherwise splits eagerly.
func (Network) Welcome(s zone.LocalState, wish zone.Prefix, newcomer keys.Hash) []zone.Zone {
	z := largest(s.Own, wish.Bits)
	if len(s.Own) > 1 {
		return []zone.Zone{z.For(newcomer)}
	}
	return z.Split(newcomer, wish.Bits)
}
