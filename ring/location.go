package ring

import (
	"context"
	"math/big"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/disjoint"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

const (
	// Locations is how many places a large ring has for a key.
	Locations = 4
	// Neighbours is how many ways [Overlay.Detour] has to start a lookup.
	Neighbours = 8
)

// offsetsFor returns the MAXDISJOINT offsets of an overlay with that branching factor.
func offsetsFor(branching int) (list []keys.Hash) {
	size := new(big.Int).Lsh(big.NewInt(1), uint(8*len(keys.Hash{})))
	// That many routes take at least as many copies, and fewer routes a prefix of them.
	offsets, err := disjoint.Offsets(size, branching, Locations)
	if err != nil {
		panic(err) // the factor is a constant of the overlay
	}
	for _, offset := range offsets[:Locations] {
		list = append(list, keys.Hash(offset.FillBytes(make([]byte, len(keys.Hash{})))))
	}
	return list
}

// locationsOf returns o as seen from each location.
func locationsOf(o Overlay, branching int) []Overlay {
	list := []Overlay{o}
	for _, offset := range offsetsFor(branching)[1:] {
		list = append(list, &shifted{o, offset})
	}
	return list
}

func (a *attached) Locations() []Overlay {
	if a.member != nil && a.member.Small() || a.member == nil && !a.large.Load() {
		return a.locations[:1]
	}
	return a.locations
}

// noteSize has a reader remember for good that its ring has outgrown a route.
// Otherwise one false answer could talk it out of asking the other locations.
func (a *attached) noteSize(learned []Route) {
	if !a.large.Load() && len(nodesOf(learned)) > Window {
		a.large.Store(true)
		a.neighbours.Store(new(nodesOf(learned)))
	}
}

func (a *attached) Detour(ctx context.Context, key keys.Hash, way int) (Route, error) {
	var near []Node
	if a.member != nil {
		near = a.member.Neighbours()
	} else if first := a.neighbours.Load(); first != nil {
		near = *first
	}
	if len(near) == 0 {
		return a.Lookup(ctx, key)
	}
	learned, err := a.detours.FindVia(ctx, key, near[way%Neighbours*len(near)/Neighbours])
	if err != nil {
		return Route{}, err
	}
	learned = within(sectorOf(key), learned)
	route := learned[slices.IndexFunc(learned, func(r Route) bool { return r.Range.Contains(key) })]
	a.resolver.Learn(route)
	return route, nil
}

// shifted is an overlay in which every key stands for the one offset further on.
// Nodes keep their IDs.
type shifted struct {
	Overlay
	offset keys.Hash
}

func (s *shifted) there(key keys.Hash) keys.Hash { return space.Add(key, s.offset) }

func (s *shifted) back(r Range) Range {
	return Range{First: space.Subtract(r.First, s.offset), Last: space.Subtract(r.Last, s.offset)}
}

func (s *shifted) routeBack(r Route) Route {
	return Route{Range: s.back(r.Range), Nodes: r.Nodes, Beyond: space.Subtract(r.Beyond, s.offset)}
}

func (s *shifted) Cached(key keys.Hash) (Route, bool) {
	route, ok := s.Overlay.Cached(s.there(key))
	return s.routeBack(route), ok
}

func (s *shifted) Lookup(ctx context.Context, key keys.Hash) (Route, error) {
	route, err := s.Overlay.Lookup(ctx, s.there(key))
	return s.routeBack(route), err
}

func (s *shifted) Detour(ctx context.Context, key keys.Hash, way int) (Route, error) {
	route, err := s.Overlay.Detour(ctx, s.there(key), way)
	return s.routeBack(route), err
}

func (s *shifted) Covers(key keys.Hash) bool { return s.Overlay.Covers(s.there(key)) }

func (s *shifted) Ranges() (ranges []Range) {
	for _, r := range s.Overlay.Ranges() {
		ranges = append(ranges, s.back(r))
	}
	return ranges
}
