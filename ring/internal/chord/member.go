// Package chord is the Chord overlay: a key's candidate holders are the nodes
// that follow it on the circle. docs/design/chord.md describes the protocol.
//
// A member believes others that a node exists, but only its own calls that a
// node has died or moved. So there are no clocks or death notices to get wrong,
// and one member with a bad link cannot expel another.
package chord

import (
	"context"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/entry"
	"github.com/cooperative-fs/cfs/ring/internal/space"
	"github.com/cooperative-fs/cfs/ring/internal/twin"
	"github.com/cooperative-fs/cfs/ring/internal/workers"
)

// Options configure a [Member].
type Options struct {
	// Self is the member. If its address is a wildcard, it learns a real one.
	Self space.Node
	// Key is the one whose public half hashes to the ID.
	Key keys.Private
	// Bootstrap has the addresses to join through. With none, a new ring begins.
	Bootstrap entry.Bootstrap
	Style     Style
	// PlainFingers makes each finger its target's successor, however far away.
	PlainFingers bool
	Logger       *slog.Logger
}

// A Member is one node of a Chord ring. It is safe for concurrent use.
type Member struct {
	ep           *net.Endpoint
	log          *slog.Logger
	id           keys.Hash
	key          keys.Private
	bootstrap    entry.Bootstrap
	style        Style
	plainFingers bool
	wildcard     bool
	guard        *twin.Guard

	ctx     context.Context // ends, under mu, when the member leaves
	workers *workers.Group
	sweep   workers.Signal // asks for a call to every node of the view
	idle    workers.Signal // the last check has ended

	joining atomic.Bool
	table   atomic.Pointer[table] // replaced under mu

	mu         sync.Mutex
	claim      claim                    // the member's own
	claimed    space.Node               // what it is for
	neighbours map[keys.Hash]*neighbour // of the view's nodes, made on demand
	checking   map[netip.AddrPort]bool
	lost       entry.Absences
	fingers    []space.Node // the i-th is about 1/2^(i+1) of the ring ahead
}

// A neighbour is what a member knows first hand of a node in its view.
type neighbour struct {
	heard   time.Time
	suspect bool
	digest  uint64         // of its view, when last heard
	relay   netip.AddrPort // the node through which it last answered, if any

	// The digests of its view and of ours when the one was last merged into the
	// other. Until either changes, there is nothing to learn from it.
	merged, into uint64
}

// NewMember sets a member's handlers on ep. Once ep serves, call
// [Member.Join]; whatever that returns, call [Member.Close] in the end.
func NewMember(ep *net.Endpoint, opts Options) *Member {
	m := &Member{
		ep:           ep,
		log:          opts.Logger,
		id:           opts.Self.ID,
		key:          opts.Key,
		bootstrap:    opts.Bootstrap,
		style:        opts.Style,
		plainFingers: opts.PlainFingers,
		wildcard:     space.ScopeOf(opts.Self.Addr) == space.Nowhere,
		sweep:        workers.NewSignal(),
		idle:         workers.NewSignal(),
		neighbours:   map[keys.Hash]*neighbour{},
		checking:     map[netip.AddrPort]bool{},
		lost:         entry.NewAbsences(opts.Bootstrap.Peers),
	}
	m.workers, m.ctx = workers.New()
	m.table.Store(newTable(viewOf(opts.Self)))
	m.joining.Store(!opts.Bootstrap.Empty())
	m.guard = twin.NewGuard(ep, opts.Key, m, m.log)
	ep.Handle(opFind, net.Anyone, m.handleFind)
	ep.Handle(opSync, net.Members, m.handleSync)
	ep.Handle(opLeave, net.Members, m.handleLeave)
	ep.Handle(opForward, net.Members, m.handleForward)
	ep.Handle(opPing, net.Members, m.handlePing)
	ep.Handle(opRelay, net.Members, m.handleRelay)
	return m
}

// Self returns the member as it advertises itself now.
func (m *Member) Self() space.Node { return m.table.Load().owner() }

// Local returns key's route if the member's own lists hold it.
func (m *Member) Local(key keys.Hash) (space.Route, bool) {
	t := m.table.Load()
	if m.style.Forgetful && !t.settles(question{key, true}) {
		return space.Route{}, false
	}
	return t.route(key)
}

// Acquaintances returns the other nodes that the member knows, and then the
// addresses that it still tries.
func (m *Member) Acquaintances() []space.Node {
	m.mu.Lock()
	defer m.mu.Unlock()
	t := m.table.Load()
	return slices.Concat(m.fingers, t.nodes[t.self+1:], t.nodes[:t.self], m.lost.Nodes())
}

// Ranges returns the keys from the predecessor's, exclusive, to the member's.
func (m *Member) Ranges() []space.Range {
	t := m.table.Load()
	return []space.Range{t.routeTo(t.self).Range}
}

// Covers reports whether the member is in key's successor list.
func (m *Member) Covers(key keys.Hash) bool {
	t := m.table.Load()
	i, _ := t.search(key)
	if t.whole {
		return (t.self-i+len(t.nodes))%len(t.nodes) < space.Window
	}
	return 0 < i && i <= t.self
}

// Introduce returns what a new reader needs: see [Reader.Meet].
func (m *Member) Introduce() ([]byte, error) {
	t, err := m.publicTable()
	if err != nil {
		return nil, err
	}
	return m.placed(findReply{view: &t.view}).marshal(), nil
}

// publicTable returns the table unless it would mislead: a node on its way
// into a ring looks like a ring of one.
func (m *Member) publicTable() (*table, error) {
	switch t := m.table.Load(); {
	case m.ctx.Err() != nil:
		return nil, entry.ErrLeft
	case len(t.nodes) == 1 && m.joining.Load():
		return nil, entry.ErrJoining
	default:
		return t, nil
	}
}

// install makes v the member's view. The caller holds mu.
func (m *Member) install(v view) {
	if old := m.table.Load(); len(v.nodes) == len(old.nodes) && &v.nodes[0] == &old.nodes[0] {
		return
	}
	m.table.Store(newTable(v))
	for id := range m.neighbours {
		if _, ok := v.search(id); !ok {
			delete(m.neighbours, id)
		}
	}
}

// neighbour returns the record of id, which is a throwaway if id is not in the
// view. The caller holds mu.
func (m *Member) neighbour(id keys.Hash) *neighbour {
	nb := m.neighbours[id]
	if nb == nil {
		nb = new(neighbour)
		if _, ok := m.table.Load().search(id); ok {
			m.neighbours[id] = nb
		}
	}
	return nb
}

// Position returns nothing, since a node's ID is its place.
func (*Member) Position() []byte { return nil }
