package repair

import (
	"context"
	"math"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// A stretch is keys that have the same route as each other at every location.
type stretch struct {
	name   ring.Range // the same from one round to the next
	span   store.Span
	routes [][]ring.Node
}

// eachStretch calls do for each stretch in which the node has keys of a kind. With
// strays set it takes only those whose routes it has been pushed off, and asks the
// ring only about those that it may have been.
func (k *Keeper) eachStretch(ctx context.Context, kind store.Kind, strays bool, do func(stretch) error) error {
	for rest := store.Everything; ; {
		items, err := k.Store.List(nil, kind, rest, 1)
		if err != nil || len(items) == 0 {
			return err
		}
		key, locations, wanted := items[0].Key, holder.Locations(k.Overlay, kind), true
		if i := slices.IndexFunc(locations, func(o ring.Overlay) bool { return o.Covers(key) }); strays && i >= 0 {
			locations, wanted = locations[i:i+1], false
		}
		s := stretch{span: store.Span{First: store.Prefix(&key), Last: math.MaxUint64}}
		for i, location := range locations {
			route, err := holder.Route(ctx, location, key)
			if err != nil {
				return err
			}
			if s.routes = append(s.routes, route.Nodes); i == 0 {
				s.name = route.Range
			}
			if last := store.Prefix(&route.Range.Last); key.Compare(route.Range.Last) <= 0 && last < s.span.Last {
				s.span.Last, s.name.Last = last, route.Range.Last
			}
			wanted = wanted && (!strays || k.pushedOff(route.Nodes))
		}
		if wanted {
			err = do(s)
		}
		if err != nil || s.span.Last == math.MaxUint64 {
			return err
		}
		rest.First = s.span.Last + 1
	}
}

// pushedOff reports whether a route has no place for this node. One that is not full
// and yet lacks it comes from an overlay that has still to settle.
func (k *Keeper) pushedOff(route []ring.Node) bool {
	return len(route) == ring.Window && !slices.ContainsFunc(route, k.Client.IsLocal)
}

// passAll is [Keeper.pass] for every route of a stretch. A key is safe if it is at each.
func (k *Keeper) passAll(ctx context.Context, kind store.Kind, list []keys.Hash, routes [][]ring.Node) (safe []keys.Hash, refused int, err error) {
	safe = slices.Clone(list)
	for _, nodes := range routes {
		here, count, err := k.pass(ctx, kind, list, nodes)
		if err != nil {
			return nil, 0, err
		}
		safe, refused = slices.DeleteFunc(safe, func(key keys.Hash) bool { return !slices.Contains(here, key) }), max(refused, count)
	}
	return safe, refused, nil
}
