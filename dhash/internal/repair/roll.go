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

// takeRoll asks every holder for its digests, in one call for all arcs. Where
// they agree with the ledger, that is all the traffic of a round.
func (k *Keeper) takeRoll(ctx context.Context, duties []duty) (arcs []*arc) {
	present, listed, kept := map[keys.Hash]ring.Node{}, map[keys.Hash]bool{}, map[post]*arc{}
	for _, d := range duties {
		if kept[d.post] = k.arcs[d.post]; kept[d.post] == nil {
			kept[d.post] = k.newArc(d)
			// What the last owner of these keys held is not known here.
			if k.arcs != nil && d.location == 0 && !k.owned(d.keys) {
				k.roster.shiftedAt = time.Now()
			}
		}
		// Those who were pushed off the route will hand their fragments on. Making
		// others meanwhile would cost eight times the traffic, and leave a surplus.
		if a := kept[d.post]; !slices.Equal(a.route, d.route) {
			if a.route = d.route; k.arcs != nil && len(d.route) == ring.Window {
				k.roster.shiftedAt = time.Now()
			}
		}
	}
	answers := k.call(ctx, duties, kept)
	for _, d := range duties {
		for _, node := range d.route {
			listed[node.ID] = true
			if answers[node].err == nil {
				present[node.ID] = node
			}
		}
		if a := kept[d.post]; a.enrol(d.route, answers) {
			arcs = append(arcs, a)
		}
	}
	k.arcs = kept

	var left []ring.Node
	for id, node := range k.roster.present {
		if !listed[id] {
			left = append(left, node)
		}
	}
	alive := askEach(left, func(node ring.Node) bool {
		status, err := k.Client.Status(ctx, node)
		return err == nil && status.ID == node.ID
	})
	displaced := func(node ring.Node) bool { i := slices.Index(left, node); return i >= 0 && alive[i] }
	k.roster.update(present, displaced, time.Now(), max(k.settings.Delay, maxInterval))
	if err := k.roster.save(k.Disk); err != nil {
		k.Logger.Debug("holders not saved", "error", err)
	}
	return arcs
}

// An answer is a holder's digests of all the arcs on whose routes it is, end to end.
type answer struct {
	queries []holder.Query
	sums    []uint64
	room    bool
	err     error
}

func (k *Keeper) call(ctx context.Context, duties []duty, arcs map[post]*arc) map[ring.Node]*answer {
	answers := map[ring.Node]*answer{}
	for _, d := range duties {
		for _, node := range d.route {
			if answers[node] == nil {
				answers[node] = new(answer)
			}
			answers[node].queries = append(answers[node].queries, arcs[d.post].queries...)
		}
	}
	full := 0
	for _, isFull := range askEach(slices.Collect(maps.Keys(answers)), func(node ring.Node) bool {
		r := answers[node]
		for queries := range slices.Chunk(r.queries, holder.MaxSpans) {
			var sums []uint64
			if sums, r.room, r.err = k.Client.Digest(ctx, node, queries); r.err != nil {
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
	if full > k.full {
		k.Logger.Warn("some holders take no more, which limits repair; unless they are draining, free space or add nodes", "full", full, "of", len(answers))
	}
	k.full = full
	return answers
}

// enrol takes the arc's digests off the front of its holders' answers, and reports whether any answered.
func (a *arc) enrol(route []ring.Node, answers map[ring.Node]*answer) bool {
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
