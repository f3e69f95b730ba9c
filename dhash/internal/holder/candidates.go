package holder

import (
	"context"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// Candidates returns the nodes that may hold a record at any of its locations, each once.
func Candidates(ctx context.Context, overlay ring.Overlay, kind store.Kind, key keys.Hash) (nodes []ring.Node, _ error) {
	for _, location := range Locations(overlay, kind) {
		route, err := Route(ctx, location, key)
		if err != nil {
			return nil, err
		}
		for _, node := range route.Nodes {
			if !slices.Contains(nodes, node) {
				nodes = append(nodes, node)
			}
		}
	}
	return nodes, nil
}
