package ring

import (
	"context"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/routes"
)

// confined returns find such that, in a large ring, an answer counts only for the
// sector of the key that was asked about. A key's locations lie in different
// sectors, so one member that claims the whole ring cannot stand for them all.
func (a *attached) confined(find routes.FindFunc) routes.FindFunc {
	return func(ctx context.Context, key keys.Hash, holders, others []Node) ([]Route, error) {
		learned, err := find(ctx, key, holders, others)
		if a.member == nil {
			a.noteSize(learned)
		}
		if len(a.Locations()) == 1 {
			return learned, err
		}
		return within(sectorOf(key), learned), err
	}
}

func sectorOf(key keys.Hash) (sector Range) {
	const width = 256 / Locations
	for i := range sector.Last {
		sector.Last[i] = 0xff
	}
	sector.First[0] = key[0] / width * width
	sector.Last[0] = sector.First[0] + width - 1
	return sector
}

// within returns the parts of routes that lie in sector.
func within(sector Range, all []Route) (parts []Route) {
	for _, route := range all {
		pieces := []Range{route.Range}
		if route.Range.First.Compare(route.Range.Last) > 0 {
			pieces = []Range{{Last: route.Range.Last}, {First: route.Range.First, Last: sector.Last}}
		}
		for _, piece := range pieces {
			if piece.First.Compare(sector.First) < 0 {
				piece.First = sector.First
			}
			if piece.Last.Compare(sector.Last) > 0 {
				piece.Last = sector.Last
			}
			if piece.First.Compare(piece.Last) <= 0 {
				parts = append(parts, Route{Range: piece, Nodes: route.Nodes, Beyond: route.Beyond})
			}
		}
	}
	return parts
}
