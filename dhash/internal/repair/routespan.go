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

// A routeSpan is a run of keys that have the same holders at every location, and
// so can be moved together.
type routeSpan struct {
	name   ring.Range // the same from one round to the next
	span   store.Span
	routes [][]ring.Node
}

// eachRouteSpan calls do for each span in which the node has keys of a kind. With
// misplaced set it takes only those whose routes it has been pushed off, and asks the
// ring only about those that it may have been.
func (m *Maintainer) eachRouteSpan(ctx context.Context, kind store.Kind, misplaced bool, do func(routeSpan) error) error {
	for rest := store.Everything; ; {
		items, err := m.Store.List(nil, kind, rest, 1)
		if err != nil || len(items) == 0 {
			return err
		}
		key, locations, wanted := items[0].Key, holder.Locations(m.Overlay, kind), true
		if i := slices.IndexFunc(locations, func(o ring.Overlay) bool { return o.Covers(key) }); misplaced && i >= 0 {
			locations, wanted = locations[i:i+1], false
		}
		s := routeSpan{span: store.Span{First: store.Prefix(&key), Last: math.MaxUint64}}
		for i, location := range locations {
			route, err := holder.Route(ctx, location, key)
			if err != nil {
				return err
			}
			s.routes = append(s.routes, route.Nodes)
			if i == 0 {
				s.name = route.Range
			}
			if last := store.Prefix(&route.Range.Last); key.Compare(route.Range.Last) <= 0 && last < s.span.Last {
				s.span.Last, s.name.Last = last, route.Range.Last
			}
			wanted = wanted && (!misplaced || m.pushedOff(route.Nodes))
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
func (m *Maintainer) pushedOff(route []ring.Node) bool {
	return len(route) == ring.Window && !slices.ContainsFunc(route, m.Client.IsLocal)
}

// passAll is [Maintainer.pass] for every route of a span. A key is safe if it is at each.
func (m *Maintainer) passAll(ctx context.Context, kind store.Kind, list []keys.Hash, routes [][]ring.Node) (safe []keys.Hash, refused int, err error) {
	safe = slices.Clone(list)
	for _, nodes := range routes {
		here, count, err := m.pass(ctx, kind, list, nodes)
		if err != nil {
			return nil, 0, err
		}
		safe, refused = slices.DeleteFunc(safe, func(key keys.Hash) bool { return !slices.Contains(here, key) }), max(refused, count)
	}
	return safe, refused, nil
}
