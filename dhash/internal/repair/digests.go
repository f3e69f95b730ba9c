package repair

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// fetchDigests asks every holder for its digests, in one call for all ranges. Where
// they agree with the sync tree, that is all the traffic of a round.
func (m *Maintainer) fetchDigests(ctx context.Context, sets []replicaSet) (ranges []*rangeState) {
	present, listed, kept := map[keys.Hash]ring.Node{}, map[keys.Hash]bool{}, map[keyRange]*rangeState{}
	for _, d := range sets {
		kept[d.keyRange] = m.ranges[d.keyRange]
		if kept[d.keyRange] == nil {
			kept[d.keyRange] = m.newRangeState(d)
			// What the last owner of these keys held is not known here.
			if m.ranges != nil && d.location == 0 && !m.owned(d.keys) {
				m.presence.shiftedAt = time.Now()
			}
		}
		// Those who were pushed off the route will hand their fragments on. Making
		// others meanwhile would cost eight times the traffic, and leave a surplus.
		if a := kept[d.keyRange]; !slices.Equal(a.route, d.route) {
			a.route = d.route
			if m.ranges != nil && len(d.route) == ring.Window {
				m.presence.shiftedAt = time.Now()
			}
		}
	}
	answers := m.call(ctx, sets, kept)
	for _, d := range sets {
		for _, node := range d.route {
			listed[node.ID] = true
			if answers[node].err == nil {
				present[node.ID] = node
			}
		}
		if a := kept[d.keyRange]; a.takeDigests(d.route, answers) {
			ranges = append(ranges, a)
		}
	}
	m.ranges = kept

	var left []ring.Node
	for id, node := range m.presence.present {
		if !listed[id] {
			left = append(left, node)
		}
	}
	alive := askEach(left, func(node ring.Node) bool {
		status, err := m.Client.Status(ctx, node)
		return err == nil && status.ID == node.ID
	})
	displaced := func(node ring.Node) bool { i := slices.Index(left, node); return i >= 0 && alive[i] }
	m.presence.update(present, displaced, time.Now(), max(m.settings.Delay, maxInterval))
	if err := m.presence.save(m.Disk); err != nil {
		m.Logger.Debug("holders not saved", "error", err)
	}
	return ranges
}

// An answer is a holder's digests of all the ranges on whose routes it is, end to end.
type answer struct {
	queries []holder.Query
	sums    []uint64
	room    bool
	err     error
}

func (m *Maintainer) call(ctx context.Context, sets []replicaSet, ranges map[keyRange]*rangeState) map[ring.Node]*answer {
	answers := map[ring.Node]*answer{}
	for _, d := range sets {
		for _, node := range d.route {
			if answers[node] == nil {
				answers[node] = new(answer)
			}
			answers[node].queries = append(answers[node].queries, ranges[d.keyRange].queries...)
		}
	}
	full := 0
	for _, isFull := range askEach(slices.Collect(maps.Keys(answers)), func(node ring.Node) bool {
		r := answers[node]
		for queries := range slices.Chunk(r.queries, holder.MaxSpans) {
			var sums []uint64
			sums, r.room, r.err = m.Client.Digest(ctx, node, queries)
			if r.err != nil {
				return false
			}
			r.sums = append(r.sums, sums...)
		}
		return !r.room
	}) {
		if isFull {
			full++
		}
	}
	if full > m.full {
		m.Logger.Warn("some holders take no more, which limits repair; unless they are draining, free space or add nodes", "full", full, "of", len(answers))
	}
	m.full = full
	return answers
}

// takeDigests takes the range's digests off the front of its holders' answers, and reports whether any answered.
func (a *rangeState) takeDigests(route []ring.Node, answers map[ring.Node]*answer) bool {
	a.nodes, a.sums, a.usable = nil, nil, 0
	for _, node := range route {
		r := answers[node]
		if r.err != nil {
			continue
		}
		if r.room {
			a.usable |= 1 << len(a.nodes)
		}
		a.nodes, a.sums = append(a.nodes, node), append(a.sums, r.sums[:len(a.queries)])
		r.sums = r.sums[len(a.queries):]
	}
	return len(a.nodes) > 0
}

// askEach asks all nodes at once.
func askEach[T any](nodes []ring.Node, ask func(ring.Node) T) []T {
	answers := make([]T, len(nodes))
	var calls sync.WaitGroup
	for i, node := range nodes {
		calls.Go(func() { answers[i] = ask(node) })
	}
	calls.Wait()
	return answers
}
