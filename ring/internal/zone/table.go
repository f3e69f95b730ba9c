package zone

import (
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// A table is a zone map with the addresses of its owners. It is immutable.
type table struct {
	zoneMap Map
	nodes   map[keys.Hash]space.Node
	whole   bool                 // the first reality has no gap
	routes  func() []space.Route // of the first reality's zones, made when first needed

	// For a member's own table.
	self  space.Node
	own   Map
	down  map[keys.Hash]bool
	small bool
}

func newTable(zoneMap Map, nodes map[keys.Hash]space.Node) *table {
	return &table{zoneMap: zoneMap, nodes: nodes, whole: zoneMap.In(0).whole(), routes: sync.OnceValue(func() []space.Route { return zoneMap.routes(nodes) })}
}

// route returns point's route, if its zone is known, and whether that is all of it.
func (t *table) route(point uint64) (route space.Route, complete bool) {
	from, to := t.zoneMap.span(Spot(0, point))
	if from == to {
		return route, false
	}
	route = t.routes()[from]
	return route, t.whole || len(route.Nodes) == space.Window
}

// answer is like route, but an owner stands by a short route: nobody knows better.
func (t *table) answer(point uint64) (space.Route, bool) {
	route, complete := t.route(point)
	return route, complete || len(t.own.Over(Spot(0, point))) > 0
}

// publish drops what the member does not need, and replaces its table if there
// has been a change. The caller holds mu.
func (m *Member) publish() {
	if !m.changed {
		return
	}
	m.changed = false
	old, own := m.table.Load(), m.zoneMap.Of(m.id)
	if old != nil {
		for _, z := range old.own {
			if len(own.Gaps(z.Prefix)) > 0 && !slices.Contains(m.past, z.Prefix) {
				m.past = append(m.past[max(0, len(m.past)+1-maxPast):], z.Prefix)
			}
		}
	}
	selection := m.zoneMap.Selection(m.geometry, m.id, m.deepest, m.past)
	if m.placed(own) || len(m.zoneMap) > maxMap {
		m.zoneMap = selection.Kept
	}
	m.contacts = selection.Contacts
	m.noteGaps(selection.Gaps)

	nodes, down := make(map[keys.Hash]space.Node, len(m.peers)+1), map[keys.Hash]bool{}
	nodes[m.id] = m.peerRecord.Node
	for _, z := range m.zoneMap {
		for _, id := range z.Owners {
			if p := m.peers[id]; p != nil {
				nodes[id] = p.node()
				if p.down {
					down[id] = true
				}
			}
		}
	}
	for id, p := range m.peers {
		if _, owns := nodes[id]; !owns && !p.busy && (p.down || time.Since(p.heard) > subscribeFor) {
			delete(m.peers, id)
		}
	}
	t := newTable(slices.Clone(m.zoneMap), nodes)
	t.self, t.own, t.down = m.peerRecord.Node, own, down
	// A passing gap does not make a ring large.
	t.small = len(nodes) <= space.Window && (t.whole || old == nil || old.small)
	m.table.Store(t)
	m.wake.Notify()
}

// placed reports whether own has a zone in every reality.
func (m *Member) placed(own Map) bool {
	for reality := range uint8(m.geometry.Realities()) {
		if len(own.In(reality)) == 0 {
			return false
		}
	}
	return true
}

// Self returns the member as it advertises itself now.
func (m *Member) Self() space.Node { return m.table.Load().self }

// Local returns key's route if the member's own zone map holds it.
func (m *Member) Local(key keys.Hash) (space.Route, bool) { return m.table.Load().answer(Point(key)) }

// Ranges returns the zones of the first reality whose senior owner is the member.
func (m *Member) Ranges() (ranges []space.Range) {
	for _, z := range m.table.Load().own.In(0) {
		if z.Owners[0] == m.id {
			ranges = append(ranges, z.keys())
		}
	}
	return ranges
}

// Covers reports whether the member is in key's route. One that is between two
// zones says so of every key, since its data had better stay where it is.
func (m *Member) Covers(key keys.Hash) bool {
	t := m.table.Load()
	route, _ := t.route(Point(key))
	return len(t.own.In(0)) == 0 || slices.Contains(route.Nodes, t.self)
}

// Small reports whether every route has all the nodes of the ring.
func (m *Member) Small() bool { return m.table.Load().small }

// Neighbours returns the other nodes in the member's zone map.
func (m *Member) Neighbours() (nodes []space.Node) {
	t := m.table.Load()
	for _, id := range owners(t.zoneMap) {
		if id != m.id {
			nodes = append(nodes, t.nodes[id])
		}
	}
	return nodes
}

// Acquaintances returns the other nodes that the member knows, its contacts
// first, and then the addresses that it still tries.
func (m *Member) Acquaintances() []space.Node {
	var near, far []space.Node
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, n := range m.Neighbours() {
		if m.contacts[n.ID] {
			near = append(near, n)
		} else {
			far = append(far, n)
		}
	}
	return slices.Concat(near, far, m.lost.Nodes())
}
