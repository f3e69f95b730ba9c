package zone

import (
	"slices"

	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// Contacts returns the owners of the zones that adjoin the member's, those of its
// shortcuts, and the other holders of its first zone.
func (m *Member) Contacts() (c space.Contacts) {
	m.mu.Lock()
	t, deepest := m.table.Load(), m.deepest
	m.mu.Unlock()
	add := func(list []space.Node, zones []Zone) []space.Node {
		for _, id := range owners(zones) {
			if n, known := t.nodes[id]; known && id != m.id && !slices.Contains(list, n) {
				list = append(list, n)
			}
		}
		return list
	}
	for _, z := range t.own {
		c.Neighbours = add(c.Neighbours, t.zoneMap.Neighbours(m.geometry, z.Prefix))
		for _, region := range m.geometry.Shortcuts(z.Prefix, deepest) {
			c.Fingers = add(c.Fingers, t.zoneMap.Over(region))
		}
	}
	if own := t.own.In(0); len(own) > 0 {
		route, _ := t.route(own[0].Bits)
		c.Successors = slices.DeleteFunc(slices.Clone(route.Nodes), func(n space.Node) bool { return n.ID == m.id })
	}
	return c
}
