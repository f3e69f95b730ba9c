// Package twin detects two running nodes with one identity, as come of a copied
// home, whatever the overlay. docs/design/ring.md describes the protocol.
//
// A member that finds an ID at a second address challenges both. Only two signed
// answers from different processes make twins: a node that has moved is silent at
// one address, and a node with two addresses is the same process at both. The twin
// that joined later leaves, and until it has, the others ignore it.
package twin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/entry"
	"github.com/cooperative-fs/cfs/ring/internal/space"
	"github.com/cooperative-fs/cfs/ring/internal/workers"
)

const (
	// patience is that of a probe of either overlay.
	patience = 1500 * time.Millisecond
	// joinPatience is what a node that has moved waits for its old address before it
	// joins. A twin that is slower to answer is found afterwards.
	joinPatience = 500 * time.Millisecond
	// recheckEvery is how often known twins are challenged again, and so about how
	// long they are reported once one has stopped.
	recheckEvery = 3 * time.Second
	// maxWatched bounds the IDs that are being checked at once.
	maxWatched = 64
)

// A run is one process of a node.
type run struct {
	joined uint64 // in Unix nanoseconds, or never
	nonce  uint64 // random
}

// never is when a process joined that is still joining, or has left for its twin.
const never = math.MaxUint64

func (r run) before(other run) bool {
	return cmp.Or(cmp.Compare(r.joined, other.joined), cmp.Compare(r.nonce, other.nonce)) < 0
}

// A Pair is two running nodes with one ID.
type Pair struct {
	ID             keys.Hash
	Earlier, Later netip.AddrPort
}

// A Member is what a [Guard] needs of an overlay. It is called with no lock held.
type Member interface {
	Self() space.Node
	// AddrOf returns where the member's tables have another node, or the zero address.
	AddrOf(id keys.Hash) netip.AddrPort
	// Prefer has the ring list n, which may be the member itself, in place of its twin.
	Prefer(n space.Node)
	// Abandon stops the member with no goodbye, which would be taken for its twin's.
	Abandon()
}

// A Guard watches for twins on behalf of one member. It is safe for concurrent use,
// and [Guard.Suspect] and [Guard.Refuses] may be called under the member's lock.
type Guard struct {
	ep      *net.Endpoint
	key     keys.Private
	id      keys.Hash
	log     *slog.Logger
	member  Member
	workers *workers.Group
	ctx     context.Context

	ousted context.Context // ends, with the reason, once the member has left for its twin
	oust   context.CancelCauseFunc

	mu      sync.Mutex
	run     run
	leaving bool
	watched map[keys.Hash]bool
	pairs   map[keys.Hash]Pair // of watched IDs
}

// NewGuard sets a guard's handlers on ep. Call [Guard.Close] in the end.
func NewGuard(ep *net.Endpoint, key keys.Private, member Member, log *slog.Logger) *Guard {
	g := &Guard{
		ep: ep, key: key, id: key.Public().Hash(), log: log, member: member,
		run: run{never, rand.Uint64()}, watched: map[keys.Hash]bool{}, pairs: map[keys.Hash]Pair{},
	}
	g.workers, g.ctx = workers.New()
	g.ousted, g.oust = context.WithCancelCause(context.Background())
	ep.Handle(opIdentify, net.Members, g.handleIdentify)
	ep.Handle(opReport, net.Members, g.handleReport)
	return g
}

// Close stops the guard's background work.
func (g *Guard) Close() {
	g.workers.Stop()
	g.workers.Wait()
}

// Joined records that the member is in its ring from now on.
func (g *Guard) Joined() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.leaving {
		g.run.joined = uint64(time.Now().UnixNano())
	}
}

// Ousted returns a context that ends once the member has left the ring to its twin.
// Its cause names them both.
func (g *Guard) Ousted() context.Context { return g.ousted }

// Pairs returns the twins that are running, in order of ID.
func (g *Guard) Pairs() []Pair {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.SortedFunc(maps.Values(g.pairs), func(a, b Pair) int { return a.ID.Compare(b.ID) })
}

// Refuses reports whether n is the later of two running twins.
func (g *Guard) Refuses(n space.Node) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	pair, known := g.pairs[n.ID]
	return known && pair.Later == n.Addr
}

// Suspect finds out in the background whether nodes at both addresses have that ID.
func (g *Guard) Suspect(id keys.Hash, a, b netip.AddrPort) {
	g.watch(report{id, [2]netip.AddrPort{a, b}})
}

// Screen is for a member that is about to announce itself at bootAddr. It fails if
// the node there, or one that it lists, is a twin, or if bootAddr is silent.
func (g *Guard) Screen(ctx context.Context, bootAddr netip.AddrPort) error {
	there, err := g.identify(ctx, bootAddr, patience)
	switch {
	case errors.Is(err, net.ErrUnreachable):
		return err
	case err != nil:
		return nil //nolint:nilerr // An older node lacks the call, and the join meets any other error again.
	case g.isTwin(there):
		return g.Yield(ctx, bootAddr, bootAddr)
	case !there.asker.IsValid() || there.asker == g.ep.Addr():
		return nil
	}
	listed := space.Widen(there.asker, bootAddr)
	if other, err := g.identify(ctx, listed, joinPatience); err == nil && g.isTwin(other) {
		return g.Yield(ctx, bootAddr, listed)
	}
	return nil
}

// Yield is for a member that has learned through bootAddr of a twin at addr, and will not
// announce itself there. It tells them both, and returns the error that names the twins.
func (g *Guard) Yield(ctx context.Context, bootAddr, addr netip.AddrPort) error {
	own := g.ownAddr(addr)
	r := report{g.id, [2]netip.AddrPort{addr, own}}
	g.tell(ctx, r, bootAddr, addr)
	g.watch(r) // If the member is in a ring already, the twin may be the one to leave.
	return refusal(Pair{g.id, addr, own})
}

func refusal(p Pair) error {
	return fmt.Errorf("%w: that one is at %s and this one at %s, so one's home is a copy of the other's", entry.ErrTwin, p.Earlier, p.Later)
}

func (g *Guard) isTwin(a answer) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return a.proof.ID() == g.id && a.nonce != g.run.nonce
}

// ownAddr tells the member from a twin at addr, whose settings it may have too.
func (g *Guard) ownAddr(addr netip.AddrPort) netip.AddrPort {
	if own := g.member.Self().Addr; own != addr {
		return own
	}
	return g.ep.Addr()
}
