package chord

import (
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// fingerTargets returns the keys half, a quarter, an eighth... of the way round
// the ring from v's owner, down to those that its successor list reaches.
func fingerTargets(v view) (targets []keys.Hash) {
	self := v.owner().ID
	ahead := space.Range{First: self, Last: v.last().ID}
	for i := 0; i < maxFingers && !v.whole; i++ {
		target := space.Advance(self, 8*len(self)-1-i)
		if ahead.Contains(target) {
			break
		}
		targets = append(targets, target)
	}
	return targets
}

// chooseFinger picks from the successors of a finger's target. Any of them
// keeps lookups logarithmic; Chord's own choice is the first.
func chooseFinger(candidates []space.Node) space.Node { return candidates[0] }

func (m *Member) keepFingers() {
	for round := 0; ; round++ {
		m.fixFingers(round)
		if !m.sleep(fingerEvery) {
			return
		}
	}
}

// fixFingers finds the fingers that are missing, and refreshes one in turn.
// Only it writes m.fingers, and never to a slice that others have seen.
func (m *Member) fixFingers(round int) {
	t := m.table.Load()
	targets := fingerTargets(t.view)
	old := m.fingerList()
	fingers := slices.Clone(old[:min(len(old), len(targets))])
	for i, target := range targets {
		if i < len(fingers) && i != round%len(targets) {
			continue
		}
		v, err := m.find(m.ctx, target, nil, nil)
		if err != nil {
			m.log.Debug("finger not refreshed", "error", err)
			break
		}
		route, _ := newTable(v).route(target)
		if i == len(fingers) {
			fingers = append(fingers, space.Node{})
		}
		fingers[i] = chooseFinger(route.Nodes)
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	m.fingers = fingers
	if t.whole {
		// Either the ring has shrunk, or these are the way back to the rest of it.
		for _, n := range old {
			m.lose(space.Node{Addr: n.Addr})
		}
	}
}

func (m *Member) fingerList() []space.Node {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.fingers
}
