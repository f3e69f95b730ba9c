package repair

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/ring"
)

// A keyRange is a range of keys that this node repairs, at one of their locations.
type keyRange struct {
	location int
	keys     ring.Range
}

// A replicaSet is a keyRange with the nodes that should hold its fragments, in the
// overlay's order.
type replicaSet struct {
	keyRange
	view  ring.Overlay // the ring as seen from the location
	route []ring.Node
}

// A rangeState is what the node has learned of a keyRange, kept from one round to
// the next. Only the goroutine that makes the rounds uses it.
type rangeState struct {
	keyRange
	view    ring.Overlay
	route   []ring.Node  // in the last round
	kinds   []store.Kind // that are kept at the location
	trees   map[store.Kind]*syncTree
	offered map[store.Kind]lastOffer
	spans   []store.Span
	queries []holder.Query // each span for each kind

	// Of the holders that answered this round, in the route's order.
	nodes  []ring.Node
	sums   [][]uint64 // for each query
	usable uint32     // bit i: nodes[i] has room

	total      uint64 // of all sums in the last round
	deferrals  int
	shortSince time.Time     // when blocks were found short, if they still are
	census     holder.Census // when it was last maintained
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

// replicaSets joins the ranges that adjoin and have the same holders.
func (m *Maintainer) replicaSets(ctx context.Context) (sets []replicaSet) {
	for location, view := range m.Overlay.Locations() {
		for _, r := range view.Ranges() {
			route, err := holder.Route(ctx, view, r.Last)
			if err != nil {
				continue
			}
			d := replicaSet{keyRange{location, r}, view, route.Nodes}
			if last := len(sets) - 1; last >= 0 && sets[last].leadsInto(d) {
				sets[last].keys.Last = r.Last
			} else {
				sets = append(sets, d)
			}
		}
	}
	return sets
}

func (d replicaSet) leadsInto(next replicaSet) bool {
	return d.location == next.location && store.Prefix(&d.keys.Last)+1 == store.Prefix(&next.keys.First) && slices.Equal(d.route, next.route)
}

func sameReplicaSets(a, b []replicaSet) bool {
	return slices.EqualFunc(a, b, func(a, b replicaSet) bool { return a.keyRange == b.keyRange && slices.Equal(a.route, b.route) })
}

func (m *Maintainer) newRangeState(d replicaSet) *rangeState {
	a := &rangeState{keyRange: d.keyRange, view: d.view, spans: spansOf(d.keys), trees: m.inherit(d.keyRange), offered: map[store.Kind]lastOffer{}}
	for _, kind := range store.Kinds {
		if d.location > 0 && !holder.Everywhere(m.Overlay, kind) {
			continue
		}
		a.kinds = append(a.kinds, kind)
		for _, span := range a.spans {
			a.queries = append(a.queries, holder.Query{Kind: kind, Span: span})
		}
	}
	return a
}

// inherit takes the sync trees of a range of the last round that overlaps p, or makes
// new ones. Ranges do not share: together they can have more holders than a sync tree.
func (m *Maintainer) inherit(p keyRange) (trees map[store.Kind]*syncTree) {
	trees = map[store.Kind]*syncTree{}
	for old, a := range m.ranges {
		if old.location == p.location && len(a.trees) > 0 && (old.keys.Contains(p.keys.Last) || p.keys.Contains(old.keys.Last)) {
			trees, a.trees = a.trees, trees
			break
		}
	}
	return trees
}

// owned reports whether r lies within a range of the last round.
func (m *Maintainer) owned(r ring.Range) bool {
	for p := range m.ranges {
		if old := p.keys; p.location == 0 && old.Contains(r.First) && old.Contains(r.Last) && (old.First == r.First || !r.Contains(old.First)) {
			return true
		}
	}
	return false
}

// busy reports whether the range has been written to since the last round. Listing
// it would be wasted, and half-published blocks would look short.
func (a *rangeState) busy() bool {
	before := a.total
	a.total = 0
	for _, sums := range a.sums {
		for _, sum := range sums {
			a.total += sum
		}
	}
	return a.total != before
}

// maintain brings the sync trees up to date with a range, and repairs what they show.
func (m *Maintainer) maintain(ctx context.Context, a *rangeState, pressing bool) (unfinished bool, err error) {
	if a.busy() && !pressing && a.deferrals < maxDeferrals {
		a.deferrals++
		return false, nil
	}
	a.deferrals = 0
	// Roots come first: they are few, and everything hangs on them.
	for _, kind := range slices.Backward(a.kinds) {
		s := m.newSyncRound(a, kind)
		if err := s.reconcile(ctx); err != nil {
			return false, err
		}
		if kind == store.Content {
			s.takeCensus()
			unfinished, err = s.repairBlocks(ctx)
		} else {
			err = s.repairCopies(ctx)
		}
		if err != nil {
			return false, err
		}
	}
	return unfinished, nil
}
