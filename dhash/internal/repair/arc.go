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

// A post is a range of keys that the node looks after, at one of their locations.
type post struct {
	location int
	keys     ring.Range
}

// A duty is a post with its holders.
type duty struct {
	post
	view  ring.Overlay // the ring as seen from the location
	route []ring.Node
}

// An arc is what the node knows of a post.
type arc struct {
	post
	view    ring.Overlay
	route   []ring.Node  // in the last round
	kinds   []store.Kind // that are kept at the location
	ledgers map[store.Kind]*ledger
	seeded  map[store.Kind]seeding
	spans   []store.Span
	queries []holder.Query // each span for each kind

	// Of the holders that answered this round, in the route's order.
	nodes  []ring.Node
	sums   [][]uint64 // for each query
	usable uint32     // bit i: nodes[i] has room

	total      uint64 // of all sums in the last round
	deferrals  int
	shortSince time.Time     // when blocks were found short, if they still are
	census     holder.Census // when it was last tended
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

// duties joins the ranges that adjoin and have the same holders.
func (k *Keeper) duties(ctx context.Context) (duties []duty) {
	for location, view := range k.Overlay.Locations() {
		for _, r := range view.Ranges() {
			route, err := holder.Route(ctx, view, r.Last)
			if err != nil {
				continue
			}
			d := duty{post{location, r}, view, route.Nodes}
			if last := len(duties) - 1; last >= 0 && duties[last].leadsInto(d) {
				duties[last].keys.Last = r.Last
			} else {
				duties = append(duties, d)
			}
		}
	}
	return duties
}

func (d duty) leadsInto(next duty) bool {
	return d.location == next.location && store.Prefix(&d.keys.Last)+1 == store.Prefix(&next.keys.First) && slices.Equal(d.route, next.route)
}

func sameDuties(a, b []duty) bool {
	return slices.EqualFunc(a, b, func(a, b duty) bool { return a.post == b.post && slices.Equal(a.route, b.route) })
}

func (k *Keeper) newArc(d duty) *arc {
	a := &arc{post: d.post, view: d.view, spans: spansOf(d.keys), ledgers: k.inherit(d.post), seeded: map[store.Kind]seeding{}}
	for _, kind := range store.Kinds {
		if d.location > 0 && !holder.Everywhere(k.Overlay, kind) {
			continue
		}
		a.kinds = append(a.kinds, kind)
		for _, span := range a.spans {
			a.queries = append(a.queries, holder.Query{Kind: kind, Span: span})
		}
	}
	return a
}

// inherit takes the ledgers of an arc of the last round that overlaps p, or makes
// new ones. Arcs do not share: together they can have more holders than a ledger.
func (k *Keeper) inherit(p post) (ledgers map[store.Kind]*ledger) {
	ledgers = map[store.Kind]*ledger{}
	for old, a := range k.arcs {
		if old.location == p.location && len(a.ledgers) > 0 && (old.keys.Contains(p.keys.Last) || p.keys.Contains(old.keys.Last)) {
			ledgers, a.ledgers = a.ledgers, ledgers
			break
		}
	}
	return ledgers
}

// owned reports whether r lies within a range of the last round.
func (k *Keeper) owned(r ring.Range) bool {
	for p := range k.arcs {
		if old := p.keys; p.location == 0 && old.Contains(r.First) && old.Contains(r.Last) && (old.First == r.First || !r.Contains(old.First)) {
			return true
		}
	}
	return false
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
	for _, kind := range slices.Backward(a.kinds) {
		s := k.newSurvey(a, kind)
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
