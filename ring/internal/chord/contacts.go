package chord

import "github.com/cooperative-fs/cfs/ring/internal/space"

// Contacts returns the member's lists, each from its nearest end, and its fingers.
// In a small ring a node that would be on both lists counts as a successor.
func (m *Member) Contacts() space.Contacts {
	t := m.table.Load()
	others := len(t.nodes) - 1
	ahead := others - t.self
	if t.whole {
		ahead = min(others, reach)
	}
	c := space.Contacts{Fingers: m.fingerList()}
	for i := 1; i <= ahead; i++ {
		c.Successors = append(c.Successors, t.nodes[(t.self+i)%len(t.nodes)])
	}
	for i := others; i > ahead; i-- {
		c.Predecessors = append(c.Predecessors, t.nodes[(t.self+i)%len(t.nodes)])
	}
	return c
}
