package node

import (
	"context"
	"errors"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

var errOffline = errors.New("offline, and it is not in the cache")

// offline is the overlay of a node that has nothing but its cache.
type offline struct{ ring.Overlay }

func (offline) Cached(keys.Hash) (ring.Route, bool) { return ring.Route{}, false }
func (offline) Lookup(context.Context, keys.Hash) (ring.Route, error) {
	return ring.Route{}, errOffline
}
func (o offline) Locations() []ring.Overlay                  { return []ring.Overlay{o} }
func (offline) Members(context.Context) ([]ring.Node, error) { return nil, errOffline }
