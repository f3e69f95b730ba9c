package fpn

import (
	"testing"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/zone"
)

// The ring has 64 zones, which eight nodes with 1 to 4 parts of capacity own in turn.
func TestSteeringSharesZonesByCapacityAndStops(t *testing.T) {
	const nodes, zones, part = 8, 64, 1 << 30
	id := func(node int) keys.Hash { return keys.Hash{byte(node)} }
	var zoneMap zone.Map
	for i := range zones {
		zoneMap = append(zoneMap, zone.Zone{Prefix: zone.Prefix{Bits: uint64(i) << 58, Depth: 6}, Owners: []keys.Hash{id(i % nodes)}})
	}
	localState := func(self keys.Hash) zone.LocalState {
		s := zone.LocalState{Self: self, Own: zoneMap.Of(self), Known: zoneMap, Loads: map[keys.Hash]zone.Load{}}
		for node := range nodes {
			own := zoneMap.Of(id(node))
			s.Loads[id(node)] = zone.Load{Used: part / 2, Capacity: int64(1+node%4) * part, Zones: len(own), Volume: own.Volume()}
		}
		return s
	}

	n, moves := Network{Striped: true}, 0
	for node, idle := 0, 0; idle < nodes; node = (node + 1) % nodes {
		move, ok := n.Tend(localState(id(node)))
		if !ok {
			idle++
			continue
		}
		moves++
		if moves > zones || !n.Accepts(localState(move.With), move.Zones) {
			t.Fatalf("move %d, of %v, is one too many or is declined", moves, move.Zones)
		}
		zoneMap.Put(move.Zones[0])
		idle = 0
	}
	if small, large := len(zoneMap.Of(id(0))), len(zoneMap.Of(id(3))); large < 3*small {
		t.Errorf("after %d moves a node has %d zones, and one four times its size %d", moves, small, large)
	}
}
