// Package ring says which nodes are responsible for a key.
//
// An [Overlay] is one process's view of a ring. A member has a place in the
// ring and a share of its keys. A reader only asks: it is in nobody's tables,
// needs no ring key and may be behind NAT. Which overlay a ring runs is one of
// its settings, and callers cannot tell the difference: Chord, CAN or FPN.
package ring

import (
	"context"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// Window is the greatest number of nodes in a [Route].
const Window = space.Window

// A Node is a member of a ring. It keeps its ID for life, and is reached at
// Addr for now.
type Node = space.Node

// A Range is the keys from First clockwise to Last, both included. It wraps
// through zero if First is above Last. Its Contains method tests a key.
type Range = space.Range

// A Route lists in Nodes the candidate holders of every key in Range, best
// first: [Window] distinct nodes, or all the nodes of a smaller ring. It may be
// short, or name the dead, for some seconds after a failure. Nodes is shared
// and must not be modified. Beyond is a key whose route carries on where this
// one ends.
type Route = space.Route

// An Overlay maps keys to nodes. Once a ring has settled, all its members and
// readers give the same route for a key, and the members' ranges tile the key
// space. Implementations are safe for concurrent use.
type Overlay interface {
	// Self returns this node, or false for a reader. A node that listens on a
	// wildcard address learns its Addr from others, so compare nodes by ID.
	Self() (Node, bool)

	// Settings returns the ring's settings, with defaults filled in.
	Settings() keys.RingSettings

	// Cached returns the route last known for key, without waiting or
	// allocating. An old route is returned too, and checked in the background.
	Cached(key keys.Hash) (Route, bool)

	// Lookup finds key's route afresh and corrects the cache. Concurrent
	// lookups share their work. A failure leaves the cache as it was.
	Lookup(ctx context.Context, key keys.Hash) (Route, error)

	// Detour is like Lookup, but trusts neither the cache nor this node's usual
	// first hop. It starts at one of [Neighbours] nearby nodes, which way picks.
	Detour(ctx context.Context, key keys.Hash, way int) (Route, error)

	// Locations returns the ring as seen from each of a key's MAXDISJOINT
	// locations: in the i-th, a key has the route of its i-th location. The first
	// is the overlay itself, and the only one while every route has all the nodes.
	Locations() []Overlay

	// Ranges returns the keys whose first holder is this node: none for a reader.
	Ranges() []Range

	// Covers reports whether this node, as far as it knows, is in key's route.
	Covers(key keys.Hash) bool

	// Members returns every node of the ring, in order of ID.
	Members(ctx context.Context) ([]Node, error)

	// Links returns a member's routing table, in which a node may have several
	// roles, or the holders that a reader has learned of. It makes no call.
	Links() []Link

	// Memory returns the known nodes, routes and coordinates, for the [Options]
	// of the next run. Its size is bounded. It may be called after Close.
	Memory() []byte

	// Close takes a member out of the ring and stops all background work. The
	// endpoint stays open, and must be closed afterwards, not before.
	Close() error
}
