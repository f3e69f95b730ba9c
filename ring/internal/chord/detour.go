package chord

import (
	"context"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// Branching is the factor by which a hop shortens what is left of the way.
const Branching = 2

// FindVia is like [Reader.Find], but follows only what first and the nodes that it
// names have to say. It is iterative, so no hop can swallow the question.
func (r Reader) FindVia(ctx context.Context, key keys.Hash, first space.Node) ([]space.Route, error) {
	v, err := finder{ep: r.Endpoint, access: net.Anyone}.find(ctx, frontier{question: question{key: key}, leads: []space.Node{first}})
	if err != nil {
		return nil, err
	}
	return newTable(v).routes(), nil
}

// Neighbours returns the other nodes of the member's view.
func (m *Member) Neighbours() []space.Node {
	t := m.table.Load()
	return slices.Concat(t.nodes[t.self+1:], t.nodes[:t.self])
}

// Small reports whether every route has all the nodes of the ring.
func (m *Member) Small() bool {
	t := m.table.Load()
	return t.whole && len(t.nodes) <= space.Window
}
