package chord

import (
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/lookup"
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

// findFinger returns the i-th finger, whose interval runs from target to twice
// as far. Any node in it keeps lookups logarithmic, so the nearest is taken
// (thesis 4.4). Each lap looks at another part of the interval and keeps the
// holder of the post unless it finds better.
func (m *Member) findFinger(i int, target keys.Hash, lap int, holder []space.Node) (space.Node, error) {
	bit := 8*len(target) - 1 - i
	spot := target
	for b := 0; b < 4 && !m.plainFingers; b++ {
		if lap>>b&1 == 1 {
			spot = space.Advance(spot, bit-1-b)
		}
	}
	v, err := m.find(m.ctx, Style{}, spot, nil, nil)
	if err != nil {
		return space.Node{}, err
	}
	route, _ := newTable(v).route(spot)
	if m.plainFingers {
		return route.Nodes[0], nil
	}
	end := space.Advance(target, bit)
	outside := func(n space.Node) bool { return space.Clockwise(target, n.ID, end) >= 0 }
	g := lookup.EstimatorOf(m.ep)
	trials := g.NearestFirst(slices.DeleteFunc(slices.Clone(v.nodes), func(n space.Node) bool { return slices.Contains(holder, n) || outside(n) }))
	// Coordinates make the short list, and measurements the choice.
	trials = slices.DeleteFunc(slices.Concat(holder, trials[:min(maxTrials, len(trials))]), func(n space.Node) bool { return outside(n) || !m.ping(n) })
	if len(trials) == 0 {
		return route.Nodes[0], nil
	}
	return g.NearestFirst(trials)[0], nil
}

func (m *Member) keepFingers() {
	for round := 0; ; round++ {
		m.fixFingers(round)
		pause := fingerEvery
		if round >= eagerRounds {
			pause = restedFingerEvery
		}
		if !m.workers.Sleep(pause) {
			return
		}
	}
}

// fixFingers finds the fingers that are missing or silent, and refreshes one in turn.
// Only it writes m.fingers, and never to a slice that others have seen.
func (m *Member) fixFingers(round int) {
	t := m.table.Load()
	targets := fingerTargets(t.view)
	old := m.fingerList()
	fingers := slices.Clone(old[:min(len(old), len(targets))])
	for i, target := range targets {
		holder := fingers[i:min(i+1, len(fingers))]
		if len(holder) > 0 && i != round%len(targets) && !m.ep.Estimate(holder[0].Addr).Silent {
			continue
		}
		finger, err := m.findFinger(i, target, round/len(targets), holder)
		if err != nil {
			m.log.Debug("finger not refreshed", "error", err)
			break
		}
		fingers = slices.Replace(fingers, i, i+len(holder), finger)
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	m.fingers = fingers
	if t.whole {
		// Either the ring has shrunk, or these are the way back to the rest of it.
		for _, n := range old {
			m.lost.Add(space.Node{Addr: n.Addr})
		}
	}
}

func (m *Member) fingerList() []space.Node {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.fingers
}
