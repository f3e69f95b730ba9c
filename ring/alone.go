package ring

import (
	"context"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// Alone returns the ring whose only member is self. It uses no network.
func Alone(self Node) Overlay {
	everything := Range{First: space.Next(self.ID), Last: self.ID}
	return &alone{Route{Range: everything, Nodes: []Node{self}, Beyond: self.ID}}
}

// alone is the [Overlay] of a single node with no network, which holds every key.
type alone struct{ route Route }

func (a *alone) Self() (Node, bool)                                    { return a.route.Nodes[0], true }
func (a *alone) Settings() keys.RingSettings                           { return keys.RingSettings{}.WithDefaults() }
func (a *alone) Cached(keys.Hash) (Route, bool)                        { return a.route, true }
func (a *alone) Lookup(context.Context, keys.Hash) (Route, error)      { return a.route, nil }
func (a *alone) Ranges() []Range                                       { return []Range{a.route.Range} }
func (a *alone) Covers(keys.Hash) bool                                 { return true }
func (a *alone) Members(context.Context) ([]Node, error)               { return []Node{a.route.Nodes[0]}, nil }
func (a *alone) Links() []Link                                         { return nil }
func (a *alone) Memory() []byte                                        { return nil }
func (a *alone) Locations() []Overlay                                  { return []Overlay{a} }
func (a *alone) Detour(context.Context, keys.Hash, int) (Route, error) { return a.route, nil }
func (a *alone) Close() error                                          { return nil }
