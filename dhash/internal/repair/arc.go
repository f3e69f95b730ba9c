package repair

import (
	"context"
	"math"
	"math/bits"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// An arc is one of the ranges that the node looks after.
type arc struct {
	spans   []store.Span
	queries []holder.Query // each span for each kind

	// Of the holders that answered this round, in the route's order.
	nodes  []ring.Node
	sums   [][]uint64 // for each query
	usable uint32     // bit i: nodes[i] has room

	total      uint64 // of all sums in the last round
	deferrals  int
	shortSince time.Time // when blocks were found short, if they still are
}

// spansOf returns the prefixes that stand for a range. One that two ranges share
// goes to the first.
func spansOf(r ring.Range) []store.Span {
	first, last := store.Prefix(&r.First), store.Prefix(&r.Last)
	var spans []store.Span
	if r.First.Compare(r.Last) > 0 {
		spans, last = []store.Span{{First: 0, Last: last}}, math.MaxUint64
	}
	if shared := [24]byte(r.First[8:]) != [24]byte{}; shared && first == last {
		return spans
	} else if shared {
		first++
	}
	return append(spans, store.Span{First: first, Last: last})
}

func (k *Keeper) ownRoutes(ctx context.Context) (routes []ring.Route) {
	for _, r := range k.Overlay.Ranges() {
		if route, err := holder.Route(ctx, k.Overlay, r.Last); err == nil {
			routes = append(routes, ring.Route{Range: r, Nodes: route.Nodes})
		}
	}
	return routes
}

func sameRoutes(a, b []ring.Route) bool {
	return slices.EqualFunc(a, b, func(a, b ring.Route) bool { return a.Range == b.Range && slices.Equal(a.Nodes, b.Nodes) })
}

// takeRoll asks every holder for its digests, in one call. Where they agree with
// the ledger, that is all the traffic of a round.
func (k *Keeper) takeRoll(ctx context.Context, routes []ring.Route) (arcs []*arc) {
	present, listed, kept := map[keys.Hash]ring.Node{}, map[keys.Hash]bool{}, map[ring.Range]*arc{}
	for _, route := range routes {
		a := k.arcs[route.Range]
		if a == nil {
			a = newArc(route.Range)
			// What the last owner of these keys held is not known here.
			if k.arcs != nil && !k.owned(route.Range) {
				k.roster.grewAt = time.Now()
			}
		}
		k.call(ctx, a, route.Nodes)
		for _, node := range route.Nodes {
			listed[node.ID] = true
		}
		for _, node := range a.nodes {
			present[node.ID] = node
		}
		if kept[route.Range] = a; len(a.nodes) > 0 {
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

func newArc(r ring.Range) *arc {
	a := &arc{spans: spansOf(r)}
	for _, kind := range store.Kinds {
		for _, span := range a.spans {
			a.queries = append(a.queries, holder.Query{Kind: kind, Span: span})
		}
	}
	return a
}

// owned reports whether r lies within a range of the last round.
func (k *Keeper) owned(r ring.Range) bool {
	for old := range k.arcs {
		if old.Contains(r.First) && old.Contains(r.Last) && (old.First == r.First || !r.Contains(old.First)) {
			return true
		}
	}
	return false
}

func (k *Keeper) call(ctx context.Context, a *arc, nodes []ring.Node) {
	type answer struct {
		sums []uint64
		room bool
		err  error
	}
	answers := askEach(nodes, func(node ring.Node) (r answer) {
		r.sums, r.room, r.err = k.Client.Digest(ctx, node, a.queries)
		return r
	})
	wasFull := a.full()
	defer func() {
		if full := a.full(); full > wasFull {
			k.Logger.Warn("holders are full, which limits repair; free space or add nodes", "full", full, "of", len(a.nodes))
		}
	}()
	a.nodes, a.sums, a.usable = nil, nil, 0
	for i, r := range answers {
		if r.err != nil {
			continue
		}
		if r.room {
			a.usable |= 1 << len(a.nodes)
		}
		a.nodes, a.sums = append(a.nodes, nodes[i]), append(a.sums, r.sums)
	}
}

func (a *arc) full() int { return len(a.nodes) - bits.OnesCount32(a.usable) }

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

// busy reports whether the arc has been written to since the last round. Listing
// it would be wasted, and half-published blocks would look short.
func (a *arc) busy() bool {
	before := a.total
	a.total = 0
	for _, sums := range a.sums {
		for _, sum := range sums {
			a.total += sum
		}
	}
	return a.total != before
}

// tend brings the ledgers up to date with an arc, and repairs what they show.
func (k *Keeper) tend(ctx context.Context, a *arc, pressing bool) (unfinished bool, err error) {
	if a.busy() && !pressing && a.deferrals < maxDeferrals {
		a.deferrals++
		return false, nil
	}
	a.deferrals = 0
	// Roots come first: they are few, and everything hangs on them.
	for _, kind := range slices.Backward(store.Kinds[:]) {
		s := k.newSurvey(a, kind)
		if err := s.reconcile(ctx); err != nil {
			return false, err
		}
		if kind == store.Content {
			return s.repairBlocks(ctx)
		}
		if err := s.repairCopies(ctx); err != nil {
			return false, err
		}
	}
	return false, nil
}
