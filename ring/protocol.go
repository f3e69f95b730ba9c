package ring

import (
	"context"
	"net/netip"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/chord"
	"github.com/cooperative-fs/cfs/ring/internal/entry"
	"github.com/cooperative-fs/cfs/ring/internal/routes"
	"github.com/cooperative-fs/cfs/ring/internal/space"
	"github.com/cooperative-fs/cfs/ring/internal/twin"
	"github.com/cooperative-fs/cfs/ring/internal/zone"
)

// A protocol is all that an overlay has to supply.
type protocol interface {
	// member sets a member's handlers on ep. The position is from an earlier run.
	member(ep *net.Endpoint, opts Options, bootstrap entry.Bootstrap, position []byte) member
	reader(ep *net.Endpoint, opts Options) reader
	// branching returns the factor for MAXDISJOINT placement.
	branching() int
}

// A member is a node's own part in an overlay.
type member interface {
	twin.Member
	Guard() *twin.Guard
	Join(ctx context.Context) error
	// Local returns key's route if the node's own tables, which the overlay
	// keeps up to date, hold it. It does not wait.
	Local(key keys.Hash) (Route, bool)
	// Find is a [routes.FindFunc].
	Find(ctx context.Context, key keys.Hash, holders, others []Node) ([]Route, error)
	Ranges() []Range
	Covers(key keys.Hash) bool
	// Introduce returns the overlay's part of a [hello].
	Introduce() ([]byte, error)
	// Acquaintances returns the other nodes worth remembering, best first.
	Acquaintances() []Node
	// Position returns what the node must remember to get its keys back.
	Position() []byte
	// Neighbours returns the nodes around this one, at which detours start.
	Neighbours() []Node
	// Contacts returns its routing table, for people to look at.
	Contacts() space.Contacts
	// Small reports whether every route has all the nodes of the ring.
	Small() bool
	Close()
}

// A reader asks an overlay from outside.
type reader interface {
	// Meet returns the routes in a member's introduction.
	Meet(from netip.AddrPort, introduction []byte) ([]Route, error)
	// Find is a [routes.FindFunc].
	Find(ctx context.Context, key keys.Hash, holders, others []Node) ([]Route, error)
	// FindVia follows only what first, and the nodes that it names, have to say.
	FindVia(ctx context.Context, key keys.Hash, first Node) ([]Route, error)
}

func recursion(without Features) *routes.Recursion {
	if without.has(Recursion) {
		return nil
	}
	return new(routes.Recursion)
}

// chordProtocol makes the members and readers of a Chord ring.
type chordProtocol struct{}

func (chordProtocol) branching() int { return chord.Branching }

func (chordProtocol) member(ep *net.Endpoint, opts Options, bootstrap entry.Bootstrap, _ []byte) member {
	return chord.NewMember(ep, chord.Options{
		Self: Node{ID: opts.Identity.Public().Hash(), Addr: opts.Advertise}, Key: *opts.Identity, Bootstrap: bootstrap,
		Style: chordStyle(opts.Without), PlainFingers: opts.Without.has(Proximity), Logger: opts.Logger,
	})
}

func (chordProtocol) reader(ep *net.Endpoint, opts Options) reader {
	return chord.Reader{Endpoint: ep, Peers: opts.Peers, Style: chordStyle(opts.Without)}
}

func chordStyle(without Features) chord.Style {
	return chord.Style{Strict: without.has(Integration), Forgetful: without.has(RouteCache), Recursion: recursion(without)}
}

// A zoneProtocol is CAN or FPN.
type zoneProtocol struct {
	geometry zone.Geometry
	factor   int
	weighs   bool // whether it has a use for [Options.Space]
}

func (p zoneProtocol) branching() int { return p.factor }

func (p zoneProtocol) member(ep *net.Endpoint, opts Options, bootstrap entry.Bootstrap, position []byte) member {
	if !p.weighs {
		opts.Space = nil
	}
	return zone.NewMember(ep, zone.Options{
		Geometry: p.geometry, Key: *opts.Identity, Addr: opts.Advertise, Bootstrap: bootstrap, Position: position,
		Space: opts.Space, Recursion: recursion(opts.Without), Logger: opts.Logger,
	})
}

func (zoneProtocol) reader(ep *net.Endpoint, opts Options) reader {
	return zone.Reader{Endpoint: ep, Peers: opts.Peers, Recursion: recursion(opts.Without)}
}
