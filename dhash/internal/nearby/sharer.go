// Package nearby gets blocks from somewhere better than their holders: from the
// caches of readers close by, and for hot blocks from those of the members on
// the lookup path. docs/design/nearby.md describes both.
package nearby

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/cache"
	"github.com/cooperative-fs/cfs/dhash/internal/fetch"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// Parts are what this package needs of a node.
type Parts struct {
	Overlay  ring.Overlay
	Endpoint *net.Endpoint // that reaches the ring
	Cache    *cache.Cache
	Fetcher  *fetch.Fetcher
	Logger   *slog.Logger
}

// A Sharer trades blocks with the readers near it. It is a [fetch.Detour], and
// is safe for concurrent use.
type Sharer struct {
	Parts
	// ep is the sharer's own, so that neighbours disturb neither the congestion
	// window nor the coordinate that the ring is read with.
	ep     *net.Endpoint
	local  netip.AddrPort
	self   id
	supply *supply

	reach    atomic.Int64 // the longest round trip to a neighbour
	alone    atomic.Bool  // spares every block the lock
	banned   banList
	greeters chan struct{} // bounds the strangers being measured
	news     chan struct{} // added has something, or a link may be opened
	lost     chan struct{} // a neighbour was dropped

	ctx     context.Context // ends, under mu, at Close
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu         sync.Mutex
	neighbours map[netip.AddrPort]*neighbour
	byID       map[id]*neighbour
	index      *index
	added      []uint32 // bits of blocks not yet advertised
}

// A neighbour is a sharer that was measured to be near.
type neighbour struct {
	id    id
	addr  netip.AddrPort
	calls chan struct{} // bounds the prefetching calls
	wake  chan struct{} // its link has something to send

	ctx    context.Context // ends when it is dropped
	cancel context.CancelFunc

	// Guarded by Sharer.mu.
	rtt       time.Duration // the least seen
	strikes   int
	struckAt  time.Time
	refusedAt time.Time // a link
}

// New returns a sharer that owns conn. Local is its address on its own
// network, if that is known.
func New(parts Parts, conn net.PacketConn, local netip.AddrPort) *Sharer {
	s := &Sharer{
		Parts: parts, ep: net.NewEndpoint(conn, net.Options{}), local: local, self: id(rand.Uint64() | 1),
		supply: newSupply(parts), greeters: make(chan struct{}, maxMeetings), news: make(chan struct{}, 1),
		lost: make(chan struct{}, 1), neighbours: map[netip.AddrPort]*neighbour{}, byID: map[id]*neighbour{},
	}
	s.index = newIndex(s.self)
	s.alone.Store(true)
	s.ctx, s.cancel = context.WithCancel(context.Background())
	parts.Cache.Watch(s.cached)
	s.ep.Handle(opPing, net.Anyone, func(context.Context, netip.AddrPort, []byte) ([]byte, error) { return appendIDs(nil, s.self), nil })
	s.ep.Handle(opGreet, net.Anyone, s.greeted)
	s.ep.Handle(opUpdate, net.Anyone, s.forNeighbours(s.updated))
	s.ep.Handle(opQuery, net.Anyone, s.forNeighbours(s.queried))
	s.ep.Handle(opFetch, net.Anyone, s.forNeighbours(func(ctx context.Context, _ *neighbour, body []byte) ([]byte, error) {
		return s.supply.fetch(ctx, body)
	}))
	return s
}

// Start looks for neighbours and serves them. The Fetcher must be ready for use.
func (s *Sharer) Start() {
	s.ep.Serve()
	s.running.Go(s.seek)
	s.running.Go(s.advertise)
}

// Close stops sharing. Neighbours notice by the silence.
func (s *Sharer) Close() error {
	s.mu.Lock()
	s.cancel()
	s.mu.Unlock()
	err := s.ep.Close()
	s.running.Wait()
	return err
}

// Neighbours returns how many neighbours the sharer has.
func (s *Sharer) Neighbours() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.neighbours)
}

// Knows reports whether some filter says that a block is nearby.
func (s *Sharer) Knows(key keys.Hash) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.nextHop(key, []id{s.self}) != nil
}

func (s *Sharer) neighbourAt(addr netip.AddrPort) *neighbour {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.neighbours[addr]
}

func (s *Sharer) forNeighbours(serve func(context.Context, *neighbour, []byte) ([]byte, error)) net.Handler {
	return func(ctx context.Context, from netip.AddrPort, body []byte) ([]byte, error) {
		n := s.neighbourAt(from)
		if n == nil {
			return nil, errStranger
		}
		return serve(ctx, n, body)
	}
}

// admit makes a sharer a neighbour, if there is room, and reports whether it is one.
func (s *Sharer) admit(addr netip.AddrPort, who id, rtt time.Duration) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if old := s.neighbours[addr]; old != nil && old.id != who {
		s.remove(old) // it has restarted
	}
	if known := s.byID[who]; known != nil {
		return known.addr == addr
	}
	if who == s.self || len(s.neighbours) >= maxNeighbours || s.ctx.Err() != nil || s.banned.has(addr) {
		return false
	}
	n := &neighbour{id: who, addr: addr, rtt: rtt, calls: make(chan struct{}, maxCalls), wake: make(chan struct{}, 1)}
	n.ctx, n.cancel = context.WithCancel(s.ctx)
	s.neighbours[addr], s.byID[who] = n, n
	s.alone.Store(false)
	s.running.Go(func() { s.serveLink(n) })
	signal(s.news)
	s.Logger.Info("sharing with a neighbour", "address", addr, "rtt", rtt.Round(10*time.Microsecond))
	return true
}

// drop ends all dealings with a neighbour for a time.
func (s *Sharer) drop(n *neighbour, period time.Duration, why error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if n.ctx.Err() == nil {
		s.banned.add(n.addr, period)
		s.remove(n)
		signal(s.lost)
		s.Logger.Info("dropped a neighbour", "address", n.addr, "error", why)
	}
}

// remove is called with mu held.
func (s *Sharer) remove(n *neighbour) {
	n.cancel()
	s.index.close(n.id)
	delete(s.neighbours, n.addr)
	delete(s.byID, n.id)
	s.alone.Store(len(s.neighbours) == 0)
	s.wakeLinks()
	signal(s.news)
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// pause reports whether the time passed before ctx ended.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
